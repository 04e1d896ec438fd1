from __future__ import annotations

from typing import Any

import click

import cladeweave
from cladeweave.cli import _options
from cladeweave.cli._reconcile_options import species_options
from cladeweave.cli._report import report
from cladeweave.cli.root import GUIDE


@click.command("compare-species-trees", short_help="Test rooted species trees against each other.")
@_options.out
@click.option(
    "-s",
    "--species",
    "candidates",
    required=True,
    multiple=True,
    metavar="FILE",
    help="One or many rooted trees; may be repeated.",
)
@species_options
def command(trees: tuple[str, ...], candidates: tuple[str, ...], **options: Any) -> int:
    """Fit rates on each of several rooted species trees, and test which the gene trees in TREES reject."""
    return report(
        lambda: cladeweave.compare_species_trees(list(trees) or None, list(candidates), progress=True, **options),
        options["out"],
        GUIDE,
    )
