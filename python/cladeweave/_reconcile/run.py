"""The course of a run: fit the rates, reconcile each family, and save along the way."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from cladeweave import _core
from cladeweave._progress import counted
from cladeweave._reconcile.analysis import Analysis
from cladeweave._reconcile.fitting import fit_rates, rates_for, readmitted
from cladeweave._reconcile.folder import ResultFolder
from cladeweave._reconcile.state import FitState, Reconciliations


@dataclass
class Run:
    """Without a folder nothing is written or saved."""

    analysis: Analysis
    fit: FitState
    folder: ResultFolder | None = None
    seconds: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.reconciliations = Reconciliations(len(self.analysis.dataset.species.names))
        self._restored_count = 0

    def restore(self) -> None:
        """Take over the families that an earlier run finished."""
        if self.folder is not None and (names := readmitted(self.analysis, self.fit)):
            families = counted(len(names), "family", "families")
            self.analysis.progress.warn(
                f"{families} set aside before can now be done, so the rates are fitted again"
            )
            self.folder.forget_reconciliations()
            self.fit = FitState()
            return
        if self.folder is not None and not self.folder.checkpoint.load_reconciliations(self.reconciliations):
            self.analysis.progress.warn("the saved reconciliations are damaged, so they are done again")
        self._restored_count = len(self.reconciliations.results)
        fitted = "the fitted rates" if self.fit.shared or self.fit.by_family else "an unfinished fit"
        finished = counted(self._restored_count, "finished family", "finished families")
        self.analysis.progress.say(f"Going on from {fitted} and {finished}. To start afresh, use --redo.")

    def has_new_results(self) -> bool:
        return len(self.reconciliations.results) > self._restored_count

    def compute(self) -> None:
        try:
            with self.timed("fitting"):
                fit_rates(self.analysis, self.fit, self._save_if_due)
                self._save_fit()
            with self.timed("reconciling"):
                self._reconcile_remaining()
                self._replace_lost_files()
        except BaseException:
            # The disk may be what failed.
            with suppress(OSError):
                self._save()
            raise
        finally:
            self.analysis.core.release_memory()

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[stage] = time.perf_counter() - started

    def _reconcile_remaining(self) -> None:
        def done(name: str, reconciled: _core.Reconciled) -> None:
            self.reconciliations.add(name, reconciled)
            if self.folder is not None and self.folder.checkpoint.is_due():
                self.folder.checkpoint.save_progress(self.reconciliations)

        finished = {result.name for result in self.reconciliations.results}
        self._reconcile(
            "Reconciling", [name for name in self.analysis.working() if name not in finished], done
        )

    def _replace_lost_files(self) -> None:
        if self.folder is not None:
            restored = self.reconciliations.results[: self._restored_count]
            lost = [
                result.name
                for result in restored
                if not self.folder.has_family_files(result.name, result.file_sizes)
            ]
            self._reconcile("Replacing lost files", lost, lambda _name, _reconciled: None)

    def _reconcile(self, title: str, names: list[str], done: Callable[[str, _core.Reconciled], None]) -> None:
        if not names:
            return
        analysis = self.analysis
        target = False if self.folder is None else [self.folder.family_files(name) for name in names]
        with analysis.progress.stage(title, analysis.cost(names)) as advance:
            analysis.reconcile_each(names, rates_for(analysis, self.fit, names), target, done, advance)

    def _save_if_due(self) -> None:
        if self.folder is not None and self.folder.checkpoint.is_due():
            self._save_fit()

    def _save_fit(self) -> None:
        if self.folder is not None:
            self.folder.checkpoint.save_state(self.folder.identity, self.fit)

    def _save(self) -> None:
        self._save_fit()
        if self.folder is not None and self.has_new_results():
            self.folder.checkpoint.save_progress(self.reconciliations)
