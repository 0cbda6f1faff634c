"""Times that recur each day: peak load windows and the core standing time."""

import warnings
from collections.abc import Mapping
from datetime import date, time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.ev_site.schema import Connector, CoreStandingTime, Part
from mosaik_flex.ev_site.timing import DAY_S, Steps
from mosaik_flex.series.decoding.documents import read_json

Flags = NDArray[np.bool_]
_EPOCH = date(1970, 1, 1)
_USUAL_VOLTAGE_LEVEL = "MV"


class _Season(Part):
    start: date
    end: date
    windows: dict[str, list[tuple[time, time]]] = {}  # noqa: RUF012


class _TimeWindows(Part):
    operators: dict[str, dict[str, _Season]]


def in_core_time(core: CoreStandingTime | None, steps: Steps) -> Flags:
    """Whether all vehicles are sure to be there in each step. Without a core time, they are."""
    if core is None:
        return np.ones(steps.count, dtype=bool)
    days, seconds = np.divmod(steps.local_seconds(), DAY_S)
    inside = np.zeros(steps.count, dtype=bool)
    for weekday in core.no_drive_days:
        inside |= (days + _EPOCH.weekday()) % 7 == weekday
    for holiday in core.holidays:
        inside |= days == (holiday - _EPOCH).days
    for period in core.times:
        inside |= _between(seconds, _seconds(*period.start), _seconds(*period.end))
    return inside


def in_peak_windows(source: Path | Mapping[str, Any], connector: Connector, steps: Steps) -> Flags:
    """Whether each step lies in a peak load window of the connector's operator and level."""
    where = "time_windows" if isinstance(source, Mapping) else str(source)
    content = source if isinstance(source, Mapping) else read_json(source)
    try:
        operators = _TimeWindows.parse({"operators": content}, where).operators
    except InputError as error:
        # The file itself has no such key.
        raise InputError(str(error).replace(f"{where}: operators.", f"{where}: ")) from None
    if connector.grid_operator not in operators:
        raise InputError(
            f"{where}: has no grid operator {connector.grid_operator!r}. "
            f"{suggest(connector.grid_operator, operators)}"
        )
    seasons = list(operators[connector.grid_operator].values())
    level = connector.voltage_level or _USUAL_VOLTAGE_LEVEL
    levels = {name for season in seasons for name in season.windows}
    if levels and level not in levels:
        raise InputError(
            f"{where}: has no voltage level {level!r}. {suggest(level, sorted(levels))}"
        )

    days, seconds = np.divmod(steps.local_seconds(), DAY_S)
    numbers, day_of_step = np.unique(days, return_inverse=True)
    dates = [date.fromordinal(_EPOCH.toordinal() + int(number)) for number in numbers]
    years = {day.year for season in seasons for day in (season.start, season.end)}
    if years and (others := {day.year for day in dates} - years):
        warnings.warn(f"{where}: has no year {min(others)}, so its days are reused.", stacklevel=2)
    season_of_step = np.array([_season_of(day, seasons, years) for day in dates])[day_of_step]
    inside = np.zeros(steps.count, dtype=bool)
    for number, season in enumerate(seasons):
        for window in season.windows.get(level, ()):
            start, end = (_seconds(t.hour, t.minute, t.second) for t in window)
            inside |= (season_of_step == number) & _between(seconds, start, end)
    return inside


def _season_of(day: date, seasons: list[_Season], years: set[int]) -> int:
    for number, season in enumerate(seasons):
        for year in [day.year] if day.year in years else sorted(years):
            if (
                season.start.timetuple()[:3]
                <= (year, day.month, day.day)
                <= season.end.timetuple()[:3]
            ):
                return number
    return -1


def _seconds(hour: int, minute: int = 0, second: int = 0) -> int:
    return 3600 * hour + 60 * minute + second


def _between(seconds: Floats, start: int, end: int) -> Flags:
    after, before = seconds >= start, seconds < end
    return after | before if end < start else after & before
