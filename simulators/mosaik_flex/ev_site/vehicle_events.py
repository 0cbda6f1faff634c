"""Arrivals and departures, checked and packed into one array."""

import math
import warnings
from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.ev_site.kernels.records import (
    ARRIVAL,
    DEPARTURE,
    EVENT,
    NOWHERE,
    UNCHANGED,
    UNKNOWN,
    UPDATE,
    Records,
)
from mosaik_flex.ev_site.timeline import Changes
from mosaik_flex.ev_site.timing import Steps
from mosaik_flex.ev_site.windows import Flags

_KINDS = {"arrival": ARRIVAL, "departure": DEPARTURE, "schedule": UPDATE, "update": UPDATE}
_ABSENT: Any = ...
_COLUMNS = 9


def flatten(event: Mapping[str, Any]) -> tuple[Any, ...]:
    """What a run needs of an event, in a fifth of the memory."""
    update = event["update"]
    return (
        event["vehicle_id"],
        event["event_type"],
        event["start_time"],
        event.get("signal_time"),
        update.get("connected_charging_station", _ABSENT),
        update.get("estimated_time_of_departure", _ABSENT),
        update.get("desired_soc"),
        update.get("soc_delta"),
        update.get("schedule"),
    )


class _Seconds(dict[Any, float]):
    """Times as seconds since the start. Most stand in a scenario more than once."""

    def __init__(self, steps: Steps) -> None:
        super().__init__({_ABSENT: math.nan, None: math.inf})
        self.start_s, self.zone = steps.start.timestamp(), steps.start.tzinfo

    def __missing__(self, text: Any) -> float:
        try:
            moment = text if isinstance(text, datetime) else datetime.fromisoformat(text)
        except (TypeError, ValueError):
            raise ValueError(
                f"{text!r} is no ISO 8601 time. Write it like '2024-06-03T08:00:00+02:00'."
            ) from None
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self.zone)
        seconds = self[text] = moment.timestamp() - self.start_s
        return seconds


def pack_events(
    listed: Any, is_plugged: Mapping[str, bool], stations: Sequence[str], steps: Steps
) -> tuple[Records, Ints, dict[str, list[Changes]]]:
    """The events in the order in which they act, each vehicle's first, and their schedules.

    `is_plugged` holds all vehicles, as they are at the scenario's start.
    """
    vehicles = list(is_plugged)
    table = _tabulate(listed, vehicles, stations, steps)
    vehicle, kind, start_s, signal_s, station, leaves_s, desired, trip, schedule_kw = table.T
    signal_s = np.where(np.isfinite(signal_s), signal_s, start_s)

    def refuse(rows: Any, problem: str) -> None:
        if len(rows):
            row = rows[np.argmin(start_s[rows])]
            when = steps.at(start_s[row]).isoformat()
            raise InputError(f"vehicle {vehicles[int(vehicle[row])]!r} at {when}: {problem}")

    refuse(
        np.flatnonzero((kind == ARRIVAL) & (leaves_s < start_s)),
        "its estimated departure lies before this arrival. Correct either time.",
    )
    refuse(np.flatnonzero((desired < 0) | (desired > 1)), "give a desired_soc from 0 to 1.")
    refuse(np.flatnonzero(np.isinf(trip) | np.isinf(schedule_kw)), "give finite numbers.")
    moves = np.flatnonzero(kind != UPDATE)
    moves = moves[np.lexsort((start_s[moves], vehicle[moves]))]
    refuse(
        _early_departures(moves, vehicle, kind, np.array([*is_plugged.values()], dtype=bool)),
        "it departs before its arrival. Correct the times, or add the arrival.",
    )

    schedules = defaultdict(list)
    scheduled = np.flatnonzero(~np.isnan(schedule_kw))
    for index in set(vehicle[scheduled].tolist()):
        rows = scheduled[vehicle[scheduled] == index]
        changes = Changes(start_s[rows], signal_s[rows], schedule_kw[rows])
        schedules[vehicles[int(index)]].append(changes)

    known = steps.first_from(signal_s).clip(min=0)
    acts = np.maximum(steps.first_from(start_s), known)
    events = np.zeros(len(table), EVENT)
    events["step"], events["known"], events["vehicle"], events["kind"] = acts, known, vehicle, kind
    events["station"], events["desired_soc"], events["trip_soc"] = station, desired, trip
    events["sets_departure"] = ~np.isnan(leaves_s)
    is_dated = np.isfinite(leaves_s)
    events["departure"] = UNKNOWN
    events["departure"][is_dated] = steps.first_from(leaves_s[is_dated])
    events["before_start"] = start_s < -steps.step_s
    events = events[np.lexsort((known, start_s, acts))]
    return events, _link(events, len(vehicles)), schedules


def _early_departures(moves: Ints, vehicle: Floats, kind: Floats, is_plugged: Flags) -> Ints:
    """The rows of departures of vehicles that are away. `moves` are rows by vehicle and time."""
    owner = vehicle[moves].astype(np.int64)

    def kind_at(offset: int) -> Floats:
        """Of the same vehicle's move that many places on, or UPDATE if it has none."""
        places = np.arange(len(moves)) + offset
        others = places.clip(0, max(len(moves) - 1, 0))
        return np.where((places == others) & (owner[others] == owner), kind[moves[others]], UPDATE)

    before, after, third = kind_at(-1), kind_at(1), kind_at(2)
    # A vehicle may begin unplugged and drive off. But then its next stay has its own departure.
    is_swapped = (third == ARRIVAL) | ((third == UPDATE) & (np.roll(moves, -1) < moves))
    is_swapped &= (before == UPDATE) & (after == ARRIVAL) & ~is_plugged[owner]
    return moves[(kind[moves] == DEPARTURE) & ((before == DEPARTURE) | is_swapped)]


def _tabulate(
    listed: Any, vehicles: Sequence[str], stations: Sequence[str], steps: Steps
) -> Floats:
    if not isinstance(listed, list | tuple):
        raise InputError("events.vehicle_events: give a list of events.")
    vehicle_index = {name: index for index, name in enumerate(vehicles)}
    station_index = {None: NOWHERE, _ABSENT: UNCHANGED} | {s: i for i, s in enumerate(stations)}
    seconds, nan = _Seconds(steps), math.nan
    cells = array("d")
    strangers = set()
    for number, event in enumerate(listed):
        try:
            flat = event if type(event) is tuple else flatten(event)
            name, kind, start, signal, station, leaves, desired, trip, schedule = flat
            if (vehicle := vehicle_index.get(str(name))) is None:
                strangers.add(str(name))
                continue
            if kind not in _KINDS:
                raise ValueError(f"event_type {kind!r} is not known. {suggest(kind, _KINDS)}")
            if station not in station_index:
                raise ValueError(f"there is no station {station!r}. {suggest(station, stations)}")
            row = (
                *(vehicle, _KINDS[kind], seconds[start or ""], seconds[signal]),
                *(station_index[station], seconds[leaves]),
                nan if desired is None else float(desired),
                nan if trip is None else float(trip),
                nan if schedule is None else float(schedule),
            )
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"events.vehicle_events[{number}]: {_explain(error)}") from None
        cells.extend(row)
    if strangers:
        warnings.warn(f"Events of unknown vehicles are ignored: {sorted(strangers)}", stacklevel=2)
    return np.frombuffer(cells, dtype=np.float64).reshape(-1, _COLUMNS)


def _explain(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"{error} is missing. Give it a value."
    if isinstance(error, ValueError):
        return str(error).replace("could not convert string to float:", "give a number, not")
    return "give a table with vehicle_id, event_type, start_time, and a table 'update' of values."


def _link(events: Records, vehicles: int) -> Ints:
    """Point each event to its vehicle's next, and return each vehicle's first."""
    order = np.argsort(events["vehicle"], kind="stable")
    owner = events["vehicle"][order]
    continues = owner[1:] == owner[:-1]
    events["following"] = NOWHERE
    events["following"][order[:-1][continues]] = order[1:][continues]
    first = np.full(vehicles, NOWHERE)
    begins = np.append(True, ~continues)[: len(order)]
    first[owner[begins]] = order[begins]
    return first
