"""The options of a reconciliation, checked together."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from os import PathLike
from typing import Any

from cladeweave import _arguments as arguments
from cladeweave._errors import InputError, Problem
from cladeweave._inputs import MappingInput, MissingInput, ReadOptions

# Where a fit starts.
_START_RATE = 0.1


@dataclass
class Settings:
    """`cladeweave.reconcile` describes each. Raises one `InputError` for all values that cannot be used."""

    mapping: MappingInput | None = None
    families_file: str | PathLike[str] | None = None
    fraction_missing: MissingInput | None = None
    burnin: Any = 0
    thin: int = 1
    gene_roots: Any = "uniform"
    collapse_below: float | None = None
    min_species: int = 1
    strict: bool = False
    model: str = "DTL"
    rates: str = "global"
    fix: str | Mapping[str, float] | None = None
    duplication_weight: int = 2
    summary: str = "rf"
    samples: int = 100
    seed: int = 1
    threads: int | None = None
    max_memory: int | str | None = None

    @classmethod
    def from_arguments(cls, given: Mapping[str, Any]) -> Settings:
        """Pick the settings out of a function's arguments."""
        return cls(**{field.name: given[field.name] for field in fields(cls) if field.name in given})

    def __post_init__(self) -> None:
        checks: dict[str, Callable[[], object]] = {
            "reading": lambda: ReadOptions(
                self.burnin, self.thin, self.gene_roots, self.collapse_below, self.min_species
            ),
            "model": lambda: arguments.one_of(self.model, "--model", ("DTL", "DL")),
            "rates": lambda: arguments.one_of(self.rates, "--rates", ("global", "family")),
            "fixed": self._fixed_rates,
            "duplication_weight": lambda: arguments.one_of(
                self.duplication_weight, "--duplication-weight", (1, 2)
            ),
            "summary": lambda: arguments.one_of(self.summary, "--summary", ("rf", "max")),
            "samples": lambda: arguments.whole_number(self.samples, "--samples"),
            "seed": lambda: arguments.whole_number(self.seed, "--seed", most=2**64 - 1),
            "thread_count": lambda: arguments.thread_count(self.threads),
            "memory_limit": lambda: (
                None if self.max_memory is None else arguments.byte_count(self.max_memory, "--max-memory")
            ),
        }
        self.reading: ReadOptions
        self.fixed: dict[str, float]
        self.thread_count: int
        self.memory_limit: int | None
        problems: list[Problem] = []
        for name, check in checks.items():
            try:
                setattr(self, name, check())
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(problems)

    def _fixed_rates(self) -> dict[str, float]:
        fixed = arguments.named_rates(self.fix, "--fix")
        if self.model == "DL" and fixed.setdefault("t", 0.0) != 0:
            raise InputError(
                Problem("--model DL has no transfers, but --fix gives them a rate", "Drop one of the two")
            )
        return fixed

    @property
    def free(self) -> list[bool]:
        return [key not in self.fixed for key in arguments.RATE_KEYS]

    @property
    def start(self) -> list[float]:
        return [self.fixed.get(key, _START_RATE) for key in arguments.RATE_KEYS]

    def decisive(self) -> dict[str, Any]:
        """The options that the results depend on, as JSON holds them."""
        reading = {name: list(v) if isinstance(v, tuple) else v for name, v in asdict(self.reading).items()}
        names = ("model", "rates", "duplication_weight", "summary", "samples", "seed")
        return {**reading, "fix": self.fixed, **{name: getattr(self, name) for name in names}}
