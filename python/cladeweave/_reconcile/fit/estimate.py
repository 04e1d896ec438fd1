"""What a finished fit found, and its stored form."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from cladeweave._arguments import rate_value
from cladeweave._reconcile.model import Floats, Model


class FamilyFit(NamedTuple):
    """Duplication, transfer and loss. A standard error is NaN where there is none."""

    rates: list[float]
    standard_errors: list[float]
    converged: bool


class HighwayTest(NamedTuple):
    donor: int
    recipient: int
    status: str
    """accepted, rejected, or forbidden by the transfer rule."""
    rate: float
    gain: float
    p_value: float
    """Already multiplied by the number of candidates."""


@dataclass(eq=False)
class Estimate:
    model: Model
    standard_errors: Floats | None = None
    """Like the model's vector; NaN where there is none."""
    converged: bool = True
    parameter_count: int = 0
    by_family: dict[str, FamilyFit] = field(default_factory=dict)
    """If each family has its own rates. The model's are then unused."""
    prior: dict[str, Any] | None = None
    """How the rates were shrunk, as run.json shows it."""
    highway_tests: list[HighwayTest] = field(default_factory=list)
    order_support: list[list[float]] = field(default_factory=list)
    """With the inner nodes in their inferred order: the support for the row's coming before the column's."""

    def errors(self) -> tuple[Floats, Floats, Floats, float]:
        """The standard errors in the parts of `Model.parts`."""
        unknown = np.full(self.model.vector().size, math.nan)
        return self.model.parts(unknown if self.standard_errors is None else self.standard_errors)

    def family_rates(self, names: list[str]) -> Floats | None:
        return np.array([self.by_family[name].rates for name in names]).reshape(-1, 3) if self.by_family else None

    def with_least_rates(self, least: Floats) -> Estimate:
        own = {name: fit._replace(rates=np.maximum(fit.rates, least).tolist()) for name, fit in self.by_family.items()}
        return replace(self, model=replace(self.model, rates=np.maximum(self.model.rates, least)), by_family=own)

    def stored(self) -> dict[str, Any]:
        model = self.model
        stored = {
            "rates": model.rates.tolist(),
            "origination_weights": model.origination_weights.tolist(),
            "highways": [
                [*pair, rate] for pair, rate in zip(model.highways, model.highway_rates.tolist(), strict=True)
            ],
            "gamma_shape": model.gamma_shape,
            "ranks": model.ranks,
            "min_species": model.min_species,
            "standard_errors": None if self.standard_errors is None else self.standard_errors.tolist(),
        }
        names = ("converged", "parameter_count", "by_family", "prior", "highway_tests", "order_support")
        return {
            name: without_nan(value) for name, value in (stored | {name: getattr(self, name) for name in names}).items()
        }

    @classmethod
    def from_stored(cls, stored: dict[str, Any], start: Model, branch_count: int) -> Estimate:
        """`start` gives the options. Raises ValueError, TypeError or LookupError if `stored` is damaged."""
        branches = range(branch_count)

        def branch(number: int) -> int:
            return branches.index(number)

        model = replace(
            start,
            rates=np.array([_rates(row) for row in stored["rates"]]),
            origination_weights=np.array(stored["origination_weights"], np.float64).reshape(
                start.origination_weights.shape
            ),
            highways=[(branch(donor), branch(recipient)) for donor, recipient, _ in stored["highways"]],
            highway_rates=np.array([rate_value(rate, "a rate") for _, _, rate in stored["highways"]], np.float64),
            gamma_shape=rate_value(stored["gamma_shape"], "a shape"),
            ranks=stored["ranks"] and [branch(rank) for rank, _ in zip(stored["ranks"], branches, strict=True)],
            min_species=branch(stored["min_species"] - 1) + 1,
        )
        if len(model.rates) not in (1, branch_count):
            raise ValueError("the rates are of another tree")
        errors = stored["standard_errors"]
        return cls(
            model,
            None if errors is None else np.array(errors, np.float64).reshape(model.vector().shape),
            bool(stored["converged"]),
            int(stored["parameter_count"]),
            {
                name: FamilyFit(_rates(rates), _numbers(errors, 3), bool(ok))
                for name, (rates, errors, ok) in stored["by_family"].items()
            },
            stored["prior"],
            [
                HighwayTest(branch(donor), branch(recipient), str(status), *_numbers(numbers, 3))
                for donor, recipient, status, *numbers in stored["highway_tests"]
            ],
            [_numbers(row, len(stored["order_support"])) for row in stored["order_support"]],
        )


def without_nan(value: Any) -> Any:
    """The same for strict JSON, with None for NaN."""
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [without_nan(item) for item in value]
    return None if isinstance(value, float) and math.isnan(value) else value


def _numbers(stored: list[float | None], count: int) -> list[float]:
    return [math.nan if number is None else float(number) for number, _ in zip(stored, range(count), strict=True)]


def _rates(stored: list[float | None]) -> list[float]:
    return [rate_value(rate, "a rate") for rate in _numbers(stored, 3)]
