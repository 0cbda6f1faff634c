"""The steps of a scenario that is being built, and its local time."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.limits import MAX_STEPS

HOUR_S = 3600
DAY_S = 24 * HOUR_S


@dataclass(frozen=True)
class Calendar:
    """A clock with an end. Times are seconds since 1970."""

    clock: Clock
    steps: int

    @classmethod
    def lasting(cls, clock: Clock, days: float) -> "Calendar":
        steps = max(1, math.ceil(days * DAY_S / clock.step_s - 1e-9))
        if steps > MAX_STEPS:
            raise InputError(
                f"days: {days:g} days are {steps:,} steps, and the limit is {MAX_STEPS:,}. "
                "Give fewer days or a larger step_size."
            )
        return cls(clock, steps)

    @property
    def start_s(self) -> float:
        return self.clock.timestamp(0)

    @property
    def end_s(self) -> float:
        return self.clock.timestamp(self.steps)

    def step_starts(self) -> Floats:
        return self.start_s + self.clock.step_s * np.arange(self.steps)

    def acting_step(self, times_s: Floats) -> Ints:
        """The step from which an event acts: the first at or after its time."""
        return np.ceil((times_s - self.start_s) / self.clock.step_s).astype(np.int64)

    def local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s, self.clock.start.tzinfo)

    def text(self, time_s: float) -> str:
        return self.local(time_s).isoformat()

    def texts(self, times_s: Floats) -> NDArray[np.object_]:
        """ISO 8601 local times. Equal times share one string, which a large fleet needs."""
        distinct, index = np.unique(times_s, return_inverse=True)
        return np.array([self.text(time) for time in distinct.tolist()], dtype=object)[index]

    def offsets_s(self, times_s: Floats) -> Floats:
        """How far local time is ahead of UTC."""
        # Clocks change on the quarter hour, so one look-up serves all times within it.
        quarters, index = np.unique(times_s // 900, return_inverse=True)
        offsets = [self.local(900 * quarter).utcoffset() for quarter in quarters.tolist()]
        return np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])[index]


def is_weekend(local_day: NDArray[np.number]) -> NDArray[np.bool_]:
    """Whether days since 1970-01-01, a Thursday, are Saturdays or Sundays."""
    return np.asarray((local_day + 3) % 7 >= 5)
