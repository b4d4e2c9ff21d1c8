"""Named columns as a CSV file."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .table import _cells, as_text


def write_columns(draft: Path, columns: Mapping[str, Any]) -> None:
    """An unknown number is an empty cell."""
    arrays = [np.asarray(values) for values in columns.values()]
    texts = [text for values in arrays if values.dtype.kind == "U" for text in values.tolist()]
    cells = [list(map(as_text, x.tolist())) if x.dtype.kind == "U" else _cells(x) for x in arrays]
    # Without the mark, Excel reads another encoding.
    encoding = "utf-8" if "".join([*columns, *texts]).isascii() else "utf-8-sig"
    with draft.open("w", newline="", encoding=encoding, errors="replace") as file:
        csv.writer(file).writerows([list(columns), *zip(*cells, strict=True)])
