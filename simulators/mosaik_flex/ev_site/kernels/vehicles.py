"""Arrivals and departures, and what each unit can and must do in a step."""

import math

from mosaik_flex.ev_site.kernels.curves import charge_kw, discharge_kw, latest_soc, power_for
from mosaik_flex.ev_site.kernels.records import (
    ARRIVAL,
    DEPARTURE,
    EMPTY_VEHICLE,
    NO_FAULT,
    NOWHERE,
    UNCHANGED,
    UNKNOWN,
    Record,
    State,
    kernel,
)

_BATTERY_LAXITY = 1e9


@kernel
def apply_events(state: State, step: int) -> None:
    """Let the vehicle events of a step act."""
    status = state.status[0]
    moved = step == 0
    for number in range(status.cursor, len(state.events)):
        event = state.events[number]
        if event.step > step:
            break
        status.cursor += 1
        moved = True
        unit = state.units[event.vehicle]
        unit.next_event = event.following
        was_plugged = unit.station != NOWHERE
        if event.station != UNCHANGED:
            unit.station = event.station
        if event.sets_departure:
            unit.departure = event.departure
        if not math.isnan(event.desired_soc):
            unit.desired_soc = unit.asked_soc = event.desired_soc
        if not math.isnan(event.trip_soc):
            unit.trip_soc = event.trip_soc

        if event.kind == DEPARTURE:
            if event.before_start:
                unit.soc = unit.desired_soc
            elif was_plugged:
                status.departures += 1
                if unit.soc < unit.desired_soc - status.tolerance:
                    event.found_soc = unit.soc
                    event.lacking_kwh = (unit.desired_soc - unit.soc) * unit.capacity_kwh
                    status.missed += 1
                    status.missing_kwh += event.lacking_kwh
            unit.station = NOWHERE
            unit.departure = UNKNOWN
            unit.admitted, unit.desired_soc = False, unit.asked_soc
        elif event.kind == ARRIVAL:
            unit.soc = min(unit.soc + unit.trip_soc, 1.0)
            unit.trip_soc = 0.0
            if unit.soc < -status.tolerance:
                event.found_soc, event.lacking_kwh = unit.soc, -unit.soc * unit.capacity_kwh
                if status.resets_negative and status.allows_negative:
                    unit.soc = 0.0
                elif not status.allows_negative and status.fault == NO_FAULT:
                    status.fault, status.fault_step = EMPTY_VEHICLE, step
                    status.fault_index, status.fault_value = event.vehicle, unit.soc
            lacking = max(unit.desired_soc - unit.soc, 0.0)
            event.wanted_kwh = lacking * unit.capacity_kwh / unit.efficiency
        if unit.station != NOWHERE:
            state.connectors[state.stations[unit.station].connector].has_arrival = True
    if moved:
        _group_by_connector(state)


@kernel
def _group_by_connector(state: State) -> None:
    for index in range(len(state.stations)):
        state.stations[index].occupants = 0
    for index in range(len(state.connectors)):
        state.connectors[index].end = 0
    for index in range(len(state.units)):
        unit = state.units[index]
        if unit.station != NOWHERE:
            state.stations[unit.station].occupants += 1
            unit.connector = state.stations[unit.station].connector
        elif not unit.is_battery:
            unit.connector = NOWHERE
        if unit.connector != NOWHERE:
            state.connectors[unit.connector].end += 1

    filled = 0
    for index in range(len(state.connectors)):
        connector = state.connectors[index]
        count = connector.end
        connector.first = connector.first_battery = connector.end = filled
        filled += count
    for index in range(len(state.units)):
        unit = state.units[index]
        if unit.connector != NOWHERE:
            connector = state.connectors[unit.connector]
            state.members[connector.end] = index
            connector.end += 1
            if not unit.is_battery:
                connector.first_battery = connector.end
                station = state.stations[unit.station]
                unit.station_kw = station.max_kw / station.occupants
                unit.min_kw = max(station.min_kw, unit.own_min_kw)


@kernel
def known_departure(state: State, following: int, estimate: int, now: int, sees_to: int) -> int:
    """The step at which a stay ends, by the announced events from `following` on."""
    for _ in range(len(state.events)):
        if following == NOWHERE:
            break
        event = state.events[following]
        if event.known > now and event.step > sees_to:
            break
        if event.kind != ARRIVAL and event.sets_departure:
            estimate = event.departure
        if event.kind == DEPARTURE:
            return event.step
        if event.kind == ARRIVAL:
            break
        following = event.following
    return estimate


@kernel
def self_discharge(unit: Record, soc: float) -> float:
    """The state of charge that one step of standing costs."""
    return max(soc, 0.0) * unit.relative_loss + unit.fixed_loss


@kernel
def _due_soc(state: State, unit: Record, later_steps: int, lost: float) -> float:
    """The state of charge to reach in this step, if each later one charges fully and loses that."""
    step_h, soc = state.status[0].step_h, unit.desired_soc + lost
    if lost == 0:
        return latest_soc(state.points, unit, soc, unit.station_kw, later_steps * step_h)
    for _ in range(min(later_steps, state.status[0].day_steps)):
        soc = latest_soc(state.points, unit, soc, unit.station_kw, step_h) + lost
    return soc


@kernel
def assess_units(state: State, connector: Record, step: int) -> None:
    """Find the range of power of each unit at a connector, and how urgent its need is."""
    step_h = state.status[0].step_h
    sees_to = step + connector.horizon if connector.knows_vehicles else step
    for place in range(connector.first, connector.end):
        unit = state.units[state.members[place]]
        unit.request_kw = unit.most_kw = unit.least_kw = unit.must_kw = 0.0
        unit.laxity = _BATTERY_LAXITY
        if not unit.is_battery:
            leaves = known_departure(state, unit.next_event, unit.departure, step, sees_to)
            unit.deadline = max(leaves, step + 1)
            if not unit.admitted:
                continue
        if unit.station_kw >= unit.min_kw:
            full_kw = charge_kw(state.points, unit, unit.soc, 1.0, math.inf, step_h)
            unit.most_kw = min(full_kw, unit.station_kw)
        if unit.can_discharge:
            full_kw = discharge_kw(state.points, unit, unit.soc, unit.floor_soc, math.inf, step_h)
            unit.least_kw = -min(full_kw, unit.station_kw)
        unit.must_kw = unit.least_kw
        if unit.is_battery:
            continue

        steps = unit.deadline - step
        lost = self_discharge(unit, unit.desired_soc)
        lacking = unit.desired_soc + lost * steps - unit.soc
        unit.laxity = _BATTERY_LAXITY / 2 - lacking
        if lacking > 0 or unit.can_discharge:
            must_kw = power_for(unit, _due_soc(state, unit, steps - 1, lost) - unit.soc, step_h)
            unit.must_kw = min(max(must_kw, unit.least_kw), unit.most_kw)
            if lacking > 0 and unit.most_kw > 0:
                unit.laxity = min(unit.laxity, 1 - must_kw / unit.most_kw)


@kernel
def admit_vehicles(state: State, index: int, step: int) -> None:
    """Give a connector's places to the vehicles with the lowest state of charge."""
    connector, status = state.connectors[index], state.status[0]
    free = connector.places
    for place in range(connector.first, connector.first_battery):
        unit = state.units[state.members[place]]
        if connector.places >= len(state.units):
            unit.admitted = True
        elif unit.soc >= unit.desired_soc - status.tolerance:
            unit.admitted = False
        free -= unit.admitted

    for _ in range(free if connector.places < len(state.units) else 0):
        chosen, lowest = NOWHERE, math.inf
        for place in range(connector.first, connector.first_battery):
            unit = state.units[state.members[place]]
            # Those that have what they want come last.
            rank = unit.soc + (2.0 if unit.soc >= unit.desired_soc - status.tolerance else 0.0)
            if not unit.admitted and rank < lowest:
                chosen, lowest = state.members[place], rank
        if chosen == NOWHERE or _emptier_arrivals(state, index, step, min(lowest, 1.0)) >= free:
            break
        state.units[chosen].admitted = True
        connector.stale = True
        free -= 1


@kernel
def _emptier_arrivals(state: State, index: int, step: int, soc: float) -> int:
    """How many vehicles are about to arrive in need, with less than that state of charge."""
    count = 0
    for number in range(state.status[0].cursor, len(state.events)):
        event = state.events[number]
        if event.step > step + state.connectors[index].reserve_steps:
            break
        if event.kind == ARRIVAL and event.station >= 0:
            unit = state.units[event.vehicle]
            arrives_with = unit.soc + (0.0 if math.isnan(event.trip_soc) else event.trip_soc)
            desired = unit.desired_soc if math.isnan(event.desired_soc) else event.desired_soc
            is_here = state.stations[event.station].connector == index
            count += is_here and arrives_with < min(soc, desired)
    return count
