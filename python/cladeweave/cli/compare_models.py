from __future__ import annotations

from typing import Any

import click

import cladeweave
from cladeweave._progress import tell
from cladeweave.cli import EXIT_SOME_FAILED, _options
from cladeweave.cli._reconcile_options import input_options, machine_options, process_options


@click.command("compare-models", short_help="Compare DL with DTL, and the rate schemes.")
@click.option("-o", "--out", metavar="FOLDER", help="Write models.tsv here, and resume from here.")
@click.option("--models", default="DL,DTL", show_default=True, metavar="LIST", help="The kinds of event.")
@click.option(
    "--schemes",
    default="global,gamma,family,branch",
    show_default=True,
    metavar="LIST",
    help="The rate schemes.",
)
@input_options
@process_options
@machine_options
@_options.redo
def command(trees: tuple[str, ...], **options: Any) -> int:
    """Fit each model with each rate scheme, and compare them by likelihood, AIC and BIC."""
    comparison = cladeweave.compare_models(list(trees) or None, progress=True, **options)
    tell(f"\n{comparison}")
    return EXIT_SOME_FAILED if comparison.failures else 0
