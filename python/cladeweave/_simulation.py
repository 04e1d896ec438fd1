"""The result of a simulation, and its files."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cladeweave import _core
from cladeweave._arguments import RATE_NAMES
from cladeweave._errors import InputError, Problem
from cladeweave._files import write_text
from cladeweave._inputs.sources import as_path
from cladeweave._tables import Table, text_column, write_table

_EVENT_COLUMNS = ("copies", "duplications", "transfers_out", "transfers_in", "losses", "originations")


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Simulated gene families with their true histories. `pandas.DataFrame(...)` accepts each table."""

    species_tree: str
    """Newick text, with every inner node named."""
    gene_trees: dict[str, str]
    """Each family's true rooted tree, as Newick text."""
    samples: dict[str, list[str]]
    """Each family's noisy unrooted trees. Empty unless `samples` was given."""
    families: Table
    """family, genes, species, and the factors by which the family multiplies each rate."""
    events: Table
    """The true recorded events by family and branch. Absent rows are zero."""
    transfers: Table
    """The true recorded transfers: family, donor, recipient, count."""

    def __repr__(self) -> str:
        return f"<Simulation of {len(self.gene_trees)} families, {self.families['genes'].sum()} genes>"

    def write(self, folder: str | os.PathLike[str], *, redo: bool = False) -> None:
        """Write the trees and tables. The folder must be new or empty, unless `redo` is set."""
        folder = as_path(folder, "result folder")
        check_folder(folder, redo)
        folder.mkdir(parents=True, exist_ok=True)
        write_text(folder / "species.nwk", self.species_tree + "\n")
        _write_trees(folder / "true_trees", {name: [tree] for name, tree in self.gene_trees.items()})
        _write_trees(folder / "samples", self.samples)
        write_table(folder / "true_families.tsv", self.families)
        write_table(folder / "true_events.tsv", self.events)
        write_table(folder / "true_transfers.tsv", self.transfers)


def check_folder(folder: Path, redo: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(Problem("this is a file, not a folder", "Choose another --out", file=str(folder)))
    if not redo and folder.exists() and any(not entry.name.startswith(".") for entry in folder.iterdir()):
        fix = "Choose another --out, or replace the simulation in it with --redo"
        raise InputError(Problem("the folder is not empty", fix, file=str(folder)))


def _write_trees(folder: Path, families: dict[str, list[str]]) -> None:
    # Families left from an earlier simulation would be read as part of this one.
    for stale in list(folder.glob("family_*.nwk")):
        if stale.stem.removeprefix("family_").isdigit():
            stale.unlink()
    if families:
        folder.mkdir(exist_ok=True)
    for name, trees in families.items():
        write_text(folder / f"{name}.nwk", "\n".join(trees) + "\n")


def collect(species: _core.SpeciesTree, names: list[str], drawn: list[_core.SimulatedFamily]) -> Simulation:
    branches, family_names = text_column(species.names), text_column(names)

    def stack(parts: list[NDArray[np.uint32]], width: int) -> tuple[Table, NDArray[np.int64]]:
        owners = np.repeat(family_names, [len(part) // width for part in parts])
        return {"family": owners}, np.concatenate(parts).reshape(-1, width).T.astype(np.int64, order="C")

    events, columns = stack([family.events for family in drawn], 1 + len(_EVENT_COLUMNS))
    events["branch"] = branches[columns[0]]
    counts = dict(zip(_EVENT_COLUMNS, columns[1:], strict=True))
    copies = counts.pop("copies")
    # Every copy that reaches the end of a branch speciates there, unless the branch is a leaf.
    is_inner = np.isin(columns[0], [parent for parent in species.parents if parent is not None])
    events.update(speciations=copies * is_inner, **counts, copies=copies)

    transfers, columns = stack([family.transfers for family in drawn], 3)
    transfers.update(donor=branches[columns[0]], recipient=branches[columns[1]], count=columns[2])

    factors = np.array([family.factors for family in drawn])
    families: Table = {
        "family": family_names,
        "genes": np.array([family.gene_count for family in drawn]),
        "species": np.array([family.species_count for family in drawn]),
        **{f"{rate}_factor": column for rate, column in zip(RATE_NAMES, factors.T, strict=True)},
    }
    gene_trees = {name: family.tree for name, family in zip(names, drawn, strict=True)}
    samples = {name: trees for name, family in zip(names, drawn, strict=True) if (trees := family.samples)}
    return Simulation(species.newick, gene_trees, samples, families, events, transfers)
