"""One step of a site: events act, strategies ask, and the limits decide."""

import math

from mosaik_flex.ev_site.kernels.fleet import admit_vehicles, apply_events, assess_units
from mosaik_flex.ev_site.kernels.limits import (
    clip_requests,
    move_charge,
    round_to_minimum,
    steer,
    wanted_kw,
)
from mosaik_flex.ev_site.kernels.outlook import (
    least_for_departures,
    least_lasting_limit,
    look_ahead,
    schedule_late,
)
from mosaik_flex.ev_site.kernels.planner import ask_by_plan
from mosaik_flex.ev_site.kernels.records import (
    BALANCED,
    CUSTOM,
    FIRST_PLANNER,
    KW_TOLERANCE,
    NO_FAULT,
    OVERLOAD,
    PEAK_WINDOW,
    State,
    kernel,
    kernel_for_python,
)
from mosaik_flex.ev_site.kernels.rules import ask_by_rule
from mosaik_flex.ev_site.kernels.schedule import ask_by_schedule
from mosaik_flex.ev_site.kernels.sharing import share_out

_OFF_PLAN_KW = 1e-3


@kernel_for_python
def advance(state: State, first: int, end: int, asks_first: bool, is_coupled: bool) -> None:
    """Deliver those steps, and prepare the one after each. Step -1 only prepares.

    With `asks_first` the strategies think again about the first step, as its inputs have changed.
    """
    status = state.status[0]
    for step in range(first - asks_first, end):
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
                _ask(state, index, ahead, is_coupled)
        if is_coupled:
            offer(state, min(ahead, state.timeline.shape[1] - 1))


@kernel
def _ask(state: State, index: int, step: int, is_coupled: bool) -> None:
    connector = state.connectors[index]
    admit_vehicles(state, index, step)
    assess_units(state, connector, step)
    count = 0
    if connector.strategy > CUSTOM or is_coupled:
        count = look_ahead(state, index, step)
    if is_coupled:
        schedule_late(state, connector, step, count)
        connector.needed_kw = least_for_departures(state, connector, count)
        connector.lasting_kw = least_lasting_limit(state, connector, count)
    if connector.strategy <= BALANCED:
        ask_by_rule(state, connector, state.timeline[index, step], step)
    elif connector.strategy >= FIRST_PLANNER:
        ask_by_plan(state, index, step, count)
    elif connector.strategy != CUSTOM:
        ask_by_schedule(state, connector, state.timeline[index], step, count)


@kernel_for_python
def offer(state: State, step: int) -> None:
    """Find each connector's band and wish for a step, from its units' requests, and report them."""
    site = state.report[0]
    site.lowest_kw = site.needed_kw = site.highest_kw = site.bid_kw = 0.0
    for index in range(len(state.connectors)):
        connector, moment = state.connectors[index], state.timeline[index, step]
        net_kw = moment.load_kw - moment.generation_kw
        lowest_kw = highest_kw = net_kw
        for place in range(connector.first, connector.end):
            unit = state.units[state.members[place]]
            lowest_kw += unit.least_kw
            highest_kw += unit.most_kw
        wish_kw = net_kw + clip_requests(state, connector)
        connector.base_kw = max(net_kw, -moment.cap_kw)
        connector.lowest_kw = max(lowest_kw, -moment.cap_kw)
        connector.highest_kw = max(min(highest_kw, moment.cap_kw), connector.lowest_kw)
        connector.wish_kw = min(max(wish_kw, connector.lowest_kw), connector.highest_kw)

        row = state.report[index + 1]
        row.lowest_kw, row.highest_kw = connector.lowest_kw, connector.highest_kw
        connector.due_kw = min(max(net_kw + connector.needed_kw, row.lowest_kw), row.highest_kw)
        row.needed_kw = connector.due_kw
        # What is due swings between nothing and everything as the limit moves, and an operator
        # that followed it would swing too.
        if connector.held_limit_kw < math.inf:
            row.needed_kw = min(max(connector.lasting_kw, row.lowest_kw), row.highest_kw)
        row.bid_kw = connector.wish_kw - connector.base_kw
        site.lowest_kw += row.lowest_kw
        site.needed_kw += row.needed_kw
        site.highest_kw += row.highest_kw
        site.bid_kw += row.bid_kw


@kernel
def _deliver(state: State, step: int) -> None:
    status, site = state.status[0], state.report[0]
    offer(state, step)
    share_out(state)
    site.power_kw = site.baseline_kw = site.planned_kw = 0.0
    column = step % state.plan.shape[1]
    for index in range(len(state.connectors)):
        connector, moment = state.connectors[index], state.timeline[index, step]
        if connector.lowest_kw > moment.cap_kw + KW_TOLERANCE:
            status.fault, status.fault_step = OVERLOAD, step
            status.fault_index, status.fault_value = index, connector.lowest_kw
            return
        _grant(state, index, step)

        moment.vehicles_kw = moment.batteries_kw = 0.0
        for place in range(connector.first, connector.end):
            member = state.members[place]
            unit = state.units[member]
            if unit.is_battery:
                moment.batteries_kw += unit.ask_kw
            else:
                moment.vehicles_kw += unit.ask_kw
            if abs(unit.ask_kw - state.plan[member, column]) > _OFF_PLAN_KW:
                connector.stale = True
        flexible_kw = moment.vehicles_kw + moment.batteries_kw
        moment.power_kw = max(moment.load_kw - moment.generation_kw + flexible_kw, -moment.cap_kw)
        if connector.strategy != PEAK_WINDOW or moment.in_peak_window:
            connector.peak_kw = max(connector.peak_kw, moment.power_kw)

        row = state.report[index + 1]
        row.power_kw, row.baseline_kw = moment.power_kw, connector.base_kw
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
    connector, moment = state.connectors[index], state.timeline[index, step]
    net_kw = moment.load_kw - moment.generation_kw
    asked_kw = clip_requests(state, connector)
    goal_kw = connector.goal_kw - net_kw
    if connector.goal_kw <= -moment.cap_kw:
        # Generation is curtailed, so the units need not take it up; but none may add to it.
        goal_kw = max(min(asked_kw, goal_kw), min(goal_kw, 0.0))
    if abs(connector.goal_kw - connector.wish_kw) > KW_TOLERANCE:
        for place in range(connector.first, connector.first_battery):
            unit = state.units[state.members[place]]
            # Shedding then leaves the power with the most urgent vehicles.
            unit.ask_kw = max(
                unit.ask_kw, wanted_kw(state, unit) if connector.is_crowded else unit.must_kw
            )
            round_to_minimum(state, unit)
    steer(state, connector, goal_kw, connector.highest_kw - net_kw)
