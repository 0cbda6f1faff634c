"""The steps of a run, and the times of a scenario on them."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.clock import Clock, find_zone
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.limits import MAX_STEPS
from mosaik_flex.ev_site.schema import Span

DAY_S = 86_400
_ROUNDING = 1e-9
_FARTHEST_STEP = 2**29


@dataclass(frozen=True)
class Steps:
    start: datetime
    """In the zone of the scenario's `start_time`, which is that of its local times."""
    step_s: float
    count: int
    skipped_s: float = 0.0
    """How much of the scenario lies before the start."""

    @classmethod
    def of(cls, span: Span, clock: Clock | None) -> "Steps":
        """The scenario's own steps, or those of a mosaik clock up to the scenario's end."""
        zone = find_zone(clock.timezone) if clock and clock.timezone else UTC
        own = cls(_aware(span.start_time, zone), span.interval * 60, span.n_intervals or 0)
        length_s = own.seconds(span.stop_time) if span.stop_time else own.count * own.step_s
        late_s = clock.timestamp(0) - own.start.timestamp() if clock and clock.dated else 0.0
        if clock and not 0 <= late_s < length_s:
            raise InputError(
                f"start_date: {clock.start} lies outside the scenario, which runs from "
                f"{own.label(0)} to {own.at(length_s).isoformat()}. Start within that time."
            )
        step_s = clock.step_s if clock else own.step_s
        count = math.floor((length_s - late_s) / step_s + _ROUNDING)
        if not 1 <= count <= MAX_STEPS:
            raise InputError(
                f"scenario: has {count:,} steps of {step_s:g} s. "
                f"Give it a length of 1 to {MAX_STEPS:,} steps."
            )
        return cls(own.at(late_s), step_s, count, late_s)

    def left_out(self, used: int, clock: Clock) -> str | None:
        """What to tell the user if a run of that many steps misses a part of the scenario."""
        if used >= self.count and not self.skipped_s:
            return None
        length_s = self.skipped_s + self.count * self.step_s
        start = clock.start.to("UTC").shift(seconds=-self.skipped_s).to(clock.start.tzinfo)
        # A study counts whole days by the calendar.
        end_s, days = start.timestamp() + length_s, int(length_s // DAY_S) + 1
        while (rest_s := end_s - start.shift(days=days).timestamp()) < 0:
            days -= 1
        return (
            f"the run covers {used * self.step_h:g} h of the scenario's {length_s / 3600:g} h, "
            "and its figures and bills leave out the rest. For all of it, set start = "
            f'"{start.isoformat()}" and days = {days + rest_s / DAY_S:.10g}.'
        )

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    def at(self, seconds: float) -> datetime:
        """The time that long after the start."""
        moment = self.start.astimezone(UTC) + timedelta(seconds=seconds)
        return moment.astimezone(self.start.tzinfo)

    def label(self, step: int) -> str:
        return self.at(step * self.step_s).isoformat()

    def seconds(self, moment: datetime) -> float:
        """How long after the start a time is."""
        return _aware(moment, self.start.tzinfo).timestamp() - self.start.timestamp()

    def first_from(self, seconds: Floats) -> Ints:
        """The first steps at or after those times, which may lie outside the run."""
        steps = np.ceil(seconds / self.step_s - _ROUNDING)
        return steps.clip(-_FARTHEST_STEP, _FARTHEST_STEP).astype(np.int64)

    def within(self, hours: float) -> int:
        """How many steps fit into that time, at least one."""
        return max(int(hours / self.step_h + _ROUNDING), 1)

    def local_seconds(self) -> Floats:
        """What the local clock shows at each step, in seconds since 1970."""
        seconds = self.start.timestamp() + np.arange(self.count) * self.step_s
        zone = self.start.tzinfo
        if zone and (offset := zone.utcoffset(None)) is not None:
            return seconds + offset.total_seconds()
        offsets = [datetime.fromtimestamp(s, zone).utcoffset() or timedelta() for s in seconds]
        return seconds + np.array([offset.total_seconds() for offset in offsets])


def _aware(moment: datetime, zone: tzinfo | None) -> datetime:
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)
