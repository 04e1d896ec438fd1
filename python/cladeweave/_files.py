"""Writing files so that a crash or a full disk never leaves half of one under its real name."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from cladeweave._errors import InputError, Problem


def make_folder(path: Path) -> None:
    """Raises `InputError` unless it is the disk that failed."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        if not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EIO):
            raise
        cause = f"cannot write results here ({error.strerror})"
        raise InputError(Problem(cause, "Choose another folder with -o", str(path))) from None


def system_name(name: str) -> str:
    """A file name whose bytes are the UTF-8 of `name`, whatever the locale."""
    return name if name.isascii() else os.fsdecode(name.encode("utf-8", "surrogateescape"))


def partial_path(path: Path) -> Path:
    """Where a file stands while it is being written. Hidden, so that no reader takes it for input."""
    return path.with_name(f".{path.name}.part")


@contextmanager
def atomic_file(path: Path, *, durable: bool = False) -> Iterator[BinaryIO]:
    """Yield a stream whose content appears at `path` only when the block ends well.

    With `durable`, the content is on the disk before it takes the name, so it also survives a power cut.
    """
    partial = partial_path(path)
    try:
        with partial.open("wb") as stream:
            yield stream
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        partial.replace(path)
    except BaseException as error:
        with suppress(OSError):
            partial.unlink()
        if isinstance(error, OSError) and error.errno is not None:
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise


def write_text(path: Path, text: str, *, durable: bool = False) -> None:
    with atomic_file(path, durable=durable) as stream:
        stream.write(text.encode())
