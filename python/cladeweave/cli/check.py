from __future__ import annotations

from typing import Any

import click

import cladeweave
from cladeweave._progress import tell
from cladeweave.cli import EXIT_SOME_FAILED
from cladeweave.cli._reconcile_options import api_arguments, reconcile_options


@click.command("check", short_help="Check the inputs, and estimate memory and time.")
@click.option("-o", "--out", metavar="FOLDER", help="Write check.tsv, a table of the families, here.")
@reconcile_options
def command(trees: tuple[str, ...], out: str | None, **options: Any) -> int:
    """Report every problem in the inputs of `reconcile`, and estimate its memory and time."""
    report = cladeweave.check(list(trees) or None, progress=True, **api_arguments(options))
    if out is not None:
        report.write(out)
    tell(report)
    return EXIT_SOME_FAILED if report.problems else 0
