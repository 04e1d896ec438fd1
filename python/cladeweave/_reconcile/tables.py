"""The result tables. `docs/results.md` describes their columns."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cladeweave import _core
from cladeweave._arguments import RATE_NAMES
from cladeweave._reconcile.analysis import Analysis
from cladeweave._reconcile.fitting import rates_at_bounds
from cladeweave._reconcile.state import FamilyResult, Fit, FitState, Totals
from cladeweave._tables import Table, text_column

TOTAL_TRANSFER_CUTOFF = 1e-9

_NO_FIT = Fit([math.nan] * 3, [math.nan] * 3, converged=False)
_TOTAL_COLUMNS = ("speciations", "duplications", "transfers", "losses")


def status_table(analysis: Analysis) -> Table:
    """The columns that every table of families starts with."""
    families, failures = analysis.dataset.families, analysis.failures
    table: Table = {
        "family": text_column(family.name for family in families),
        "status": text_column("failed" if family.name in failures else family.status for family in families),
        "reason": text_column(failures.get(family.name, family.reason) for family in families),
    }
    for name in ("genes", "species", "trees"):
        counts = [getattr(family, name) for family in families]
        table[name] = np.array(counts, np.float64 if None in counts else np.int64)
    return table


def family_table(analysis: Analysis, fit: FitState, results: list[FamilyResult]) -> Table:
    table = status_table(analysis)
    by_name = {result.name: result for result in results}
    rows = [by_name.get(name) for name in table["family"]]
    fits = [(fit.shared or fit.by_family[row.name]) if row else _NO_FIT for row in rows]
    table["log_likelihood"] = np.array([row.log_likelihood if row else math.nan for row in rows])
    table |= _columns([f"{name}_rate" for name in RATE_NAMES], np.array([own.rates for own in fits]))
    if analysis.settings.rates == "family":
        table |= _columns(
            [f"{name}_rate_se" for name in RATE_NAMES], np.array([own.standard_errors for own in fits])
        )
        table["at_bound"] = text_column(
            ",".join(rates_at_bounds(own, analysis.settings.free)) for own in fits
        )
    return table | _columns(
        _TOTAL_COLUMNS, np.array([row.event_totals if row else [math.nan] * 4 for row in rows])
    )


def branch_table(species: _core.SpeciesTree, fit: FitState, totals: Totals, *, sampled: bool) -> Table:
    names = species.names
    table: Table = {
        "branch": text_column(names),
        "parent": text_column("" if parent is None else names[parent] for parent in species.parents),
    }
    table |= _columns(
        [f"{name}_rate" for name in RATE_NAMES], np.tile((fit.shared or _NO_FIT).rates, (len(names), 1))
    )
    table |= _columns(_core.EVENT_COLUMNS, totals.events / _core.UNITS_PER_COUNT)
    presence = table.pop("presence")
    return table | {"families": presence if sampled else np.full(len(names), math.nan)}


def event_table(species: _core.SpeciesTree, results: list[FamilyResult]) -> Table:
    families, rows = _stacked(results, [result.event_rows for result in results])
    return {"family": families, "branch": _branches(species, rows[:, 0])} | _columns(
        _core.EVENT_COLUMNS, rows[:, 1:]
    )


def family_transfer_table(species: _core.SpeciesTree, results: list[FamilyResult]) -> Table:
    families, rows = _stacked(results, [result.transfer_rows for result in results])
    pairs = {
        "family": families,
        "donor": _branches(species, rows[:, 0]),
        "recipient": _branches(species, rows[:, 1]),
    }
    return pairs | _columns(("expected_count", "probability"), rows[:, 2:])


def transfer_table(species: _core.SpeciesTree, totals: Totals) -> Table:
    counts = totals.transfers / _core.UNITS_PER_COUNT
    donors, recipients = np.nonzero(counts >= TOTAL_TRANSFER_CUTOFF)
    order = np.argsort(-counts[donors, recipients], kind="stable")
    donors, recipients = donors[order], recipients[order]
    pairs: Table = {"donor": _branches(species, donors), "recipient": _branches(species, recipients)}
    return pairs | {"expected_count": counts[donors, recipients]}


def _columns(names: Sequence[str], rows: NDArray[np.float64]) -> Table:
    return dict(zip(names, rows.T, strict=True))


def _branches(
    species: _core.SpeciesTree, numbers: NDArray[np.float64] | NDArray[np.intp]
) -> NDArray[np.object_]:
    return text_column(species.names)[numbers.astype(np.intp)]


def _stacked(
    results: list[FamilyResult], rows: list[NDArray[np.float64]]
) -> tuple[NDArray[np.object_], NDArray[np.float64]]:
    """All families' rows, with the family of each."""
    names = text_column(result.name for result in results)
    return np.repeat(names, [len(own) for own in rows]), np.concatenate(rows)
