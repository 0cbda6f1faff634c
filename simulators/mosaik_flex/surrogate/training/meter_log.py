"""Read a log as meters and sensors write it: times, states, power and outside inputs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.limits import MAX_STEPS
from mosaik_flex.series import Table, read_table
from mosaik_flex.surrogate.mappings import Element, Mappings, Run

_FEWEST_STEPS = 200
_MOST_LEVELS = 24
_RARE = 0.002
"""A power that fewer of the steps had is no level."""
_GAP = 1.5
"""Rows that lie further apart than a step, and than this times the usual, have a gap between."""
_MARGIN = 1e-3
"""Of the bounds' width. It covers the error of planning on a grid of states."""


class MeterLog(NamedTuple):
    """One row for each step, with NaN in a gap."""

    mappings: Mappings
    states: Floats
    """At the step's start."""
    drivers: Floats
    """The means over the step of each input, and then of the power."""
    usable: Ints
    """The steps that have all values, and a state after them."""

    def on_levels(self) -> "MeterLog":
        """With each power moved to the nearest action."""
        levels, power = np.array(self.mappings.power_kw), self.drivers[:, -1]
        nearest = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, power)]
        nearest[np.isnan(power)] = np.nan
        return self._replace(drivers=np.column_stack([self.drivers[:, :-1], nearest]))


def read_meter_log(
    path: Path,
    states: Sequence[str],
    power: str,
    inputs: Sequence[str] = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    time: str | None = None,
    step_s: float | None = None,
    timezone: str | None = None,
    **options: Any,
) -> MeterLog:
    """Lay the named columns on even steps. `options` are those of `read_table`."""
    names, bounds = [*states, *inputs, power], bounds or {}
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"{twice[0]}: is named twice among states, inputs and power. Name it once."
        )
    if unknown := sorted(bounds.keys() - set(states)):
        raise InputError(f"--bounds: {unknown[0]!r} is no --state. {suggest(unknown[0], states)}")
    table = read_table(path, **options)
    times = _times(path, table, time, timezone or "UTC", step_s)
    columns = [table.numbers(name, allow_missing=True) for name in names[:-1]]
    columns.append(table.numbers(power, "kW", allow_missing=True))
    series = [_in_order(path, n, times, column) for n, column in zip(names, columns, strict=True)]
    first = series[-1][0][0]
    step_s = step_s or max(round(float(np.median(np.diff(series[-1][0])))), 1)
    count = int((series[-1][0][-1] - first) / step_s + 0.5) + 1
    if count > MAX_STEPS:
        raise InputError(
            f"{path}: spans {count:,} steps of {step_s:g} s, and the limit is {MAX_STEPS:,}. "
            "Give a longer --step-s, or remove rows with stray times."
        )
    edges = first + step_s * np.arange(count + 1)
    values = np.column_stack([_sampled(*each, edges) for each in series[: len(states)]])
    drivers = np.column_stack([_averaged(*each, edges) for each in series[len(states) :]])
    whole = np.isfinite(values.sum(axis=1))
    usable = np.flatnonzero(whole[:-1] & whole[1:] & np.isfinite(drivers[:-1]).all(axis=1))
    if len(usable) < _FEWEST_STEPS:
        raise InputError(
            f"{path}: holds {len(usable)} steps of {step_s:g} s with all of these columns. "
            f"Record at least {_FEWEST_STEPS}, and better some weeks."
        )
    if len(levels := _power_levels(drivers[usable, -1])) < 2:
        raise InputError(
            f"{path}: {power} stays near {levels[0]:g} kW, so the log cannot tell what power does. "
            "Record the device at several powers."
        )
    last = len(levels) - 1
    mappings = Mappings(
        step_s=step_s,
        elements=tuple(_state(n, x, bounds.get(n)) for n, x in zip(states, values.T, strict=True)),
        inputs=tuple(_element(name, x) for name, x in zip(inputs, drivers.T, strict=False)),
        power_kw=tuple(levels),
        runs=(Run(first=0, last=last, gated=False, latest_start=0, earliest_end=last),),
        devices=None,
    )
    return MeterLog(mappings, values, drivers, usable)


def _times(path: Path, table: Table, name: str | None, zone: str, step_s: float | None) -> Floats:
    if name:
        return table.times(name, zone, allow_missing=True)
    for position in range(1, len(table.columns) + 1):
        with suppress(InputError):
            times = table.times(str(position), zone, allow_missing=True)
            # A column of dates alone, or one that is nearly empty, is not it.
            if len(np.unique(times[np.isfinite(times)])) > len(table) / 2:
                return times
    if step_s is None:
        raise InputError(
            f"{path}: no column was found that gives each row its time. Name it with --time, or "
            "give --step-s for rows that follow each other without a gap."
        )
    return np.arange(len(table), dtype=np.float64) * step_s


def _in_order(path: Path, name: str, times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The rows that have a value. Where a time has different values, it has none."""
    known = np.isfinite(times) & np.isfinite(values)
    rows = np.unique(np.column_stack([times[known].round(3), values[known]]), axis=0)
    _, first, counts = np.unique(rows[:, 0], return_index=True, return_counts=True)
    times, values = rows[first[counts == 1]].T
    if len(np.unique(values)) < 2:
        raise InputError(
            f"{path}: {name} never changes, so nothing can be learned from it. Name another column."
        )
    return times, values


def _gaps(times: Floats, edges: Floats) -> tuple[Floats, float]:
    """Which rows a gap follows, and the usual distance between rows."""
    usual = float(np.median(np.diff(times)))
    return np.append(np.diff(times) > max(edges[1] - edges[0], _GAP * usual), True), usual


def _sampled(times: Floats, values: Floats, edges: Floats) -> Floats:
    """At the start of each step."""
    starts, (gap, _) = edges[:-1], _gaps(times, edges)
    before = np.searchsorted(times, starts, "right") - 1
    known = (before >= 0) & ((gap[before] == 0) | (times[before] == starts))
    return np.where(known, np.interp(starts, times, values), np.nan)


def _averaged(times: Floats, values: Floats, edges: Floats) -> Floats:
    """Over each step. A value holds until the next row, or for the usual time before a gap."""
    gap, usual = _gaps(times, edges)
    ends = np.where(gap, times + usual, np.roll(times, -1))
    knots, lasts = np.column_stack([times, ends]).ravel() - edges[0], ends - times

    def integral(amounts: Floats) -> Floats:
        totals = np.append(0, amounts.cumsum()).repeat(2)[1:-1]
        return np.diff(np.interp(edges - edges[0], knots, totals))

    covered = integral(lasts)
    enough = covered > 0.75 * (edges[1] - edges[0])
    return np.where(enough, integral(values * lasts) / np.maximum(covered, 1e-9), np.nan)


def _power_levels(power_kw: Floats) -> Floats:
    """The mean power in each bin that is not rare."""
    low, high = np.quantile(power_kw, [_RARE, 1 - _RARE])
    bins = np.rint((power_kw - low) / max(high - low, 1e-6) * (_MOST_LEVELS - 1))
    _, members, counts = np.unique(bins, return_inverse=True, return_counts=True)
    means = np.bincount(members, power_kw) / counts
    return np.unique(means[counts >= _RARE * len(power_kw)].round(6)) + 0.0


def _element(name: str, values: Floats) -> Element:
    """Other days bring other values, so the range reaches its own width beyond those seen."""
    low, usual, high = np.nanquantile(values, [0, 0.5, 1]).tolist()
    return Element(name=name, low=2 * low - high, high=2 * high - low, default=usual)


def _state(name: str, values: Floats, bounds: tuple[float, float] | None) -> Element:
    least, most = bounds or (float(np.nanmin(values)), float(np.nanmax(values)))
    default = float(np.nanmedian(values).clip(least, most))
    fields = {"bounds": (least, most), "default": default, "margin": _MARGIN * (most - least)}
    wide = _element(name, np.append(values, (least, most)))
    return Element.parse(wide.model_dump() | fields | {"moves": True}, name)
