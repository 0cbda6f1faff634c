"""From the times that vehicles spend at a site to a SpiceEV scenario."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.ev_site.builders.calendar import DAY_S, Calendar
from mosaik_flex.ev_site.builders.premises import CONNECTOR, Premises, add_premises

EFFICIENCY = 0.95
"""What a scenario's batteries have unless it says otherwise."""
_DAY_MIN = 24 * 60


class Stays(NamedTuple):
    """One entry for each stay, sorted by vehicle and then by time. Every vehicle has one."""

    vehicle: Ints
    station: Ints
    arrival_s: Floats
    departure_s: Floats
    used_soc: Floats
    """What the trip before the stay took."""
    desired_soc: Floats


@dataclass(frozen=True)
class Depot:
    """Vehicles, stations and stays. `Stays` counts vehicles and stations in this order."""

    vehicle_types: dict[str, dict[str, Any]]
    type_of_vehicle: dict[str, str]
    station_kw: dict[str, float]
    stays: Stays
    estimated_departure_s: Floats | None = None
    """What strategies are told of each stay's end, if not the truth."""

    def scenario(self, premises: Premises, calendar: Calendar) -> dict[str, Any]:
        minutes = calendar.clock.step_s / 60
        timing: dict[str, Any] = {
            "start_time": calendar.text(calendar.start_s),
            "interval": int(minutes) if minutes.is_integer() else minutes,
            "n_intervals": calendar.steps,
        }
        if standing := _core_standing_time(self.stays, calendar):
            timing["core_standing_time"] = standing
        scenario = {
            "scenario": timing,
            "components": {
                "vehicle_types": self.vehicle_types,
                "vehicles": self._vehicles_at_start(calendar),
                "charging_stations": {
                    name: {"max_power": kw, "min_power": 0, "parent": CONNECTOR}
                    for name, kw in self.station_kw.items()
                },
            },
            "events": {"vehicle_events": self._events(calendar)},
        }
        add_premises(scenario, premises, calendar)
        return scenario

    @property
    def _announced_s(self) -> Floats:
        estimated_s = self.estimated_departure_s
        return self.stays.departure_s if estimated_s is None else estimated_s

    def _vehicles_at_start(self, calendar: Calendar) -> dict[str, dict[str, Any]]:
        """Each vehicle as if it had been served so far, and charged evenly."""
        stays, start_s = self.stays, calendar.start_s
        stations = list(self.station_kw)
        bounds = np.searchsorted(stays.vehicle, np.arange(len(self.type_of_vehicle) + 1))
        missing_soc = stays.used_soc * share_after(stays, start_s)
        vehicles = {}
        for index, (name, kind) in enumerate(self.type_of_vehicle.items()):
            first, stop = bounds[index : index + 2]
            begun = int(np.searchsorted(stays.arrival_s[first:stop], start_s, side="right"))
            stay = first + max(begun - 1, 0)
            desired = float(stays.desired_soc[stay])
            vehicle: dict[str, Any] = {"vehicle_type": kind, "soc": desired, "desired_soc": desired}
            if begun and stays.departure_s[stay] > start_s:
                vehicle["soc"] = round(max(desired - float(missing_soc[stay]), 0.0), 6)
                vehicle["connected_charging_station"] = stations[stays.station[stay]]
                vehicle["estimated_time_of_departure"] = calendar.text(self._announced_s[stay])
            elif first + begun < stop:
                vehicle["estimated_time_of_arrival"] = calendar.text(stays.arrival_s[first + begun])
            vehicles[name] = vehicle
        return vehicles

    def _events(self, calendar: Calendar) -> list[dict[str, Any]]:
        stays = self.stays
        # Entry 2i is the arrival of stay i, and entry 2i + 1 its departure.
        times_s = np.column_stack([stays.arrival_s, stays.departure_s]).ravel()
        inside = np.flatnonzero((times_s > calendar.start_s) & (times_s < calendar.end_s))
        # A stable sort keeps a vehicle's own events in order where their times are equal.
        entries = inside[np.argsort(times_s[inside], kind="stable")]
        texts = calendar.texts(np.append(times_s, self._announced_s)).tolist()
        names = np.array(list(self.type_of_vehicle), dtype=object)[stays.vehicle].tolist()
        stations = np.array(list(self.station_kw), dtype=object)[stays.station].tolist()
        desired, changes = stays.desired_soc.tolist(), (0.0 - stays.used_soc).tolist()
        returns = np.append(np.diff(stays.vehicle) == 0, False).tolist()
        events = []
        for entry in entries.tolist():
            stay, leaves = divmod(entry, 2)
            if leaves:
                update = {"estimated_time_of_arrival": texts[entry + 1]} if returns[stay] else {}
            else:
                update = {
                    "connected_charging_station": stations[stay],
                    "estimated_time_of_departure": texts[len(times_s) + stay],
                    "desired_soc": desired[stay],
                    "soc_delta": changes[stay],
                }
            events.append(
                {
                    "signal_time": texts[entry],
                    "start_time": texts[entry],
                    "vehicle_id": names[stay],
                    "event_type": "departure" if leaves else "arrival",
                    "update": update,
                }
            )
        return events


def share_after(stays: Stays, time_s: float) -> Floats:
    """The part of each stay that lies after that time."""
    length_s = np.maximum(stays.departure_s - stays.arrival_s, 1.0)
    return np.asarray(np.clip((stays.departure_s - time_s) / length_s, 0, 1))


def numbered(prefix: str, count: int) -> list[str]:
    """Ids that sort as they count, because strategies serve vehicles by sorted id."""
    return [f"{prefix}_{index:0{len(str(count - 1))}d}" for index in range(count)]


def _core_standing_time(stays: Stays, calendar: Calendar) -> dict[str, Any] | None:
    """The longest time of day in which every vehicle is at the site on every day."""
    follows = np.append(False, np.diff(stays.vehicle) == 0)
    is_last = np.append(~follows[1:], True)
    leaves_s = np.append(
        np.where(follows, np.roll(stays.departure_s, 1), -np.inf), stays.departure_s[is_last]
    )
    returns_s = np.append(stays.arrival_s, np.full(is_last.sum(), np.inf))
    leaves_s = np.maximum(leaves_s, calendar.start_s)
    returns_s = np.minimum(returns_s, calendar.end_s)
    # A scenario's times of day keep the offset of its start.
    offset_s = calendar.offsets_s(np.array([calendar.start_s]))[0]
    away = returns_s > leaves_s
    leaves_min = np.floor((leaves_s[away] + offset_s) % DAY_S / 60).astype(np.int64)
    minutes = np.minimum(np.ceil((returns_s - leaves_s)[away] / 60), _DAY_MIN).astype(np.int64)
    changes = np.bincount(leaves_min, minlength=2 * _DAY_MIN)
    changes -= np.bincount(leaves_min + minutes, minlength=2 * _DAY_MIN)
    busy = np.flatnonzero(changes.cumsum().reshape(2, _DAY_MIN).sum(axis=0))
    if not 0 < len(busy) < _DAY_MIN:
        return None
    widest = int(np.diff(busy, append=busy[0] + _DAY_MIN).argmax())
    start, end = int(busy[widest] + 1) % _DAY_MIN, int(busy[(widest + 1) % len(busy)])
    return {
        "times": [{"start": list(divmod(start, 60)), "end": list(divmod(end, 60))}],
        "no_drive_days": [],
    }
