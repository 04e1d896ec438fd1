"""Histories from ZOMBI2 (MIT licence), whose process runs in continuous time and shares no code with ours."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import pytest
from zombi2 import genomes, species

import cladeweave
import reference as twin
from reconcile.support.results import by_key, read_tsv

OPTIONS = {"threads": 1, "transfers": "dated", "origination": "root"}


@dataclass
class Truth:
    """Only what leaves a trace in living genes. A copy is named BRANCH_ID."""

    species: str
    trees: dict
    duplications: Counter  # by family
    transfers: Counter  # by family, donor and recipient
    copies: Counter  # by family and inner branch


def simulate(folder, **rates):
    tree = species.simulate_species_tree(birth=1.0, death=0.0, n_extant=12, seed=3)
    tree.write(folder)
    genomes.simulate_genomes_family(tree, origination=0, initial_families=200, seed=1, **rates).write(folder)
    files = sorted(folder.glob("gene_trees/*_extant.nwk"))
    trees = {path.stem.split("_")[2]: path.read_text() for path in files}
    truth = Truth((folder / "species_extant.nwk").read_text(), trees, Counter(), Counter(), Counter())

    has_genes = defaultdict(lambda: True)
    for event in reversed(read_tsv(folder / "genome_events.tsv")):
        family, kind, parent = f"fam{event['family']}", event["kind"], event["parents"]
        living = [child for child in event["children"].split(";") if child and has_genes[child]]
        has_genes[parent], branch = bool(living), parent.split("_")[0]
        if kind == "duplication" and len(living) == 2:
            truth.duplications[family] += 1
        elif kind == "speciation" and living:
            truth.copies[family, branch] += 1
        elif kind.startswith("transfer"):
            places = [child.split("_")[0] for child in living]
            truth.transfers.update((family, branch, place) for place in places if place != branch)
    return truth


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    truth = simulate(tmp_path_factory.mktemp("zombi"), duplication=0.1, transfer=0.1, loss=0.15)
    return truth, cladeweave.reconcile(truth.trees, truth.species, samples=0, **OPTIONS)


def summed(counts, part):
    totals = Counter()
    for key, count in counts.items():
        totals[key[part]] += count
    return totals


def correlation(found, true):
    keys = sorted(found.keys() | true.keys())
    return np.corrcoef([[counts.get(key, 0) for key in keys] for counts in (found, true)])[0, 1]


def test_each_familys_duplications_and_transfers_track_the_true_ones(run):
    truth, result = run
    for column, true in (("duplications", truth.duplications), ("transfers", summed(truth.transfers, 0))):
        found = by_key(result.families, column, "family")
        assert true.total() > 100
        assert sum(found.values()) == pytest.approx(true.total(), rel=0.25), column
        assert correlation(found, true) > 0.85, column
    # A transfer between sisters looks like an earlier duplication, so the sum is known better than its parts.
    gains = result.families["duplications"].sum() + result.families["transfers"].sum()
    assert gains == pytest.approx(truth.duplications.total() + truth.transfers.total(), rel=0.05)


def test_transfers_join_the_true_branches(run):
    truth, result = run
    found = by_key(result.transfers, "expected_count", "donor", "recipient")
    parent = twin.Species(truth.species).parent

    def without_sisters(counts):
        return {pair: count for pair, count in counts.items() if parent.get(pair[0]) != parent.get(pair[1])}

    assert correlation(without_sisters(found), without_sisters(summed(truth.transfers, slice(1, 3)))) > 0.85
    each = by_key(result.family_transfers, "expected_count", "family", "donor", "recipient")
    sure = [key in truth.transfers for key, count in each.items() if count > 0.8]
    assert len(sure) > 0.3 * truth.transfers.total()
    assert np.mean(sure) > 0.85


def test_ancestral_copy_numbers_track_the_true_ones(run):
    truth, result = run
    genome_sizes, found = summed(truth.copies, 1), by_key(result.branches, "copies", "branch")
    assert {e: found[e] for e in genome_sizes} == pytest.approx(genome_sizes, rel=0.1)
    each = {key: n for key, n in by_key(result.events, "copies", "family", "branch").items() if key[1] in genome_sizes}
    assert np.mean([round(each.get(key, 0)) == truth.copies[key] for key in each.keys() | truth.copies.keys()]) > 0.9


@pytest.mark.parametrize(("kind", "transfer"), [("DL", 0), ("DTL", 0.1)])
def test_transfers_are_preferred_only_where_there_are_some(kind, transfer, tmp_path):
    truth = simulate(tmp_path, duplication=0.1, transfer=transfer, loss=0.15)
    comparison = cladeweave.compare_models(truth.trees, truth.species, schemes="global", **OPTIONS)
    assert comparison.models["model"][0] == kind
