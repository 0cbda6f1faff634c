"""Parameters that may vary in time: a number, a list with one value a step, or a file."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any
from weakref import WeakValueDictionary

import numpy as np
from pydantic import PlainValidator

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.reference import VARIES
from mosaik_flex.base.sources import SeriesFile

_IN_USE: WeakValueDictionary[int, Floats] = WeakValueDictionary()


def _shared(values: Floats) -> Floats:
    """An equal array that is in use already, so that a thousand homes hold a year's prices once."""
    known = _IN_USE.setdefault(zlib.crc32(values.tobytes()), values)
    return known if np.array_equal(known, values) else values


def _parse_varying(value: Any) -> float | Floats | SeriesFile:
    if isinstance(value, SeriesFile):
        return value
    if isinstance(value, Mapping):
        return SeriesFile.parse(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        if not math.isfinite(value):
            raise ValueError(f"is {value}. Give a finite number.")
        return float(value)
    try:
        values = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size:
        raise ValueError("give a number, a list of numbers, or {'file': ..., 'column': ...}.")
    bad = np.flatnonzero(~np.isfinite(values))
    if bad.size:
        raise ValueError(f"value {bad[0]} of the list is {values[bad[0]]}. Give finite numbers.")
    return _shared(values)


Varying = Annotated[float | Floats | SeriesFile, PlainValidator(_parse_varying), VARIES]
"""The type of such a parameter in `Parameters`. `Profile.of` turns it into values."""


@dataclass(frozen=True)
class Profile:
    """One value for each step from step 0. A constant holds one value and never ends.

    Profiles with equal values may share one array, so do not write into `values`.
    """

    name: str
    values: Floats
    constant: bool = False
    gap: str | None = None
    """If the values end at a gap in their file, the message for a run that reaches it."""

    @classmethod
    def of(
        cls,
        source: float | Floats | SeriesFile,
        clock: Clock,
        name: str,
        unit: str | None = None,
        low: float = -math.inf,
        high: float = math.inf,
    ) -> "Profile":
        """Lay a parameter on the clock's steps. A file's values are converted to `unit`."""
        if isinstance(source, SeriesFile):
            values, gap = _read(source, clock, name, unit)
            profile = cls(f"{name} ({source.file})", _shared(values), gap=gap and f"{name}: {gap}")
        else:
            values = np.atleast_1d(np.asarray(source, dtype=np.float64))
            profile = cls(name, values, constant=np.ndim(source) == 0)
        outside = np.flatnonzero((profile.values < low) | (profile.values > high))
        if outside.size:
            step = int(outside[0])
            when = "" if profile.constant else f" in step {step}"
            raise InputError(
                f"{profile.name}: is {profile.values[step]:g}{when}. "
                f"Give values from {low:g} to {high:g}."
            )
        return profile

    @property
    def steps(self) -> float:
        """How many steps have a value."""
        return math.inf if self.constant else len(self.values)

    def at(self, step: int) -> float:
        """The value in a step. The last one holds beyond the end."""
        return float(self.values[min(step, len(self.values) - 1)])

    def window(self, first: int, count: int) -> Floats:
        """The values of `count` steps, or fewer where the profile ends."""
        if self.constant:
            return np.full(count, self.values[0])
        return self.values[first : first + count]

    def padded(self, first: int, count: int) -> Floats:
        """The values of `count` steps. The last one holds beyond the end."""
        known = self.values[first : first + count]
        if len(known) == count:
            return known
        values = np.full(count, self.values[-1])
        values[: len(known)] = known
        return values

    def require(self, steps: int, clock: Clock) -> None:
        """Refuse a run of that many steps unless each has a value."""
        if self.steps < steps:
            known = len(self.values)
            raise InputError(
                self.gap
                or f"{self.name}: does not cover the run. It has {known} values, until "
                f"{clock.label(known)}; the run needs {steps}, until {clock.label(steps)}. "
                "Shorten the run or give a longer series."
            )


def _read(
    source: SeriesFile, clock: Clock, name: str, unit: str | None
) -> tuple[Floats, str | None]:
    # The reader's libraries are slow to import, and many runs read no file.
    from mosaik_flex.series.steps import first_gap, record_input, values_on_steps

    if not clock.dated:
        raise InputError(f"{name}: a series from a file needs a start_date. Give one.")
    try:
        values = values_on_steps(source, clock, unit)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    record_input(source, clock, unit, name)
    return values, first_gap(source, clock)
