"""Numbers in any notation. The decimal mark is decided for a column, never for a cell."""

import math
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.series.parsing.cells import (
    LONGEST_VALUE,
    Column,
    StoredNumber,
    is_missing,
    normalise,
)
from mosaik_flex.series.parsing.units import parse_unit

_PLAIN = re.compile(r"-?[0-9]{1,30}(?:([.,])(?:[0-9]{1,2}|[0-9]{4,30}))?")
_PLAIN_COLUMN = {
    mark: re.compile(rf"(?:-?[0-9]{{1,30}}+(?:[{mark}][0-9]{{1,30}}+)?\n)*+") for mark in ".,"
}
_DECIMAL_MARK = re.compile(r"([.,])(?:[0-9]{1,2}|[0-9]{4,30})$", re.MULTILINE)
_FORMATTED = re.compile(
    r"(?P<sign>[-+]?) ?(?P<before>[€$£]|EUR|) ?(?P<inner>-?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?P<power>(?:[eE][-+]?[0-9]{1,3})?)"
    r"(?P<trailing>-?) ?(?P<after>[^0-9]*)"
)
_GROUPED = r"(?:[0-9]*|[1-9][0-9]{0,2}(?:(?:%s[0-9]{3})+|(?:[ '][0-9]{3})+)%s)(?:%s[0-9]*)?"
_WITH_POINT = re.compile(_GROUPED % (",", r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}", r"\."))
_WITH_COMMA = re.compile(_GROUPED % (r"\.", "", ","))
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2011": "-", "\u2019": "'", "\u02bc": "'"})
_NAMES = {".": "point", ",": "comma"}


class Number(NamedTuple):
    """What a cell means with each decimal mark. None where it cannot have that mark."""

    point: float | None
    comma: float | None
    unit: str = ""


_GAP = Number(math.nan, math.nan)


def read_cell(cell: str) -> Number | None:
    """None if the cell is no number."""
    if type(cell) is StoredNumber:
        value = float(cell)
        return Number(value, value)
    if plain := _PLAIN.fullmatch(cell):
        value = float(cell.replace(",", "."))
        return Number(None if plain[1] == "," else value, None if plain[1] == "." else value)
    if len(cell) > LONGEST_VALUE:
        return None
    text = normalise(cell.translate(_SIGNS))
    bracketed = text.startswith("(") and text.endswith(")")
    match = _FORMATTED.fullmatch(text[1:-1] if bracketed else text)
    if not match or (match["after"] and not parse_unit(match["after"])):
        return None
    signs = match["sign"] + match["inner"] + match["trailing"] + "-" * bracketed
    if len(signs) > 1:
        return None
    digits, power, unit = match["digits"], match["power"], match["after"] or match["before"]
    factor = -1.0 if signs == "-" else 1.0
    if unit == "%":
        factor *= 100
    joined = digits.replace(" ", "").replace("'", "")
    point = comma = None
    # A number with an exponent has no thousands marks.
    if _WITH_POINT.fullmatch(digits) and not (power and "," in digits):
        point = float(joined.replace(",", "") + power) / factor
    if _WITH_COMMA.fullmatch(digits) and not (power and "." in digits):
        comma = float(joined.replace(".", "").replace(",", ".") + power) / factor
    return None if point is None and comma is None else Number(point, comma, unit)


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove."""
    readings = filter(None, map(read_cell, cells))
    return {"." if r.comma is None else "," for r in readings if None in r}


def read_numbers(
    column: Column,
    decimal: str | None,
    mark_of_file: Callable[[], tuple[str, str] | None],
    notes: list[str],
    required: bool,
) -> tuple[Floats, str]:
    """The values, with NaN for missing ones, and the unit that stands in the cells.

    A cell such as 50% is 0.5.
    `mark_of_file` gives a mark and the reason for it, if the column leaves the mark open.
    """
    if (plain := _read_plain(column, decimal, notes)) is not None:
        return plain, ""
    advice = f"Correct it, or {'remove the row' if required else 'leave the cell empty'}."
    readings = [read_cell(cell) or _gap(column, cell, advice) for cell in column.cells]
    mark = decimal or _own_mark(column, readings, notes)
    if mark is None:
        rows = (i for i, r in enumerate(readings) if r.point != r.comma and r.point == r.point)
        if (row := next(rows, None)) is not None:
            found = _mark_by_grouping(column) or mark_of_file()
            if found is None:
                raise column.error(
                    row,
                    f"{column.cells[row]!r} is ambiguous: {readings[row].point:g} with a decimal "
                    f"point, {readings[row].comma:g} with a decimal comma. "
                    "Set `decimal` to '.' or ','.",
                )
            mark = found[0]
            notes.append(
                f"{column.cells[row]} is read with a decimal {_NAMES[mark]}, as {found[1]}. "
                "`decimal` overrides this."
            )
    values = [r.comma for r in readings] if mark == "," else [r.point for r in readings]
    if None in values:
        raise column.refuse(
            column.cells[values.index(None)],
            f"is no number with the decimal mark {mark!r}. Correct it, or change `decimal`.",
        )
    numbers = np.array(values, dtype=np.float64)
    if (infinite := np.flatnonzero(np.isinf(numbers))).size:
        raise column.refuse(column.cells[infinite[0]], f"is infinite. {advice}")
    return numbers, _one_unit(column, readings)


def _read_plain(column: Column, decimal: str | None, notes: list[str]) -> Floats | None:
    """A fast path for plain numbers, of which one shows the decimal mark."""
    text = "\n".join(column.cells)
    mark = _DECIMAL_MARK.search(text)
    if not mark or decimal not in (None, mark[1]) or StoredNumber in map(type, column.cells):
        return None
    cells = text.replace(",", ".").split("\n")
    if len(cells) != len(column.cells) or not _PLAIN_COLUMN[mark[1]].fullmatch(text + "\n"):
        return None
    if decimal is None:
        shown = column.cells[text.count("\n", 0, mark.start())]
        notes.append(f"Decimal {_NAMES[mark[1]]}, as in {shown}.")
    return np.array(list(map(float, cells)))


def _gap(column: Column, cell: str, advice: str) -> Number:
    if is_missing(normalise(cell)):
        return _GAP
    raise column.refuse(cell, f"is no number. {advice}")


def _own_mark(column: Column, readings: list[Number], notes: list[str]) -> str | None:
    points = [i for i, reading in enumerate(readings) if reading.comma is None]
    commas = [i for i, reading in enumerate(readings) if reading.point is None]
    if points and commas:
        rare, usual = sorted((points, commas), key=len)
        raise column.error(
            rare[0],
            f"{column.cells[rare[0]]!r} has another decimal mark than {column.cells[usual[0]]!r} "
            f"in line {column.lines[usual[0]]}. Write all numbers alike.",
        )
    if points or commas:
        mark = "." if points else ","
        notes.append(f"Decimal {_NAMES[mark]}, as in {column.cells[(points or commas)[0]]}.")
        return mark
    return None


def _mark_by_grouping(column: Column) -> tuple[str, str] | None:
    """Each mark has three digits after it. Do the numbers without a mark tell why?"""
    cells = [cell.lstrip("-") for cell in column.cells if type(cell) is not StoredNumber]
    marks = {cell[-4] for cell in cells if len(cell) > 4 and cell[-4] in _NAMES}
    whole = [cell for cell in cells if cell.isdigit()]
    if len(marks) != 1 or not whole:
        return None
    (mark,) = marks
    longest = max(whole, key=len)
    if len(longest) > 4:
        return mark, f"{longest} has no thousands mark"
    # A format with three decimals, as in 1.230, would have written 987 as 987.000.
    if len(longest) == 3 and any(mark in cell and cell.endswith("0") for cell in cells):
        return ("," if mark == "." else "."), f"{longest} has no decimals"
    return None


def _one_unit(column: Column, readings: list[Number]) -> str:
    units = list(dict.fromkeys(reading.unit for reading in readings if reading.unit))
    for unit in units[1:]:
        if parse_unit(unit) != parse_unit(units[0]):
            row = next(i for i, reading in enumerate(readings) if reading.unit == unit)
            raise column.error(row, f"is in {unit}, and other rows in {units[0]}. Use one unit.")
    return units[0] if units else ""
