"""Files with a row for each day and a column for each hour or quarter hour."""

import re
from dataclasses import replace

from mosaik_flex.series.parsing.cells import is_missing
from mosaik_flex.series.parsing.stamps import is_time_of_day
from mosaik_flex.series.tables.layout import Layout, Row

_HOUR = re.compile(r"(?i)(?:hour|h|he|stunde|hora|heure)[ _]?([0-9]{1,2})(?: ?([AB]))?")
_FEWEST = 23


def unfold_days(layout: Layout) -> Layout:
    """The same values with one in each row. Any other layout stays as it is."""
    hours = {
        index: match[1] + (match[2] or "").upper()
        for index, name in enumerate(layout.names)
        if (match := _HOUR.fullmatch(name))
    }
    clocks = {i: name for i, name in enumerate(layout.names) if is_time_of_day(name)}
    name, times = ("Hour", hours) if len(hours) >= _FEWEST else ("Time", clocks)
    if len(times) < _FEWEST or "date" not in layout.kinds:
        return layout
    day = layout.kinds.index("date")
    columns = [layout.cells(index) for index in times]
    body: list[Row] = []
    lines = []
    for date, line, *values in zip(layout.cells(day), layout.lines, *columns, strict=True):
        # An hour that a day does not have is empty. Any other shows as a gap all the same.
        filled = [(t, v) for t, v in zip(times.values(), values, strict=True) if not is_missing(v)]
        body += [(date, time, value) for time, value in filled]
        lines += [line] * len(filled)
    if not body:
        return layout
    return replace(
        layout,
        names=[layout.names[day], name, "Value"],
        labels=[layout.labels[day], name, "Value"],
        kinds=["date", "number" if times is hours else "clock", "number"],
        body=body,
        lines=lines,
    )
