"""Loading everything that an analysis needs, and reporting all faults together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

from cladeweave import _core
from cladeweave._errors import InputError, Problem
from cladeweave._inputs.census import Census, read_separator, warn_of_species_without_genes
from cladeweave._inputs.discovery import FamilySpec, TreesInput, find_families
from cladeweave._inputs.families_file import read_families_file
from cladeweave._inputs.filters import reasons_to_skip
from cladeweave._inputs.highways import HighwaysInput, read_highways
from cladeweave._inputs.likelihoods import LikelihoodsInput, attach_likelihoods
from cladeweave._inputs.mappings import MapChoice, MappingInput, choose_mappings
from cladeweave._inputs.missing import MissingInput, read_fraction_missing
from cladeweave._inputs.names import file_stems
from cladeweave._inputs.nodes import NodeNames
from cladeweave._inputs.notes import SINGLE_TREE, warnings_for
from cladeweave._inputs.options import ReadOptions
from cladeweave._inputs.origination import read_origination_weights
from cladeweave._inputs.rate_groups import RateGroupsInput, read_rate_groups
from cladeweave._inputs.restrictions import Constraint, OutgroupInput, read_constraint, read_outgroup
from cladeweave._inputs.rivals import Children, RivalsInput, read_rivals
from cladeweave._inputs.sources import Findings, PathInput
from cladeweave._inputs.species import SpeciesForm, SpeciesInput, leaf_ids, read_loose_species, read_species
from cladeweave._progress import Progress

Status = Literal["ok", "skipped", "failed"]


@dataclass(frozen=True)
class FamilyInput:
    name: str
    file_stem: str
    """The name, changed only as far as it must be to name a file of its own on any system."""
    status: Status
    reason: str
    """One line; empty when the status is ok."""
    data: _core.Family | None
    """Only when the status is ok."""
    genes: int | None
    species: int | None
    trees: int | None
    """How many were used."""
    files: tuple[Path, ...]
    """Its tree files, then its own mapping file, then its likelihoods."""
    checksum: str
    """Of the bytes of its trees, its likelihoods and its mapping."""


@dataclass(frozen=True)
class Dataset:
    species: _core.SpeciesTree
    families: list[FamilyInput]
    """Every input family, sorted by name."""
    fraction_missing: list[float]
    """By branch."""
    problems: list[Problem]
    """Of the failed families."""
    warnings: list[str]
    checksums: dict[str, str]
    """Of the inputs that all families share, by role."""
    paths: list[Path]
    """Every file and folder that was read."""
    rate_groups: dict[int, str]
    """By the branch at the top of a clade, the sorted letters of the rates that are its own."""
    highways: list[tuple[int, int, float | None]]
    """Donor, recipient and any fixed rate, sorted. No transfer constraint has been applied."""
    origination_weights: list[float] | None
    """By branch; not normalised."""
    species_form: SpeciesForm
    """Of the tree that was given. Unless it is rooted, `species` is arbitrary in part or in whole."""
    outgroup: list[int]
    """Sorted leaves."""
    constraint: tuple[list[int], list[list[int]]]
    """Its leaves, and one side of each of its inner branches."""
    rivals: dict[str, list[list[int] | None]]
    """By name, the children of each node. The leaves and the root have the ids that they have in `species`."""


class _InputsOnTree(NamedTuple):
    """The inputs that name species or nodes. With no species tree, they have to wait for the families."""

    fraction_missing: list[float]
    rate_groups: dict[int, str]
    highways: list[tuple[int, int, float | None]]
    origination_weights: list[float] | None
    outgroup: list[int]
    constraint: Constraint


def load_dataset(
    trees: TreesInput | None,
    species: SpeciesInput | None,
    *,
    loose_species: bool = False,
    separator: str = "_",
    outgroup: OutgroupInput | None = None,
    constraint: SpeciesInput | None = None,
    rivals: RivalsInput | None = None,
    mapping: MappingInput | None = None,
    families_file: PathInput | None = None,
    fraction_missing: MissingInput | None = None,
    likelihoods: LikelihoodsInput | None = None,
    rate_groups: RateGroupsInput | None = None,
    highways: HighwaysInput | None = None,
    origination_weights: Mapping[str, float] | None = None,
    options: ReadOptions,
    strict: bool,
    threads: int,
    progress: Progress,
) -> Dataset:
    """Read and check all inputs. Bad families come back as failed.

    With `loose_species`, the species tree may be unrooted, unresolved or None. `rivals` take its place.

    Raises one `InputError` with every problem if a shared input is bad, if no family is usable, or if
    `strict` is set and a family failed.
    """
    findings = Findings()
    tree, form, rival_children = _read_species_trees(species, rivals, loose_species, findings)
    is_absent = form == "absent"

    def read_inputs_on(tree: _core.SpeciesTree | None, left_out: Collection[str] = ()) -> _InputsOnTree:
        nodes = None if tree is None else NodeNames(tree)
        return _InputsOnTree(
            read_fraction_missing(fraction_missing, tree, findings, left_out),
            {} if nodes is None else read_rate_groups(rate_groups, nodes, findings),
            [] if nodes is None else read_highways(highways, nodes, findings),
            None if nodes is None else read_origination_weights(origination_weights, nodes, findings),
            read_outgroup(outgroup, tree, findings),
            read_constraint(constraint, tree, findings),
        )

    on_tree = None if is_absent else read_inputs_on(tree)
    # A tree that is in question must not shape the evidence by which it is judged.
    is_guided = not loose_species and rivals is None
    other_inputs: list[object] = [*findings.paths, mapping, fraction_missing, rate_groups, highways, constraint]
    other_inputs += likelihoods.values() if isinstance(likelihoods, Mapping) else [likelihoods]
    specs = sorted(_list_families(trees, families_file, other_inputs, findings), key=lambda spec: spec.name)
    choices = choose_mappings(mapping, specs, tree, findings, any_species=is_absent)
    attach_likelihoods(likelihoods, specs, findings)
    naming = read_separator(separator, findings) if is_absent else None if tree is None else (tree, is_guided)
    reports = _read_families(specs, choices, naming, options, threads, progress)

    problems = [replace(problem, family=spec.name) for spec in specs for problem in spec.problems]
    stems = file_stems([spec.name for spec in specs])
    families = [_outcome(*parts, options) for parts in zip(specs, stems, reports, strict=True)]
    is_usable = any(family.status == "ok" for family in families)
    if is_usable:
        with findings.collecting():
            families = _filtered(families, options)
    family_warnings = _warnings(families, reports, options, is_guided)
    if on_tree is None:
        census = Census.of(reports, separator, is_mapped=any(choice is not True for choice in choices))
        findings.problems += census.problems()
        if is_usable:
            with findings.collecting():
                tree = _place_on_new_tree(families, reports, census, findings)
        on_tree = read_inputs_on(tree, () if tree is None else census.species - set(tree.leaf_names))
    elif loose_species and tree is not None:
        warn_of_species_without_genes(tree, (family.data for family in families if family.data is not None), findings)

    if not is_usable:
        problems += findings.hints
    if findings.problems or (strict and problems):
        raise InputError(findings.problems + problems)
    if tree is None or not is_usable:
        raise InputError(problems + _too_few_species(families, options))
    return Dataset(
        species=tree,
        families=families,
        fraction_missing=on_tree.fraction_missing,
        problems=problems,
        warnings=findings.warnings + family_warnings,
        checksums=findings.checksums,
        paths=list(dict.fromkeys(findings.paths)),
        rate_groups=on_tree.rate_groups,
        highways=on_tree.highways,
        origination_weights=on_tree.origination_weights,
        species_form=form,
        outgroup=on_tree.outgroup,
        constraint=on_tree.constraint,
        rivals=rival_children,
    )


def _read_species_trees(
    species: SpeciesInput | None, rivals: RivalsInput | None, is_loose: bool, findings: Findings
) -> tuple[_core.SpeciesTree | None, SpeciesForm, dict[str, Children]]:
    if rivals is not None:
        if species is not None:
            findings.problems.append(Problem("both a species tree and trees to compare are given", "Give one of them."))
        tree, children = read_rivals(rivals, findings)
        return tree, "rooted", children
    if species is None:
        if not is_loose:
            fix = "Give one with -s, or infer one with 'cladeweave species-tree'."
            findings.problems.append(Problem("no species tree is given", fix))
        return None, "absent" if is_loose else "rooted", {}
    if is_loose:
        return *read_loose_species(species, findings), {}
    return read_species(species, findings), "rooted", {}


def _place_on_new_tree(
    families: list[FamilyInput], reports: list[_core.FamilyReport | None], census: Census, findings: Findings
) -> _core.SpeciesTree:
    """Make the species ids of `families` those of a tree of their species. Empties `reports`."""
    names = [report.species_names if report is not None else [] for report in reports]
    # The reports would keep every old family alive beside its copy.
    reports.clear()
    used = {name for family, own in zip(families, names, strict=True) if family.data is not None for name in own}
    tree = census.tree(used, findings)
    leaves = leaf_ids(tree)
    for index, family in enumerate(families):
        if family.data is not None:
            data = _core.with_leaves(family.data, [leaves[name] for name in names[index]])
            families[index] = replace(family, data=data)
    return tree


def _list_families(
    trees: TreesInput | None, file: PathInput | None, other_inputs: list[object], findings: Findings
) -> list[FamilySpec]:
    earlier = len(findings.problems)
    families = [] if trees is None else find_families(trees, other_inputs, findings)
    if file is not None and families:
        findings.problems.append(Problem("both gene trees and a families file are given", "Give one of them."))
    elif file is not None:
        with findings.collecting():
            families = read_families_file(file, findings)
    if not families and len(findings.problems) == earlier:
        fix = "Give tree files or folders, or a families file with -f."
        findings.problems.append(Problem("no gene trees are given", fix))
    return families


def _read_families(
    specs: list[FamilySpec],
    choices: list[MapChoice],
    naming: tuple[_core.SpeciesTree, bool] | str | None,
    options: ReadOptions,
    threads: int,
    progress: Progress,
) -> list[_core.FamilyReport | None]:
    """A report for each family that has trees to read. Its problems are added to the family's."""
    reports: list[_core.FamilyReport | None] = [None] * len(specs)
    indices, jobs = [], []
    for index, (spec, choice) in enumerate(zip(specs, choices, strict=True)):
        burnins = options.chain_burnins(len(spec.chains))
        if spec.chains and len(burnins) != len(spec.chains):
            cause = f"--burnin has {len(burnins)} values, but the number of chains is {len(spec.chains)}"
            spec.problems.append(Problem(cause, "Give one value, or one for each chain.", spec.chains[0][0]))
        elif spec.chains:
            indices.append(index)
            jobs.append((spec.name, list(zip(spec.chains, burnins, strict=True)), choice, spec.likelihoods))
    if not jobs:
        return reports
    with progress.stage("Reading gene trees", len(jobs)) as advance:

        def done(job: int, report: _core.FamilyReport) -> None:
            reports[indices[job]] = report
            specs[indices[job]].problems += [Problem(*fields) for fields in report.problems]
            advance(1)

        _core.read_families(jobs, naming, options, threads, done)
    return reports


def _outcome(spec: FamilySpec, stem: str, report: _core.FamilyReport | None, options: ReadOptions) -> FamilyInput:
    files = spec.files() + ((spec.mapping,) if spec.mapping else ()) + spec.likelihood_files()
    reason = " ".join(" ".join(map(str, spec.problems)).splitlines())
    if report is None:
        return FamilyInput(spec.name, stem, "failed", reason, None, None, None, None, files, _core.checksum(b""))
    status: Status = "failed" if spec.problems else "skipped" if report.family is None else "ok"
    if status == "skipped":
        reason = f"it has {report.species} species, and --min-species is {options.min_species}"
    data = report.family if status == "ok" else None
    sizes = report.genes, report.species, report.trees
    return FamilyInput(spec.name, stem, status, reason, data, *sizes, files, report.checksum)


def _filtered(families: list[FamilyInput], options: ReadOptions) -> list[FamilyInput]:
    usable = {family.name: family.data for family in families if family.data is not None}
    reasons = reasons_to_skip(usable, options)
    return [
        replace(family, status="skipped", reason=reasons[family.name], data=None) if family.name in reasons else family
        for family in families
    ]


def _too_few_species(families: list[FamilyInput], options: ReadOptions) -> list[Problem]:
    counts = [family.species or 0 for family in families if family.status == "skipped"]
    if not counts:
        return []
    cause = f"no usable family has {options.min_species} species; the most is {max(counts)}"
    return [Problem(cause, "Lower --min-species.")]


def _warnings(
    families: list[FamilyInput], reports: list[_core.FamilyReport | None], options: ReadOptions, is_guided: bool
) -> list[str]:
    names_by_note = defaultdict(list)
    for family, report in zip(families, reports, strict=True):
        if report is None or family.data is None:
            continue
        # Three genes have only one unrooted tree.
        is_single = family.trees == 1 and family.data.gene_count > 3 and options.collapse_below is None
        for note in report.notes + [SINGLE_TREE] * is_single:
            names_by_note[note].append(family.name)
    return warnings_for(names_by_note, is_guided)
