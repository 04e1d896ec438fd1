"""Tables as dictionaries of columns, which `pandas.DataFrame(...)` accepts, and their TSV form."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cladeweave import _core
from cladeweave._files import atomic_file

Table = dict[str, NDArray[Any]]

_ROWS_AT_ONCE = 8192


def text_column(cells: Iterable[str]) -> NDArray[np.object_]:
    """A column of Python strings. NumPy's own text type would pad every cell to the longest."""
    return np.array(list(cells), dtype=object)


def write_table(path: Path, table: Table) -> None:
    """Write UTF-8 TSV with a header. Numbers read back exactly, and NaN is an empty cell."""
    rows = len(next(iter(table.values())))
    with atomic_file(path) as stream:
        stream.write(_core.format_rows([[name] for name in table], 1))
        for start in range(0, rows, _ROWS_AT_ONCE):
            parts = [column[start : start + _ROWS_AT_ONCE] for column in table.values()]
            cells = [part.tolist() if part.dtype.kind in "OU" else part.astype(np.float64) for part in parts]
            stream.write(_core.format_rows(cells, len(parts[0])))
