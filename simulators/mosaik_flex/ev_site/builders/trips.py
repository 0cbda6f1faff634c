"""A site from SpiceEV's trip table."""

import heapq
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ConfigDict, Field

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.base.reference import takes
from mosaik_flex.ev_site.builders.calendar import HOUR_S, Calendar
from mosaik_flex.ev_site.builders.logs import Log, bare_words, open_table, refuse, words
from mosaik_flex.ev_site.builders.stays import Depot, Stays
from mosaik_flex.series import Table
from mosaik_flex.series.decoding.documents import read_json

_LAST_STAY_S = 8 * HOUR_S
_TINY_SOC = 1e-9
_YES, _NO = ("1", "1.0", "true", "yes", "wahr", "ja"), ("0", "0.0", "false", "no", "falsch", "nein")


class Trips(Log):
    """The keywords of `site_from_trips`."""

    vehicle_types: Any = None
    """SpiceEV's file of vehicle types, or its content as a dict. By default `vehicle_types.json`
    beside the table."""
    desired_soc: float = Field(0.8, ge=0, le=1)
    """The state of charge wanted at departure, SpiceEV's `min_soc`. It is raised before a trip that
    takes more."""
    charging_power_kw: float | None = Field(None, gt=0)
    """Of each vehicle's station. By default the top of its charging curve."""
    allow_negative_soc: bool = False
    """Accept trips longer than the battery. Run those with the option `ALLOW_NEGATIVE_SOC`."""


class _VehicleType(Parameters):
    model_config = ConfigDict(extra="allow")

    capacity: float = Field(gt=0)
    charging_curve: list[tuple[float, float]] = Field(min_length=2)
    mileage: float | None = Field(None, ge=0)
    """In kWh for 100 km."""


class _Trip(NamedTuple):
    leaves_s: float
    returns_s: float
    row: int
    kind: str
    used_soc: float
    plugs_in: bool


class _Stay(NamedTuple):
    arrival_s: float
    departure_s: float
    used_soc: float
    desired_soc: float


@takes(Trips, without=["file"])
def site_from_trips(file: str | PathLike[str], **parameters: Any) -> dict[str, Any]:
    """Build a depot from a table with one row for each trip.

    Parameters
    ----------
    file : path
        The trip table of SpiceEV (Reiner Lemoine Institut), with the columns `departure_time`,
        `arrival_time`, `vehicle_type`, one of `delta_soc`, `soc` and `distance` (km), and
        optionally `vehicle_id` and `connect_cs`.

    Returns
    -------
    dict
        A SpiceEV 1.1 scenario with one connector, and a station for each vehicle.

    Notes
    -----
    A trip takes the share u of the battery, by the first of the three columns that is there, and
    the stay before it charges to the state of charge s::

        u = delta_soc,  u = 1 - soc,  or  u = distance * mileage / (100 * capacity)
        s = min(max(desired_soc, u), 1)
    """
    settings = Trips.parse({**parameters, "file": file}, "site_from_trips")
    table = open_table(settings)
    kinds = table.text("vehicle_type")
    types = _read_types(settings, kinds, table)
    leaves_s = table.times("departure_time", settings.timezone)
    returns_s = table.times("arrival_time", settings.timezone)
    columns = (leaves_s, returns_s, range(len(table)), kinds, _used_soc(table, kinds, types))
    trips = sorted(_Trip(*row) for row in zip(*columns, _plugs_in(table), strict=True))
    station_kw = {
        kind: settings.charging_power_kw or max(kw for _, kw in types[kind].charging_curve)
        for kind in types
    }
    if idle := [kind for kind, kw in station_kw.items() if kw <= 0]:
        raise InputError(f"vehicle_types: {idle[0]}: charging_curve: has no power. Give it some.")
    if id_column := _column(table, "vehicle_id"):
        trips_of = _by_id(trips, table.text(id_column), table)
    else:
        full_charge_s = {kind: types[kind].capacity / station_kw[kind] * HOUR_S for kind in types}
        trips_of = _first_in_first_out(trips, full_charge_s)
    calendar = settings.calendar(leaves_s, np.maximum(leaves_s, returns_s) + _LAST_STAY_S)
    refuse(
        [
            f"{table.place(trip.row)}: {name} {problem}"
            for name, own in trips_of.items()
            for trip, problem in _problems(own, settings, calendar)
        ]
    )
    stays = [list(_stays(own, settings, calendar)) for own in trips_of.values()]
    vehicle = np.repeat(np.arange(len(stays)), [len(own) for own in stays])
    depot = Depot(
        vehicle_types={
            kind: {"name": kind, **types[kind].model_dump(mode="json", exclude_none=True)}
            for kind in types
        },
        type_of_vehicle={name: own[0].kind for name, own in trips_of.items()},
        station_kw={f"CS_{name}_deps": station_kw[own[0].kind] for name, own in trips_of.items()},
        stays=Stays(vehicle, vehicle, *np.concatenate(stays).T),
    )
    return depot.scenario(settings, calendar)


def _column(table: Table, name: str) -> str | None:
    """An optional column. Only its whole name counts, as `soc` is a part of `delta_soc`."""
    return next((header for header in table.columns if bare_words(header) == words(name)), None)


def _read_types(settings: Trips, kinds: list[str], table: Table) -> dict[str, _VehicleType]:
    where, document = "vehicle_types", settings.vehicle_types
    if isinstance(document, Mapping) and set(document) == {"file"}:
        document = document["file"]
    if document is None:
        document = settings.file.with_name("vehicle_types.json")
        if not document.exists():
            raise InputError(f"vehicle_types: is missing, and {document} does not exist. Give one.")
    if isinstance(document, str | PathLike):
        where, document = str(document), read_json(Path(document))
    if not isinstance(document, Mapping):
        raise InputError(f"{where}: holds no vehicle types. Give a JSON object of them by name.")
    refuse(
        [
            f"{table.place(kinds.index(kind))}: the vehicle_type {kind!r} is not in {where}. "
            + suggest(kind, document)
            for kind in dict.fromkeys(kinds)
            if kind not in document
        ]
    )
    return {k: _VehicleType.parse(document[k], f"{where}: {k}") for k in sorted(set(kinds))}


def _used_soc(table: Table, kinds: list[str], types: dict[str, _VehicleType]) -> Floats:
    if column := _column(table, "delta_soc"):
        used = _shares(table, column)
    elif column := _column(table, "soc"):
        used = 1 - _shares(table, column)
    elif column := _column(table, "distance") or _column(table, "distance_km"):
        if {"m", "mi", "miles"} & set(words(column)):
            raise InputError(f"{table.place(0)}: {column!r} is not in km. Convert it.")
        refuse(
            [
                f"vehicle_types: {kind}: mileage: is missing. Give it in kWh for 100 km."
                for kind in types
                if types[kind].mileage is None
            ]
        )
        per_km = [(types[kind].mileage or 0) / 100 / types[kind].capacity for kind in kinds]
        used = table.numbers(column) * per_km
    else:
        raise InputError(
            f"{table.place(0)}: nothing says what the trip takes. "
            "Add a column delta_soc, soc or distance."
        )
    refuse(
        [
            f"{table.place(row)}: a {column} of {table.text(column)[row]} means that the trip "
            "gains charge. Give a soc from 0 to 1, or a positive delta_soc or distance."
            for row in np.flatnonzero(used < 0).tolist()
        ]
    )
    return used.round(9)


def _shares(table: Table, column: str) -> Floats:
    # The reader has already divided cells that carry a per cent sign.
    in_percent = "%" in column and "%" not in table.text(column)[0]
    return table.numbers(column) / (100 if in_percent else 1)


def _plugs_in(table: Table) -> list[bool]:
    column = _column(table, "connect_cs")
    cells = [cell.lower() for cell in table.text(column)] if column else ["1"] * len(table)
    refuse(
        [
            f"{table.place(row)}: connect_cs is {cell!r}. Give 1 or 0."
            for row, cell in enumerate(cells)
            if cell not in _YES + _NO
        ]
    )
    return [cell in _YES for cell in cells]


def _by_id(trips: list[_Trip], ids: list[str], table: Table) -> dict[str, list[_Trip]]:
    refuse(
        [
            f"{table.place(row)}: has no vehicle_id. Give one, or remove the column."
            for row, name in enumerate(ids)
            if not name
        ]
    )
    odd = next((row for row, name in enumerate(ids) if not name.isascii()), None)
    guesses = [note for note in table.notes if "`encoding`" in note]
    if odd is not None and guesses:
        warnings.warn(f"{table.place(odd)}: check the id {ids[odd]!r}. {guesses[0]}", stacklevel=3)
    trips_of: dict[str, list[_Trip]] = {name: [] for name in sorted(set(ids))}
    for trip in trips:
        trips_of[ids[trip.row]].append(trip)
    return trips_of


def _first_in_first_out(
    trips: list[_Trip], full_charge_s: dict[str, float]
) -> dict[str, list[_Trip]]:
    """Each trip takes the vehicle that is longest ready, or else a new one."""
    trips_of: dict[str, list[_Trip]] = defaultdict(list)
    ready: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for trip in trips:
        queue = ready[trip.kind]
        is_free = queue and queue[0][0] <= trip.leaves_s
        name = heapq.heappop(queue)[1] if is_free else f"{trip.kind}_{len(queue) + 1}"
        trips_of[name].append(trip)
        heapq.heappush(queue, (trip.returns_s + full_charge_s[trip.kind], name))
    return dict(sorted(trips_of.items()))


def _problems(own: list[_Trip], settings: Trips, calendar: Calendar) -> Iterator[tuple[_Trip, str]]:
    used_soc = 0.0
    for before, trip in zip([None, *own], own, strict=False):
        leaves = f"departs at {calendar.text(trip.leaves_s)}"
        if trip.returns_s < trip.leaves_s:
            yield trip, f"{leaves}, but is back at {calendar.text(trip.returns_s)}. Correct one."
        if before and trip.leaves_s < before.returns_s:
            arrival = calendar.text(before.returns_s)
            yield trip, f"{leaves}, before its arrival at {arrival}. Correct a time or the id."
        if before and trip.kind != before.kind:
            yield trip, f"{leaves} as a {trip.kind}, but was a {before.kind}. Give it one type."
        used_soc = trip.used_soc + (used_soc if before and not before.plugs_in else 0)
        if used_soc > 1 + _TINY_SOC and not settings.allow_negative_soc:
            cure = "Shorten the trip, or set allow_negative_soc."
            yield trip, f"{leaves} and uses {used_soc:.1%} of its battery since it charged. {cure}"


def _stays(own: list[_Trip], settings: Trips, calendar: Calendar) -> Iterator[_Stay]:
    """A stop without a plug is a part of the trip. Each stay charges for the trip after it."""
    arrival_s, used_soc = min(calendar.start_s, own[0].leaves_s), 0.0
    tour: list[_Trip] = []
    for trip in own:
        tour.append(trip)
        if trip.plugs_in or trip is own[-1]:
            needed_soc = sum(leg.used_soc for leg in tour)
            desired_soc = min(max(settings.desired_soc, needed_soc), 1)
            yield _Stay(arrival_s, tour[0].leaves_s, used_soc, desired_soc)
            arrival_s, used_soc, tour = trip.returns_s, needed_soc, []
    if own[-1].plugs_in:
        departure_s = max(arrival_s + _LAST_STAY_S, calendar.end_s)
        yield _Stay(arrival_s, departure_s, used_soc, settings.desired_soc)
