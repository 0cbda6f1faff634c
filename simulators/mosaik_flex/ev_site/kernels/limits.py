"""The one place that turns what strategies ask for into what the limits allow."""

from typing import Any

import numpy as np

from mosaik_flex.ev_site.kernels.curves import charge_kw, power_for, soc_change
from mosaik_flex.ev_site.kernels.records import KW_TOLERANCE, Record, State, kernel
from mosaik_flex.ev_site.kernels.sorting import sort_by_key
from mosaik_flex.ev_site.kernels.vehicles import self_discharge

_ROUNDING_KW = 1e-9
_SPARE_CHARGING, _BATTERIES, _SPARE_DISCHARGING, _NEEDED_CHARGING, _ALL = range(5)
_DISCHARGING, _TO_DESIRED, INTO_BATTERIES, _TO_FULL = range(4)


@kernel
def smallest_charge_kw(state: State, unit: Record) -> float:
    """The mean power at the minimum setting, which is less where the battery fills or tapers."""
    if unit.min_kw == 0:
        return 0.0
    kw = charge_kw(state.points, unit, unit.soc, 1.0, unit.min_kw, state.status[0].step_h)
    return min(kw, unit.most_kw)


@kernel
def round_to_minimum(state: State, unit: Record) -> None:
    """Move a request below the minimum charging power to that minimum, or to 0."""
    if 0 < unit.request_kw < unit.min_kw:
        smallest_kw = smallest_charge_kw(state, unit)
        if unit.request_kw < smallest_kw:
            status = state.status[0]
            is_due = 2 * soc_change(unit, unit.must_kw, status.step_h) > status.tolerance
            is_due |= 2 * unit.request_kw >= smallest_kw
            unit.request_kw = smallest_kw if is_due else 0.0


@kernel
def top_up(state: State, unit: Record, kw: float) -> float:
    """How much of that power a vehicle may take when surplus follows its own charge in a step.

    SpiceEV's two grants each follow the curve for a whole step, so where it tapers their sum can
    pass its mean. Here it cannot pass the curve's value at the start of the step.
    """
    if kw > unit.most_kw > 0:
        instant_h = 1e-6 * state.status[0].step_h
        curve_kw = charge_kw(state.points, unit, unit.soc, 1.0, unit.station_kw, instant_h)
        unit.most_kw = max(unit.most_kw, min(kw, curve_kw))
    return min(kw, unit.most_kw)


@kernel
def clip_requests(state: State, connector: Record) -> float:
    """Fit each request to its battery and its station, and return their sum."""
    total_kw = 0.0
    for place in range(connector.first, connector.end):
        unit = state.units[state.members[place]]
        kw = min(max(unit.request_kw, unit.least_kw), unit.most_kw)
        if 0 < kw < unit.min_kw and kw < smallest_charge_kw(state, unit) - _ROUNDING_KW:
            kw = 0.0
        unit.request_kw = kw
        total_kw += kw
    return total_kw


@kernel
def _by_urgency(state: State, connector: Record) -> int:
    count = connector.end - connector.first
    for place in range(count):
        index = state.members[connector.first + place]
        state.order[place] = index
        state.keys[index] = state.units[index].laxity
    sort_by_key(state.order, count, state.keys)
    return count


@kernel
def _shed(
    state: State, connector: Record, total_kw: float, goal_kw: float, ceiling_kw: float
) -> float:
    """Lower the requests, those with the most laxity first, and return their new sum.

    Only the ceiling may cost a departure. A minimum power can leave the sum below the goal.
    """
    count = _by_urgency(state, connector)
    for stage in range(_ALL + 1):
        for place in range(count - 1, -1, -1):
            excess_kw = total_kw - (goal_kw if stage < _NEEDED_CHARGING else ceiling_kw)
            if excess_kw <= _ROUNDING_KW:
                return total_kw
            unit = state.units[state.order[place]]
            if stage == _SPARE_CHARGING or (stage == _BATTERIES and not unit.is_battery):
                bottom_kw = max(unit.must_kw, 0.0)
            elif stage == _NEEDED_CHARGING:
                bottom_kw = 0.0
            else:
                bottom_kw = unit.least_kw if stage == _ALL else unit.must_kw
            kw = max(unit.request_kw - excess_kw, bottom_kw)
            if 0 < kw < unit.min_kw:
                smallest_kw = smallest_charge_kw(state, unit)
                if kw < smallest_kw:
                    kw = smallest_kw if bottom_kw > KW_TOLERANCE else 0.0
            if kw < unit.request_kw:
                total_kw -= unit.request_kw - kw
                unit.request_kw = kw
    return total_kw


@kernel
def absorb(state: State, connector: Record, room_kw: float, last_stage: int) -> float:
    """Raise the requests, those with the least laxity first, and return the room that is left."""
    count = _by_urgency(state, connector)
    for stage in range(last_stage + 1):
        for place in range(count):
            if room_kw <= _ROUNDING_KW:
                return room_kw
            unit = state.units[state.order[place]]
            top_kw = unit.most_kw
            if stage == _DISCHARGING:
                top_kw = 0.0
            elif stage < (INTO_BATTERIES if unit.is_battery else _TO_FULL):
                top_kw = wanted_kw(state, unit)
            kw = min(unit.request_kw + room_kw, top_kw)
            if 0 < kw < unit.min_kw and kw < smallest_charge_kw(state, unit):
                kw = 0.0
            if kw > unit.request_kw:
                room_kw -= kw - unit.request_kw
                unit.request_kw = kw
    return room_kw


@kernel
def wanted_kw(state: State, unit: Record) -> float:
    """The most that a unit can take without passing its desired charge."""
    lacking_kw = power_for(unit, unit.desired_soc - unit.soc, state.status[0].step_h)
    kw = max(min(lacking_kw, unit.most_kw), unit.must_kw, 0.0)
    return max(kw, smallest_charge_kw(state, unit)) if kw > KW_TOLERANCE else 0.0


@kernel
def steer(state: State, connector: Record, goal_kw: float, ceiling_kw: float) -> float:
    """Bring the requests' sum to `goal_kw` as far as departures allow, and never above the ceiling.

    Return the sum. It passes the ceiling only if nothing is left to shed.
    """
    total_kw = clip_requests(state, connector)
    goal_kw = min(goal_kw, ceiling_kw)
    if total_kw > goal_kw + _ROUNDING_KW:
        total_kw = _shed(state, connector, total_kw, goal_kw, ceiling_kw)
    if total_kw < goal_kw - _ROUNDING_KW:
        stage: Any = np.int64(_TO_FULL)  # A plain number would compile `absorb` once more.
        total_kw = goal_kw - absorb(state, connector, goal_kw - total_kw, stage)
    return total_kw


@kernel
def move_charge(state: State) -> None:
    """Let every unit take the power that it was granted, and lose what standing costs."""
    step_h = state.status[0].step_h
    for index in range(len(state.units)):
        unit = state.units[index]
        unit.power_kw = unit.request_kw if unit.connector >= 0 else 0.0
        if unit.power_kw != 0:
            soc = unit.soc + soc_change(unit, unit.power_kw, step_h)
            unit.soc = min(max(soc, min(unit.soc, unit.floor_soc)), 1.0)
        if unit.soc > 0:
            unit.soc = max(unit.soc - self_discharge(unit, unit.soc), 0.0)
        unit.end_soc, unit.end_station = unit.soc, unit.station
