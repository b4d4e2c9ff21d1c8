"""Reads a text table however it was saved: any separator, encoding and decimal mark."""

from __future__ import annotations

import codecs
import csv
import itertools
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ...core.base.errors import InputError
from ...core.base.memory import require_memory
from ..damage import damaged, reading

_BYTES_PER_CHARACTER = 40
"""What a table takes in memory while its cells are Python strings."""
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}
_TOTALS = {"total", "totals", "sum", "mean", "average"}
_COMMENT = re.compile(r'\s*(%|```|"?sep=."?$|#(?!(N/A|[A-Z/0]+[!?]|#+(?=[,;\t]))))')
"""Also Excel's line that names the separator, but not its errors, such as #DIV/0!."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACES = " '’"
"""Marks between thousands that cannot be mistaken for a decimal mark."""


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group}{_SPACES}]\d{{3}})+)"
    return re.compile(rf"[-+−]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+−]?\d+)?", re.ASCII)


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("−", "-", "," + _SPACES),
    ",": str.maketrans("−,", "-.", "." + _SPACES),
}


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: Path
    separator: str
    rows: list[Row]
    """Without empty rows and comments."""
    left_out: list[Row]
    """The comments, and a closing row of totals."""

    def left_out_note(self, top: Row) -> tuple[str, ...]:
        """Names the comments and totals that could be meant as data. `top` is the table's first row."""
        suspects = []
        for row in self.left_out:
            numbers = sum(is_number(cell.lstrip("#% ")) for cell in row.cells)
            fits = len(row.cells) == len(top.cells) or (row.line > top.line and 2 * numbers >= len(top.cells))
            if numbers > 1 and fits:
                suspects.append(f"line {row.line} ({self.separator.join(row.cells)[:40]})")
        if not suspects:
            return ()
        more = f" and {len(suspects) - 5} more" * (len(suspects) > 5)
        return (
            f"Left out of {self.path.name}, as a comment or a total: {', '.join(suspects[:5])}{more}. "
            "If that is data, put its first cell in double quotes.",
        )

    def error(self, row: Row, problem: str) -> InputError:
        return InputError(f"{self.path.name}, line {row.line}: {problem}")

    def numbers(self, rows: list[Row]) -> list[list[float]]:
        """The cells of `rows` as numbers, NaN where missing. One decimal mark must suit them all."""
        table = _TO_PYTHON[self._decimal_mark(rows)]
        return [
            [math.nan if is_missing(cell) else float(cell.translate(table)) for cell in row.cells]
            for row in rows
        ]

    def _decimal_mark(self, rows: list[Row]) -> str:
        proof: dict[str, tuple[Row, str]] = {}
        doubtful: dict[str, tuple[Row, str]] = {}
        for row in rows:
            for cell in row.cells:
                marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
                if not marks and not is_missing(cell):
                    raise self.error(row, f"{cell[:40]!r} is not a finite number. Correct or delete it.")
                if len(marks) == 1:
                    proof.setdefault(marks[0], (row, cell))
                elif "," in cell or "." in cell:
                    doubtful.setdefault("," if "," in cell else ".", (row, cell))
        if len(proof) == 2:
            (row, cell), (other_row, other) = proof[","], proof["."]
            raise self.error(
                row, f"{cell} has a decimal comma, but {other} on line {other_row.line} a point. Use one."
            )
        if proof:
            return next(iter(proof))
        # Whoever separates with semicolons does so because their comma is the decimal mark.
        if "," in doubtful and (self.separator != ";" or "." in doubtful):
            raise self._ambiguous(*doubtful[","])
        if "." in doubtful and self.separator in ";\t":
            # 999 above 1.002 is how such a spreadsheet writes whole numbers.
            for column in zip(*(row.cells for row in rows), strict=False):
                if any(cell.isdigit() for cell in column) and any("." in cell for cell in column):
                    raise self._ambiguous(*doubtful["."])
        return "," if "," in doubtful else "."

    def _ambiguous(self, row: Row, cell: str) -> InputError:
        return self.error(
            row,
            f"the mark in {cell} could be a decimal mark or separate thousands. Save the table with commas "
            "between the cells, decimal points and no thousands separator.",
        )


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def read_table(path: Path) -> Table:
    with reading(path, "a text table"):
        size = path.stat().st_size
        require_memory(size * _BYTES_PER_CHARACTER, f"Reading {path.name}", "Save it as NPY or TIFF instead.")
        everything = re.split(r"\r\n|\r|\n", _text(path))
        lines = _without_comments(everything)
        separator = _separator([line for line in lines if line.strip()])
        rows = [row for row in _rows(lines, separator) if any(row.cells)]
        # Without its quotes, a comment cannot run on into the next line.
        comments = (
            "" if kept else line.replace('"', "") for line, kept in zip(everything, lines, strict=True)
        )
        left_out = [row for row in _rows(comments, separator) if any(row.cells)]
    if rows and rows[-1].cells[0].lower().rstrip(":") in _TOTALS and not _names_an_object(rows, lines):
        left_out.append(rows.pop())
    if not rows:
        raise InputError(f"{path.name} holds no rows other than comments. Export it again.")
    return Table(path, separator, rows, left_out)


def has_more_lines(path: Path, most: int) -> bool:
    """Reads no further than it takes to tell. Empty lines do not count."""
    with reading(path, "a text table"), path.open(encoding="latin-1") as file:
        filled = (line for line in file if line.strip("\0 \t\n,;"))
        return next(itertools.islice(filled, most, None), None) is not None


def _names_an_object(rows: list[Row], lines: list[str]) -> bool:
    """Whether the last row's "Sum" or "Mean" is a name: it is quoted, unlike the first column's heading."""
    return lines[rows[-1].line - 1].startswith('"') and not lines[rows[0].line - 1].startswith('"')


def _text(path: Path) -> str:
    raw = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw[:200].count(0) > len(raw[:200]) // 3:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a")
    if re.search(r"[\x00-\x08]", text):
        raise damaged(path, "a text table", "it is not text")
    return text


def _without_comments(lines: list[str]) -> list[str]:
    """Comments become empty lines, except one of words just above the table, which is numpy's header."""
    kept = ["" if _COMMENT.match(line) else line for line in lines]
    first = next((place for place, line in enumerate(kept) if line.strip()), 0)
    if first and lines[first - 1].startswith("#") and not re.search(r"[#\s,;][-+.]?\d|\"", lines[first - 1]):
        kept[first - 1] = lines[first - 1].lstrip("# ")
    return kept


def _rows(lines: Iterable[str], separator: str) -> list[Row]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return [Row(reader.line_num, [" ".join(cell.split()) for cell in cells]) for cells in reader]


def _separator(lines: list[str]) -> str:
    """The one that leaves the least text that is not part of a number; on a tie, the rarer in numbers."""
    sample = lines[:5] + lines[5:][-30:]

    def misfit(separator: str) -> float:
        try:
            rows = [row.cells for row in _rows(sample, separator)]
        except csv.Error:
            return math.inf
        text = sum(len(cell) + 1 for row in rows for cell in row if cell and not is_number(cell))
        # A row that is not split at all counts against it, even if it reads as one number.
        return text + sum(len(row[0]) + 2 if is_number(row[0]) else 1 for row in rows if len(row) == 1)

    return min(("\t", ";", "|", " ", ","), key=misfit)
