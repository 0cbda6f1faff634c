"""Rows of cells as they stand in a file, and one column of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from mosaik_flex.base.errors import InputError
from mosaik_flex.base.limits import MAX_STEPS

MAX_CELLS = 50_000_000
MAX_COLUMNS = 16_384
LONGEST_VALUE = 120
"""No number or time has more characters. Keeps every pattern's work bounded."""

_MISSING = frozenset(
    {"", "-", "--", "---", "\u2013", "\u2014", "\u2212", "?", ".", "..", "...", "*", "\\n"}
    | {"na", "n/a", "n.a.", "n/e", "n.e.", "n.v.", "k.a.", "nan", "nat", "null", "none", "nil"}
    | {"<na>", "missing", "#n/a", "#nv", "#na"}
)
# Full-width forms, and marks of no width.
_PLAIN = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | dict.fromkeys(range(0x200B, 0x2010))


class StoredNumber(str):
    """A number that a workbook or Parquet stored as a number, so that its point is a point."""

    __slots__ = ()


@dataclass(frozen=True)
class Rows:
    """All of a file's rows, titles included."""

    cells: list[Sequence[str]]
    lines: Sequence[int]
    place: str
    """What precedes a line's number in a message."""
    notes: list[str] = field(default_factory=list)
    separator: str | None = None
    code_page_assumed: bool = False
    has_header: bool = False
    """True if the format itself makes the first row the header."""
    titles: list[str] = field(default_factory=list)
    """What such a format says beside the rows."""


@dataclass(frozen=True)
class Column:
    name: str
    cells: list[str]
    lines: Sequence[int]
    place: str

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.place} {self.lines[row]}, column {self.name!r}: {problem}")

    def refuse(self, cell: str, problem: str) -> InputError:
        """An error at the first row that holds this cell."""
        return self.error(self.cells.index(cell), f"{cell[:60]!r} {problem}")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def normalise(cell: str) -> str:
    """A value without odd spaces, and without the quotes that guard it from spreadsheets."""
    if not cell.isascii():
        cell = cell.translate(_PLAIN).strip("\u2018\u2019\u201c\u201d\u201e")
    return " ".join(cell.removeprefix('="').strip("'\"").split())


def check_shape(path: object, rows: int, columns: int) -> None:
    # Titles and a header come on top of a row for each step.
    if rows > MAX_STEPS + 100 or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{path}: has {rows:,} rows of up to {columns:,} columns, beyond the limit of "
            f"{MAX_STEPS:,} rows, {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells. "
            "Keep only what you need."
        )
