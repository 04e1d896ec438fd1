from __future__ import annotations

import time
from typing import Any

import click

import cladeweave
from cladeweave._progress import duration
from cladeweave.cli import EXIT_SOME_FAILED, _options
from cladeweave.cli._reconcile_options import api_arguments, reconcile_options


@click.command("reconcile", short_help="Fit rates and reconcile gene trees with a species tree.")
@_options.out
@reconcile_options
@_options.redo
def command(trees: tuple[str, ...], **options: Any) -> int:
    """Fit duplication, transfer and loss rates, and reconcile gene trees with a species tree.

    TREES are files or folders, one family to a file. A file holds one tree or a sample of trees, as Newick,
    NEXUS, a RevBayes table or .ale, compressed or not. Running the same command again resumes it.
    """
    started = time.perf_counter()
    result = cladeweave.reconcile(list(trees) or None, progress=True, **api_arguments(options))
    click.echo(
        f"\n{result}\nDone in {duration(time.perf_counter() - started)}. Results are in {options['out']}:",
        err=True,
    )
    click.echo(
        "  families.tsv, branches.tsv           events by family and by species branch\n"
        "  transfers.tsv, family_transfers.tsv  who gave to whom, and which genes\n"
        "  events.tsv                           what each ancestor's genome held\n"
        "  gene_trees/, reconciliations/        each family's best tree, and its history",
        err=True,
    )
    return EXIT_SOME_FAILED if result.failures else 0
