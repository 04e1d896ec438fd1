import numpy as np
from numpy.typing import NDArray

__version__: str

def format_rows(columns: list[NDArray[np.float64] | list[str]], rows: int) -> bytes: ...

# Checked inputs

class SpeciesTree:
    """Branches are numbered in post-order; the root is last."""

    @property
    def newick(self) -> str: ...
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
