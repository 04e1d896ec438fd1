from __future__ import annotations

from typing import Any

import click

import cladeweave
from cladeweave.cli import _options
from cladeweave.cli._reconcile_options import species_options
from cladeweave.cli._report import report

GUIDE = {
    "trees.tsv, trees.nwk": "every tree, best first, with its likelihood and tests",
    "species_tree.nwk": "the best",
    "consel.mt": "log-likelihoods by tree and family, for CONSEL",
}


@click.command("root", short_help="Score and test every root of a species tree.")
@_options.out
@click.option("-s", "--species", "--species-tree", required=True, metavar="FILE", help="Species tree, rooted or not.")
@species_options
def command(trees: tuple[str, ...], **options: Any) -> int:
    """Score every branch of a species tree as its root, and test which roots the gene trees in TREES reject."""
    return report(lambda: cladeweave.root(list(trees) or None, progress=True, **options), options["out"], GUIDE)
