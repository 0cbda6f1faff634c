"""Steps, mosaik ticks and calendar time."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from numbers import Real
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import arrow

from mosaik_flex.base.errors import InputError, suggest

# A Monday, for runs that give no date.
_UNDATED = arrow.get("2024-01-01T00:00:00Z")


def find_zone(name: str) -> tzinfo:
    """The time zone of that IANA name."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        hint = suggest(name, sorted(available_timezones()))
        raise InputError(f"timezone: {name!r} is no IANA time zone. {hint}") from None


def iso_utc(timestamp: float) -> str:
    """Seconds since 1970 as `2024-01-01T00:00:00Z`."""
    return datetime.fromtimestamp(timestamp, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass(frozen=True)
class Clock:
    """When step 0 begins, and how long a step lasts."""

    start: arrow.Arrow
    step_size: int
    """In mosaik ticks."""
    time_resolution: float = 1.0
    """Seconds in a tick."""
    timezone: str | None = None
    """The zone of local times, if the user named one."""
    dated: bool = True
    """False if the user gave no `start_date`."""

    @classmethod
    def of(
        cls,
        start_date: str | None = None,
        step_size: float = 900,
        time_resolution: float = 1.0,
        timezone: str | None = None,
    ) -> "Clock":
        """Validate what a user gave. A `start_date` without an offset is in `timezone`, or UTC."""
        is_number = isinstance(step_size, Real) and not isinstance(step_size, bool)
        if not (is_number and 1 <= step_size < math.inf and step_size == int(step_size)):
            raise InputError(
                f"step_size: {step_size!r} is no positive whole number. Give one such as 900."
            )
        zone = None if timezone is None else find_zone(timezone)
        start = _UNDATED if start_date is None else _parse_start(start_date, zone)
        return cls(start, int(step_size), float(time_resolution), timezone, start_date is not None)

    @property
    def step_s(self) -> float:
        return self.step_size * self.time_resolution

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    def timestamp(self, step: int) -> float:
        """When a step begins, in seconds since 1970."""
        return self.start.timestamp() + step * self.step_s

    def label(self, step: int) -> str:
        """When a step begins, for a message."""
        return iso_utc(self.timestamp(step))

    def steps_until(self, ticks: int) -> int:
        """How many steps begin before that mosaik time."""
        return -(-ticks // self.step_size)


def _parse_start(start_date: object, zone: tzinfo | None) -> arrow.Arrow:
    try:
        moment = datetime.fromisoformat(str(start_date))
    except ValueError:
        raise InputError(
            f"start_date: {start_date!r} is no ISO 8601 time. "
            "Write it like '2024-06-03T00:00:00+02:00'."
        ) from None
    if moment.tzinfo is None:
        start = arrow.Arrow.fromdatetime(moment, zone or UTC)
        if start.imaginary or start.ambiguous:
            raise InputError(
                f"start_date: a clock change skips or repeats {start_date} in {zone}. "
                "Add its offset from UTC, such as +01:00."
            )
        return start
    return arrow.Arrow.fromdatetime(moment.astimezone(zone) if zone else moment)
