"""What trip tables and session logs share: the file, its columns and the span of the run."""

import re
from collections.abc import Sequence
from datetime import datetime, time, timedelta

from pydantic import Field

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock, find_zone
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.sources import TableFile
from mosaik_flex.ev_site.builders.calendar import DAY_S, Calendar
from mosaik_flex.ev_site.builders.premises import DateText, Premises
from mosaik_flex.series import Table, read_table

_MOST_PROBLEMS = 20


class Log(Premises, TableFile):
    """A file with one row for each trip or session."""

    start_date: DateText | None = None
    """The first step's time in ISO 8601. By default the midnight before the first row."""
    days: float | None = Field(None, gt=0)
    """The length of the scenario. By default until the midnight after the last row."""

    def calendar(self, begins_s: Floats, ends_s: Floats) -> Calendar:
        """The run that was asked for, or else the whole days that the rows touch."""
        first_s, last_s = float(begins_s.min()), float(ends_s.max())
        zone = find_zone(self.timezone or "UTC")
        first_day = datetime.fromtimestamp(first_s, zone).date()
        # An event acts in the step after it.
        last_day = datetime.fromtimestamp(last_s + self.step_size, zone).date()
        start = self.start_date or datetime.combine(first_day, time(), zone).isoformat()
        end_s = datetime.combine(last_day + timedelta(days=1), time(), zone).timestamp()
        clock = Clock.of(start, self.step_size, timezone=self.timezone)
        calendar = Calendar.lasting(clock, self.days or (end_s - clock.timestamp(0)) / DAY_S)
        if last_s <= calendar.start_s or first_s >= calendar.end_s:
            raise InputError(
                f"{self.file}: holds {calendar.text(first_s)} to {calendar.text(last_s)}, and the "
                f"run from {calendar.text(calendar.start_s)} lies outside. Change start_date."
            )
        return calendar


def open_table(source: TableFile) -> Table:
    return read_table(source.file, **source.reading())


def words(header: str) -> list[str]:
    """`connectionTime (UTC)` as connection, time, utc."""
    parts = re.split(r"([kKM]?Wh|[kK]WH|UTC)", header)
    spaced = (re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", part) for part in parts)
    return re.findall(r"[^\W_]+", " ".join(spaced).casefold())


def bare_words(header: str) -> list[str]:
    """The words before a unit or remark in brackets."""
    return words(re.split(r"[\[(]", header)[0])


def refuse(problems: Sequence[str]) -> None:
    if problems:
        more = len(problems) - _MOST_PROBLEMS
        rest = [f"There are {more:,} more such problems."] if more > 0 else []
        raise InputError("\n".join([*problems[:_MOST_PROBLEMS], *rest]))
