"""Likelihoods, gradients and expectations against the twin, at every SIMD level."""

import math
import random
from functools import cache

import numpy as np
import pytest

import cladeweave
import reference as twin
from cladeweave import InputError, Likelihood
from reconcile.support.cases import CASES, FAMILY, FIVE, SAMPLE, random_genes, random_tree
from reconcile.support.results import by_key, run_json

STEP = 1e-4


def test_likelihood_and_clade_posteriors(case, simd):
    likelihood = case.likelihood()
    rates = case.rates(likelihood.branches)
    assert likelihood.value(rates) == pytest.approx(case.expected.log_likelihood, rel=1e-11, abs=1e-11)
    found = likelihood.clade_posteriors(FAMILY, rates)
    expected = {clade: p for clade, p in case.expected.clades.items() if len(clade) > 1}
    assert dict.fromkeys(expected, 0.0) | found == pytest.approx(expected, abs=1e-10)


def test_expected_events_and_transfers(case, simd, tmp_path):
    result, expected = case.reconcile(tmp_path, samples=0), case.expected
    run = run_json(tmp_path)
    cutoffs = run["cutoffs"]
    assert run["simd"] == simd
    assert result.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-11, abs=1e-11)

    listed = [
        e for e in case.model.species.branches if max(expected.events[k][e] for k in twin.EVENTS) >= cutoffs["events"]
    ]
    for event, means in expected.events.items():
        assert by_key(result.branches, event, "branch") == pytest.approx(means, abs=1e-8), event
        assert by_key(result.events, event, "branch") == pytest.approx({e: means[e] for e in listed}, abs=1e-8)
    for column in ("speciations", "duplications", "transfers", "losses"):
        means = expected.events["transfers_out" if column == "transfers" else column]
        assert result.families[column] == pytest.approx([sum(means.values())], abs=1e-8)

    totals = by_key(result.transfers, "expected_count", "donor", "recipient")
    assert dict.fromkeys(expected.transfers, 0.0) | totals == pytest.approx(expected.transfers, abs=1e-8)
    main = {pair: mean for pair, mean in expected.transfers.items() if mean >= cutoffs["family_transfers"]}
    assert by_key(result.family_transfers, "expected_count", "donor", "recipient") == pytest.approx(main, abs=1e-8)


@cache
def twin_slopes(name, branches):
    """Directions in the log rates of all branches, each with the twin's slope along it."""
    case = CASES[name]
    rows = case.branch_rates(branches)
    shared = [np.tile(unit, (len(branches), 1)) for unit in np.eye(3)]
    directions = [*shared, *np.random.default_rng(1).uniform(-1, 1, (3, *rows.shape))]

    def slope(direction):
        low, high = (case.twin_value(branches, rows * np.exp(h * direction)) for h in (-STEP, STEP))
        return (high - low) / (2 * STEP)

    return directions, [slope(direction) for direction in directions]


@pytest.mark.parametrize("name", CASES)
def test_gradients_match_finite_differences(name, simd):
    case = CASES[name]
    likelihood = case.likelihood()
    rows = case.branch_rates(likelihood.branches)
    directions, slopes = twin_slopes(name, likelihood.branches)
    value, gradient = likelihood.value_and_gradient(rows)
    assert value == pytest.approx(case.expected.log_likelihood, rel=1e-11, abs=1e-11)
    assert [(gradient * direction).sum() for direction in directions] == pytest.approx(slopes, abs=1e-6)
    if not case.has_branch_rates:
        assert likelihood.value_and_gradient(rows[0])[1] == pytest.approx(slopes[:3], abs=1e-6)


def test_families_of_mixed_sizes_do_not_disturb_each_other(simd):
    sizes = [1, 30, 2, 9, 3, 17, 8, 1, 25]
    trees = {f"f{k}": random_tree(random_genes("ABCDE", size, k), k) for k, size in enumerate(sizes)}
    likelihood = Likelihood(trees, FIVE, threads=1)
    graphs = [twin.clades_of_trees([trees[name]]) for name in likelihood.families]
    for rates in [(0.3, 0.2, 0.5), (0.01, 0, 2), (0.3, 0.2, 0.5)]:
        model = twin.Model(FIVE, *rates)
        expected = [model.log_likelihood(graph, twin.species_by_prefix(graph.genes)) for graph in graphs]
        assert likelihood.family_values(rates) == pytest.approx(expected, rel=1e-11)
    alone = [Likelihood({name: tree}, FIVE).value_and_gradient(rates)[1] for name, tree in trees.items()]
    assert likelihood.value_and_gradient(rates)[1] == pytest.approx(sum(alone), abs=1e-8)


@pytest.mark.parametrize(("rates", "missing"), [((0.2, 0.25, 0.3), {}), ((0.3, 0, 0.2), {"A": 0.4})])
def test_small_trees_are_as_likely_as_the_process_makes_them(rates, missing):
    species = "((A,B),C);"
    model, rng = twin.Model(species, *rates, missing=missing), random.Random(1)
    observed = [twin.shape_of(twin.simulate_family(model, rng)) for _ in range(8000)]

    def misfits(weight):
        options = {"gene_roots": "given", "fraction_missing": missing, "duplication_weight": weight}

        def score(tree):
            return Likelihood({FAMILY: tree}, species, threads=1, max_memory="1G", **options).value(rates)

        return twin.implausible_shapes(twin.shape_probabilities("ABC", 4, score), observed)

    assert misfits(2) == {}
    assert misfits(1) != {}


def test_a_family_that_a_zero_rate_forbids_has_no_likelihood_and_is_set_aside():
    trees, rates = {"copies": "(A_1,A_2);", "single": "(A_1,B_1);"}, {"d": 0, "t": 0, "l": 0.3}
    likelihood = Likelihood(trees, FIVE)
    assert np.isfinite(likelihood.family_values(rates)).tolist() == [False, True]
    value, gradient = likelihood.value_and_gradient(rates)
    assert value == -math.inf
    assert np.isnan(gradient).all()
    with pytest.raises(InputError, match="family copies: no history"):
        likelihood.clade_posteriors("copies", rates)

    result = cladeweave.reconcile(trees, FIVE, fix="d=0,t=0")
    assert list(result.failures) == ["copies"]
    assert result.rates == cladeweave.reconcile({"single": trees["single"]}, FIVE, fix="d=0,t=0").rates


def test_rates_may_be_named_in_any_order():
    likelihood = Likelihood({FAMILY: SAMPLE}, FIVE)
    expected = likelihood.value([0.1, 0.2, 0.3])
    assert likelihood.value({"loss": 0.3, "d": 0.1, "t": 0.2}) == expected
    assert likelihood.value("l=0.3,t=0.2,d=0.1") == expected


@pytest.mark.parametrize(
    "rates",
    [{"d": 1, "l": 1}, [1, 1], [1, -1, 1], [1, math.nan, 1], [1, 1e9, 1], "fast", [[1, 1, 1], [1]], None],
    ids=str,
)
def test_unusable_rates_are_refused(rates):
    with pytest.raises(InputError, match="rate"):
        Likelihood({FAMILY: SAMPLE}, FIVE).value(rates)


def test_rates_by_branch_may_have_any_memory_layout():
    case = CASES["rates by branch"]
    likelihood = case.likelihood()
    rows = np.asfortranarray(case.rates(likelihood.branches))
    assert likelihood.value(rows) == pytest.approx(case.expected.log_likelihood, rel=1e-11)
