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
    USABLE_SHARE,
    find_room,
    least_for_departures,
    least_steady_limit,
    look_ahead,
    schedule_late,
)
from mosaik_flex.ev_site.kernels.planner import is_plan_due, request_by_plan, update_plan
from mosaik_flex.ev_site.kernels.records import (
    KW_TOLERANCE,
    NO_FAULT,
    OVERLOAD,
    Method,
    Record,
    Records,
    State,
    kernel,
    site_state,
)
from mosaik_flex.ev_site.kernels.sharing import share_out
from mosaik_flex.ev_site.kernels.stops import defer_charging
from mosaik_flex.ev_site.kernels.strategies.peak_shaving import use_paid_peak
from mosaik_flex.ev_site.kernels.strategies.rules import request_by_rule
from mosaik_flex.ev_site.kernels.strategies.schedule import request_by_schedule
from mosaik_flex.ev_site.kernels.vehicles import admit_vehicles, apply_events, assess_units

_OFF_PLAN_KW = 1e-3
_SHARING_ROUNDS = 30


@kernel
def advance(sites: State, spans: Records, first: int, end: int) -> None:
    """Have each site deliver those steps, and prepare the one after each. Step -1 only prepares.

    A site that `renews` first makes its requests for the step `first` anew.
    """
    for number in range(len(spans) - 1):
        state = site_state(sites, spans, number)
        status = state.status[0]
        for step in range(first - status.renews, end):
            if step >= max(first, 0):
                if status.fault == NO_FAULT:
                    _deliver(state, step)
                if status.fault != NO_FAULT:
                    break
            if step + 1 < status.steps:
                if step >= first:
                    apply_events(state, step + 1)
                # Connectors that share an envelope answer each other's plans until these settle.
                for _ in range(_SHARING_ROUNDS):
                    is_open = False
                    for index in range(len(state.connectors)):
                        is_open |= _request(state, index, step + 1)
                    if not is_open or len(state.connectors) == 1:
                        break
            if status.is_coupled:
                find_bands(state, min(step + 1, status.steps - 1))
        status.renews = False


@kernel
def _request(state: State, index: int, step: int) -> bool:
    """Have a connector's strategy request power. Say if it has a new plan under an envelope."""
    connector, status = state.connectors[index], state.status[0]
    admit_vehicles(state, index, step)
    if not math.isnan(connector.min_arrival_soc) and is_plan_due(state, connector, step):
        defer_charging(state, index, step)
    assess_units(state, connector, step)
    count, has_replanned, is_rule = 0, False, connector.method == Method.RULE
    if status.is_coupled or not is_rule:
        count = look_ahead(state, index, step, connector.horizon, connector.reach)
        if connector.plans or connector.has_envelope or status.tells_plan:
            has_replanned = update_plan(state, index, step, count)
        is_tight = find_room(state, connector, step, count)
        if is_tight or status.is_coupled or connector.method == Method.SCHEDULE:
            schedule_late(state, connector, step, count, is_tight)

    # While an envelope binds, a strategy without a plan follows the plan that is nearest to it.
    follows_plan = connector.plans or (connector.has_envelope and connector.is_held)
    follows_plan &= not (connector.method == Method.CUSTOM or connector.is_individual)
    if status.is_coupled:
        is_alone = connector.has_envelope and connector.first_battery - connector.first == 1
        share = 1.0 if is_alone else USABLE_SHARE
        connector.bid_floor_kw = -math.inf
        if connector.has_envelope:
            usable = 1.0 if follows_plan else share
            connector.bid_floor_kw = least_for_departures(state, connector, count, usable)
        connector.needed_kw = least_for_departures(state, connector, count, share)
        connector.steady_kw = least_steady_limit(state, connector, count)
    if follows_plan:
        request_by_plan(state, connector, step)
        if connector.method == Method.PEAK_SHAVING and not connector.knows_vehicles:
            use_paid_peak(state, connector, step, count)
    elif is_rule:
        request_by_rule(state, connector, state.timeline[index, step - status.offset], step)
    elif connector.method == Method.SCHEDULE:
        timesteps = state.timeline[index, step - status.offset :]
        request_by_schedule(state, connector, timesteps, step, count)
    return has_replanned and connector.has_envelope


@kernel
def find_bands(state: State, step: int) -> None:
    """Find each connector's band and request for a step, and report them."""
    site, now = state.report[0], step - state.status[0].offset
    site.lowest_kw = site.needed_kw = site.highest_kw = site.bid_kw = base_kw = 0.0
    for index in range(len(state.connectors)):
        connector, timestep = state.connectors[index], state.timeline[index, now]
        net_kw = timestep.load_kw - timestep.generation_kw
        lowest_kw = highest_kw = net_kw
        for place in range(connector.first, connector.end):
            unit = state.units[state.members[place]]
            lowest_kw += unit.least_kw
            highest_kw += unit.most_kw
        requested_kw = net_kw + max(clip_requests(state, connector), connector.bid_floor_kw)
        requested_kw = _within_envelope(state, index + 1, step, requested_kw)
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
        base_kw += connector.base_kw
    allowed_kw = _within_envelope(state, 0, step, base_kw + site.bid_kw)
    if allowed_kw != base_kw + site.bid_kw:
        site.bid_kw = min(max(allowed_kw, site.lowest_kw), site.highest_kw) - base_kw


@kernel
def _within_envelope(state: State, row: int, step: int, kw: float) -> float:
    if not state.status[0].is_coupled:
        return kw
    bounds = state.envelope[row, step - state.status[0].envelope_step]
    return min(max(kw, bounds.floor_kw), bounds.limit_kw)


@kernel
def _deliver(state: State, step: int) -> None:
    status, site = state.status[0], state.report[0]
    find_bands(state, step)
    share_out(state)
    site.power_kw, site.baseline_kw, site.planned_kw = 0.0, 0.0, site.bid_kw
    now, column = step - status.offset, step % state.plan.shape[1]
    for index in range(len(state.connectors)):
        connector, timestep = state.connectors[index], state.timeline[index, now]
        if connector.lowest_kw > timestep.cap_kw + KW_TOLERANCE and not status.is_coupled:
            status.fault, status.fault_step = OVERLOAD, step
            status.fault_index, status.fault_value = index, connector.lowest_kw
            return
        _grant(state, connector, timestep)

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
        has_months = status.has_demand_charge and not connector.peak_in_windows
        if has_months and state.rates[0, now].steps_left == 1:
            connector.peak_kw, connector.stale = 0.0, True

        row = state.report[index + 1]
        row.power_kw, row.baseline_kw = timestep.power_kw, connector.base_kw
        site.power_kw += row.power_kw
        site.baseline_kw += row.baseline_kw
        state.assumed[index, column].flexible_kw = 0.0
    site.missed, site.missing_kwh = status.missed, status.missing_kwh
    site.departures = status.departures
    move_charge(state)
    for index in range(len(state.units)):
        state.plan[index, column] = 0.0


@kernel
def _grant(state: State, connector: Record, timestep: Record) -> None:
    """Steer a connector's requests to its goal."""
    net_kw = timestep.load_kw - timestep.generation_kw
    asked_kw = clip_requests(state, connector)
    goal_kw = connector.goal_kw - net_kw
    if connector.goal_kw <= -timestep.cap_kw:
        # Generation is curtailed, so the units need not take it up; but none may add to it.
        goal_kw = max(min(asked_kw, goal_kw), min(goal_kw, 0.0))
    is_moved = abs(connector.goal_kw - connector.requested_kw) > KW_TOLERANCE
    if is_moved or (connector.has_envelope and abs(goal_kw - asked_kw) > KW_TOLERANCE):
        for place in range(connector.first, connector.first_battery):
            unit = state.units[state.members[place]]
            # Shedding then leaves the power with the most urgent vehicles.
            unit.request_kw = max(
                unit.request_kw, wanted_kw(state, unit) if connector.is_crowded else unit.must_kw
            )
            round_to_minimum(state, unit)
    steer(state, connector, goal_kw, connector.highest_kw - net_kw)
