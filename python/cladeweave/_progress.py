"""Telling the user how far a run has come."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[float], None]


class Progress:
    """Reports nothing. Subclasses draw a bar or write log lines."""

    def say(self, message: str) -> None:
        """Report one line."""

    @contextmanager
    def stage(self, title: str, total: float) -> Iterator[Advance]:
        """Yield a function to call with each amount of work done; the amounts add up to `total`."""
        yield lambda _amount: None
