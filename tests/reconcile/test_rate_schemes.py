"""Rates that differ among branches, clades or families are recovered from simulated data."""

import math
import random

import numpy as np
import pytest

import cladeweave
import reference as twin
from reconcile.support.recovery import (
    RATE_COLUMNS,
    RATES,
    SIX,
    Data,
    assert_at_a_maximum,
    errors_off,
    model_warnings,
    scaling,
    twin_of,
)
from reconcile.support.results import by_key

SPECIES = twin.Species(SIX)
CLADE = ("DEF", "DE", "D", "E", "F")
UNEQUAL = {"A": {"d": 0.6, "l": 0.03}, "B": {"d": 0.01, "l": 3.0}, "C": {"t": 0.8}, "E": {"t": 0.01, "l": 2.0}}


def log_error(model, branch_rates):
    """The root mean square error of the log rates of all branches."""
    truth = {e: RATES | branch_rates.get(e, {}) for e in SPECIES.branches}
    return math.sqrt(np.mean([math.log(getattr(model, k)[e] / truth[e][k]) ** 2 for e in truth for k in "dtl"]))


def tree_penalty(strength):
    def penalty(model):
        pairs = SPECIES.parent.items()
        steps = [math.log(rates[e] / rates[above]) for rates in (model.d, model.t, model.l) for e, above in pairs]
        return strength / 2 * sum(step**2 for step in steps)

    return penalty


def test_cross_validation_shrinks_equal_rates_hard_and_unequal_ones_gently():
    # Any one data set can show differences by chance.
    equal = [Data.simulated(200, seed=seed) for seed in range(1, 6)]
    shrunk, plain = ([data.fit(rates="branch", rate_prior=prior) for data in equal] for prior in ("auto", 0))
    assert np.median([fit.model["rate_prior"]["strength"] for fit in shrunk]) >= 40
    errors = [np.mean([log_error(twin_of(fit), {}) for fit in fits]) for fits in (shrunk, plain)]
    assert errors[0] < min(0.3, errors[1] / 2)
    assert plain[0].log_likelihood > shrunk[0].log_likelihood
    assert plain[0].model["parameters"] == 3 * len(SPECIES.branches)

    unequal = Data.simulated(600, branch_rates=UNEQUAL, origination="root")
    result = unequal.fit(rates="branch", origination="root")
    assert result.model["rate_prior"]["strength"] <= 3
    model = twin_of(result)
    assert log_error(model, UNEQUAL) < 0.75 * log_error(twin_of(unequal.fit(origination="root")), UNEQUAL)
    assert (max(model.d, key=model.d.get), max(model.t, key=model.t.get)) == ("A", "C")
    assert set(sorted(model.l, key=model.l.get)[-2:]) == {"B", "E"}


def test_branch_rates_maximise_the_penalised_likelihood():
    data = Data.simulated(40, branch_rates=UNEQUAL)
    result = data.fit(rates="branch", rate_prior=3)
    moves = [scaling(key, [e]) for key, e in zip("dtldtl", ["A", "C", "B", "R", "DE", "ABC"], strict=True)]
    assert_at_a_maximum(data, result, twin_of(result), moves, tree_penalty(3), slack=1e-4)


def test_clade_rates_from_a_file_are_recovered_within_their_standard_errors(tmp_path):
    (tmp_path / "clades.txt").write_text("DEF DL\n")
    own = {"d": 0.4, "l": 0.9}
    data = Data.simulated(250, branch_rates=dict.fromkeys(CLADE, own))
    result = data.fit(rates=tmp_path / "clades.txt")
    assert result.model["parameters"] == 5
    for key, column in RATE_COLUMNS.items():
        rates, errors = (by_key(result.branches, name, "branch") for name in (column, f"{column}_se"))
        assert len(set(rates.values())) == 1 + (key in own)
        for e, rate in rates.items():
            truth = (RATES | own if e in CLADE else RATES)[key]
            assert abs(rate - truth) < 3 * errors[e] < truth, (key, e)
    assert_at_a_maximum(data, result, twin_of(result), [scaling("d", CLADE), scaling("l", CLADE)])


def simulated_by_twin(model, count):
    rng = random.Random(1)
    shapes = [twin.shape_of(twin.simulate_family(model, rng)) for _ in range(count)]
    return Data(SIX, {f"f{number}": twin.shape_newick(shape) for number, shape in enumerate(shapes)})


def test_the_letter_o_gives_a_clade_its_own_origination():
    weights = {e: 6.0 if e in CLADE else 1.0 for e in SPECIES.branches}
    data = simulated_by_twin(twin.Model(SIX, **RATES, origination=weights), 300)
    result = data.fit(rates={"DEF": "O"}, origination="fit")
    model = twin_of(result)
    assert result.model["parameters"] == 4
    assert len(set(model.origination.values())) == 2
    assert 4 < model.origination["D"] / model.origination["A"] < 9
    assert_at_a_maximum(data, result, model, [scaling("origination", CLADE)])
    with pytest.raises(cladeweave.InputError, match="letter O"):
        data.fit(rates={"DEF": "O"})


def test_fitted_origination_finds_where_families_arise():
    weights = {"R": 0.5, "DE": 0.3, "C": 0.2}
    data = simulated_by_twin(twin.Model(SIX, **RATES, origination=weights), 200)
    result = data.fit(origination="fit")
    model = twin_of(result)
    assert result.model["parameters"] == 3 + len(SPECIES.branches) - 1
    assert model.origination == pytest.approx(dict.fromkeys(SPECIES.branches, 0) | weights, abs=0.09)
    assert errors_off(result) < 3
    assert_at_a_maximum(data, result, model, [scaling("origination", [e]) for e in weights])


def test_the_gamma_shape_is_recovered():
    rates = {"d": 0.08, "t": 0.08, "l": 0.3}
    data = simulated_by_twin(twin.Model(SIX, **rates, origination="root", gamma_shape=1, gamma_categories=3), 250)
    result = data.fit(gamma_categories=3, origination="root")
    shape = result.model["gamma_shape"]
    assert abs(shape["value"] - 1) < 3 * shape["standard_error"] < 1
    assert errors_off(result, rates) < 3
    model = twin_of(result, gamma_categories=3, origination="root")
    assert_at_a_maximum(data, result, model, [scaling("gamma_shape")])


def test_the_family_prior_finds_the_common_distribution_and_keeps_rates_off_the_bounds():
    rates = {"d": 0.1, "t": 0.1, "l": 0.25}
    drawn = cladeweave.simulate(16, families=250, rates=rates, rate_spread=0.6, origination="root", threads=1, seed=2)
    data = Data(drawn.species_tree, drawn.gene_trees)
    shrunk, plain = (data.fit(rates="family", rate_prior=prior, origination="root") for prior in ("auto", 0))
    assert any(plain.families["at_bound"])
    assert not any(shrunk.families["at_bound"])
    assert model_warnings(shrunk) == []
    priors = {key: shrunk.model["rate_prior"][column.removesuffix("_rate")] for key, column in RATE_COLUMNS.items()}
    for key, column in RATE_COLUMNS.items():
        assert priors[key]["median"] == pytest.approx(rates[key], rel=0.3)
        assert priors[key]["log_standard_deviation"] == pytest.approx(0.6, abs=0.25)
        truth = rates[key] * drawn.families[column.replace("rate", "factor")]
        errors = [np.sqrt(np.mean(np.log(fit.families[column] / truth) ** 2)) for fit in (shrunk, plain)]
        assert errors[0] < min(0.6, errors[1] / 2)

    def objective(name, own):
        model = twin.Model(data.species, **own, origination="root")
        distances = [math.log(own[k] / priors[k]["median"]) / priors[k]["log_standard_deviation"] for k in own]
        return model.log_likelihood(*data.families[name]) - sum(each**2 for each in distances) / 2

    for row, name in enumerate(shrunk.families["family"][:4]):
        own = {key: shrunk.families[column][row] for key, column in RATE_COLUMNS.items()}
        moved = [own | {key: own[key] * factor} for key in own for factor in (0.98, 1.02)]
        assert max(objective(name, each) for each in moved) < objective(name, own)
