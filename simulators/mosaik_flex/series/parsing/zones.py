"""Time zones as files name them, and local times across the clock changes."""

import re
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import find_zone
from mosaik_flex.base.errors import InputError

DAY_S = 86_400
HOUR_S = 3_600

# The zone, its winter offset in hours, and the names of its winter and summer time.
_FAMILIES = (
    ("Europe/Berlin", 1, "CET", "CEST"),
    ("Europe/Berlin", 1, "MEZ", "MESZ"),
    ("Europe/Helsinki", 2, "EET", "EEST"),
    ("Europe/Lisbon", 0, "WET", "WEST"),
    ("Europe/London", 0, "GMT", "BST"),
    ("America/New_York", -5, "EST", "EDT"),
    ("America/Chicago", -6, "CST", "CDT"),
    ("America/Denver", -7, "MST", "MDT"),
    ("America/Los_Angeles", -8, "PST", "PDT"),
    ("Australia/Sydney", 10, "AEST", "AEDT"),
)
_HOURS = {name: hours + i for _, hours, *names in _FAMILIES for i, name in enumerate(names)}
_HOURS |= {"UTC": 0, "Z": 0}
_ZONE_OF = {name: zone for zone, _, *names in _FAMILIES for name in names}
_SUMMER = {summer for *_, summer in _FAMILIES}
_NAME = "|".join(sorted(_HOURS, key=len, reverse=True))
_OFFSET = r"[-+\u2212][0-9]{1,2}(?::?[0-9]{2})?"
_IANA = r"(?:Africa|America|Asia|Atlantic|Australia|Etc|Europe|Indian|Pacific|US)/[\w/+-]+"
ZONE = rf"(?:UTC|GMT) ?{_OFFSET}|{_OFFSET}(?![0-9:])|(?:{_NAME})(?![a-z])|{_IANA}"

_IN_LABEL = re.compile(
    rf"(?i:(?:UTC|GMT) ?{_OFFSET})|{_IANA}|(?<![A-Z])(?!Z)(?:{_NAME})(?![A-Za-z])"
    r"|(?<![A-Za-z])(?i:utc|gmt|cet|cest|mez|mesz)(?![a-z])|(?<=[a-z])Utc|(?<=[(\[])[-+]\d\d:\d\d"
)


class NamedZone(NamedTuple):
    """What a file says about its zone."""

    words: str
    zone: tzinfo
    or_local: tzinfo | None = None
    """Set for a name such as CET, which many files also use for summer time."""


class Instants(NamedTuple):
    """Local times as seconds since 1970 in UTC. They differ only at a clock change."""

    earlier: Floats
    later: Floats

    @property
    def skipped(self) -> np.ndarray:
        return self.earlier > self.later

    @property
    def repeated(self) -> np.ndarray:
        return self.earlier < self.later


@lru_cache(maxsize=256)
def offset_of(text: str) -> float | None:
    """Seconds ahead of UTC, for an offset or an abbreviation."""
    text = text.upper().replace(" ", "").replace("\u2212", "-")
    if text in _HOURS:
        return _HOURS[text] * HOUR_S
    match = re.fullmatch(r"(?:UTC|GMT)?([-+])([01]?[0-9])(?::?([0-5][0-9]))?", text)
    if not match or int(match[2]) > 14:
        return None
    return (int(match[2]) * HOUR_S + int(match[3] or 0) * 60) * (-1 if match[1] == "-" else 1)


def user_zone(name: str | tzinfo) -> tzinfo:
    """An IANA name, or a fixed offset such as `+01:00`."""
    if isinstance(name, tzinfo):
        return name
    fixed = re.search(r"[0-9]|^(?i:utc|z)$", name) and offset_of(name) is not None
    return _fixed(name) if fixed else find_zone(name)


def zone_in(label: str) -> NamedZone | None:
    """The zone that a header names."""
    found = list(dict.fromkeys(_IN_LABEL.findall(label)))
    for name in found:
        if "/" in name:
            try:
                return NamedZone(name, find_zone(name))
            except InputError:
                return None
    names = [name.upper() for name in found if offset_of(name) is not None]
    if not names:
        return None
    words, family = "/".join(names), _ZONE_OF.get(names[0])
    if family and len({offset_of(name) for name in names if name in _ZONE_OF}) > 1:
        return NamedZone(words, find_zone(family))
    if family and len(names) == 1 and names[0] != "GMT":
        if names[0] in _SUMMER:
            return NamedZone(words, find_zone(family))
        return NamedZone(words, _fixed(names[0]), find_zone(family))
    return NamedZone(words, _fixed(names[0]))


def localise(wall: Floats, zone: tzinfo) -> Instants:
    """Both meanings of each local time. The zone is asked once a day, except on days of change."""
    known = np.flatnonzero(~np.isnan(wall))
    days, day_of = np.unique(wall[known] // DAY_S, return_inverse=True)
    before = np.array([_offset(day * DAY_S - HOUR_S, zone, 0) for day in days.tolist()])
    after = np.array([_offset((day + 1) * DAY_S + HOUR_S, zone, 1) for day in days.tolist()])
    earlier = wall.copy()
    earlier[known] -= before[day_of]
    later = earlier.copy()
    for row in known[(before != after)[day_of]].tolist():
        earlier[row] = wall[row] - _offset(wall[row], zone, 0)
        later[row] = wall[row] - _offset(wall[row], zone, 1)
    return Instants(earlier, later)


def folds(wall: list[float]) -> list[bool]:
    """For the rows of one repeated hour, oldest first: which come after the clock went back?"""
    counts = Counter(wall)
    seen: set[float] = set()
    went_back, second = False, []
    for index, time in enumerate(wall):
        went_back = went_back or (index > 0 and time < wall[index - 1])
        second.append(time in seen if counts[time] > 1 else went_back)
        seen.add(time)
    return second


def _fixed(name: str) -> tzinfo:
    seconds = offset_of(name)
    return timezone(timedelta(seconds=seconds)) if seconds else UTC


def _offset(wall: float, zone: tzinfo, fold: int) -> float:
    offset = (datetime(1970, 1, 1) + timedelta(0, wall)).replace(tzinfo=zone, fold=fold).utcoffset()
    return offset.total_seconds() if offset else 0.0
