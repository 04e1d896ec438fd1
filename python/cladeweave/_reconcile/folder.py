"""The result folder: which files are ours, and whether a run may go on in it."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cladeweave._arguments import RATE_KEYS
from cladeweave._errors import InputError, Problem
from cladeweave._files import partial_path
from cladeweave._inputs import Dataset
from cladeweave._inputs.sources import as_path
from cladeweave._reconcile.checkpoint import Checkpoint, Identity
from cladeweave._reconcile.settings import Settings
from cladeweave._reconcile.state import FitState

TABLE_NAMES = ("families", "branches", "events", "transfers", "family_transfers")
RUN_FILE, SPECIES_FILE = "run.json", "species_tree.nwk"

_RUN_FILES = (RUN_FILE, SPECIES_FILE, *(f"{name}.tsv" for name in TABLE_NAMES))
# In the order in which the core writes them.
_FAMILY_FILES = (
    ("gene_trees", "nwk"),
    ("reconciliations", "xml"),
    ("reconciliations", "nhx"),
    ("samples", "nhx"),
)
_FAMILY_FOLDERS = ("gene_trees", "reconciliations", "samples")
_MOST_NAMES_SHOWN = 5
_WAYS_OUT = "Choose another folder with -o, or replace the results with --redo"


class ResultFolder:
    def __init__(self, path: str | os.PathLike[str], dataset: Dataset, settings: Settings) -> None:
        self.path = as_path(path, "result folder")
        self.checkpoint = Checkpoint(self.path / "checkpoint")
        families = {family.name: [family.checksum, family.file_stem] for family in dataset.families}
        self.identity = Identity(settings.decisive(), dataset.checksums, families)
        self._refuse_to_cover(dataset.paths)

    def family_files(self, name: str) -> list[Path]:
        return self._files_of_stem(self.identity.families[name][1])

    def has_family_files(self, name: str, sizes: list[int]) -> bool:
        """Whether the files are as written. A power cut can empty one that the checkpoint counts."""
        try:
            return all(
                path.stat().st_size == size
                for path, size in zip(self.family_files(name), sizes, strict=True)
                if size
            )
        except OSError:
            return False

    def is_finished(self) -> bool:
        return all((self.path / name).is_file() and (self.path / name).stat().st_size for name in _RUN_FILES)

    def mark_unfinished(self) -> None:
        (self.path / RUN_FILE).unlink(missing_ok=True)

    def forget_reconciliations(self) -> None:
        self.mark_unfinished()
        self.checkpoint.forget_reconciliations()

    @contextmanager
    def claimed(self, *, redo: bool) -> Iterator[FitState | None]:
        """Hold the folder for this run. Yields the fit of an earlier run that this one continues, if any."""
        if not redo and not self.checkpoint.exists():
            self._refuse_foreign_files()
        try:
            self.checkpoint.folder.mkdir(parents=True, exist_ok=True)
            lock = (self.checkpoint.folder / "lock").open("a")
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            cause = f"cannot write results here ({error.strerror})"
            raise InputError(Problem(cause, "Choose another folder with -o", str(self.path))) from None
        with lock:
            self._lock(lock.fileno())
            fit = self._clear() if redo else self._earlier_fit()
            self.checkpoint.save_state(self.identity, fit or FitState())
            for folder in _FAMILY_FOLDERS if self.identity.options["samples"] else _FAMILY_FOLDERS[:-1]:
                (self.path / folder).mkdir(exist_ok=True)
            yield fit

    def _lock(self, descriptor: int) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                cause, fix = (
                    "another run is writing to this folder",
                    "Wait for it, or choose another folder with -o",
                )
                raise InputError(Problem(cause, fix, str(self.path))) from None
            except OSError:
                pass  # Some cluster file systems have no locks.

    def _earlier_fit(self) -> FitState | None:
        stored = self.checkpoint.load_state()
        if stored is None:
            self.checkpoint.forget_reconciliations()
            return None
        earlier, fit = stored
        if changes := _changes(earlier, self.identity):
            if not self._holds_work(earlier, fit):
                return self._clear()
            cause = f"this folder holds a different run: {'; '.join(changes)}"
            raise InputError(Problem(cause, _WAYS_OUT, str(self.path)))
        if earlier.options["samples"] != self.identity.options["samples"]:
            self.forget_reconciliations()
        return fit

    def _holds_work(self, earlier: Identity, fit: FitState) -> bool:
        """A run that was refused at its first family leaves a checkpoint with nothing to lose."""
        was_fitted = fit.shared is not None and set(earlier.options.get("fix") or ()) != set(RATE_KEYS)
        was_reconciled = self.checkpoint.has_reconciliations() or (self.path / RUN_FILE).exists()
        return was_fitted or was_reconciled or bool(fit.evaluations or fit.by_family)

    def _clear(self) -> FitState | None:
        """Remove what an earlier run wrote, and nothing else. That leaves no fit."""
        # If the checkpoint is damaged, this run's families are all that is known of the earlier one's.
        stems = {stem for _, stem in self.identity.families.values()}
        with suppress(InputError):
            if stored := self.checkpoint.load_state():
                stems |= {stem for _, stem in stored[0].families.values() if Path(stem).name == stem}
        files = [self.path / name for name in _RUN_FILES]
        files += [path for stem in stems for path in self._files_of_stem(stem)]
        for path in files:
            path.unlink(missing_ok=True)
            partial_path(path).unlink(missing_ok=True)
        self.checkpoint.forget_reconciliations()
        for folder in _FAMILY_FOLDERS:
            with suppress(OSError):
                (self.path / folder).rmdir()
        return None

    def _files_of_stem(self, stem: str) -> list[Path]:
        return [self.path.joinpath(folder, f"{stem}.{extension}") for folder, extension in _FAMILY_FILES]

    def _refuse_foreign_files(self) -> None:
        paths = [self.path / name for name in (*_RUN_FILES, *_FAMILY_FOLDERS)]
        if taken := [
            path.name for path in paths if path.is_file() or (path.is_dir() and any(path.iterdir()))
        ]:
            cause = f"this folder already holds {', '.join(taken)}, and no checkpoint to go on from"
            raise InputError(Problem(cause, _WAYS_OUT, str(self.path)))

    def _refuse_to_cover(self, inputs: list[Path]) -> None:
        if not self.path.exists():
            return
        ours = {os.path.realpath(self.path / name) for name in (".", *_RUN_FILES, *_FAMILY_FOLDERS)}
        our_folders = tuple(os.path.realpath(self.path / name) + os.sep for name in _FAMILY_FOLDERS)
        for path in inputs:
            real = os.path.realpath(path)
            if real in ours or real.startswith(our_folders):
                cause = f"results would be written over or among the input {path}"
                raise InputError(Problem(cause, "Choose another folder with -o", str(self.path)))


def _changes(earlier: Identity, now: Identity) -> list[str]:
    # An option that a checkpoint does not know was added later, and its default is how things were.
    options = {**Settings().decisive(), **earlier.options}
    changes = [
        f"--{name.replace('_', '-')} was {_shown(options.get(name))} and is now {_shown(value)}"
        for name, value in now.options.items()
        if value != options.get(name) and not (name == "samples" and value > options[name])
    ]
    roles = sorted({*earlier.checksums, *now.checksums})
    changes += [
        f"the {role} has changed" for role in roles if earlier.checksums.get(role) != now.checksums.get(role)
    ]
    before, after = earlier.families, now.families
    for label, names in (
        ("new families", [name for name in after if name not in before]),
        ("families no longer given", [name for name in before if name not in after]),
        (
            "families whose input has changed",
            [name for name in after if before.get(name, after[name])[0] != after[name][0]],
        ),
    ):
        if names:
            more = f" and {len(names) - _MOST_NAMES_SHOWN} more" if len(names) > _MOST_NAMES_SHOWN else ""
            changes.append(f"{label}: {', '.join(names[:_MOST_NAMES_SHOWN])}{more}")
    return changes


def _shown(value: object) -> str:
    if isinstance(value, dict):
        value = ",".join(f"{key}={number}" for key, number in value.items()) or None
    return "not set" if value is None else str(value)
