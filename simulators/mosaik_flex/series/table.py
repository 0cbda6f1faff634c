"""A file as a table: its columns by name, as text, numbers or times."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import tzinfo
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from mosaik_flex.core.errors import InputError, suggest
from mosaik_flex.core.profile import Floats, TableFile
from mosaik_flex.series import binary, formats
from mosaik_flex.series.cells import Column, Rows
from mosaik_flex.series.delimited import split_text
from mosaik_flex.series.files import PathLike, decode, identify, other_readings, read_bytes
from mosaik_flex.series.instants import event_times
from mosaik_flex.series.layout import Layout, find_layout
from mosaik_flex.series.numbers import marks_shown, read_numbers
from mosaik_flex.series.stamps import Stamps, read_stamps
from mosaik_flex.series.zones import NamedZone, user_zone, zone_in

_ZONE_TITLE = re.compile(r"time ?zone|zeitzone|\btimes?(?:tamps)? (?:are )?in\b|zeit\w* in\b", re.I)
_EVIDENCE_ROWS = 2000


def read_table(path: PathLike, **options: Any) -> "Table":
    """Read a CSV, xlsx or Parquet file.

    The options are `encoding`, `separator`, `sheet`, `decimal`, `date_order` and `where`.
    """
    return Table(TableFile.parse({"file": path, **options}, str(path)))


class Table:
    """The rows of a file. A column is named by its header, or by any unambiguous part of it."""

    def __init__(self, source: TableFile) -> None:
        self._source = source
        self._layout = _load(
            source.file,
            identify(source.file),
            *(source.encoding, source.separator, source.sheet, source.decimal),
        )
        self.notes: list[str] = [*self._layout.rows.notes, *self._layout.notes]
        """What was inferred so far, one sentence each."""
        for name, wanted in source.where.items():
            self._keep(name, wanted)

    def __len__(self) -> int:
        return len(self._layout.body)

    @property
    def columns(self) -> list[str]:
        """The names in the header. A column without one has its number, from "1"."""
        return list(self._layout.names)

    def place(self, row: int) -> str:
        """The file and line of a row, counted from 0, for a message."""
        return f"{self._layout.rows.place} {self._layout.lines[row]}"

    def text(self, column: str) -> list[str]:
        """The cells, without the spaces around them."""
        return list(map(str, self._layout.cells(self._find(column))))

    def numbers(self, column: str, *, allow_missing: bool = False) -> Floats:
        """The values. A missing one is an error, or NaN if allowed."""
        index = self._find(column)
        return self._complete(index, self._numbers(index)[0], allow_missing)

    def times(
        self, column: str, timezone: str | tzinfo | None = None, *, allow_missing: bool = False
    ) -> Floats:
        """Seconds since 1970 in UTC. `timezone` serves where the file names no zone or offset."""
        index = self._find(column)
        zone = None if timezone is None else user_zone(timezone)
        stamps = self._stamps(self._column(index))
        times = event_times(stamps, self._zone([index]), zone, self.notes)
        return self._complete(index, times, allow_missing)

    def _find(self, wanted: str, among: list[int] | None = None) -> int:
        layout, wanted = self._layout, str(wanted)
        folded = _fold(wanted)
        word = re.compile(rf"(?<!\w){re.escape(folded)}(?!\w)")
        tests: tuple[Callable[[str, str], object], ...] = (
            lambda name, _: name == wanted,
            lambda name, label: folded in (_fold(name), _fold(label)),
            lambda name, _: folded == _fold(re.split(r"[\[(]", name)[0]) != "",
            lambda name, _: folded == _fold(name.partition("[")[0]) != "",
            lambda _, label: folded and folded in _fold(label),
        )
        pairs = list(enumerate(zip(layout.names, layout.labels, strict=True)))
        if layout.rows.code_page_assumed:
            pairs += [
                (index, pair)
                for index, (name, label) in pairs
                for pair in zip(other_readings(name), other_readings(label), strict=True)
            ]
        for test in tests:
            found = list(dict.fromkeys(index for index, pair in pairs if test(*pair)))
            found = [index for index in found if index in (among or ())] or found
            if len(found) == 1 and (not wanted.isdigit() or word.search(layout.names[found[0]])):
                return found[0]
            if len(found) > 1 and not wanted.isdigit():
                listed = ", ".join(f"{layout.names[i]!r} (column {i + 1})" for i in found[:12])
                raise InputError(
                    f"{self._source.file}: the column {wanted!r} is ambiguous: it fits {listed}. "
                    "Give more of the name, or the column's number."
                )
        if wanted.isdecimal() and len(wanted) < 6 and 1 <= int(wanted) <= len(layout.names):
            return int(wanted) - 1
        hint = " If the names look wrong, set `encoding`." if layout.rows.code_page_assumed else ""
        raise InputError(
            f"{self._source.file}: has no column {wanted!r}. {suggest(wanted, layout.names)}{hint}"
        )

    def _column(self, index: int) -> Column:
        layout = self._layout
        return Column(layout.names[index], layout.cells(index), layout.lines, layout.rows.place)

    def _numbers(self, index: int) -> tuple[Floats, str]:
        return read_numbers(self._column(index), self._source.decimal, self._mark, self.notes)

    def _mark(self) -> tuple[str, str] | None:
        layout = self._layout
        marks = marks_shown(
            cell
            for index, kind in enumerate(layout.kinds)
            if kind == "number" and not formats.CLOCK_NAME.fullmatch(layout.names[index])
            for cell in layout.sample(index, _EVIDENCE_ROWS)
        )
        if len(marks) == 1:
            return marks.pop(), "in the other columns"
        return None if marks else formats.customary_mark(layout)

    def _stamps(self, column: Column, series: bool = False) -> Stamps:
        def others() -> Iterator[str]:
            for index, kind in enumerate(self._layout.kinds):
                if kind == "date":
                    yield from self._layout.cells(index)

        order = self._source.date_order
        return read_stamps(column, order, self.notes, series=series, others=others)

    def _zone(self, indices: list[int]) -> NamedZone | None:
        titles = (title for title in self._layout.titles if _ZONE_TITLE.search(title))
        labels = (self._layout.labels[index] for index in indices)
        return zone_in(" ".join(labels)) or zone_in(" ".join(titles))

    def _complete(self, index: int, values: Floats, allow_missing: bool) -> Floats:
        if not allow_missing and (missing := np.flatnonzero(np.isnan(values))).size:
            raise self._column(index).error(missing[0], "has no value. Fill it, or remove the row.")
        return values

    def _keep(self, name: str, wanted: str) -> None:
        layout, cells = self._layout, self.text(name)
        rows = [row for row, cell in enumerate(cells) if cell == wanted.strip()]
        if not rows:
            raise InputError(
                f"{self._source.file}: no row has {wanted!r} in column {name!r}, as `where` asks. "
                f"{suggest(wanted, list(dict.fromkeys(cells))[:1000])}"
            )
        body, lines = [layout.body[r] for r in rows], [layout.lines[r] for r in rows]
        self._layout = replace(layout, body=body, lines=lines)


def _fold(text: str) -> str:
    """Text without case, and with one kind of space."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())


@lru_cache(maxsize=4)
def _load(
    path: Path,
    _identity: object,
    encoding: str | None,
    separator: str | None,
    sheet: str | None,
    decimal: str | None,
) -> Layout:
    data = read_bytes(path)
    if data.startswith(b"PAR1"):
        rows = binary.read_parquet(path, data)
    elif data.startswith(b"PK\x03\x04"):
        rows = _spread(path, binary.read_workbook(path, data, sheet), separator, decimal)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or a locked workbook. Save it as xlsx or CSV.")
    else:
        text, used = decode(path, data, encoding)
        rows = split_text(path, text, separator, decimal)
        assumed = used == "cp1252" and encoding is None
        note = "Not UTF-8, so read as cp1252. `encoding` overrides this."
        notes = [note if assumed else f"Encoding {used}.", *rows.notes]
        rows = replace(rows, notes=notes, code_page_assumed=assumed)
    return find_layout(path, rows)


def _spread(path: Path, rows: Rows, separator: str | None, decimal: str | None) -> Rows:
    """Split a CSV file that a spreadsheet opened into its first column."""
    if any(any(row[1:]) for row in rows.cells):
        return rows
    lines = [row[0].replace("\n", " ") if row else "" for row in rows.cells]
    if 2 * sum(bool(re.search(r"[;,\t]", line)) for line in lines) < len(lines):
        return rows
    split = split_text(path, "\n".join(lines), separator, decimal)
    return replace(split, place=rows.place, notes=rows.notes + split.notes)
