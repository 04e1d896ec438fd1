"""Saving and loading a run's state. `docs/results.md` describes the format, which later releases must read."""

from __future__ import annotations

import json
import math
import time
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cladeweave._errors import InputError, Problem
from cladeweave._files import atomic_file, write_text
from cladeweave._reconcile.state import Evaluation, FamilyResult, Fit, FitState, Reconciliations, Totals

FORMAT = 1

_LEAST_SECONDS_BETWEEN_SAVES = 1.0
# A long run saves less often, and then risks this share of the time that it has run.
_SHARE_AT_RISK = 0.01
_DAMAGE = (OSError, ValueError, KeyError, TypeError, IndexError, AttributeError, EOFError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Identity:
    """What makes two runs the same run."""

    options: dict[str, Any]
    checksums: dict[str, str]
    """Of the inputs that all families share."""
    families: dict[str, list[str]]
    """Name -> its checksum and its file stem."""


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._state_file, self._head_file = folder / "state.json", folder / "reconciled.npz"
        self._saved_state = ""
        self._part_count = self._saved_family_count = 0
        self._started = self._last_save = time.monotonic()

    def exists(self) -> bool:
        return self._state_file.exists()

    def load_state(self) -> tuple[Identity, FitState] | None:
        """The run that the folder holds, if any."""
        if not self.exists():
            return None
        try:
            text = self._state_file.read_text(encoding="utf-8")
            stored = json.loads(text)
            if stored["format"] <= FORMAT:
                self._saved_state = text
                return Identity(stored["options"], stored["checksums"], stored["families"]), _fit_state(
                    stored["fit"]
                )
            cause, fix = "a newer cladeweave wrote this checkpoint", "Upgrade, or start afresh with --redo"
        except _DAMAGE:
            cause, fix = "the checkpoint is damaged", "Start afresh with --redo"
        raise InputError(Problem(cause, fix, str(self._state_file)))

    def load_reconciliations(self, reconciliations: Reconciliations) -> bool:
        """Restore the finished families. Returns False if they are damaged and have to be done again."""
        if not self._head_file.exists():
            return True
        try:
            head = _read_arrays(self._head_file)
            parts = [_read_arrays(self._part_file(number)) for number in range(int(head["part_count"]))]
            results = [result for arrays in (*parts, head) for result in _unpack(arrays)]
            reconciliations.restore(
                results, Totals(len(results), head["event_totals"], head["transfer_totals"])
            )
        except _DAMAGE:
            self.forget_reconciliations()
            return False
        # The families of a finished run are in the head, and move to a part if the run goes on.
        self._part_count, self._saved_family_count = len(parts), len(results) - len(_unpack(head))
        return True

    def forget_reconciliations(self) -> None:
        self._head_file.unlink(missing_ok=True)

    def is_due(self) -> bool:
        now = time.monotonic()
        return now - self._last_save >= max(
            _LEAST_SECONDS_BETWEEN_SAVES, _SHARE_AT_RISK * (now - self._started)
        )

    def save_state(self, identity: Identity, fit: FitState) -> None:
        stored_fit = {
            "shared": fit.shared and _stored_fit(fit.shared),
            "evaluations": fit.evaluations,
            "left_out": fit.left_out,
            "by_family": {name: _stored_fit(own) for name, own in fit.by_family.items()},
        }
        text = json.dumps({"format": FORMAT, **vars(identity), "fit": stored_fit}, sort_keys=True) + "\n"
        if text != self._saved_state:
            write_text(self._state_file, text, durable=True)
            self._saved_state = text
        self._last_save = time.monotonic()

    def save_progress(self, reconciliations: Reconciliations) -> None:
        """Add the newly finished families as a part. It counts once the head, written last, says so."""
        results = reconciliations.results
        if len(results) > self._saved_family_count:
            _write_arrays(self._part_file(self._part_count), _pack(results[self._saved_family_count :]))
            self._write_head(reconciliations.totals, self._part_count + 1, [])
            self._part_count, self._saved_family_count = self._part_count + 1, len(results)
        self._last_save = time.monotonic()

    def save_finished(self, reconciliations: Reconciliations) -> None:
        """Merge the parts into the head, in an order that does not depend on how the run went."""
        self._write_head(
            reconciliations.totals, 0, sorted(reconciliations.results, key=lambda result: result.name)
        )
        for leftover in (*self.folder.glob("part-*.npz"), *self.folder.glob(".*.part")):
            leftover.unlink()

    def _write_head(self, totals: Totals, part_count: int, results: list[FamilyResult]) -> None:
        sums = {"event_totals": totals.events, "transfer_totals": totals.transfers}
        _write_arrays(
            self._head_file, {"part_count": np.array(part_count, np.int64), **sums, **_pack(results)}
        )

    def _part_file(self, number: int) -> Path:
        return self.folder / f"part-{number}.npz"


def _stored_fit(fit: Fit) -> list[Any]:
    return [fit.rates, [None if math.isnan(error) else error for error in fit.standard_errors], fit.converged]


def _fit_state(stored: dict[str, Any]) -> FitState:
    def fit(rates: list[float], errors: list[float | None], converged: bool) -> Fit:
        return Fit(rates, [math.nan if error is None else error for error in errors], converged)

    return FitState(
        shared=stored["shared"] and fit(*stored["shared"]),
        evaluations=[Evaluation(*fields) for fields in stored["evaluations"]],
        left_out=stored["left_out"],
        by_family={name: fit(*fields) for name, fields in stored["by_family"].items()},
    )


def _pack(results: list[FamilyResult]) -> dict[str, NDArray[Any]]:
    index = [[*result[:5], len(result.event_rows), len(result.transfer_rows)] for result in results]
    return {
        "families": np.frombuffer(json.dumps(index).encode(), np.uint8),
        "event_rows": np.concatenate([result.event_rows for result in results] or [np.empty(0)]),
        "transfer_rows": np.concatenate([result.transfer_rows for result in results] or [np.empty(0)]),
    }


def _unpack(arrays: dict[str, NDArray[Any]]) -> list[FamilyResult]:
    results, events, transfers = [], arrays["event_rows"], arrays["transfer_rows"]
    for name, value, tree, totals, sizes, event_count, transfer_count in json.loads(
        arrays["families"].tobytes()
    ):
        results.append(
            FamilyResult(name, value, tree, totals, sizes, events[:event_count], transfers[:transfer_count])
        )
        events, transfers = events[event_count:], transfers[transfer_count:]
    return results


def _write_arrays(path: Path, arrays: dict[str, NDArray[Any]]) -> None:
    # As `numpy.savez`, but with no time stamp, so that equal runs give equal bytes.
    with atomic_file(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
        return dict(archive)
