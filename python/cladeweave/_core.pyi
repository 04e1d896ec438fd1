__version__: str

# Checked inputs

class SpeciesTree:
    """Branches are numbered in post-order; the root is last."""

    @property
    def names(self) -> list[str]: ...
    @property
    def leaf_names(self) -> list[str]: ...
    @property
    def parents(self) -> list[int | None]: ...

class Family:
    @property
    def name(self) -> str: ...
    @property
    def gene_count(self) -> int: ...
    @property
    def species_count(self) -> int: ...
    @property
    def clade_count(self) -> int: ...
    @property
    def split_count(self) -> int: ...

# Reading

# Simulation

# Reconciliation
