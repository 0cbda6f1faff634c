"""The columns of a file, found by name and read with what the rest of the file tells."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.sources import TableFile
from mosaik_flex.series.decoding import binary
from mosaik_flex.series.decoding.delimited import split_text
from mosaik_flex.series.decoding.entsoe import XML, read_entsoe
from mosaik_flex.series.decoding.files import decode, identify, other_readings, read_bytes
from mosaik_flex.series.decoding.json_lists import JSON, read_lists
from mosaik_flex.series.parsing.cells import Column, Rows
from mosaik_flex.series.parsing.numbers import marks_shown, read_numbers
from mosaik_flex.series.parsing.stamps import Stamps, read_stamps
from mosaik_flex.series.parsing.zones import NamedZone, zone_in
from mosaik_flex.series.tables import publishers
from mosaik_flex.series.tables.layout import Layout, find_layout

_ZONE_TITLE = re.compile(r"time ?zone|zeitzone|\btimes?(?:tamps)? (?:are )?in\b|zeit\w* in\b", re.I)
_PLAIN_ZONE = re.compile(r"\b(?:UTC|GMT|CES?T|MES?Z)\b")
_MOMENT = re.compile(r"(?<![-+0-9])[0-9]{1,2}:[0-9]{2}")
_MOST_OFFERED = 20
_EVIDENCE_ROWS = 2000


class Columns:
    def __init__(self, source: TableFile, layout: Layout | None = None) -> None:
        self.source = source
        reading = (source.encoding, source.separator, source.sheet, source.decimal)
        self.layout = layout or _load(source.file, identify(source.file), *reading)
        self.notes: list[str] = [*self.layout.rows.notes, *self.layout.notes]
        for name, wanted in source.where.items():
            self._keep(name, wanted)

    def find(self, wanted: str, among: list[int] | None = None) -> int:
        layout, wanted = self.layout, str(wanted)
        folded = _fold(wanted)
        word = re.compile(rf"(?<!\w){re.escape(folded)}(?!\w)")
        tests: tuple[Callable[[str, str], object], ...] = (
            lambda name, _: name == wanted,
            lambda name, label: folded in (_fold(name), _fold(label)),
            lambda name, _: folded == _fold(re.split(r"[\[(]", name)[0]) != "",
            lambda name, _: folded == _fold(name.partition("[")[0]) != "",
            lambda _, label: folded and folded in _fold(label),
            lambda _, label: _letters(wanted) and _letters(wanted) in _letters(label),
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
                    f"{self.source.file}: the column {wanted!r} is ambiguous: it fits {listed}. "
                    "Give more of the name, or the column's number."
                )
        # Of a header of several rows, any may hold the names. Only dates prove where it ends.
        found = [i for i in range(1, len(layout.names)) if folded in map(_fold, layout.above(i))]
        if len(found) == 1 and not wanted.isdigit() and "date" in layout.kinds:
            return found[0]
        if wanted.isdecimal() and len(wanted) < 6 and 1 <= int(wanted) <= len(layout.names):
            return int(wanted) - 1
        hint = " If the names look wrong, set `encoding`." if layout.rows.code_page_assumed else ""
        raise InputError(
            f"{self.source.file}: has no column {wanted!r}. {suggest(wanted, layout.names)}{hint}"
        )

    def has_values(self, wanted: str) -> bool:
        with suppress(InputError):
            return self.layout.kinds[self.find(wanted)] == "number"
        return False

    def column(self, index: int) -> Column:
        layout = self.layout
        lines = layout.own_lines.get(index, layout.lines)
        return Column(layout.names[index], layout.cells(index), lines, layout.rows.place)

    def numbers(self, index: int, required: bool = False) -> tuple[Floats, str]:
        column = self.column(index)
        return read_numbers(column, self.source.decimal, self._mark, self.notes, required)

    def _mark(self) -> tuple[str, str] | None:
        layout = self.layout
        marks = marks_shown(
            cell
            for index in layout.of_kind("number")
            if not publishers.CLOCK_NAME.fullmatch(layout.names[index])
            for cell in layout.sample(index, _EVIDENCE_ROWS)
        )
        if len(marks) == 1:
            return marks.pop(), "in the other columns"
        return None if marks else publishers.customary_mark(layout)

    def stamps(self, column: Column, series: bool = False) -> Stamps:
        layout, order = self.layout, self.source.date_order
        others = (cell for index in layout.of_kind("date") for cell in layout.cells(index))
        return read_stamps(column, order, self.notes, series=series, others=others)

    def zone(self, indices: list[int]) -> NamedZone | None:
        """The zone in the header of these columns, or else in a title."""
        titles = self.layout.titles
        texts = (
            [self.layout.labels[index] for index in indices],
            [self.layout.legend(index) for index in indices],
            [title for title in titles if _ZONE_TITLE.search(title)],
            # "Exported 10:00 UTC" tells nothing of the rows.
            [title for title in titles if _PLAIN_ZONE.search(title) and not _MOMENT.search(title)],
        )
        return next(filter(None, (zone_in(" ".join(parts)) for parts in texts)), None)

    def offer(self, indices: list[int]) -> str:
        """Columns as an option would name them: by number, where the name is not enough."""
        names = self.layout.names
        return ", ".join(
            repr(names[i]) if names.count(names[i]) == 1 else f"{i + 1} (for {names[i]!r})"
            for i in indices[:_MOST_OFFERED]
        )

    def condition(self, index: int, text: str) -> str:
        """The advice to keep the rows with that text in a column."""
        names = self.layout.names
        name = names[index] if names.count(names[index]) == 1 else index + 1
        others = [cell for cell in dict.fromkeys(self.layout.cells(index)) if cell != text]
        listed = ", ".join(repr(cell[:60]) for cell in others[:_MOST_OFFERED])
        return f"Pick one series with `where`, such as {name}={text}. The column also has {listed}."

    def crop(self, part: range) -> None:
        """Keep one of several tables that stand side by side. Its columns are numbered anew."""
        whole = self.layout
        cells = [row[part.start : part.stop] for row in whole.rows.cells]
        own = find_layout(self.source.file, replace(whole.rows, cells=cells))
        shared = [title for title in whole.titles if "\t" not in title]
        kept = set(whole.lines if self.source.where else own.lines)
        own = own.select([row for row, line in enumerate(own.lines) if line in kept])
        self.layout = replace(own, titles=own.titles + shared)
        self.notes.append(
            f"Of several tables, that in columns {part[0] + 1} to {part.stop} is read."
        )

    def _keep(self, name: str, wanted: str) -> None:
        cells = self.layout.cells(self.find(name))
        rows = [row for row, cell in enumerate(cells) if cell == wanted.strip()]
        if not rows:
            raise InputError(
                f"{self.source.file}: no row has {wanted!r} in column {name!r}, as `where` asks. "
                f"{suggest(wanted, list(dict.fromkeys(cells))[:1000])}"
            )
        self.layout = self.layout.select(rows)


def _fold(text: str) -> str:
    """Text without case, and with one space between words."""
    return " ".join(re.sub("[-_]", " ", unicodedata.normalize("NFKC", text).casefold()).split())


def _letters(text: str) -> str:
    """Text without accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())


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
        rows = _split_cells(path, binary.read_workbook(path, data, sheet), separator, decimal)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or a locked workbook. Save it as xlsx or CSV.")
    else:
        text, used = decode(path, data, encoding)
        if JSON.match(text):
            rows = read_lists(path, text)
        elif XML.match(text):
            rows = read_entsoe(path, text)
        else:
            rows = split_text(path, text, separator, decimal)
        assumed = used == "cp1252" and encoding is None
        note = "Not UTF-8, so read as cp1252. `encoding` overrides this."
        notes = [note if assumed else f"Encoding {used}.", *rows.notes]
        rows = replace(rows, notes=notes, code_page_assumed=assumed)
    return find_layout(path, rows)


def _split_cells(path: Path, rows: Rows, separator: str | None, decimal: str | None) -> Rows:
    """Split a CSV file that a spreadsheet opened into its first column."""
    if any(any(row[1:]) for row in rows.cells):
        return rows
    lines = [row[0].replace("\n", " ") if row else "" for row in rows.cells]
    if 2 * sum(bool(re.search(r"[;,\t]", line)) for line in lines) < len(lines):
        return rows
    split = split_text(path, "\n".join(lines), separator, decimal)
    return replace(split, place=rows.place, notes=rows.notes + split.notes)
