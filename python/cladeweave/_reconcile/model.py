"""The model at one value of its parameters, in the form that the core takes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cladeweave import _core

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Model:
    """Branches go by their number in post-order."""

    duplication_weight: int
    transfers: str
    ranks: list[int] | None
    """The order of the speciations, if it is not that of the species tree's lengths."""
    origination: str
    """uniform, root, lca or weighted."""
    prune: bool
    gamma_categories: int
    min_species: int
    """The likelihood is conditioned on this many species."""
    rates: Floats
    """Duplication, transfer and loss: one row, or one for each branch."""
    origination_weights: Floats
    """By branch, or empty."""
    highways: list[tuple[int, int]]
    highway_rates: Floats
    gamma_shape: float
    topology: _core.Topology | None = None
    """Another shape for the species tree, over the same nodes."""

    def vector(self) -> Floats:
        """All parameters, in the order of the core's gradient."""
        return np.concatenate([self.rates.ravel(), self.origination_weights, self.highway_rates, [self.gamma_shape]])

    def parts(self, vector: Floats) -> tuple[Floats, Floats, Floats, float]:
        """Divide a vector like this model's into rates, origination, highways and gamma shape."""
        ends = np.cumsum([self.rates.size, self.origination_weights.size, self.highway_rates.size])
        rates, origination, highways, shape = np.split(vector, ends)
        return rates.reshape(-1, 3), origination, highways, float(shape[0])

    def with_vector(self, vector: Floats) -> Model:
        rates, origination, highways, shape = self.parts(vector)
        return replace(self, rates=rates, origination_weights=origination, highway_rates=highways, gamma_shape=shape)

    def with_highway(self, pair: tuple[int, int], rate: float) -> Model:
        return replace(self, highways=[*self.highways, pair], highway_rates=np.append(self.highway_rates, rate))

    def without_highway(self, pair: tuple[int, int]) -> Model:
        rates = np.delete(self.highway_rates, self.highways.index(pair))
        return replace(self, highways=[other for other in self.highways if other != pair], highway_rates=rates)
