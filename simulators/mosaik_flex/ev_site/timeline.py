"""A scenario's loads, generation and signals, with one value for each connector and step."""

import math
import warnings
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.ev_site.kernels.records import TIMESTEP, Records
from mosaik_flex.ev_site.schema import Document, ScheduleFile, Values
from mosaik_flex.ev_site.tables import read_schedule, read_values
from mosaik_flex.ev_site.timing import DAY_S, Steps
from mosaik_flex.ev_site.windows import Flags, in_core_time

KNOWN_FROM = {
    "cap_kw": "cap_known",
    "price": "price_known",
    "target_kw": "target_known",
    "window": "window_known",
}
"""Each signal of a `TIMESTEP`, and the field that says from which step on it is known."""

_WEEK_S = 7 * DAY_S
_HOUR_S = 3600


class Changes(NamedTuple):
    """Values that each hold until the next. Times are seconds since the start of the run."""

    start_s: Floats
    signal_s: Floats
    values: Floats


def lay_timeline(
    document: Document, steps: Steps, folder: Path
) -> tuple[Records, dict[str, list[Changes]]]:
    """The timeline, and the schedules of single vehicles by their ids."""
    connectors, events = document.components.grid_connectors, document.events
    timeline = np.zeros((len(connectors), steps.count), TIMESTEP)
    rows = dict(zip(connectors, timeline, strict=True))
    timeline["in_core_time"] = in_core_time(document.scenario.core_standing_time, steps)

    for name, connector in connectors.items():
        for key, kw in connector.current_loads.items():
            if key not in events.fixed_load and key not in events.local_generation:
                rows[name]["load_kw" if kw > 0 else "generation_kw"] += abs(kw)
    timeline["expected_load_kw"] = timeline["load_kw"]
    for key, series in events.fixed_load.items():
        row = rows[_connector_of(f"fixed_load.{key}", series, rows)]
        load_kw, is_covered = _sample(series, steps, folder)
        row["load_kw"] += load_kw
        row["expected_load_kw"] += _weekly_mean(load_kw, is_covered, steps)
    for key, series in events.local_generation.items():
        row = rows[_connector_of(f"local_generation.{key}", series, rows)]
        row["generation_kw"] += _sample(series, steps, folder)[0]

    changes = _signals(document, steps)
    if prices := events.energy_price_from_csv:
        values = read_values(prices, folder, "EUR/kWh")
        start_s = steps.seconds(prices.start_time) + np.arange(len(values)) * prices.step_duration_s
        signal_s = np.maximum(start_s - DAY_S, steps.seconds(prices.start_time))
        name = _connector_of("energy_price_from_csv", prices, rows)
        changes[name, "price"].append(Changes(start_s, signal_s, values))
    own_schedules: dict[str, list[Changes]] = defaultdict(list)
    if source := events.schedule_from_csv:
        name = _connector_of("schedule_from_csv", source, rows)
        schedule = read_schedule(source, folder, steps, document.components.vehicles)
        times = (schedule.start_s, _schedule_sent_s(schedule.start_s, steps))
        changes[name, "target_kw"].append(Changes(*times, schedule.target_kw))
        if schedule.window is not None:
            changes[name, "window"].append(Changes(*times, schedule.window))
        for vehicle, values in schedule.vehicles_kw.items():
            own_schedules[vehicle].append(Changes(*times, values))

    for name, connector in connectors.items():
        row = rows[name]
        first = (
            connector.max_power,
            connector.cost.eur_per_kwh,
            connector.target,
            connector.window,
        )
        for (field, known), value in zip(KNOWN_FROM.items(), first, strict=True):
            initial = math.nan if value is None else float(value)
            row[field], row[known] = hold(changes[name, field], initial, steps)
        row["cap_kw"] = np.minimum(row["cap_kw"], connector.max_power)
    return timeline, own_schedules


def hold(parts: list[Changes], initial: float, steps: Steps) -> tuple[Floats | float, Floats | int]:
    """The value that holds in each step, and the step from which that is known."""
    if not parts:
        return initial, 0
    start_s, signal_s, values = (np.concatenate(column) for column in zip(*parts, strict=True))
    known = steps.first_from(signal_s).clip(min=0)
    acts = np.maximum(steps.first_from(start_s), known)
    order = np.lexsort((known, start_s, acts))
    latest = np.searchsorted(acts[order], np.arange(steps.count), side="right")
    return np.append(initial, values[order])[latest], np.append(0, known[order])[latest]


def has_signal(timeline: Records, signal: str) -> Flags:
    """For each connector, whether it ever has a 'schedule', 'windows' or a 'peak load window'."""
    if signal == "peak load window":
        return np.asarray(timeline["in_peak_window"].any(axis=1))
    field = {"schedule": "target_kw", "windows": "window"}[signal]
    return np.asarray(~np.isnan(timeline[field]).all(axis=1))


def _connector_of(place: str, source: Values | ScheduleFile, rows: dict[str, Records]) -> str:
    name = source.grid_connector_id
    if name not in rows:
        raise InputError(f"events.{place}: there is no connector {name!r}. {suggest(name, rows)}")
    return name


def _sample(series: Values, steps: Steps, folder: Path) -> tuple[Floats, Floats]:
    """The series at the start of each step, and 1 where it has a value."""
    values = read_values(series, folder, "kW")
    since_s = np.arange(steps.count) * steps.step_s - steps.seconds(series.start_time)
    index = np.floor(since_s / series.step_duration_s + 1e-9)
    is_covered = (index >= 0) & (index < len(values))
    rows = np.where(is_covered, index, -1).astype(int)
    return np.append(values, 0.0)[rows], is_covered.astype(np.float64)


def _weekly_mean(load_kw: Floats, is_covered: Floats, steps: Steps) -> Floats:
    """What a site expects of its load: the mean at that time of the week."""
    if steps.count * steps.step_s <= _WEEK_S:
        return load_kw
    slot = (steps.local_seconds() % _WEEK_S // steps.step_s).astype(int)
    mean_kw = np.bincount(slot, load_kw) / np.maximum(np.bincount(slot, is_covered), 1)
    return mean_kw[slot] * is_covered


def _signals(document: Document, steps: Steps) -> dict[tuple[str, str], list[Changes]]:
    rows = defaultdict(list)
    strangers = set()
    for signal in document.events.grid_operator_signals:
        name = signal.grid_connector_id
        if name not in document.components.grid_connectors:
            strangers.add(name)
        start_s = steps.seconds(signal.start_time)
        signal_s = steps.seconds(signal.signal_time) if signal.signal_time else start_s
        price = signal.cost.eur_per_kwh if signal.cost else None
        values = (signal.max_power, price, signal.target, signal.window)
        for field, value in zip(KNOWN_FROM, values, strict=True):
            if value is not None:
                rows[name, field].append((start_s, signal_s, value))
    if strangers:
        warnings.warn(
            f"Signals to unknown connectors are ignored: {sorted(strangers)}", stacklevel=2
        )
    return defaultdict(list, {key: [Changes(*np.array(row).T)] for key, row in rows.items()})


def _schedule_sent_s(start_s: Floats, steps: Steps) -> Floats:
    """A schedule runs from noon to noon, and is sent at 9:00 on the day before it begins."""
    start = steps.start
    clock_s = start.hour * _HOUR_S + start.minute * 60 + start.second
    since_noon_s = (start_s + clock_s - 12 * _HOUR_S) % DAY_S
    return np.maximum(start_s - since_noon_s - 27 * _HOUR_S, start_s.min())
