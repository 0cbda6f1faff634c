"""A fleet as a grid operator may count on it: present in its core standing time only."""

import math
from collections import defaultdict
from collections.abc import Iterator
from copy import deepcopy
from datetime import datetime
from typing import Any

import numpy as np

from mosaik_flex.ev_site.scenario import Scenario

Event = dict[str, Any]
_CURVE_SAMPLES = 16


def within_core_time(document: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """A copy in which each stay begins and ends in core time, if that leaves it time to charge.

    `scenario` is `document` as it was read.
    """
    document, steps = deepcopy(document), scenario.steps
    core = np.flatnonzero(scenario.timeline["in_core_time"][0])

    def step_of(time: str | datetime) -> int:
        seconds = steps.seconds(datetime.fromisoformat(str(time)))
        return math.ceil(seconds / steps.step_s)

    events = document["events"]["vehicle_events"]
    events[:0] = _plug_in_by_events(document, scenario)
    events_of = defaultdict(list)
    for event in sorted(events, key=lambda event: step_of(event["start_time"])):
        events_of[str(event["vehicle_id"])].append(event)
    for name in scenario.components.vehicles:
        for arrival, departure, hours in _stays(events_of[name], name, scenario):
            update = arrival["update"]
            stated = update.get("estimated_time_of_departure")
            leaves = departure["start_time"] if departure else stated
            stop = step_of(leaves) if leaves else steps.count
            first, last = np.searchsorted(core, [step_of(arrival["start_time"]), stop]).tolist()
            if first >= last:
                continue
            begins = int(core[first])
            ends = int(core[last - 1]) + 1 if stop <= steps.count else stop
            if (ends - begins) * steps.step_h >= hours:
                arrival["start_time"] = steps.label(begins)
                update["estimated_time_of_departure"] = steps.label(ends)
                if departure:
                    departure["start_time"] = departure["signal_time"] = steps.label(ends)
    return document


def _plug_in_by_events(document: dict[str, Any], scenario: Scenario) -> Iterator[Event]:
    """Turn being plugged in at the start into an arrival, which can be put off like any other."""
    for name, vehicle in (document["components"].get("vehicles") or {}).items():
        if station := vehicle.pop("connected_charging_station", None):
            update = {
                "connected_charging_station": station,
                "estimated_time_of_departure": vehicle.get("estimated_time_of_departure"),
            }
            when = {"start_time": scenario.steps.label(0)}
            yield {"vehicle_id": name, "event_type": "arrival", "update": update, **when}


def _stays(
    events: list[Event], name: str, scenario: Scenario
) -> Iterator[tuple[Event, Event | None, float]]:
    """Each arrival at a station, its departure, and the hours of charging that it needs."""
    parts = scenario.components
    vehicle = parts.vehicles[name]
    kind = parts.vehicle_types[vehicle.vehicle_type]
    socs, powers_kw = np.array(kind.charging_curve).T
    soc, desired = vehicle.soc, vehicle.desired_soc
    for event, following in zip(events, [*events[1:], None], strict=False):
        update = event["update"]
        soc += float(update.get("soc_delta") or 0)
        if update.get("desired_soc") is not None:
            desired = float(update["desired_soc"])
        if event["event_type"] != "arrival" or not update.get("connected_charging_station"):
            continue
        station_kw = parts.charging_stations[update["connected_charging_station"]].max_power
        kw = np.interp(np.linspace(soc, desired, _CURVE_SAMPLES), socs, powers_kw)
        kwh = max(desired - soc, 0) * kind.capacity / kind.battery_efficiency
        hours = kwh * float(np.mean(1 / np.minimum(kw, station_kw).clip(min=1e-9)))
        if following is None or following["event_type"] == "departure":
            yield event, following, hours
        soc = max(soc, desired)
