"""Fitted rates and their standard errors."""

import math
from itertools import combinations, product

import numpy as np
import pytest

import cladeweave
import reference as twin
from cladeweave import InputError, _core
from reconcile.support.cases import FIVE
from reconcile.support.results import run_json

TRUTH = {"d": 0.15, "t": 0.1, "l": 0.25}
NAMES = {"d": "duplication", "t": "transfer", "l": "loss"}
LOWEST, HIGHEST = _core.RATE_BOUNDS


def draw(species, families, rates=TRUTH, **options):
    return cladeweave.simulate(species, families=families, rates=rates, threads=1, **options)


def fit(drawn, **options):
    options = {"gene_roots": "given", "samples": 0, "threads": 1, **options}
    return cladeweave.reconcile(drawn.gene_trees, drawn.species_tree, **options)


def twin_surface(drawn, names=None):
    graphs = [twin.clades_of_trees([drawn.gene_trees[name]], rooted=True) for name in names or drawn.gene_trees]

    def value(rates):
        model = twin.Model(drawn.species_tree, **rates)
        return sum(model.log_likelihood(graph, twin.species_by_prefix(graph.genes)) for graph in graphs)

    return value


def assert_local_maximum(surface, rates, free):
    top = surface(rates)
    for key in free:
        # The last of these leaves the lower bound, where the surface is flat in the logarithm.
        for moved in (rates[key] * 0.98, rates[key] * 1.02, rates[key] + 1e-3):
            if LOWEST <= moved <= HIGHEST:
                assert surface(rates | {key: moved}) <= top + 1e-6, (rates, key)


def twin_standard_errors(surface, rates, free, step=1e-3):
    def curvature(first, second):
        total = 0.0
        for a, b in product((-1, 1), repeat=2):
            moved = dict(rates)
            moved[first] += a * step * rates[first]
            moved[second] += b * step * rates[second]
            total += a * b * surface(moved)
        return total / (4 * step**2 * rates[first] * rates[second])

    hessian = np.array([[curvature(first, second) for first in free] for second in free])
    return dict(zip(free, np.sqrt(np.diag(np.linalg.inv(-hessian))), strict=True))


@pytest.mark.parametrize(
    ("rates", "missing", "model"),
    [(TRUTH, 0.0, "DTL"), (TRUTH, 0.3, "DTL"), (TRUTH | {"t": 0.0}, 0.0, "DL")],
    ids=["complete", "missing genes", "DL"],
)
def test_rates_and_events_are_recovered_from_simulated_families(rates, missing, model):
    drawn = draw(12, 1500, rates, fraction_missing=missing)
    fractions = dict.fromkeys(twin.Species(drawn.species_tree).leaves, missing)
    result = fit(drawn, model=model, fraction_missing=fractions)
    for key, rate in rates.items():
        error = result.standard_errors[key] if rate else 0.0
        assert abs(result.rates[key] - rate) <= 4 * error <= 0.3 * rate
    for event in twin.EVENTS:
        count = drawn.events[event].sum()
        assert abs(result.branches[event].sum() - count) <= 4 * math.sqrt(count) + 1e-5, event


def test_standard_errors_match_the_spread_over_replicates():
    fits = [fit(draw(FIVE, 120, seed=seed)) for seed in range(40)]
    for key, rate in TRUTH.items():
        scores = [(each.rates[key] - rate) / each.standard_errors[key] for each in fits]
        assert abs(np.mean(scores)) < 0.65
        assert 0.7 < np.std(scores) < 1.35


@pytest.mark.parametrize("fixed", ["".join(keys) for size in range(4) for keys in combinations("dtl", size)])
def test_fixed_rates_stay_and_the_others_reach_the_maximum_with_its_curvature(fixed, tmp_path):
    drawn, fix = draw(FIVE, 25, min_species=2), dict.fromkeys(fixed, 0.2)
    result, surface = fit(drawn, fix=fix, out=tmp_path), twin_surface(drawn)
    free = [key for key in "dtl" if key not in fix]
    assert {key: result.rates[key] for key in fix} == fix
    assert result.log_likelihood == pytest.approx(surface(result.rates), rel=1e-11)
    assert_local_maximum(surface, result.rates, free)
    errors = twin_standard_errors(surface, result.rates, free) if free else {}
    assert result.standard_errors == pytest.approx(dict.fromkeys(fix, math.nan) | errors, rel=2e-3, nan_ok=True)
    assert run_json(tmp_path)["rates"] == {
        name: {
            "value": result.rates[key],
            "standard_error": None if key in fix else result.standard_errors[key],
            "fixed": key in fix,
            "at_bound": None,
        }
        for key, name in NAMES.items()
    }


@pytest.mark.parametrize("rates", ["global", "family"])
@pytest.mark.parametrize(("key", "column"), [("d", "duplications"), ("t", "transfers"), ("l", "losses")])
def test_a_rate_fixed_at_zero_gives_no_such_events(key, column, rates):
    result = fit(draw(FIVE, 30), fix={key: 0}, rates=rates)
    assert not result.failures
    assert not result.families[column].any()
    assert not result.families[f"{NAMES[key]}_rate"].any()


def test_contradictory_options_are_refused():
    with pytest.raises(InputError, match="--model DL has no transfers"):
        fit(draw(FIVE, 3), model="DL", fix="t=0.1")


def test_rates_at_the_lower_bound_are_flagged(tmp_path):
    result = fit(draw(FIVE, 10, {}, origination="root"), out=tmp_path)
    assert result.rates == dict.fromkeys("dtl", LOWEST)
    for name, rate in run_json(tmp_path)["rates"].items():
        assert (rate["at_bound"], rate["standard_error"]) == ("lower", None)
        assert any(f"{name} rate ended at its lower bound" in warning for warning in result.warnings)


def test_a_rate_at_the_upper_bound_is_flagged(tmp_path, caplog):
    # The more is lost, the likelier it is that a surviving family has a single gene.
    trees = {leaf: f"{leaf}_1;" for leaf in "ABCDE"}
    result = cladeweave.reconcile(trees, FIVE, fix="d=0.1,t=0.1", samples=0, out=tmp_path)
    assert result.rates["l"] == HIGHEST
    assert run_json(tmp_path)["rates"]["loss"]["at_bound"] == "upper"
    assert "loss rate ended at its upper bound" in caplog.text


@pytest.mark.parametrize("model", ["DTL", "DL"])
def test_each_family_reaches_a_maximum_of_its_own_and_can_be_sampled(model):
    drawn = draw(7, 25, rate_spread=0.7)
    result = fit(drawn, rates="family", model=model, samples=3)
    free, table = "dtl" if model == "DTL" else "dl", result.families
    assert result.rates == {}
    for row, name in enumerate(table["family"]):
        rates, surface = {key: table[f"{NAMES[key]}_rate"][row] for key in "dtl"}, twin_surface(drawn, [name])
        assert table["log_likelihood"][row] == pytest.approx(surface(rates), abs=1e-8)
        assert_local_maximum(surface, rates, free)
        bounded = [key for key in free if rates[key] in (LOWEST, HIGHEST)]
        assert table["at_bound"][row] == ",".join(NAMES[key] for key in bounded)
        assert all(math.isnan(table[f"{NAMES[key]}_rate_se"][row]) for key in bounded)
        assert len(result.samples(name)) == 3
    assert any("column at_bound" in warning for warning in result.warnings)
    assert not any("converge" in warning for warning in result.warnings)
