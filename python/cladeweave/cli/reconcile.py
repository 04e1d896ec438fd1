from __future__ import annotations

from typing import Any

import click

import cladeweave
from cladeweave.cli import _options
from cladeweave.cli._reconcile_options import api_arguments, reconcile_options
from cladeweave.cli._report import report

_GUIDE = {
    "families.tsv, branches.tsv": "events by family and by species branch",
    "transfers.tsv, family_transfers.tsv": "who gave to whom, and which genes",
    "events.tsv": "what each ancestor's genome held",
    "gene_trees/, reconciliations/": "each family's best tree, and its history",
}


@click.command("reconcile", short_help="Fit rates and reconcile gene trees with a species tree.")
@_options.out
@reconcile_options
@_options.redo
def command(trees: tuple[str, ...], **options: Any) -> int:
    """Fit duplication, transfer and loss rates, and reconcile gene trees with a species tree.

    TREES are files or folders, one family to a file. A file holds one tree or a sample of trees, as Newick,
    NEXUS, a RevBayes table or .ale, compressed or not. Running the same command again resumes it.
    """
    return report(
        lambda: cladeweave.reconcile(list(trees) or None, progress=True, **api_arguments(options)),
        options["out"],
        _GUIDE,
    )
