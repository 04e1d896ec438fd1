"""Fitting rates: one triple that all families share, or one for each family."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cladeweave import _core
from cladeweave._arguments import RATE_NAMES
from cladeweave._progress import Advance, counted
from cladeweave._reconcile.analysis import Analysis
from cladeweave._reconcile.state import Evaluation, Fit, FitState

# What a shared fit usually takes, its standard errors included. Only estimates of time rest on it.
USUAL_PASSES = 13


class _FamiliesFailed(Exception):
    """The objective has changed, so the search starts again."""


def fit_rates(analysis: Analysis, state: FitState, save_if_due: Callable[[], None]) -> None:
    """Complete `state`, which may hold an earlier run's work."""
    settings = analysis.settings
    for name, reason in state.left_out.items():
        analysis.set_aside(name, reason)
    if not any(settings.free):
        state.shared = Fit(settings.start, [math.nan] * 3, converged=True)
    elif settings.rates == "family":
        _fit_each_family(analysis, state, save_if_due)
    while state.shared is None and settings.rates == "global":
        with analysis.progress.stage(
            "Fitting rates", USUAL_PASSES * analysis.cost(analysis.working())
        ) as advance:
            try:
                objective = _SharedObjective(analysis, state, save_if_due, advance)
                state.shared = Fit(*_core.fit_rates(objective, settings.start, settings.free))
            except _FamiliesFailed:
                continue
    state.evaluations = []


def readmitted(analysis: Analysis, state: FitState) -> list[str]:
    """The families that an earlier shared fit left out and that now work, as with more memory."""
    names = [name for name in analysis.working() if name in state.left_out]
    if not names:
        return []
    _, failures = analysis.evaluate(names, np.array([analysis.settings.start]), gradient=True)
    return [name for name in names if name not in failures]


class _SharedObjective:
    def __init__(
        self, analysis: Analysis, state: FitState, save_if_due: Callable[[], None], advance: Advance
    ) -> None:
        self._analysis, self._state, self._save_if_due, self._advance = analysis, state, save_if_due, advance

    def __call__(self, rates: list[float]) -> tuple[float, list[float], list[float]]:
        known = next(
            (evaluation for evaluation in self._state.evaluations if evaluation.rates == rates), None
        )
        evaluation = known or self._evaluate(rates)
        return evaluation.log_likelihood, evaluation.gradient, evaluation.events

    def _evaluate(self, rates: list[float]) -> Evaluation:
        analysis, state = self._analysis, self._state
        sums, failures = analysis.evaluate(
            analysis.working(), np.array([rates]), gradient=True, advance=self._advance
        )
        if failures:
            state.evaluations = []
            for name, reason in failures.items():
                analysis.set_aside(name, reason)
            state.left_out = {**state.left_out, **failures}
            raise _FamiliesFailed
        value = math.fsum(sums.log_likelihoods.tolist())
        state.evaluations.append(Evaluation(rates, value, sums.gradient[0].tolist(), sums.events[0].tolist()))
        self._save_if_due()
        return state.evaluations[-1]


def _fit_each_family(analysis: Analysis, state: FitState, save_if_due: Callable[[], None]) -> None:
    def done(name: str, fit: Fit) -> None:
        state.by_family[name] = fit
        save_if_due()

    names = [name for name in analysis.working() if name not in state.by_family]
    if names:
        with analysis.progress.stage("Fitting each family's rates", analysis.cost(names)) as advance:
            analysis.fit_each(names, done, advance)


def rates_for(analysis: Analysis, state: FitState, names: list[str]) -> NDArray[np.float64]:
    """The rates in the form that `Analysis.reconcile_each` takes."""
    if state.shared is not None and analysis.settings.rates == "global":
        return np.array([state.shared.rates])
    return np.array([(state.shared or state.by_family[name]).rates for name in names])


def rates_at_bounds(fit: Fit, free: list[bool]) -> dict[str, str]:
    """The fitted rates that ended at a bound, each with "lower" or "upper"."""
    sides = dict(zip(_core.RATE_BOUNDS, ("lower", "upper"), strict=True))
    rates = zip(RATE_NAMES, fit.rates, free, strict=True)
    return {name: sides[rate] for name, rate, is_free in rates if is_free and rate in sides}


def fit_warnings(state: FitState, free: list[bool]) -> list[str]:
    lowest, highest = _core.RATE_BOUNDS
    meanings = {
        "lower": f"its lower bound, {lowest:g}: the data show no such events",
        "upper": f"its upper bound, {highest:g}: the data do not determine it. Fix it with --fix",
    }
    if state.shared is not None:
        bounds = rates_at_bounds(state.shared, free)
        warnings = [f"the {name} rate ended at {meanings[side]}" for name, side in bounds.items()]
        return warnings + ([] if state.shared.converged else ["the fit of the rates did not converge"])
    warnings = []
    if bounded := sum(bool(rates_at_bounds(fit, free)) for fit in state.by_family.values()):
        warnings.append(
            f"in {counted(bounded, 'family', 'families')} a rate ended at a bound "
            f"({lowest:g} or {highest:g}), as is usual with few events; "
            "see the column at_bound of families.tsv"
        )
    if unsettled := sorted(name for name, fit in state.by_family.items() if not fit.converged):
        warnings.append(f"the fit of the rates did not converge for {', '.join(unsettled)}")
    return warnings
