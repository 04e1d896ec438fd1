"""What deserves a look in a finished fit."""

from __future__ import annotations

from collections.abc import Sequence

from cladeweave import _core
from cladeweave._arguments import RATE_NAMES
from cladeweave._progress import counted
from cladeweave._reconcile.fit.estimate import Estimate
from cladeweave._reconcile.settings import SHAPE_BOUNDS, Settings

FLOORED_COVERAGE = (
    "at these rates under 1e-8 of the families reach --min-species. The correction for it stops there, "
    "so the log-likelihood is too low"
)


def rates_at_bounds(rates: Sequence[float], free: list[bool]) -> dict[str, str]:
    """The fitted rates that ended at a bound, each with "lower" or "upper"."""
    sides = dict(zip(_core.RATE_BOUNDS, ("lower", "upper"), strict=True))
    named = zip(RATE_NAMES, rates, free, strict=True)
    return {name: sides[rate] for name, rate, is_free in named if is_free and rate in sides}


def fit_warnings(estimate: Estimate, settings: Settings) -> list[str]:
    warnings = _bound_warnings(estimate, settings.free)
    if settings.gamma_shape is None and estimate.model.gamma_shape in SHAPE_BOUNDS:
        meaning = "less" if estimate.model.gamma_shape == SHAPE_BOUNDS[1] else "more"
        warnings.append(
            f"the gamma shape ended at its bound, {estimate.model.gamma_shape:g}: "
            f"families differ {meaning} than it allows"
        )
    if sum(test.status == "accepted" for test in estimate.highway_tests) == settings.max_highways:
        warnings.append(
            f"the search for highways stopped at --max-highways {settings.max_highways}. "
            "So many can also mean that transfer rates differ among branches; try --rates branch"
        )
    if not estimate.converged:
        warnings.append("the fit did not converge")
    if unsettled := sorted(name for name, fit in estimate.by_family.items() if not fit.converged):
        warnings.append(f"the fit of the rates did not converge for {', '.join(unsettled)}")
    return warnings


def _bound_warnings(estimate: Estimate, free: list[bool]) -> list[str]:
    lowest, highest = _core.RATE_BOUNDS
    if estimate.by_family:
        rows, one, many, table = (
            [fit.rates for fit in estimate.by_family.values()],
            "family",
            "families",
            "families",
        )
    elif len(estimate.model.rates) > 1:
        rows, one, many, table = estimate.model.rates.tolist(), "branch", "branches", "branches"
    else:
        meanings = {
            "lower": f"its lower bound, {lowest:g}: the data show no such events",
            "upper": f"its upper bound, {highest:g}: the data do not determine it. Fix it with --fix",
        }
        bounds = rates_at_bounds(estimate.model.rates[0].tolist(), free)
        return [f"the {name} rate ended at {meanings[side]}" for name, side in bounds.items()]
    bounded = sum(bool(rates_at_bounds(rates, free)) for rates in rows)
    message = (
        f"in {counted(bounded, one, many)} a rate ended at a bound ({lowest:g} or {highest:g}), as is usual with few "
        f"events; see the column at_bound of {table}.tsv. --rate-prior auto shrinks such rates toward the others"
    )
    return [message] if bounded else []
