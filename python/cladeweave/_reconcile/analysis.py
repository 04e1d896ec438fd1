"""Checked families with the engine that maps work over them. All parallel work passes through here."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cladeweave import _core
from cladeweave._errors import InputError, Problem
from cladeweave._inputs import SpeciesInput, TreesInput, load_dataset
from cladeweave._machine import free_memory
from cladeweave._progress import Advance, Progress
from cladeweave._reconcile.settings import Settings
from cladeweave._reconcile.state import Fit

T = TypeVar("T")

# The rest of the free memory is left for results and for other programs.
_SHARE_FOR_TABLES = 0.8


class Analysis:
    """Families go by name. One that fails is set aside in `failures`, and the rest go on."""

    def __init__(
        self, trees: TreesInput | None, species: SpeciesInput, settings: Settings, progress: Progress
    ) -> None:
        self.settings, self.progress = settings, progress
        self.dataset = load_dataset(
            trees,
            species,
            mapping=settings.mapping,
            families_file=settings.families_file,
            fraction_missing=settings.fraction_missing,
            options=settings.reading,
            strict=settings.strict,
            threads=settings.thread_count,
            progress=progress,
        )
        self.families = {
            family.name: family.data for family in self.dataset.families if family.data is not None
        }
        self.failures: dict[str, str] = {}
        self._names = list(self.families)
        self._indices = {name: index for index, name in enumerate(self._names)}
        free = free_memory()
        self.memory_budget = settings.memory_limit or (
            sys.maxsize if free is None else int(_SHARE_FOR_TABLES * free)
        )
        try:
            self.core = _core.Analysis(
                self.dataset.species,
                list(self.families.values()),
                settings.duplication_weight,
                self.dataset.fraction_missing,
                settings.thread_count,
                self.memory_budget,
            )
        except ValueError as error:
            raise InputError(Problem(str(error))) from None
        self.costs = dict(zip(self._names, self.core.costs, strict=True))

    def report_input(self) -> None:
        for problem in self.dataset.problems:
            self.progress.warn(f"set aside: {problem}")
        for warning in self.dataset.warnings:
            self.progress.warn(warning)

    def working(self) -> list[str]:
        return [name for name in self._names if name not in self.failures]

    def cost(self, names: Iterable[str]) -> int:
        return sum(self.costs[name] for name in names)

    def set_aside(self, name: str, reason: str) -> None:
        """Raises `InputError` if the run cannot go on without the family."""
        self.failures[name] = reason
        if self.settings.strict or len(self.failures) == len(self._names):
            failed = [self.problem(name, reason) for name, reason in sorted(self.failures.items())]
            raise InputError([*self.dataset.problems, *failed])
        self.progress.warn(f"set aside: {self.problem(name, reason)}")

    def problem(self, name: str, reason: str) -> Problem:
        files = next(family.files for family in self.dataset.families if family.name == name)
        return Problem(reason, file=str(files[0]) if files else None, family=name)

    def evaluate(
        self,
        names: list[str],
        rates: NDArray[np.float64],
        *,
        gradient: bool,
        advance: Advance = lambda _: None,
    ) -> tuple[_core.Evaluated, dict[str, str]]:
        """The sums over `names`, and the reasons of those among them that failed."""
        evaluated = self.core.evaluate(self._places(names), rates, gradient, advance)
        return evaluated, {self._names[index]: reason for index, reason in sorted(evaluated.failures)}

    def split_posteriors(self, name: str, rates: NDArray[np.float64]) -> list[tuple[int, int, int, float]]:
        try:
            return self.core.posteriors(self._indices[name], rates)
        except ValueError as error:
            raise InputError(self.problem(name, str(error))) from None

    def fit_each(self, names: list[str], done: Callable[[str, Fit], None], advance: Advance) -> None:
        def fitted(name: str, fields: tuple[list[float], list[float], bool]) -> None:
            done(name, Fit(*fields))

        receive = self._receiver(fitted, advance)
        _core.fit_families(self.core, self._places(names), self.settings.start, self.settings.free, receive)

    def reconcile_each(
        self,
        names: list[str],
        rates: NDArray[np.float64],
        target: list[list[Path]] | bool,
        done: Callable[[str, _core.Reconciled], None],
        advance: Advance = lambda _: None,
    ) -> None:
        """With rates by family, `rates` has a row for each of `names`."""
        by_family, receive = self.settings.rates == "family", self._receiver(done, advance)
        _core.reconcile(self.core, self._places(names), rates, by_family, self.settings, target, receive)

    def _places(self, names: list[str]) -> list[int]:
        return [self._indices[name] for name in names]

    def _receiver(self, done: Callable[[str, T], None], advance: Advance) -> Callable[[int, T | str], None]:
        def receive(index: int, outcome: T | str) -> None:
            name = self._names[index]
            if isinstance(outcome, str):
                self.set_aside(name, outcome)
            else:
                done(name, outcome)
            advance(self.costs[name])

        return receive
