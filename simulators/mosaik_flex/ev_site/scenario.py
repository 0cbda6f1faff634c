"""A SpiceEV scenario, read and laid on the steps of a run."""

import json
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.ev_site.kernels.records import NOWHERE, STATION, UNIT, UNKNOWN, Records
from mosaik_flex.ev_site.schema import Components, Document, Points, Store, VehicleType
from mosaik_flex.ev_site.timeline import hold, lay_timeline
from mosaik_flex.ev_site.timing import Steps
from mosaik_flex.ev_site.vehicle_events import flatten, pack_events
from mosaik_flex.series.decoding.documents import read_json
from mosaik_flex.series.decoding.files import decode, read_bytes

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any]

_LARGE_FILE_BYTES = 2**18
_UNLIMITED_KWH = 1e9


@dataclass(frozen=True)
class Scenario:
    components: Components
    steps: Steps
    names: list[str]
    """Of the units: the vehicles by id, then the batteries."""
    units: Records
    points: Floats
    stations: Records
    events: Records
    timeline: Records
    schedules: Floats


def read_scenario(source: ScenarioSource, clock: Clock | None = None) -> Scenario:
    """Read a file or a dict. The paths in a dict count from the working folder."""
    if isinstance(source, Mapping):
        path, content = Path("scenario"), source
    elif isinstance(source, str | os.PathLike):
        path, content = Path(source), _read_file(Path(source))
    else:
        raise InputError(f"scenario: is {source!r:.60}. Give the path of a JSON file, or a dict.")
    document = Document.parse(content, str(path))
    try:
        return _lay_out(document, path.parent, clock)
    except InputError as error:
        raise InputError("\n".join(f"{path}: {x}" for x in str(error).splitlines())) from None


def _read_file(path: Path) -> Any:
    if not path.is_file() or path.stat().st_size < _LARGE_FILE_BYTES:
        return read_json(path)

    def shrink(table: dict[str, Any]) -> Any:
        # As dicts, the events of a large fleet would not fit into memory.
        if "event_type" not in table:
            return table
        return tuple([sys.intern(x) if type(x) is str else x for x in flatten(table)])

    try:
        return json.loads(decode(path, read_bytes(path))[0], object_hook=shrink)
    except (ValueError, KeyError, AttributeError, RecursionError):
        # The slower way names the place.
        return read_json(path)


def _lay_out(document: Document, folder: Path, clock: Clock | None) -> Scenario:
    parts = document.components
    _check_names(parts)
    steps = Steps.of(document.scenario, clock)
    vehicles, connectors = sorted(parts.vehicles), list(parts.grid_connectors)
    stations = np.zeros(len(parts.charging_stations), STATION)
    stations[["connector", "max_kw", "min_kw"]] = [
        (connectors.index(station.parent), station.max_power, station.min_power)
        for station in parts.charging_stations.values()
    ]
    units, points = _units(parts, vehicles, steps, steps.step_s / 60 / document.scenario.interval)
    is_plugged = {n: parts.vehicles[n].connected_charging_station is not None for n in vehicles}
    events, first_events, own_schedules = pack_events(
        document.events.vehicle_events, is_plugged, list(parts.charging_stations), steps
    )
    units["next_event"][: len(vehicles)] = first_events
    timeline, filed_schedules = lay_timeline(document, steps, folder)

    initial = [parts.vehicles[name].schedule for name in vehicles]
    has_schedules = own_schedules or filed_schedules or any(kw is not None for kw in initial)
    schedules = np.zeros((len(vehicles), steps.count if has_schedules else 0))
    for row, name, kw in zip(schedules, vehicles, initial, strict=True):
        row[:] = hold(own_schedules[name] + filed_schedules[name], kw or 0.0, steps)[0]
    names = [*vehicles, *parts.batteries]
    return Scenario(parts, steps, names, units, points, stations, events, timeline, schedules)


def _check_names(parts: Components) -> None:
    references = (
        ("charging_stations", "parent", parts.grid_connectors),
        ("batteries", "parent", parts.grid_connectors),
        ("photovoltaics", "parent", parts.grid_connectors),
        ("vehicles", "vehicle_type", parts.vehicle_types),
        ("vehicles", "connected_charging_station", parts.charging_stations),
    )
    problems = [
        f"components.{group}.{name}.{key}: there is no {value!r}. {suggest(value, known)}"
        for group, key, known in references
        for name, part in getattr(parts, group).items()
        if (value := getattr(part, key)) is not None and value not in known
    ]
    for name, battery in parts.batteries.items():
        if name in parts.vehicles:
            problems.append(f"components.batteries.{name}: a vehicle has this id. Rename one.")
        if battery.capacity == 0:
            problems.append(f"components.batteries.{name}.capacity: is 0. Remove the battery.")
    if problems:
        raise InputError("\n".join(problems))


def _units(
    parts: Components, vehicles: list[str], steps: Steps, intervals_per_step: float
) -> tuple[Records, Floats]:
    points: Points = []

    def describe(store: Store, discharge: Points, capacity_kwh: float, efficiency: float) -> Any:
        unit = np.zeros(1, UNIT)[0]
        unit["capacity_kwh"], unit["efficiency"] = capacity_kwh, efficiency
        unit["own_min_kw"] = unit["min_kw"] = store.min_charging_power
        losses = store.loss_rate
        unit["relative_loss"] = 1 - (1 - losses.relative / 100) ** intervals_per_step
        fixed = losses.fixed_relative / 100 + losses.fixed_absolute / capacity_kwh
        unit["fixed_loss"] = fixed * intervals_per_step
        curves = {"charge": store.charging_curve, "discharge": discharge}
        for name, curve in curves.items():
            unit[f"{name}_first"], unit[f"{name}_end"] = len(points), len(points) + len(curve)
            points.extend(curve)
        unit["has_flat_curves"] = all(len({kw for _, kw in c}) == 1 for c in curves.values())
        unit["station"] = unit["connector"] = unit["next_event"] = NOWHERE
        unit["departure"] = UNKNOWN
        return unit

    types = {}
    for name, kind in parts.vehicle_types.items():
        discharge = _v2g_curve(kind) if kind.v2g else kind.charging_curve
        unit = types[name] = describe(kind, discharge, kind.capacity, kind.battery_efficiency)
        unit["can_discharge"], unit["floor_soc"] = kind.v2g, kind.discharge_limit

    units = np.zeros(len(vehicles) + len(parts.batteries), UNIT)
    ranks = {name: rank for rank, name in enumerate(parts.vehicles)}
    stations = {name: index for index, name in enumerate(parts.charging_stations)}
    for index, name in enumerate(vehicles):
        vehicle = parts.vehicles[name]
        units[index] = types[vehicle.vehicle_type]
        unit = units[index]
        unit["file_rank"], unit["soc"] = ranks[name], vehicle.soc
        unit["desired_soc"] = unit["asked_soc"] = vehicle.desired_soc
        if vehicle.connected_charging_station is not None:
            unit["station"] = stations[vehicle.connected_charging_station]
        if leaves := vehicle.estimated_time_of_departure:
            unit["departure"] = steps.first_from(np.array(steps.seconds(leaves)))

    for index, battery in enumerate(parts.batteries.values(), len(vehicles)):
        capacity_kwh = battery.capacity if battery.capacity > 0 else _UNLIMITED_KWH
        discharge = battery.discharge_curve or battery.charging_curve
        units[index] = describe(battery, discharge, capacity_kwh, battery.efficiency)
        unit = units[index]
        unit["is_battery"] = unit["can_discharge"] = True
        unit["soc"] = battery.soc
        unit["station_kw"] = max(kw for _, kw in battery.charging_curve + discharge)
        unit["connector"] = list(parts.grid_connectors).index(battery.parent)
    return units, np.array(points, dtype=np.float64).reshape(-1, 2)


def _v2g_curve(kind: VehicleType) -> Points:
    if kind.discharge_curve:
        return kind.discharge_curve
    most_kw = max(kw for _, kw in kind.charging_curve)
    *corners, full = kind.charging_curve
    # The factor spares the last point in SpiceEV too, and greedy and balanced give its powers.
    return [*((soc, min(kw * kind.v2g_power_factor, most_kw)) for soc, kw in corners), full]
