"""The result of `reconcile`, and how it gets into a folder."""

from __future__ import annotations

import json
import math
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any

from cladeweave import _core
from cladeweave._arguments import RATE_KEYS, RATE_NAMES
from cladeweave._files import write_text
from cladeweave._progress import counted
from cladeweave._reconcile import tables
from cladeweave._reconcile.analysis import Analysis
from cladeweave._reconcile.fitting import fit_warnings, rates_at_bounds, rates_for
from cladeweave._reconcile.folder import RUN_FILE, SPECIES_FILE, TABLE_NAMES, ResultFolder
from cladeweave._reconcile.run import Run
from cladeweave._reconcile.state import FitState
from cladeweave._tables import Table, write_table

SCHEMA = 1


class Reconciliation:
    """What `reconcile` found. Tables are dictionaries of NumPy columns, which `pandas.DataFrame` accepts.

    Attributes:
        log_likelihood: The total over the families whose status is ok.
        rates: The shared rates, by the keys d, t and l. Empty if each family has its own.
        standard_errors: Of the shared rates; NaN for one that is fixed or at a bound.
        families, branches, events, transfers, family_transfers: The tables of the files of the same names.
        species_tree: Newick, with every node named.
        gene_trees: Each family's best tree, as Newick.
        failures: The reason for each family that failed.
        warnings: What deserves a look.
    """

    def __init__(self, run: Run) -> None:
        analysis, fit, species = run.analysis, run.fit, run.analysis.dataset.species
        results, totals = (
            sorted(run.reconciliations.results, key=lambda own: own.name),
            run.reconciliations.totals,
        )
        self._analysis, self._fit, self._seconds = analysis, fit, run.seconds
        self.log_likelihood: float = math.fsum(result.log_likelihood for result in results)
        self.rates: dict[str, float] = dict(
            zip(RATE_KEYS, fit.shared.rates if fit.shared else (), strict=False)
        )
        errors = fit.shared.standard_errors if fit.shared else ()
        self.standard_errors: dict[str, float] = dict(zip(RATE_KEYS, errors, strict=False))
        self.families: Table = tables.family_table(analysis, fit, results)
        self.branches: Table = tables.branch_table(
            species, fit, totals, sampled=analysis.settings.samples > 0
        )
        self.events: Table = tables.event_table(species, results)
        self.transfers: Table = tables.transfer_table(species, totals)
        self.family_transfers: Table = tables.family_transfer_table(species, results)
        self.species_tree: str = species.newick
        self.gene_trees: dict[str, str] = {result.name: result.gene_tree for result in results}
        rows = zip(self.families["family"], self.families["status"], self.families["reason"], strict=True)
        self.failures: dict[str, str] = {name: reason for name, status, reason in rows if status == "failed"}
        self.warnings: list[str] = analysis.dataset.warnings + fit_warnings(fit, analysis.settings.free)

    def recphyloxml(self, family: str) -> str:
        """The most likely history of the family's best tree, as RecPhyloXML."""
        return self._texts(family)[0]

    def nhx(self, family: str) -> str:
        """The most likely history of the family's best tree, as NHX."""
        return self._texts(family)[1].rstrip("\n")

    def samples(self, family: str) -> list[str]:
        """The family's sampled histories, as NHX. To save memory they are drawn again, alike."""
        return self._texts(family)[2].split("\n")[:-1]

    def write(self, folder: str | PathLike[str], *, redo: bool = False) -> None:
        """Write the result folder, as `out=` would have. Only `redo` replaces other results in it."""
        reconcile_into(folder, self._analysis, redo=redo, known_fit=self._fit, seconds=dict(self._seconds))

    def __str__(self) -> str:
        families, branches = self.families, self.branches
        species = counted(len(self._analysis.dataset.species.leaf_names), "species", "species")
        given = counted(len(families["family"]), "family", "families")
        lines = [
            f"Reconciled {len(self.gene_trees):,} of {given} with {species}.",
            f"  log-likelihood   {self.log_likelihood:.3f}",
            f"  rates            {self._describe_rates()}",
            f"  expected events  {branches['duplications'].sum():,.1f} duplications, "
            f"{branches['transfers_out'].sum():,.1f} transfers, {branches['losses'].sum():,.1f} losses",
        ]
        top = list(zip(*(column[:3] for column in self.transfers.values()), strict=True))
        if routes := [
            f"{donor} to {recipient} ({count:.1f})" for donor, recipient, count in top if count >= 0.5
        ]:
            lines.append(f"  most transfers   {', '.join(routes)}")
        for status in ("skipped", "failed"):
            if names := families["family"][families["status"] == status].tolist():
                shown = ", ".join(names[:5] + ["..."] * (len(names) > 5))
                lines.append(f"  {status:<16} {len(names):,} ({shown}); families.tsv gives the reasons")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return (
            f"<Reconciliation of {len(self.gene_trees)} families, log-likelihood {self.log_likelihood:.3f}>"
        )

    def _describe_rates(self) -> str:
        if not self.rates:
            return "fitted for each family"
        parts = []
        for key, name in zip(RATE_KEYS, RATE_NAMES, strict=True):
            error = self.standard_errors[key]
            note = (
                " (fixed)"
                if key in self._analysis.settings.fixed
                else ""
                if math.isnan(error)
                else f" +/- {error:.2g}"
            )
            parts.append(f"{name} {self.rates[key]:.4g}{note}")
        return ", ".join(parts)

    def _texts(self, family: str) -> list[str]:
        if family not in self.gene_trees:
            raise KeyError(f"no family named {family!r} was reconciled")
        texts: list[str] = []
        rates = rates_for(self._analysis, self._fit, [family])
        self._analysis.reconcile_each(
            [family], rates, True, lambda _, reconciled: texts.extend(reconciled.texts or ())
        )
        return texts

    def _provenance(self) -> dict[str, Any]:
        analysis, settings, shared = self._analysis, self._analysis.settings, self._fit.shared
        bounds = rates_at_bounds(shared, settings.free) if shared else {}
        rates = {
            name: {
                "value": self.rates[key],
                "standard_error": None
                if math.isnan(self.standard_errors[key])
                else self.standard_errors[key],
                "fixed": key in settings.fixed,
                "at_bound": bounds.get(name),
            }
            for key, name in zip(self.rates, RATE_NAMES, strict=False)
        }
        statuses = self.families["status"].tolist()
        return {
            "schema": SCHEMA,
            "command": "reconcile",
            "version": _core.__version__,
            "log_likelihood": self.log_likelihood,
            "rates": rates or None,
            "families": {status: statuses.count(status) for status in ("ok", "skipped", "failed")},
            "warnings": self.warnings,
            "seed": settings.seed,
            "options": settings.decisive(),
            "cutoffs": {
                "events": _core.EVENT_CUTOFF,
                "transfers": tables.TOTAL_TRANSFER_CUTOFF,
                "family_transfers": _core.TRANSFER_CUTOFF,
            },
            "threads": settings.thread_count,
            "simd": analysis.core.simd,
            "timings": {stage: round(seconds, 4) for stage, seconds in self._seconds.items()},
            "checksums": {
                **analysis.dataset.checksums,
                "families": {family.name: family.checksum for family in analysis.dataset.families},
            },
        }


def reconcile_into(
    path: str | PathLike[str],
    analysis: Analysis,
    *,
    redo: bool,
    known_fit: FitState | None,
    seconds: dict[str, float],
) -> Reconciliation:
    """Run, or go on with, the analysis in a result folder."""
    folder = ResultFolder(path, analysis.dataset, analysis.settings)
    with folder.claimed(redo=redo) as earlier_fit:
        run = Run(analysis, earlier_fit or deepcopy(known_fit) or FitState(), folder, seconds)
        if earlier_fit is not None:
            run.restore()
        run.compute()
        result = Reconciliation(run)
        if run.has_new_results() or not folder.is_finished():
            with run.timed("writing"):
                folder.mark_unfinished()
                folder.checkpoint.save_finished(run.reconciliations)
                _write_tables(folder.path, result)
            # Written last, so that its presence means that the run is complete.
            write_text(folder.path / RUN_FILE, json.dumps(result._provenance(), indent=2) + "\n")
    return result


def _write_tables(folder: Path, result: Reconciliation) -> None:
    write_text(folder / SPECIES_FILE, result.species_tree + "\n")
    for name in TABLE_NAMES:
        write_table(folder / f"{name}.tsv", getattr(result, name))
