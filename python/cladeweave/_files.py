"""Writing files so that a crash or a full disk never leaves half of one under its real name."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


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
