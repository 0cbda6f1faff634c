"""Wide tables, whose columns are times or days."""

import re
from collections import Counter
from dataclasses import replace

from mosaik_flex.series.parsing.cells import is_missing
from mosaik_flex.series.parsing.kinds import Kind
from mosaik_flex.series.parsing.stamps import has_no_clock, is_stamp, is_time_of_day
from mosaik_flex.series.tables.layout import PERIODS, Layout, Row

_PERIOD = re.compile(r"(?i)(hour|h|he|stunde|hora|heure|q|)[ _]?([0-9]{1,3}) ?(?:Q([1-4])|([AB]))?")


def to_long(layout: Layout) -> Layout:
    """The same values with a row for each time. Any other layout stays as it is."""
    name, kind, times = _time_columns(layout)
    dated = [layout.cells(i) for i in layout.of_kind("date") if i not in times]
    if not times or (dated and (kind == "date" or not has_no_clock(dated[0]))):
        return layout
    if kind == "date" and layout.kinds[0] != "text" and has_no_clock([*times.values()]):
        return _days_in_columns(layout, times)
    days = dated[0] if dated else [_day_in_titles(layout)] * len(layout.body)
    texts = [layout.cells(i) for i in layout.of_kind("text")]
    if one_series := bool(dated) and len(set(days)) == len(days):
        texts = [cells for cells in texts if len(set(cells)) == 1]
    labels = [" ".join(cells[row] for cells in texts) or "Value" for row in range(len(days))]
    series = list(dict.fromkeys(labels))
    # A day that stands twice for one series stays twice, so that the clash is found.
    seen: Counter[tuple[str, str]] = Counter()
    groups: dict[tuple[str, int], dict[str, int]] = {}
    for row, (day, label) in enumerate(zip(days, labels, strict=True)):
        seen[day, label] += 1
        groups.setdefault((day, seen[day, label]), {})[label] = row
    body: list[Row] = []
    lines = []
    for (day, _), rows in groups.items():
        own = [layout.lines[rows.get(label, min(rows.values()))] for label in series]
        for index, time in times.items():
            values = [layout.cell(rows[label], index) if label in rows else "" for label in series]
            # An hour that a day does not have is empty. Any other shows as a gap all the same.
            if not (dated and all(map(is_missing, values))):
                body.append((day, time, *values))
                lines.append(own)
    if not body:
        return layout
    day_name = layout.labels[layout.kinds.index("date")] if dated else "Date"
    kinds: list[Kind] = ["date" if days[0] and kind != "date" else "empty", kind]
    return replace(
        layout,
        names=[day_name, name, *(["Value"] if one_series else series)],
        labels=[day_name, f"{name} {'' if dated else layout.labels[0]}", *series],
        kinds=kinds + ["number" for _ in series],
        body=body,
        lines=[own[0] for own in lines],
        own_lines={i: list(each) for i, each in enumerate(zip(*lines, strict=True), 2)},
    )


def _days_in_columns(layout: Layout, days: dict[int, str]) -> Layout:
    """The first column has the time of day."""
    places = [(index, row) for index in days for row in range(len(layout.body))]
    places = [(index, row) for index, row in places if not is_missing(layout.cell(row, index))]
    names = ["Date", "Hour" if layout.kinds[0] == "number" else "Time", "Value"]
    return replace(
        layout,
        names=names,
        labels=["Date", layout.labels[0], layout.labels[0]],
        kinds=["date", layout.kinds[0], "number"],
        body=[(days[index], layout.cell(row, 0), layout.cell(row, index)) for index, row in places],
        lines=[layout.lines[row] for _, row in places],
    )


def _time_columns(layout: Layout) -> tuple[str, Kind, dict[int, str]]:
    """What to call the times in the header, their kind, and the time of each such column."""
    names = {i: name for i, name in enumerate(layout.names) if layout.labels[i]}
    if len(stamps := {i: name for i, name in names.items() if is_stamp(name)}) > 1:
        return "Time", "date", stamps
    if len(clocks := {i: name for i, name in names.items() if is_time_of_day(name)}) >= PERIODS[0]:
        return "Time", "clock", clocks
    found = {i: match for i, name in names.items() if (match := _PERIOD.fullmatch(name))}
    if len(found) not in PERIODS and sum(bool(m[1]) for m in found.values()) < PERIODS[0]:
        return "", "empty", {}
    return (
        "Hour",
        "number",
        {
            i: str(4 * int(m[2]) - 4 + int(m[3])) if m[3] else m[2] + (m[4] or "").upper()
            for i, m in found.items()
        },
    )


def _day_in_titles(layout: Layout) -> str:
    """The one date without a time that fills a cell of a title, or else ends one."""
    cells = [cell.strip() for title in layout.titles for cell in title.split("\t")]
    for texts in (cells, [cell.rpartition(" ")[2] for cell in cells]):
        if days := {text for text in texts if is_stamp(text) and has_no_clock([text])}:
            return days.pop() if len(days) == 1 else ""
    return ""
