from collections.abc import Callable
from pathlib import Path

from cladeweave._inputs import ReadOptions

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
    @property
    def genes(self) -> list[str]:
        """Sorted. Gene i is clade i."""
    @property
    def gene_species(self) -> list[int]:
        """The branch of each gene."""
    def splits(self) -> list[list[tuple[int, int, float]]]:
        """By clade, the two sides and the probability of each split. The last clade holds all genes."""
    def lengths(self) -> list[float | None]:
        """The mean branch length of each clade."""

# Reading

EXACT_POLYTOMY_DEGREE: int

_Source = tuple[str, Path | bytes]  # what messages call it, and a file or its content
_ProblemFields = tuple[str, str | None, str | None, int | None]  # cause, fix, file, line

class Unreadable(Exception):
    args: tuple[list[_ProblemFields]]

class GeneMap:
    @staticmethod
    def read(source: _Source, species: SpeciesTree) -> GeneMap: ...
    @staticmethod
    def from_pairs(label: str, pairs: list[tuple[str, str]], species: SpeciesTree) -> GeneMap: ...
    @property
    def checksum(self) -> str: ...

class FamilyReport:
    family: Family | None
    problems: list[_ProblemFields]
    genes: int | None
    species: int | None
    trees: int | None
    notes: list[str]
    checksum: str

def checksum(bytes: bytes) -> str: ...
def near_match(name: str, candidates: list[str]) -> str | None: ...
def read_text(source: _Source) -> tuple[str, str]:
    """The decompressed and decoded text, and the checksum."""

def read_species_tree(source: _Source) -> tuple[SpeciesTree, str]: ...
def read_families(
    families: list[tuple[str, list[tuple[_Source, int | float]], GeneMap | _Source | bool]],
    species: SpeciesTree | None,
    options: ReadOptions,
    threads: int,
    done: Callable[[int, FamilyReport], None],
) -> None:
    """A family is a name, chains with their burn-ins, and a mapping (True: by gene name; False: none)."""

# Simulation

# Reconciliation
