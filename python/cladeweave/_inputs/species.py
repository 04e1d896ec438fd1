"""Loading the species tree."""

from __future__ import annotations

from typing import TypeAlias

from cladeweave import _core
from cladeweave._errors import InputError
from cladeweave._inputs.sources import Findings, PathInput, file_source, is_tree_text, text_source

SpeciesInput: TypeAlias = PathInput
"""A path, or Newick or NEXUS text."""


def load_species(species: SpeciesInput) -> _core.SpeciesTree:
    """Read a rooted, binary species tree, or raise `InputError`."""
    findings = Findings()
    tree = read_species(species, findings)
    if tree is None:
        raise InputError(findings.problems)
    return tree


def read_species(species: SpeciesInput, findings: Findings) -> _core.SpeciesTree | None:
    tree = None
    with findings.collecting():
        if isinstance(species, str) and is_tree_text(species):
            source = text_source("<species tree>", species)
        else:
            source = file_source(findings.existing(species, "species tree"))
        tree, findings.checksums["species tree"] = _core.read_species_tree(source)
    return tree
