"""The public function `reconcile`."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Literal

from cladeweave._inputs import MappingInput, MissingInput, SpeciesInput, TreesInput
from cladeweave._progress import choose_progress
from cladeweave._reconcile.analysis import Analysis
from cladeweave._reconcile.result import Reconciliation, reconcile_into
from cladeweave._reconcile.run import Run
from cladeweave._reconcile.settings import Settings
from cladeweave._reconcile.state import FitState


def reconcile(
    trees: TreesInput | None,
    species: SpeciesInput,
    *,
    out: str | PathLike[str] | None = None,
    mapping: MappingInput | None = None,
    families_file: str | PathLike[str] | None = None,
    fraction_missing: MissingInput | None = None,
    burnin: int | float | Sequence[int | float] = 0,
    thin: int = 1,
    gene_roots: Literal["uniform", "given"] = "uniform",
    collapse_below: float | None = None,
    min_species: int = 1,
    strict: bool = False,
    model: Literal["DTL", "DL"] = "DTL",
    rates: Literal["global", "family"] = "global",
    fix: str | Mapping[str, float] | None = None,
    duplication_weight: Literal[1, 2] = 2,
    summary: Literal["rf", "max"] = "rf",
    samples: int = 100,
    seed: int = 1,
    threads: int | None = None,
    max_memory: int | str | None = None,
    redo: bool = False,
    progress: bool = False,
) -> Reconciliation:
    """Fit duplication, transfer and loss rates, and reconcile gene trees with a species tree.

    Args:
        trees: Files or folders, one family to a file; or a mapping from each family's name to Newick text, a
            path, or a list of these. None with `families_file`.
        species: The rooted species tree, as a path or as Newick text.
        out: A result folder. With one, the run is saved as it goes, and the same call resumes it.
        mapping: Each gene's species: a file, a folder or a mapping. By default its name tells.
        families_file: A families file as AleRax and GeneRax take it, in place of `trees`.
        fraction_missing: The share of each genome that was not observed: a file or a mapping.
        burnin: Trees to drop from the start of each file: a count, a fraction, or one of these per chain.
        thin: Keep one tree in this many.
        gene_roots: "uniform" ignores the gene trees' roots, and "given" keeps them.
        collapse_below: Treat gene tree branches with less support as unresolved.
        min_species: Skip families with fewer species.
        strict: Stop at a bad family, where by default it is set aside.
        model: "DTL", or "DL" for no transfers.
        rates: "global" for rates that all families share, or "family".
        fix: Rates that are not fitted, as `{"d": 0.2, "l": 0.3}` or "d=0.2,l=0.3".
        duplication_weight: 2 is the process itself; 1 gives the published equations of ALE and AleRax.
        summary: The best tree is that of least expected RF distance ("rf") or the most likely ("max").
        samples: Histories to draw for each family.
        seed: The same seed gives the same samples, with any number of threads.
        threads: By default, the cores that this process may use.
        max_memory: A limit on the tables, in bytes or as "4G". By default, most of the free memory.
        redo: Start afresh, replacing the results in `out`.
        progress: Show progress on standard error.

    Raises:
        InputError: The options or a shared input cannot be used, or no family can.
    """
    started = time.perf_counter()
    settings = Settings.from_arguments(locals())
    analysis = Analysis(trees, species, settings, choose_progress(progress))
    analysis.report_input()
    seconds = {"reading": time.perf_counter() - started}
    if out is None:
        run = Run(analysis, FitState(), seconds=seconds)
        run.compute()
        result = Reconciliation(run)
    else:
        result = reconcile_into(out, analysis, redo=redo, known_fit=None, seconds=seconds)
    for warning in result.warnings[len(analysis.dataset.warnings) :]:
        analysis.progress.warn(warning)
    return result
