"""Sampled histories and the best tree, against the twin."""

import math
from collections import Counter, defaultdict

import numpy as np
import pytest

import cladeweave
import reference as twin
from reconcile.support.cases import CASES, FAMILY, FIVE, SAMPLE
from reconcile.support.results import by_key, family_texts, genes_below, history_of_nhx

DRAWS = 600


def score(case, history):
    return twin.history_log_probability(case.model, history, case.gene_species, case.clades)


def margin(variance, draws):
    """Five standard errors of a mean, and room for a few rare draws."""
    return 5 * math.sqrt(max(variance, 0) / draws) + 4 / draws


def test_every_sampled_history_is_possible(case, simd, tmp_path):
    case.reconcile(tmp_path, samples=15)
    samples = family_texts(tmp_path, FAMILY)[3]
    assert len(samples) == 15
    for text in set(samples):
        assert sorted(twin.parse_newick(text).leaf_names()) == sorted(case.clades.genes)
        assert math.isfinite(score(case, history_of_nhx(text))), text


def test_samples_agree_with_the_exact_expectations_and_the_reported_shares(case, tmp_path):
    result, expected = case.reconcile(tmp_path, samples=DRAWS), case.expected
    sums, squares, holders = Counter(), Counter(), Counter()
    for text, times in Counter(family_texts(tmp_path, FAMILY)[3]).items():
        history, clades = history_of_nhx(text), Counter(genes_below(twin.parse_newick(text)).values())
        for key, count in (history.events(case.own_species) + history.transfers() + clades).items():
            sums[key] += times * count
            squares[key] += times * count**2
            holders[key] += times

    means = {(event, e): mean for event in twin.EVENTS for e, mean in expected.events[event].items()}
    means |= expected.transfers | expected.clades
    assert all(means[key] > 0 for key in sums)
    for key, mean in means.items():
        found = sums[key] / DRAWS
        variance = max(squares[key] / DRAWS - found**2, mean * (1 - mean))
        assert abs(found - mean) <= margin(variance, DRAWS), key

    presence = {e: holders["copies", e] / DRAWS for e in case.model.species.branches}
    assert dict.fromkeys(presence, 0.0) | by_key(result.events, "presence", "branch") == presence
    assert by_key(result.branches, "families", "branch") == pytest.approx(presence, abs=1e-8)
    shares = by_key(result.family_transfers, "probability", "donor", "recipient")
    assert shares == {pair: holders[pair] / DRAWS for pair in shares}


@pytest.mark.parametrize("name", ["two genes", "three genes"])
def test_whole_histories_are_drawn_as_often_as_they_are_likely(name, simd, tmp_path):
    case = CASES[name]
    case.reconcile(tmp_path, samples=20_000)
    samples = family_texts(tmp_path, FAMILY)[3]

    def unordered(history):
        return (
            history.event,
            history.branch,
            history.gene,
            history.steps,
            frozenset(map(unordered, history.children)),
        )

    histories = {text: history_of_nhx(text) for text in set(samples)}
    keys = {text: unordered(history) for text, history in histories.items()}
    # Chosen from other draws than those that are counted.
    common = [text for text, _ in Counter(samples[:2000]).most_common(100)]
    chances = {keys[text]: math.exp(score(case, histories[text]) - case.expected.log_likelihood) for text in common}
    assert twin.implausible_shapes(chances, [keys[text] for text in samples[2000:]]) == {}


def test_best_tree_has_the_least_expected_rf_distance_and_exact_supports(case, tmp_path):
    best = twin.parse_newick(case.reconcile(tmp_path, samples=0).gene_trees[FAMILY])
    posteriors = twin.tree_posteriors(case.model, case.clades, case.gene_species)

    def part(clade):
        return clade if case.is_rooted else frozenset([clade, case.clades.genes - clade])

    parts = {tree: set(map(part, twin.topology_clades(tree).splits)) for tree in posteriors}
    distances = {
        tree: sum(p * len(parts[tree] ^ parts[other]) for other, p in posteriors.items()) for tree in posteriors
    }
    assert distances[twin.topology(best)] == pytest.approx(min(distances.values()), abs=1e-6)

    nhx = twin.parse_newick(family_texts(tmp_path, FAMILY)[1])
    tags = {clade: node.tags for node, clade in genes_below(nhx).items()}
    for node, clade in genes_below(best).items():
        if node.children and node is not best:
            support = sum(p for tree, p in posteriors.items() if part(clade) in parts[tree])
            assert float(node.name) == float(tags[clade]["B"]) == pytest.approx(support, rel=6e-4)


def test_best_history_is_the_most_likely_one_of_the_best_tree(case, simd, tmp_path):
    tree = twin.topology(case.reconcile(tmp_path, samples=0).gene_trees[FAMILY])
    nhx = family_texts(tmp_path, FAMILY)[1]
    assert twin.topology(nhx) == tree
    found = twin.history_log_probability(case.model, history_of_nhx(nhx), case.gene_species)
    best = twin.best_history_log_probability(case.model, twin.topology_clades(tree), case.gene_species)
    assert found == pytest.approx(best, abs=1e-8)


def test_summary_max_gives_the_most_likely_history_of_all(case, tmp_path):
    result = case.reconcile(tmp_path, samples=0, summary="max")
    nhx = family_texts(tmp_path, FAMILY)[1]
    assert twin.topology(nhx) == twin.topology(result.gene_trees[FAMILY])
    best = twin.best_history_log_probability(case.model, case.clades, case.gene_species)
    assert score(case, history_of_nhx(nhx)) == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize("name", ["tree sample", "given roots", "very high rates", "7 species"])
def test_event_supports_are_the_share_of_histories_with_that_clade_and_event(name, tmp_path):
    draws = 1500
    CASES[name].reconcile(tmp_path, samples=draws)
    _, nhx, _, samples = family_texts(tmp_path, FAMILY)

    def events(text):
        nodes = genes_below(twin.parse_newick(text)).items()
        return {(clade, node.tags["D"], node.tags["H"][0]): node for node, clade in nodes if node.children}

    counts = defaultdict(int)
    for text, times in Counter(samples).items():
        for key in events(text):
            counts[key] += times
    for key, node in events(nhx).items():
        support = float(node.tags["P"])
        assert abs(counts[key] / draws - support) <= margin(support * (1 - support), draws)


def test_branch_lengths_are_the_means_of_the_input(case, tmp_path):
    case.reconcile(tmp_path, samples=10)
    newick, nhx, _, samples = family_texts(tmp_path, FAMILY)
    for tree in map(twin.parse_newick, [newick, nhx, *samples]):
        for node, clade in genes_below(tree).items():
            mean = None if node is tree else case.clades.lengths.get(clade)
            # The root halves the branch that it lies on.
            share = 0.5 if node in tree.children and not case.is_rooted else 1
            assert node.length == (mean and pytest.approx(share * mean, rel=1e-6))


def test_samples_depend_on_the_seed_and_the_family_but_not_on_other_families():
    def samples(names, **options):
        result = cladeweave.reconcile(dict.fromkeys(names, SAMPLE), FIVE, fix="d=0.2,t=0.2,l=0.3", **options)
        return result.samples(names[-1])

    assert samples(["b"]) == samples(["a", "b"])
    assert samples(["b"]) == samples(["b"], samples=150)[:100]
    assert samples(["b"]) != samples(["a"])
    assert samples(["b"]) != samples(["b"], seed=2)


def test_without_samples_the_shares_are_unknown(tmp_path):
    result = CASES["tree sample"].reconcile(tmp_path, samples=0)
    for column in (
        result.events["presence"],
        result.branches["families"],
        result.family_transfers["probability"],
    ):
        assert len(column) > 0
        assert np.isnan(column).all()
    assert result.samples(FAMILY) == []
    assert not (tmp_path / "samples").exists()
