"""A table of events, such as charging sessions, in which a bad cell costs only its row."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.sources import TableFile
from mosaik_flex.series.decoding.documents import read_json
from mosaik_flex.series.parsing.cells import Rows, StoredNumber, is_missing, normalise
from mosaik_flex.series.parsing.dates import ORDERS, read_dates
from mosaik_flex.series.parsing.kinds import kind_of
from mosaik_flex.series.parsing.numbers import read_cell
from mosaik_flex.series.parsing.stamps import clock_seconds, counts_time, is_stamp, split
from mosaik_flex.series.parsing.zones import localise, user_zone
from mosaik_flex.series.table import Table
from mosaik_flex.series.tables.columns import Columns
from mosaik_flex.series.tables.layout import find_layout
from mosaik_flex.series.times.localising import event_times, needs_zone

_SAMPLE = 200
_COMPACT_DATE = re.compile(r"20[0-9]{2}[01][0-9][0-3][0-9]")
_SERIAL_DAY = re.compile(r"[3-5][0-9]{4}(?:[.,]0+)?")
_SWAPPABLE = re.compile(r"^([0-9]{4})-(0[1-9]|1[0-2])-(0[1-9]|1[0-2])")
_DURATION = re.compile(r"(?:(\d+) ?(?:days?|d),? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")


class Cells(NamedTuple):
    """A column's values, which are NaN where a cell is empty or cannot be read."""

    values: Floats
    texts: list[str]
    """The cells, with an empty text for every way of saying that one is missing."""


class EventTable(Table):
    """Also reads a JSON list of records. What is ambiguous for a whole column still raises."""

    def __init__(self, source: TableFile, swap_day_and_month: bool = False) -> None:
        self._swap = swap_day_and_month
        is_json = ".json" in map(str.lower, source.file.suffixes)
        layout = find_layout(source.file, _records(source)) if is_json else None
        super().__init__(Columns(source, layout))

    def name(self, column: str) -> str:
        """The whole header of a column that a user named."""
        return self.columns[self._columns.find(column)]

    def kind(self, column: str) -> str:
        """What most cells hold: a `time` with its date, a bare `date`, a `clock` or a `number`.

        A `count` is a number that may be a Unix time or a spreadsheet's day.
        """
        cells = [cell for cell in self._texts(column) if cell]
        kinds = Counter(map(_kind, cells[:: len(cells) // _SAMPLE + 1]))
        # Midnight is a time too.
        kinds["time"] += kinds.pop("date", 0) if 10 * kinds["time"] > kinds["date"] else 0
        return max(kinds, key=kinds.__getitem__) if cells else "empty"

    def has_only_dates(self, column: str) -> bool:
        """Whether it lacks times of day. That may be so of a spreadsheet's day numbers too."""
        cells = [cell for cell in self._texts(column) if cell]
        serials = sum(map(bool, map(_SERIAL_DAY.fullmatch, cells[:_SAMPLE])))
        return 10 * serials > 9 * len(cells[:_SAMPLE]) or self.kind(column) == "date"

    def read_numbers(self, column: str, unit: str | None = None) -> Cells:
        texts = self._texts(column)
        readings = [read_cell(text) for text in texts]
        points = sum(1 for reading in readings if reading and reading.comma is None)
        commas = sum(1 for reading in readings if reading and reading.point is None)
        mark = self._columns.source.decimal or ("," if commas > points else ".")
        values = [r and (r.comma if mark == "," else r.point) for r in readings]
        is_good = [value is not None and np.isfinite(value) for value in values]
        good = [text if keep else "" for text, keep in zip(texts, is_good, strict=True)]
        return Cells(self._with(column, good).numbers(column, unit, allow_missing=True), texts)

    def read_durations(self, column: str) -> Cells | None:
        """Seconds, or None unless most cells read like 26:30 or 1 day 02:30:00."""
        texts = self._texts(column)
        matches = [_DURATION.fullmatch(text) for text in texts]
        if 2 * sum(map(bool, matches)) <= sum(map(bool, texts)):
            return None
        parts = np.array([m.groups("0") if m else ["nan"] * 4 for m in matches], dtype=np.float64)
        return Cells(parts @ [86_400, 3600, 60, 1], texts)

    def read_times(self, column: str, clock: str | None, timezone: str | None) -> Cells:
        """Seconds since 1970, from one column or from a date with the time of day in `clock`."""
        columns = self._columns
        texts = cells = self._texts(column)
        indices = [columns.find(name) for name in (column, clock) if name]
        if clock:
            pairs = list(zip(cells, self._texts(clock), strict=True))
            texts = [f"{_date_of(day)} {time}".strip() for day, time in pairs]
            cells = [text if all(pair) else "" for text, pair in zip(texts, pairs, strict=True)]
        if self._swap:
            cells = [_SWAPPABLE.sub(r"\1-\3-\2", cell) for cell in cells]
        valid = _valid_times({*cells} - {""}, columns.source.date_order)
        good = [cell if cell in valid else "" for cell in cells]
        stamps = columns.stamps(replace(columns.column(indices[0]), cells=good))
        named, zone = columns.zone(indices), user_zone(timezone) if timezone else None
        if zone and needs_zone(stamps, named):
            local = np.flatnonzero(np.isnan(stamps.offset) & ~np.isnan(stamps.wall))
            stamps.wall[local[localise(stamps.wall[local], zone).skipped]] = np.nan
        return Cells(event_times(stamps, named, zone, columns.notes), texts)

    def _texts(self, column: str) -> list[str]:
        cells = self._columns.column(self._columns.find(column)).cells
        return ["" if is_missing(normalise(cell)) else cell for cell in cells]

    def _with(self, column: str, cells: list[str]) -> Table:
        """The table with other cells in that column."""
        source, layout, index = (
            self._columns.source,
            self._columns.layout,
            self._columns.find(column),
        )
        body = [
            [*row[:index], *[""] * (index - len(row)), cell, *row[index + 1 :]]
            for row, cell in zip(layout.body, cells, strict=True)
        ]
        return Table(Columns(source, replace(layout, body=list(body))))


def _date_of(cell: str) -> str:
    """The date alone, as text that a time of day can follow."""
    if _SERIAL_DAY.fullmatch(cell):
        return str(np.datetime64("1899-12-30") + int(cell[:5]))
    return (split(cell) or [cell])[0] or ""


def _kind(cell: str) -> str:
    if not (is_stamp(cell) or _COMPACT_DATE.fullmatch(cell)):
        return "count" if counts_time([cell], serials=True) else kind_of(cell)
    parts = split(cell)
    return "time" if parts and clock_seconds(parts[1] or "0") else "date"


def _valid_times(cells: set[str], order: str | None) -> set[str]:
    """Those that are times in the notation, and the order of day and month, that most have."""
    counted = {cell for cell in cells if counts_time([cell], serials=True)}
    if 2 * len(counted) > len(cells):
        return counted
    stamps = {cell: parts for cell in cells if (parts := split(cell))}
    dates = {parts[0] or "" for parts in stamps.values()}
    readable = [{d for d in dates if _is_date(d, each)} for each in ([order] if order else ORDERS)]
    most = max(map(len, readable))
    days = set().union(*(valid for valid in readable if len(valid) == most))
    return {
        cell
        for cell, (day, clock, *_) in stamps.items()
        if day in days and clock_seconds(clock or "0") is not None
    }


def _is_date(text: str, order: str) -> bool:
    try:
        read_dates([text], order, lambda *_: ValueError(), [], consecutive=False, others=())
    except ValueError:
        return False
    return True


def _records(source: TableFile) -> Rows:
    """A JSON list of objects, alone or as the one list of an object, as ACN-Data's `_items` is."""
    items = read_json(source.file)
    if isinstance(items, dict):
        lists = [value for value in items.values() if isinstance(value, list) and value]
        items = lists[0] if len(lists) == 1 else None
    if not (isinstance(items, list) and items and all(isinstance(i, dict) for i in items)):
        raise InputError(f"{source.file}: has no records. Give one list with an object for each.")
    records = [dict(reversed([*_fields(item)])) for item in items]
    names = list(dict.fromkeys(name for record in records for name in reversed(record)))
    cells = [[record.get(name, "") for name in names] for record in records]
    return Rows([names, *cells], range(len(cells) + 1), f"{source.file}, record", has_header=True)


def _fields(record: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """A record's own values, then those of the objects in it. Of a list, the first counts."""
    nested = []
    for key, value in record.items():
        first = next(iter(value), None) if isinstance(value, list) else value
        if isinstance(first, dict):
            nested.append(first)
        elif first is not None:
            yield key, StoredNumber(first) if type(first) in (int, float) else str(first)
    for inner in nested:
        yield from _fields(inner)
