"""How gene trees are to be read."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal

from cladeweave._errors import InputError, Problem

_LARGEST_COUNT = 10**15


@dataclass(frozen=True)
class ReadOptions:
    """Raises `InputError` for values that cannot be used. Equal settings are stored alike."""

    burnin: int | float | Sequence[int | float] = 0
    """Trees to drop from the start of each file: a count, a fraction below 1, or one of these per chain."""
    thin: int = 1
    gene_roots: Literal["uniform", "given", "mad"] = "uniform"
    collapse_below: float | None = None
    min_species: int = 1
    trim_largest: float = 0
    """The share of families to skip, those with the most clades first."""
    max_clade_ratio: float | None = None
    """Skip a family of n genes if it has more than this many times 2n - 3 clades."""

    def __post_init__(self) -> None:
        problems = []

        def settle(name: str, value: object, expected: str) -> None:
            if value is None:
                option = name.replace("_", "-")
                problems.append(Problem(f"--{option} cannot be {getattr(self, name)!r}", f"Give {expected}."))
            else:
                object.__setattr__(self, name, value)

        settle("burnin", _burnins(self.burnin), "a number of trees, or a fraction below 1 such as 0.1")
        settle("thin", _count(self.thin) or None, "a whole number of at least 1")
        settle("min_species", _count(self.min_species), "a whole number")
        roots = self.gene_roots if self.gene_roots in ("uniform", "given", "mad") else None
        settle("gene_roots", roots, "'uniform', 'given' or 'mad'")
        if self.collapse_below is not None:
            settle("collapse_below", _amount(self.collapse_below), "a support value, such as 70 or 0.7")
        share = _amount(self.trim_largest)
        share = share if share is not None and share < 1 else None
        settle("trim_largest", share, "a share of at least 0 and below 1, such as 0.05")
        if self.max_clade_ratio is not None:
            settle("max_clade_ratio", _amount(self.max_clade_ratio) or None, "a number above 0, such as 10")
        if problems:
            raise InputError(problems)

    def chain_burnins(self, chains: int) -> Sequence[int | float]:
        """The burn-in of each chain. A sequence is returned as it is, even if its length does not fit."""
        return self.burnin if isinstance(self.burnin, Sequence) else [self.burnin] * chains


def _amount(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or not value < _LARGEST_COUNT:
        return None
    return float(value)


def _count(value: object) -> int | None:
    amount = _amount(value)
    return int(amount) if amount is not None and amount == math.floor(amount) else None


def _burnin(value: object) -> int | float | None:
    amount = _amount(value)
    if amount is not None and 0 < amount < 1:
        return amount
    # 1.0 could be one tree or all of them.
    return None if amount == 1 and not isinstance(value, Integral) else _count(value)


def _burnins(value: object) -> int | float | tuple[int | float, ...] | None:
    if not isinstance(value, Iterable) or isinstance(value, (str, bytes)):
        return _burnin(value)
    each = [_burnin(item) for item in value]
    valid = tuple(item for item in each if item is not None)
    if not valid or len(valid) < len(each):
        return None
    return valid[0] if len(valid) == 1 else valid
