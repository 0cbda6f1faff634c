"""Plans over the horizon: block coordinate descent, with one vehicle or battery as a block."""

import math

from mosaik_flex.ev_site.kernels.arrivals import expect_arrivals
from mosaik_flex.ev_site.kernels.costs import CAP_MARGIN, clear_costs
from mosaik_flex.ev_site.kernels.jobs import list_jobs
from mosaik_flex.ev_site.kernels.limits import round_to_minimum
from mosaik_flex.ev_site.kernels.priority import secure_departures
from mosaik_flex.ev_site.kernels.records import Method, Record, State, kernel
from mosaik_flex.ev_site.kernels.response import best_response
from mosaik_flex.ev_site.kernels.sorting import sort_by_key
from mosaik_flex.ev_site.kernels.strategies import (
    balanced_market,
    flex_window,
    peak_load_window,
    peak_shaving,
    rules,
    schedule,
)

_ROUNDS = 3
_ROUNDS_WHILE_OVERLOADED = 60
_LEVEL_TRIALS = 20
_LEVEL_RESOLUTION = 0.005
_SETTLED_SHARE = 0.02
_REPLAN_TOLERANCE = 1e-6


@kernel
def is_plan_due(state: State, connector: Record, step: int) -> bool:
    is_old = step - connector.planned_at >= min(state.status[0].replan_steps, connector.horizon)
    return bool(is_old or connector.stale or connector.has_arrival)


@kernel
def update_plan(state: State, index: int, step: int, count: int) -> bool:
    """Plan anew if that is due, and say if it was. After `look_ahead`."""
    connector = state.connectors[index]
    is_due = is_plan_due(state, connector, step) | _outlook_changed(state, index, step, count)
    if not (is_due or (connector.has_envelope and _envelope_moved(state, index, step, count))):
        return False
    _replan(state, index, step, count)
    connector.planned_at = step
    connector.stale = connector.has_arrival = connector.is_held = False
    column, width = step % state.plan.shape[1], state.plan.shape[1]
    for ahead in range(count):
        slot, assumed = state.slots[ahead], state.assumed[index, column]
        assumed.limit_kw, assumed.floor_kw = slot.limit_kw, slot.floor_kw
        assumed.flexible_kw = slot.total_kw - slot.base_kw
        margin_kw = 2 * CAP_MARGIN * slot.feed_cap_kw
        if not slot.floor_kw + margin_kw < slot.total_kw < slot.limit_kw - margin_kw:
            connector.is_held = True
        column = column + 1 if column + 1 < width else 0
    return True


@kernel
def request_by_plan(state: State, connector: Record, step: int) -> None:
    column, extra_kw = step % state.plan.shape[1], 0.0
    minds_peak = connector.method == Method.PEAK_SHAVING or connector.peak_in_windows
    for place in range(connector.first, connector.end):
        member = state.members[place]
        unit, planned_kw = state.units[member], state.plan[member, column]
        # Against a peak, the batteries give what a departure needs beyond the plan.
        unit.request_kw = planned_kw - (max(extra_kw, 0.0) if unit.is_battery else 0.0)
        if unit.is_battery or not connector.is_replayed:
            unit.request_kw = max(unit.request_kw, unit.must_kw)
        round_to_minimum(state, unit)
        if minds_peak or connector.level_kw < math.inf:
            extra_kw += unit.request_kw - planned_kw


@kernel
def _outlook_changed(state: State, index: int, step: int, count: int) -> bool:
    """Whether the outlook differs from the one that the plan rests on."""
    connector, width = state.connectors[index], state.plan.shape[1]
    planned = connector.planned_at + connector.horizon - step
    column = step % width
    has_changed = False
    for ahead in range(count):
        slot, assumed = state.slots[ahead], state.assumed[index, column]
        cap_kw = min(slot.feed_cap_kw, connector.planned_limit_kw)
        if ahead < planned and (
            abs(slot.base_kw - assumed.base_kw) > _REPLAN_TOLERANCE
            or abs(cap_kw - assumed.cap_kw) > _REPLAN_TOLERANCE
            or abs(slot.price - assumed.price) > _REPLAN_TOLERANCE
            or (slot.window == 1) != (assumed.window == 1)
        ):
            has_changed = True
        assumed.base_kw, assumed.cap_kw = slot.base_kw, cap_kw
        assumed.price, assumed.window = slot.price, slot.window
        column = column + 1 if column + 1 < width else 0
    return has_changed


@kernel
def _envelope_moved(state: State, index: int, step: int, count: int) -> bool:
    """Whether the plan breaks a new bound, or one that held it back has moved materially."""
    connector = state.connectors[index]
    for ahead in range(min(count, connector.planned_at + connector.reach - step)):
        slot = state.slots[ahead]
        assumed = state.assumed[index, (step + ahead) % state.plan.shape[1]]
        total_kw, margin_kw = slot.base_kw + assumed.flexible_kw, 2 * CAP_MARGIN * slot.feed_cap_kw
        for new_kw, old_kw, kw in (
            (slot.limit_kw, assumed.limit_kw, total_kw),
            (-slot.floor_kw, -assumed.floor_kw, -total_kw),
        ):
            if new_kw < min(kw, old_kw) - _REPLAN_TOLERANCE:
                return True
            if kw > old_kw - margin_kw and new_kw > old_kw + margin_kw:
                return True
    return False


@kernel
def _set_costs(state: State, index: int, step: int, count: int, jobs: int) -> None:
    method = state.connectors[index].method
    clear_costs(state, state.connectors[index], step, count, jobs)
    if method == Method.BALANCED_MARKET:
        balanced_market.set_costs(state, index, step, count, jobs)
    elif method == Method.PEAK_SHAVING:
        peak_shaving.set_costs(state, index, step, count, jobs)
    elif method == Method.PEAK_LOAD_WINDOW:
        peak_load_window.set_costs(state, index, step, count, jobs)
    elif method == Method.FLEX_WINDOW:
        flex_window.set_costs(state, index, step, count, jobs)
    elif method == Method.SCHEDULE:
        schedule.set_costs(state, index, step, count, jobs)
    else:
        rules.set_costs(state, index, step, count, jobs)


@kernel
def _replan(state: State, index: int, step: int, count: int) -> None:
    connector, status = state.connectors[index], state.status[0]
    sees_to = step + connector.horizon if connector.knows_vehicles else step
    jobs = list_jobs(state, index, step, count, sees_to)
    has_minimum = _resume_plans(state, connector, step, count, jobs)
    charge = 0.0
    if status.has_demand_charge and connector.goes_by_price:
        # A higher peak would serve the month's other days too, so the horizon bears its share.
        rates = state.rates[0, step - status.offset :]
        rate = rates[0] if rates[0].demand_charge > 0 else rates[count - 1]
        charge = rate.demand_charge * min(min(count, connector.horizon) / rate.steps_left, 1.0)
    is_tight = False
    for ahead in range(count):
        slot = state.slots[ahead]
        is_tight |= slot.base_kw + connector.stations_kw > slot.feed_cap_kw
    if is_tight and connector.plans and not connector.knows_vehicles:
        expect_arrivals(state, index, step, count, jobs)

    # With a demand charge, find the level at which one more kW saves as much as it costs.
    connector.level_kw = connector.peak_kw if charge > 0 else math.inf
    low_kw, high_kw, rise_kw = connector.level_kw, math.inf, 0.0
    for _ in range(_LEVEL_TRIALS):
        _set_costs(state, index, step, count, jobs)
        last_overload_kw = math.inf
        for turn in range(1, _ROUNDS_WHILE_OVERLOADED):
            moved = overload_kw = 0.0
            for place in range(jobs):
                moved = max(moved, best_response(state, state.jobs[state.order[place]], step))
            for ahead in range(count):
                slot = state.slots[ahead]
                overload_kw += max(slot.total_kw - max(slot.allowed_kw, slot.base_kw), 0.0)
            is_easing = 0 < overload_kw < 0.995 * last_overload_kw
            if not is_easing and (moved < _SETTLED_SHARE or turn >= _ROUNDS):
                break
            last_overload_kw = overload_kw
        if charge == 0 or jobs == 0 or connector.level_kw == high_kw:
            break
        saving, top_kw = _worth_of_level(state, count)
        if saving <= charge:
            high_kw = connector.level_kw
        else:
            low_kw = connector.level_kw
        if high_kw == math.inf:
            rise_kw = max(2 * rise_kw, top_kw - low_kw, 4 * _LEVEL_RESOLUTION * max(low_kw, 1.0))
            connector.level_kw = low_kw + rise_kw
        elif high_kw - low_kw > _LEVEL_RESOLUTION * high_kw:
            connector.level_kw = (low_kw + high_kw) / 2
        elif connector.level_kw == high_kw:
            break
        else:
            connector.level_kw = high_kw
    connector.is_replayed = has_minimum and secure_departures(state, step, count, jobs)


@kernel
def _resume_plans(state: State, connector: Record, step: int, count: int, jobs: int) -> bool:
    """Sum and order the plans from which the search starts. Say if a job has a minimum power."""
    width, has_minimum = state.plan.shape[1], False
    # These serve vehicles in an order, which a newcomer upsets.
    afresh = connector.has_arrival and connector.is_greedy
    for ahead in range(count):
        slot = state.slots[ahead]
        slot.total_kw, slot.expected_kw = slot.base_kw, 0.0
    for number in range(jobs):
        job = state.jobs[number]
        unit, stay = state.units[job.unit], state.stays[job.first_stay]
        has_minimum |= job.has_minimum
        state.order[number] = number
        state.keys[number] = stay.final_kwh if connector.smallest_need_first else stay.end
        if unit.is_battery:
            state.keys[number] = math.inf
        # Near a limit, a battery would yield its room to a newcomer only by small steps.
        yields = (
            unit.is_battery and connector.has_arrival and connector.method != Method.PEAK_SHAVING
        )
        column = (step + job.first) % width
        for ahead in range(job.first, job.end):
            kw = state.old_plan[job.unit, column] = state.plan[job.unit, column]
            if afresh or (yields and kw > 0):
                kw = state.plan[job.unit, column] = 0.0
            state.slots[ahead].total_kw += kw
            column = column + 1 if column + 1 < width else 0
    sort_by_key(state.order, jobs, state.keys)
    return has_minimum


@kernel
def _worth_of_level(state: State, count: int) -> tuple[float, float]:
    """What the plan would save if its level were 1 kW higher, and the peak that it needs."""
    beyond_kw, top_kw = 0.0, 0.0
    for ahead in range(count):
        slot = state.slots[ahead]
        if slot.is_levelled:
            beyond_kw += max(slot.total_kw - slot.soft_cap_kw, 0.0)
            top_kw = max(top_kw, slot.total_kw)
    return beyond_kw * state.jobs[0].penalty * state.status[0].step_h, top_kw
