"""The closing summary of a command."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import click

from cladeweave._progress import duration
from cladeweave.cli import EXIT_SOME_FAILED

if TYPE_CHECKING:
    from cladeweave._reconcile.fitted import FittedResult


def report(run: Callable[[], FittedResult], out: str, guide: Mapping[str, str]) -> int:
    """Run, say what was found and which files hold what, and return the exit status."""
    started = time.perf_counter()
    result = run()
    click.echo(f"\n{result}\nDone in {duration(time.perf_counter() - started)}. Results are in {out}:", err=True)
    for files, content in guide.items():
        click.echo(f"  {files:<{max(map(len, guide))}}  {content}", err=True)
    return EXIT_SOME_FAILED if result.failures else 0
