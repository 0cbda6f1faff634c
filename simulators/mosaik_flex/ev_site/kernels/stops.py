"""Leaving a part of the desired charge to later stops at which it is cheaper."""

import math
from typing import Any

import numpy as np

from mosaik_flex.ev_site.kernels.curves import charge_kw, latest_soc, soc_change
from mosaik_flex.ev_site.kernels.outlook import buying_price
from mosaik_flex.ev_site.kernels.records import ARRIVAL, NOWHERE, Record, State, kernel
from mosaik_flex.ev_site.kernels.vehicles import known_departure, self_discharge

_HIGHEST_PRICE = 1e6
_BISECTIONS = 48
_LEAST_GAIN = 1e-6
"""A later kWh must be cheaper by this much."""


@kernel
def defer_charging(state: State, index: int, step: int) -> None:
    """Set the `desired_soc` of a connector's vehicles by the merit order of their known stays.

    Up to some price, this stay gives just what the later ones leave at that price.
    """
    connector, step_h = state.connectors[index], state.status[0].step_h
    for place in range(connector.first, connector.first_battery):
        unit = state.units[state.members[place]]
        unit.desired_soc, here = unit.asked_soc, state.stays[0]
        stays = _list_stays(state, connector, unit, step)
        if stays == 1:
            continue
        low, high, supplied, required = -_HIGHEST_PRICE, _HIGHEST_PRICE, -math.inf, math.inf
        price = high
        for _ in range(_BISECTIONS):
            need = state.stays[stays - 1].desired_soc
            for number in range(stays - 1, 0, -1):
                stay = state.stays[number]
                if math.isnan(state.connectors[stay.connector].min_arrival_soc):
                    need = max(need, stay.desired_soc)
                if need <= stay.desired_soc:
                    hours = _cheap_hours(state, stay, step, price - _LEAST_GAIN)
                    need = latest_soc(state.points, unit, need, stay.station_kw, hours)
                need = max(need, connector.min_arrival_soc) + stay.trip_kwh / unit.capacity_kwh
                need += self_discharge(unit, 1.0) * (stay.end - state.stays[number - 1].end)
            hours = max(_cheap_hours(state, here, step, price), 1e-9 * step_h)
            kw = charge_kw(state.points, unit, unit.soc, 1.0, here.station_kw, hours)
            soc = unit.soc + soc_change(unit, kw, hours)
            if soc >= need or price == _HIGHEST_PRICE:
                high, required = price, need
            else:
                low, supplied = price, soc
            price = (low + high) / 2
        unit.desired_soc = min(max(supplied, required), unit.asked_soc)


@kernel
def _list_stays(state: State, connector: Record, unit: Record, step: int) -> int:
    """Fill `stays`, counted in the run's steps, with a vehicle's present and known later ones."""
    sees_to = step + connector.horizon if connector.knows_vehicles else step
    steps, following, stay = state.status[0].steps, unit.next_event, state.stays[0]
    stay.connector, stay.station_kw, stay.min_kw = unit.connector, unit.station_kw, unit.min_kw
    stay.first = step
    stay.end = min(known_departure(state, following, unit.departure, step, sees_to), steps)
    stays, desired, trip = 1, unit.asked_soc, 0.0
    for _ in range(len(state.events)):
        if following == NOWHERE or stays == len(state.stays):
            break
        event = state.events[following]
        following = event.following
        is_known = event.known <= step or event.step <= sees_to
        if event.step >= min(step + connector.horizon, steps):
            break
        if not is_known:
            if event.kind == ARRIVAL:
                break
            continue
        desired = desired if math.isnan(event.desired_soc) else event.desired_soc
        trip -= 0.0 if math.isnan(event.trip_soc) else event.trip_soc
        if event.kind == ARRIVAL and event.station >= 0:
            station, stay = state.stations[event.station], state.stays[stays]
            estimate: Any = np.int64(event.departure)
            ends = known_departure(state, following, estimate, step, sees_to)
            stay.first, stay.end = event.step, min(max(ends, event.step), steps)
            stay.connector, stay.station_kw = station.connector, station.max_kw
            stay.min_kw = max(station.min_kw, unit.own_min_kw)
            stay.desired_soc, stay.trip_kwh = desired, trip * unit.capacity_kwh
            stays, trip = stays + 1, 0.0
    return stays


@kernel
def _cheap_hours(state: State, stay: Record, step: int, highest: float) -> float:
    """The full-load hours of a stay up to that price, on its station's share of the connector."""
    connector, hours = state.connectors[stay.connector], 0.0
    known = stay.end if connector.knows_signals else step
    offset = state.status[0].offset
    price = state.timeline[stay.connector, step - offset].price
    for later in range(stay.first, stay.end):
        timestep = state.timeline[stay.connector, later - offset]
        price = timestep.price if timestep.price_known <= known else price
        room_kw = timestep.cap_kw - timestep.expected_load_kw + timestep.generation_kw
        share = min(room_kw / connector.stations_kw, 1.0)
        if share * stay.station_kw > max(stay.min_kw - 1e-9, 0.0):
            hours += share * state.status[0].step_h * (buying_price(state, later, price) <= highest)
    return hours
