"""Plans over the horizon: block coordinate descent, with one vehicle or battery as a block."""

import math

from mosaik_flex.ev_site.kernels.costs import CAP_MARGIN, clear_costs
from mosaik_flex.ev_site.kernels.curves import charge_kw, discharge_kw, soc_change
from mosaik_flex.ev_site.kernels.jobs import list_jobs
from mosaik_flex.ev_site.kernels.limits import round_to_minimum
from mosaik_flex.ev_site.kernels.records import Method, Record, State, kernel
from mosaik_flex.ev_site.kernels.sorting import sort_by_key
from mosaik_flex.ev_site.kernels.store import plan_store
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
_TAPER_ROUNDS = 4
_SETTLED_SHARE = 0.02
_REPLAN_TOLERANCE = 1e-6


@kernel
def update_plan(state: State, index: int, step: int, count: int) -> bool:
    """Plan anew if that is due, and say if it was. After `look_ahead`."""
    connector = state.connectors[index]
    is_due = step - connector.planned_at >= min(state.status[0].replan_steps, connector.horizon)
    is_due |= connector.stale or connector.has_arrival
    is_due |= _outlook_changed(state, index, step, count)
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
    column = step % state.plan.shape[1]
    for place in range(connector.first, connector.end):
        member = state.members[place]
        unit = state.units[member]
        unit.request_kw = max(state.plan[member, column], unit.must_kw)
        round_to_minimum(state, unit)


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
    clear_costs(state, state.connectors[index], count, jobs)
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
    connector, width = state.connectors[index], state.plan.shape[1]
    sees_to = step + connector.horizon if connector.knows_vehicles else step
    jobs = list_jobs(state, index, step, count, sees_to)
    _set_costs(state, index, step, count, jobs)
    # These serve vehicles in an order, which a newcomer upsets.
    afresh = connector.has_arrival and connector.is_greedy
    for ahead in range(count):
        state.slots[ahead].total_kw = state.slots[ahead].base_kw
    for number in range(jobs):
        job = state.jobs[number]
        unit, stay = state.units[job.unit], state.stays[job.first_stay]
        state.order[number] = number
        state.keys[number] = stay.final_kwh if connector.smallest_need_first else stay.end
        if unit.is_battery:
            state.keys[number] = math.inf
        column = (step + job.first) % width
        for ahead in range(job.first, job.end):
            if afresh:
                state.plan[job.unit, column] = 0.0
            state.slots[ahead].total_kw += state.plan[job.unit, column]
            column = column + 1 if column + 1 < width else 0
    sort_by_key(state.order, jobs, state.keys)

    last_overload_kw = math.inf
    for turn in range(1, _ROUNDS_WHILE_OVERLOADED):
        moved = 0.0
        for place in range(jobs):
            moved = max(moved, _best_response(state, state.jobs[state.order[place]], step))
        overload_kw = 0.0
        for ahead in range(count):
            slot = state.slots[ahead]
            # Half of the margin is left for the last rounding.
            allowed_kw = max((slot.cap_kw + slot.soft_cap_kw) / 2, slot.base_kw)
            overload_kw += max(slot.total_kw - allowed_kw, 0.0)
        is_easing = 0 < overload_kw < 0.995 * last_overload_kw
        if not is_easing and (moved < _SETTLED_SHARE or turn >= _ROUNDS):
            break
        last_overload_kw = overload_kw


@kernel
def _best_response(state: State, job: Record, step: int) -> float:
    """Plan one job anew, and return its largest change as a share of its power."""
    width = state.plan.shape[1]
    column = (step + job.first) % width
    for ahead in range(job.first, job.end):
        slot = state.slots[ahead]
        slot.power_kw = state.plan[job.unit, column]
        slot.others_kw = slot.total_kw - slot.power_kw
        slot.most_kw = slot.least_kw = slot.drain_kwh = 0.0
        slot.least_kwh = -math.inf
        column = column + 1 if column + 1 < width else 0
    for number in range(job.first_stay, job.end_stay):
        stay = state.stays[number]
        for ahead in range(stay.first, stay.end):
            slot = state.slots[ahead]
            slot.most_kw = min(stay.station_kw, slot.hard_room_kw)
            slot.least_kwh, slot.drain_kwh = stay.least_kwh, stay.drain_kwh
            if stay.discharges:
                floor_kw = max(-slot.feed_cap_kw, slot.floor_kw)
                if not job.trades:
                    floor_kw = slot.soft_cap_kw if slot.limit_kw < slot.base_kw else math.inf
                slot.least_kw = max(min(floor_kw - slot.others_kw, 0.0), -stay.station_kw)
        state.slots[stay.first].drain_kwh += stay.trip_kwh
        state.slots[stay.end - 1].least_kwh = max(stay.least_kwh, stay.final_kwh)

    _fit_to_curves(state, job)
    for _ in range(_TAPER_ROUNDS):
        plan_store(state.slots, state.ramps, state.knots, job)
        if state.units[job.unit].has_flat_curves or _fit_to_curves(state, job):
            break

    moved_kw, most_kw = 0.0, 1e-9
    column = (step + job.first) % width
    for ahead in range(job.first, job.end):
        slot = state.slots[ahead]
        moved_kw = max(moved_kw, abs(slot.power_kw - state.plan[job.unit, column]))
        most_kw = max(most_kw, slot.most_kw)
        state.plan[job.unit, column] = slot.power_kw
        slot.total_kw = slot.others_kw + slot.power_kw
        column = column + 1 if column + 1 < width else 0
    return moved_kw / most_kw


@kernel
def _fit_to_curves(state: State, job: Record) -> bool:
    """Narrow each slot's range to what the curves give along the plan. Say if the plan fits."""
    unit, step_h = state.units[job.unit], state.status[0].step_h
    soc, rated_soc = job.soc, math.nan
    most_kw = least_kw = 0.0
    fits = True
    for ahead in range(job.first, job.end):
        slot = state.slots[ahead]
        soc -= slot.drain_kwh / unit.capacity_kwh
        if soc != rated_soc and not (unit.has_flat_curves and ahead > job.first):
            rated_soc = soc
            # Full and empty are no matter of power: `plan_store` minds them.
            most_kw = charge_kw(state.points, unit, soc, math.inf, math.inf, step_h)
            if state.stays[job.first_stay].discharges:
                least_kw = -discharge_kw(state.points, unit, soc, -math.inf, math.inf, step_h)
        slot.most_kw, slot.least_kw = min(slot.most_kw, most_kw), max(slot.least_kw, least_kw)
        if slot.power_kw != 0 and not unit.has_flat_curves:
            fits = fits and slot.least_kw * 1.001 <= slot.power_kw <= slot.most_kw * 1.001
            kw = min(max(slot.power_kw, slot.least_kw), slot.most_kw)
            soc = min(soc + soc_change(unit, kw, step_h), 1.0)
    return fits
