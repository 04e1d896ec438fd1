"""Which parameters are free, which of them are tied together, and which are shrunk toward each other."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cladeweave import _core
from cladeweave._reconcile.model import Floats, Model
from cladeweave._reconcile.settings import SHAPE_BOUNDS

Integers = NDArray[np.int64]

NONE = -1
# Only the ratios of origination weights matter, so their upper bound is just a guard.
_WEIGHT_BOUNDS = (1e-10, 1e10)


@dataclass(frozen=True)
class Space:
    places: Integers
    """For each entry of the model's vector, its free parameter, or NONE."""
    parents: Integers
    """For each free parameter, the later one that it is shrunk toward, or NONE."""
    bounds: Floats
    """A row of the lower and upper bound for each."""
    is_count: NDArray[np.bool_]
    """Whether it is the rate of a kind of event."""
    is_weight: NDArray[np.bool_]
    """Whether it is an origination weight."""

    @property
    def size(self) -> int:
        return len(self.parents)

    @property
    def degrees_of_freedom(self) -> int:
        return self.size - int(self.is_weight.any())

    def pick(self, vector: Floats) -> Floats:
        """The free parameters' values in a model's vector."""
        values, is_free = np.empty(self.size), self.places != NONE
        values[self.places[is_free]] = vector[is_free]
        return values

    def spread(self, values: Floats, others: Floats) -> Floats:
        """A model's vector with `values` where it is free, and `others` elsewhere."""
        return np.where(self.places == NONE, others, np.append(values, 0.0)[self.places])

    def total(self, vector: Floats) -> Floats:
        """For each free parameter, the sum over its entries."""
        is_free = self.places != NONE
        return np.bincount(self.places[is_free], vector[is_free], self.size).astype(np.float64)


def make_space(
    model: Model,
    parents: Sequence[int | None],
    *,
    rate_tops: Sequence[Collection[int] | None],
    origination_tops: Collection[int] | None,
    fixed_highways: Collection[tuple[int, int]],
    free_shape: bool,
) -> Space:
    """A group of branches shares one parameter. It is one of the tops, or the root, and all below that is in no
    other group. Tops of None mean that the parameter is not free."""
    rows: list[tuple[int, tuple[float, float], bool, bool]] = []

    def add(bounds: tuple[float, float], *, is_count: bool = True, is_weight: bool = False) -> int:
        rows.append((NONE, bounds, is_count, is_weight))
        return len(rows) - 1

    def add_groups(tops: Collection[int] | None, length: int, *, is_weight: bool = False) -> list[int]:
        if tops is None:
            return [NONE] * length
        root = len(parents) - 1
        bounds = _WEIGHT_BOUNDS if is_weight else _core.RATE_BOUNDS
        own = {top: add(bounds, is_weight=is_weight) for top in sorted({root, *(tops if length > 1 else ())})}
        places = [own[root]] * length
        for branch in reversed(range(length)):
            if length > 1 and (parent := parents[branch]) is not None:
                places[branch] = own.get(branch, places[parent])
                if branch in own and not is_weight:
                    rows[own[branch]] = (places[parent], *rows[own[branch]][1:])
        return places

    by_kind = [add_groups(tops, len(model.rates)) for tops in rate_tops]
    places = [place for row in zip(*by_kind, strict=True) for place in row]
    places += add_groups(origination_tops, len(model.origination_weights), is_weight=True)
    places += [NONE if pair in fixed_highways else add(_core.RATE_BOUNDS) for pair in model.highways]
    places.append(add(SHAPE_BOUNDS, is_count=False) if free_shape else NONE)
    return Space(
        np.array(places, np.int64),
        np.array([row[0] for row in rows], np.int64),
        np.array([row[1] for row in rows], np.float64).reshape(-1, 2),
        np.array([row[2] for row in rows], np.bool_),
        np.array([row[3] for row in rows], np.bool_),
    )
