"""One step of a site: events act, strategies request power, and the limits decide."""

import math

from mosaik_flex.ev_site.kernels.limits import (
    clip_requests,
    move_charge,
    round_to_minimum,
    steer,
    wanted_kw,
)
from mosaik_flex.ev_site.kernels.outlook import (
    least_for_departures,
    least_steady_limit,
    look_ahead,
    schedule_late,
)
from mosaik_flex.ev_site.kernels.planner import request_by_plan
from mosaik_flex.ev_site.kernels.records import (
    KW_TOLERANCE,
    NO_FAULT,
    OVERLOAD,
    Method,
    State,
    kernel,
    kernel_for_python,
)
from mosaik_flex.ev_site.kernels.sharing import share_out
from mosaik_flex.ev_site.kernels.strategies.rules import request_by_rule
from mosaik_flex.ev_site.kernels.strategies.schedule import request_by_schedule
from mosaik_flex.ev_site.kernels.vehicles import admit_vehicles, apply_events, assess_units

_OFF_PLAN_KW = 1e-3


@kernel_for_python
def advance(state: State, first: int, end: int, renews_first: bool, is_coupled: bool) -> None:
    """Deliver those steps, and prepare the one after each. Step -1 only prepares.

    With `renews_first` the first step's requests are made anew, as its inputs have changed.
    """
    status = state.status[0]
    for step in range(first - renews_first, end):
        if step >= max(first, 0):
            if status.fault == NO_FAULT:
                _deliver(state, step)
            if status.fault != NO_FAULT:
                return
        ahead = step + 1
        if ahead < state.timeline.shape[1]:
            if step >= first:
                apply_events(state, ahead)
            for index in range(len(state.connectors)):
                _request(state, index, ahead, is_coupled)
        if is_coupled:
            find_bands(state, min(ahead, state.timeline.shape[1] - 1))


@kernel
def _request(state: State, index: int, step: int, is_coupled: bool) -> None:
    connector = state.connectors[index]
    admit_vehicles(state, index, step)
    assess_units(state, connector, step)
    count = 0
    if connector.plans or connector.method == Method.SCHEDULE or is_coupled:
        count = look_ahead(state, index, step)
    if is_coupled:
        schedule_late(state, connector, step, count)
        connector.needed_kw = least_for_departures(state, connector, count)
        connector.steady_kw = least_steady_limit(state, connector, count)
    if connector.method == Method.RULE:
        request_by_rule(state, connector, state.timeline[index, step], step)
    elif connector.plans:
        request_by_plan(state, index, step, count)
    elif connector.method == Method.SCHEDULE:
        request_by_schedule(state, connector, state.timeline[index], step, count)


@kernel_for_python
def find_bands(state: State, step: int) -> None:
    """Find each connector's band and request for a step, and report them."""
    site = state.report[0]
    site.lowest_kw = site.needed_kw = site.highest_kw = site.bid_kw = 0.0
    for index in range(len(state.connectors)):
        connector, timestep = state.connectors[index], state.timeline[index, step]
        net_kw = timestep.load_kw - timestep.generation_kw
        lowest_kw = highest_kw = net_kw
        for place in range(connector.first, connector.end):
            unit = state.units[state.members[place]]
            lowest_kw += unit.least_kw
            highest_kw += unit.most_kw
        requested_kw = net_kw + clip_requests(state, connector)
        connector.base_kw = max(net_kw, -timestep.cap_kw)
        connector.lowest_kw = max(lowest_kw, -timestep.cap_kw)
        connector.highest_kw = max(min(highest_kw, timestep.cap_kw), connector.lowest_kw)
        connector.requested_kw = min(max(requested_kw, connector.lowest_kw), connector.highest_kw)

        row = state.report[index + 1]
        row.lowest_kw, row.highest_kw = connector.lowest_kw, connector.highest_kw
        connector.due_kw = min(max(net_kw + connector.needed_kw, row.lowest_kw), row.highest_kw)
        row.needed_kw = connector.due_kw
        # What is due swings between nothing and everything as the limit moves, and an operator
        # that followed it would swing too.
        if connector.held_limit_kw < math.inf:
            row.needed_kw = min(max(connector.steady_kw, row.lowest_kw), row.highest_kw)
        row.bid_kw = connector.requested_kw - connector.base_kw
        site.lowest_kw += row.lowest_kw
        site.needed_kw += row.needed_kw
        site.highest_kw += row.highest_kw
        site.bid_kw += row.bid_kw


@kernel
def _deliver(state: State, step: int) -> None:
    status, site = state.status[0], state.report[0]
    find_bands(state, step)
    share_out(state)
    site.power_kw = site.baseline_kw = site.planned_kw = 0.0
    column = step % state.plan.shape[1]
    for index in range(len(state.connectors)):
        connector, timestep = state.connectors[index], state.timeline[index, step]
        if connector.lowest_kw > timestep.cap_kw + KW_TOLERANCE:
            status.fault, status.fault_step = OVERLOAD, step
            status.fault_index, status.fault_value = index, connector.lowest_kw
            return
        _grant(state, index, step)

        timestep.vehicles_kw = timestep.batteries_kw = 0.0
        for place in range(connector.first, connector.end):
            member = state.members[place]
            unit = state.units[member]
            if unit.is_battery:
                timestep.batteries_kw += unit.request_kw
            else:
                timestep.vehicles_kw += unit.request_kw
            if abs(unit.request_kw - state.plan[member, column]) > _OFF_PLAN_KW:
                connector.stale = True
        flexible_kw = timestep.vehicles_kw + timestep.batteries_kw
        timestep.power_kw = max(
            timestep.load_kw - timestep.generation_kw + flexible_kw, -timestep.cap_kw
        )
        if timestep.in_peak_window or not connector.peak_in_windows:
            connector.peak_kw = max(connector.peak_kw, timestep.power_kw)

        row = state.report[index + 1]
        row.power_kw, row.baseline_kw = timestep.power_kw, connector.base_kw
        site.power_kw += row.power_kw
        site.baseline_kw += row.baseline_kw
        site.planned_kw += row.bid_kw
    site.missed, site.missing_kwh = status.missed, status.missing_kwh
    site.departures = status.departures
    move_charge(state)
    for index in range(len(state.units)):
        state.plan[index, column] = 0.0


@kernel
def _grant(state: State, index: int, step: int) -> None:
    """Steer a connector's requests to its goal."""
    connector, timestep = state.connectors[index], state.timeline[index, step]
    net_kw = timestep.load_kw - timestep.generation_kw
    asked_kw = clip_requests(state, connector)
    goal_kw = connector.goal_kw - net_kw
    if connector.goal_kw <= -timestep.cap_kw:
        # Generation is curtailed, so the units need not take it up; but none may add to it.
        goal_kw = max(min(asked_kw, goal_kw), min(goal_kw, 0.0))
    if abs(connector.goal_kw - connector.requested_kw) > KW_TOLERANCE:
        for place in range(connector.first, connector.first_battery):
            unit = state.units[state.members[place]]
            # Shedding then leaves the power with the most urgent vehicles.
            unit.request_kw = max(
                unit.request_kw, wanted_kw(state, unit) if connector.is_crowded else unit.must_kw
            )
            round_to_minimum(state, unit)
    steer(state, connector, goal_kw, connector.highest_kw - net_kw)
