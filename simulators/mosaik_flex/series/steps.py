"""A series laid on the steps of a clock, in the unit that a model wants."""

import math
from datetime import timedelta, timezone

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock, iso_utc
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.inputs import Caveat, record
from mosaik_flex.base.limits import MAX_STEPS
from mosaik_flex.base.sources import SeriesFile
from mosaik_flex.series.parsing.units import factor, parse_unit
from mosaik_flex.series.series import LoadedSeries, Series, load_series
from mosaik_flex.series.tables.column_units import assumed_unit

_TINY = 1e-9


def values_on_steps(source: SeriesFile, clock: Clock, unit: str | None) -> Floats:
    """The mean of each whole step, from the clock's start to the file's end or first gap."""
    series = _series(source, clock)
    by = _factor(source, series, unit)
    first, last = _known_range(series, clock)
    offset = (clock.timestamp(0) - series.times[0]) / series.step_s - first
    ratio = clock.step_s / series.step_s
    count = min(math.floor((last - first - offset) / ratio + _TINY), MAX_STEPS)
    if first < 0 or count < 1:
        span = f"{iso_utc(series.times[0])} to {iso_utc(series.times[-1] + series.step_s)}"
        doubts = "".join(f" {note}" for note in series.notes if isinstance(note, Caveat))
        raise InputError(
            first_gap(source, clock)
            or f"{source.file}: does not cover the run. It holds {span}, but the run's first step "
            f"is {clock.label(0)} to {clock.label(1)}. Change the start, or give another file."
            + doubts
        )
    return _means(series.values[first:last], offset, ratio, count) * by


def record_input(source: SeriesFile, clock: Clock, unit: str | None, parameter: str) -> None:
    """Note what was inferred for a parameter, and warn of what was only assumed."""
    series = _series(source, clock)
    notes = [
        *series.notes,
        f"{len(series.values):,} values from {iso_utc(series.times[0])}, {series.step_s} s apart.",
    ]
    by = _factor(source, series, unit)
    if source.scale != 1:
        notes.append(f"The values are multiplied by {source.scale:g}.")
    if unit and series.unit is None and source.unit is None:
        taken = unit if source.scale == 1 else f"{unit} after `scale`"
        advice = f"Set `unit` to {unit!r} to confirm this, or to the right one."
        notes.append(assumed_unit(series.column, taken, series.units_mentioned, advice))
    elif by != 1:
        note = f"1 {series.unit} is taken as {by:g} {unit or 'of the whole'}."
        if source.unit is None and math.isclose(abs(source.scale), by):
            advice = f"Leave it out, or set `unit` to {series.unit!r} if both are meant."
            note = Caveat(f"{note} `scale` applies this factor a second time. {advice}")
        notes.append(note)
    record(source.file, notes, parameter, series.column)


def first_gap(source: SeriesFile, clock: Clock) -> str | None:
    """The message for a run that reaches the first gap after the clock's start."""
    series = _series(source, clock)
    first, last = _known_range(series, clock)
    if first < 0 or last >= len(series.values):
        return None
    known = np.flatnonzero(~np.isnan(series.values[last:]))
    until = series.times[last] + series.step_s * (
        known[0] if known.size else len(series.times) - last
    )
    # Only a gap with a value before it can be held, and only one between two interpolated.
    held = not np.isnan(series.values[:last]).all()
    fills = ["'previous'"] * held + ["'linear'"] * (held and known.size > 0) + ["'zero'"]
    advice = f"Set `fill` to {' or '.join(fills)}, or move the run."
    return (
        f"{source.file}: the column {series.column!r} has a gap from "
        f"{iso_utc(series.times[last])} to {iso_utc(until)}. {advice}"
    )


def _series(source: SeriesFile, clock: Clock) -> LoadedSeries:
    offset = clock.start.datetime.utcoffset()
    return load_series(source, clock.timezone, timezone(offset or timedelta()))


def _known_range(series: Series, clock: Clock) -> tuple[int, int]:
    """The value at the clock's start, and the first one from there that is missing."""
    first = math.floor((clock.timestamp(0) - series.times[0]) / series.step_s)
    gaps = np.flatnonzero(np.isnan(series.values[max(first, 0) :]))
    return first, first + int(gaps[0]) if gaps.size else len(series.values)


def _factor(source: SeriesFile, series: Series, unit: str | None) -> float:
    have = parse_unit(series.unit or "")
    by = factor(have, unit, series.step_s) if have else 1.0
    if by is not None:
        return by
    raise InputError(
        f"{source.file}: the column {series.column!r} is in {series.unit}, which does not convert "
        f"to {unit}. Choose another `column`, or set `unit` to {unit!r} and `scale` to the factor "
        "that converts it."
    )


def _means(values: Floats, offset: float, ratio: float, count: int) -> Floats:
    """Means over `count` intervals, each `ratio` values long, that begin at `offset`."""
    if offset == 0 and ratio.is_integer():
        return values[: count * int(ratio)].reshape(count, -1).mean(axis=1)
    edges = offset + ratio * np.arange(count + 1)
    total = np.interp(edges, np.arange(len(values) + 1), np.append(0.0, np.cumsum(values)))
    # A step within one value gets that value exactly, free of the running sum's rounding.
    begins, ends = np.floor(edges[:-1] + _TINY), np.ceil(edges[1:] - _TINY)
    return np.where(ends - begins <= 1, values[begins.astype(np.int64)], np.diff(total) / ratio)
