"""Where a file states the unit of a column."""

import re
from collections.abc import Iterator

from mosaik_flex.base.inputs import Caveat
from mosaik_flex.series.parsing.cells import is_missing
from mosaik_flex.series.parsing.units import PRICE, Unit, find_unit, parse_unit, plain_unit
from mosaik_flex.series.tables.columns import Columns
from mosaik_flex.series.tables.layout import Layout

_UNIT_NAME = re.compile(r"(?i)units?|\w*einheit|unité|uom|unit of measure(ment)?")
# Such as the rating "30 kW" or the German calendar week "KW 12".
_BESIDE_A_NUMBER = re.compile(r"(?<![\w.,])\d[\d.,]*\s*[^\s\d]\S*|(?<!\S)\S+(?=\s+(?!20\d\d)\d)")
_MENTION = re.compile(r"(?i:(?:(?:€|eur|ct) ?/ ?)?[kmg]wh)|[kKMG]W(?![a-z])|Wh\b|(?i:\b[km]w\b)")


def unit_of(table: Columns, index: int, in_cells: str) -> Unit | None:
    """A column's unit, from the nearest place that has one. A note says which that is."""
    found = (pair for pair in _places(table, index, in_cells) if pair[0])
    unit, place = (None, "") if in_cells == "%" else next(found, (None, ""))
    if unit:
        table.notes.append(f"{table.layout.names[index]!r} is in {unit.name}, as {place}.")
    return unit


def units_mentioned(table: Columns) -> list[str]:
    """All that looks like a unit in the names of the file and its sheet, and in its first rows."""
    layout = table.layout
    texts = [table.source.file.stem, *layout.rows.notes, *layout.titles, *layout.labels]
    text = " ".join([*texts, *layout.body[0]]).replace("_", " ")
    return list(dict.fromkeys(_MENTION.findall(text)))


def assumed_unit(column: str, unit: str, mentioned: list[str], advice: str) -> Caveat:
    elsewhere = f", although the file mentions {' and '.join(mentioned[:3])}" if mentioned else ""
    return Caveat(f"The column {column!r} has no unit and is taken as {unit}{elsewhere}. {advice}")


def _places(table: Columns, index: int, in_cells: str) -> Iterator[tuple[Unit | None, str]]:
    layout = table.layout
    own, in_header = parse_unit(in_cells), find_unit(layout.labels[index])
    if own and (own.quantity != "other" or not in_header):
        yield own, "its cells say"
    yield in_header, "the header says"
    legend = layout.legend(index)
    last = legend.rpartition("\t")[2].strip(":= ")
    yield find_unit(legend, marked_only=True) or plain_unit(last), "a legend says"
    yield _in_column(table, index), "a column of units says"
    # The surest kind of title that holds a unit decides, unless it holds several.
    units = next(filter(None, (set(kind) - {None} for kind in _in_titles(layout, index))), set())
    if len(units) == 1 and (unit := units.pop()):
        # The kWh above a table of consumption and prices is not the prices' unit.
        is_other = unit.quantity in ("power", "energy") and PRICE.match(layout.names[index])
        yield None if is_other else unit, "a title or a label says"


def _in_column(table: Columns, index: int) -> Unit | None:
    layout = table.layout

    def holds_units(other: int) -> bool:
        cells = layout.sample(other) if layout.kinds[other] == "text" else []
        return bool(
            _UNIT_NAME.fullmatch(layout.names[other]) or (cells and all(map(plain_unit, cells)))
        )

    if not (found := list(filter(holds_units, range(len(layout.names))))):
        return None
    nearest = min(found, key=lambda other: (other < index, abs(other - index)))
    column = table.column(nearest)
    texts = [text for text in dict.fromkeys(column.cells) if not is_missing(text)]
    for text in texts:
        if parse_unit(text) != parse_unit(texts[0]):
            where = table.condition(nearest, texts[0])
            raise column.refuse(text, f"differs from {texts[0]!r}. Use one unit. Or: {where}")
    return parse_unit(texts[0]) if texts else None


def _in_titles(layout: Layout, index: int) -> Iterator[Iterator[Unit | None]]:
    rows = [[cell.strip() for cell in title.split("\t")] for title in layout.titles]
    yield map(plain_unit, layout.above(index))
    yield (plain_unit(title.strip()) for title in layout.titles)
    yield (find_unit(title, marked_only=True) for title in layout.titles)
    yield (plain_unit(row[index]) for row in rows if index < len(row) <= len(layout.names))
    # Mere words, also those that every row repeats, can only mean the one column of values.
    if set(layout.of_kind("number")) <= {index, 0}:
        repeated = (set(layout.cells(other)) for other in layout.of_kind("text"))
        texts = [*layout.titles, *(layout.labels[other] for other in layout.of_kind("date"))]
        texts += [cells.pop()[:400] for cells in repeated if len(cells) == 1]
        units = (find_unit(_BESIDE_A_NUMBER.sub("", text)) for text in texts)
        yield (plain_unit(unit.name) for unit in units if unit and unit.quantity != "share")
