"""The inputs and options that `reconcile` and `check` share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import click

from cladeweave.cli import _options

F = TypeVar("F", bound=Callable[..., Any])


def _burnins(_context: click.Context, _parameter: click.Parameter, text: str) -> list[int | float]:
    try:
        return [int(part) if part.strip().isdigit() else float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(
            f"{text!r} is not a number of trees or a fraction, such as 100 or 0.1"
        ) from None


def _choice(name: str, choices: list[str], help_text: str) -> Callable[[F], F]:
    """The first choice is the default."""
    kind = click.Choice(choices, case_sensitive=False)
    return click.option(
        name, type=kind, metavar="|".join(choices), default=choices[0], show_default=True, help=help_text
    )


def _number(name: str, default: int, help_text: str, metavar: str = "N") -> Callable[[F], F]:
    return click.option(name, type=int, metavar=metavar, default=default, show_default=True, help=help_text)


_OPTIONS: list[Callable[[Any], Any]] = [
    click.argument("trees", nargs=-1),
    click.option(
        "-s", "--species", "--species-tree", required=True, metavar="FILE", help="Rooted species tree."
    ),
    click.option(
        "-f", "--families", "families_file", metavar="FILE", help="Families file, in place of TREES."
    ),
    click.option("-m", "--mapping", metavar="PATH", help="Each gene's species.  [default: from its name]"),
    click.option(
        "--burnin",
        default="0",
        show_default=True,
        metavar="N|FRACTION",
        callback=_burnins,
        help="Trees to drop from each file. With commas, one value for each chain.",
    ),
    _number("--thin", 1, "Keep one tree in K.", "K"),
    _choice("--gene-roots", ["uniform", "given"], "Ignore the gene trees' roots, or keep them."),
    click.option(
        "--collapse-below", type=float, metavar="SUPPORT", help="Treat weaker branches as unresolved."
    ),
    _number("--min-species", 1, "Skip families with fewer species."),
    click.option("--strict", is_flag=True, help="Stop at a bad family, where by default it is set aside."),
    _choice("--model", ["DTL", "DL"], "With or without transfers."),
    _choice("--rates", ["global", "family"], "Rates that all families share, or rates for each."),
    click.option("--fix", metavar="d=X,t=X,l=X", help="Rates that are not fitted; any subset."),
    _number("--duplication-weight", 2, "1 gives the published equations of ALE and AleRax.", "1|2"),
    click.option(
        "--fraction-missing", metavar="FILE", help="The share of each genome that was not observed."
    ),
    _choice("--summary", ["rf", "max"], "The best tree: least expected RF distance, or most likely."),
    _number("--samples", 100, "Histories to draw for each family."),
    _options.seed,
    _options.threads,
    click.option(
        "--max-memory",
        metavar="SIZE",
        help="Limit on the tables, such as 4G.  [default: most of what is free]",
    ),
]


def reconcile_options(command: F) -> F:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
