"""Greedy and balanced: the strategies that look at the present step only."""

from typing import Any

import numpy as np

from mosaik_flex.ev_site.kernels.costs import PENALTY, TIE, weigh_job
from mosaik_flex.ev_site.kernels.curves import charge_kw, discharge_kw, power_for, soc_change
from mosaik_flex.ev_site.kernels.limits import top_up
from mosaik_flex.ev_site.kernels.records import KW_TOLERANCE, Record, State, kernel
from mosaik_flex.ev_site.kernels.sorting import sort_by_key

_WAITING = 0.05


@kernel
def request_by_rule(state: State, connector: Record, timestep: Record, step: int) -> None:
    """Serve the vehicles by id, then hand out surplus or V2G support, then use the batteries."""
    status = state.status[0]
    is_cheap = timestep.price <= connector.threshold
    support_kw = 0.0
    for place in range(connector.first_battery, connector.end):
        support_kw -= state.units[state.members[place]].least_kw

    load_kw = timestep.load_kw - timestep.generation_kw
    for place in range(connector.first, connector.first_battery):
        unit = state.units[state.members[place]]
        room_kw = timestep.cap_kw - load_kw
        if connector.is_opportunity:
            room_kw += support_kw
        lacking = unit.desired_soc - unit.soc
        if is_cheap:
            unit.request_kw = _setting_kw(unit, room_kw)
            if connector.is_greedy:
                unit.request_kw = charge_kw(
                    state.points, unit, unit.soc, 1.0, unit.request_kw, status.step_h
                )
        elif lacking > status.tolerance:
            kw = power_for(unit, lacking, status.step_h)
            if not connector.is_greedy:
                kw = kw / (unit.departure - step) if unit.departure > step else room_kw
            elif not connector.is_opportunity:
                room_kw += support_kw
            unit.request_kw = _setting_kw(unit, min(kw, room_kw))
        unit.request_kw = min(unit.request_kw, unit.most_kw)
        load_kw += unit.request_kw
        if not connector.is_opportunity:
            support_kw = max(support_kw - unit.request_kw, 0.0)

    load_kw = _share_surplus(state, connector, load_kw, is_cheap)
    for place in range(connector.first_battery, connector.end):
        unit = state.units[state.members[place]]
        room_kw = timestep.cap_kw - load_kw
        if connector.is_opportunity and connector.first < connector.first_battery:
            unit.request_kw = room_kw if room_kw < 0 else _setting_kw(unit, -load_kw)
        elif is_cheap or connector.is_opportunity:
            setting_kw = _setting_kw(unit, room_kw)
            unit.request_kw = charge_kw(
                state.points, unit, unit.soc, 1.0, setting_kw, status.step_h
            )
        else:
            unit.request_kw = -load_kw if load_kw > 0 else _setting_kw(unit, -load_kw)
        unit.request_kw = min(max(unit.request_kw, unit.least_kw), unit.most_kw)
        load_kw += unit.request_kw


@kernel
def set_costs(state: State, index: int, step: int, count: int, jobs: int) -> None:
    """For the plan that comes nearest to the rule, which stands in for it under an envelope."""
    connector = state.connectors[index]
    for ahead in range(count):
        slot = state.slots[ahead]
        # Surplus is free. A battery values its charge below what the grid's costs.
        slot.high = 1 + connector.is_greedy * _WAITING * ahead / count
        if slot.price <= connector.threshold:
            slot.low = slot.high = slot.high - 2
    penalty = PENALTY / max(connector.rating_kw, 1.0)
    for number in range(jobs):
        job = state.jobs[number]
        weigh_job(state, job, TIE, penalty, 0.2 * state.units[job.unit].is_battery, 4 * TIE)


@kernel
def _setting_kw(unit: Record, offer_kw: float) -> float:
    """How much of an offer a unit's charger can add to what it has been given."""
    total_kw = min(unit.request_kw + offer_kw, unit.station_kw)
    return max(total_kw - unit.request_kw, 0.0) if total_kw >= unit.min_kw else 0.0


@kernel
def _share_surplus(state: State, connector: Record, load_kw: float, is_cheap: bool) -> float:
    """Put surplus into vehicles, or cover load from what they hold beyond their desired charge."""
    status = state.status[0]
    count: Any = np.int64(0)  # A plain 0 would compile the sort twice.
    for place in range(connector.first, connector.first_battery):
        index = state.members[place]
        unit = state.units[index]
        is_rich = unit.least_kw < 0 and unit.soc > unit.desired_soc + status.tolerance
        if load_kw < 0 or (is_rich and not is_cheap and unit.request_kw < KW_TOLERANCE):
            state.order[count] = index
            state.keys[index] = unit.file_rank
            count += 1
    sort_by_key(state.order, count, state.keys)

    for place in range(count):
        unit = state.units[state.order[place]]
        before_kw = unit.request_kw
        if load_kw < -KW_TOLERANCE:
            soc = unit.soc + soc_change(unit, before_kw, status.step_h)
            setting_kw = _setting_kw(unit, -load_kw)
            more_kw = charge_kw(state.points, unit, soc, 1.0, setting_kw, status.step_h)
            unit.request_kw = top_up(state, unit, before_kw + more_kw)
        elif load_kw > KW_TOLERANCE:
            stop = max(unit.desired_soc, unit.floor_soc)
            kw = discharge_kw(state.points, unit, unit.soc, stop, load_kw, status.step_h)
            unit.request_kw = max(-kw, unit.least_kw)
        load_kw += unit.request_kw - before_kw
    return load_kw
