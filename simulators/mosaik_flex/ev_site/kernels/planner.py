"""Plans over the horizon: each battery in turn answers the plans of all others."""

import math

from mosaik_flex.ev_site.kernels.curves import charge_kw, discharge_kw, soc_change
from mosaik_flex.ev_site.kernels.goals import price_slots, weigh_job
from mosaik_flex.ev_site.kernels.jobs import list_jobs, own_share
from mosaik_flex.ev_site.kernels.limits import round_to_minimum
from mosaik_flex.ev_site.kernels.records import (
    FLEX_GREEDY,
    FLEX_NEEDY,
    Record,
    State,
    kernel,
)
from mosaik_flex.ev_site.kernels.sorting import sort_by_key
from mosaik_flex.ev_site.kernels.store import plan_store

_ROUNDS = 3
_ROUNDS_WHILE_OVERLOADED = 60
_TAPER_ROUNDS = 4
_SETTLED_SHARE = 0.02
_NEWS = 1e-6


@kernel
def ask_by_plan(state: State, index: int, step: int, count: int) -> None:
    """Ask for what the plan says, after planning anew if that is due. Follows `look_ahead`."""
    connector = state.connectors[index]
    is_due = step - connector.planned_at >= min(state.status[0].replan_steps, connector.horizon)
    if _has_news(state, index, step, count) or is_due or connector.stale or connector.reordered:
        _replan(state, index, step, count)
        connector.planned_at = step
        connector.stale = connector.reordered = False
    column = step % state.plan.shape[1]
    for place in range(connector.first, connector.end):
        member = state.members[place]
        unit = state.units[member]
        unit.ask_kw = max(state.plan[member, column], unit.must_kw)
        round_to_minimum(state, unit)


@kernel
def _has_news(state: State, index: int, step: int, count: int) -> bool:
    """Whether the outlook differs from the one that the plan rests on."""
    connector, width = state.connectors[index], state.plan.shape[1]
    planned = connector.planned_at + connector.horizon - step
    column = step % width
    has_news = False
    for ahead in range(count):
        slot, seen = state.slots[ahead], state.seen[index, column]
        if ahead < planned and (
            abs(slot.base_kw - seen.base_kw) > _NEWS
            or abs(slot.cap_kw - seen.cap_kw) > _NEWS
            or abs(slot.price - seen.price) > _NEWS
            or (slot.window == 1) != (seen.window == 1)
        ):
            has_news = True
        seen.base_kw, seen.cap_kw = slot.base_kw, slot.cap_kw
        seen.price, seen.window = slot.price, slot.window
        column = column + 1 if column + 1 < width else 0
    return has_news


@kernel
def _replan(state: State, index: int, step: int, count: int) -> None:
    connector, width = state.connectors[index], state.plan.shape[1]
    moments = state.timeline[index, step:]
    scale = price_slots(state.slots, moments, connector, count, own_share(state, index))
    jobs = list_jobs(state, index, step, count)
    # These serve vehicles in an order, which a newcomer upsets.
    afresh = connector.reordered and connector.strategy in (FLEX_GREEDY, FLEX_NEEDY)
    for ahead in range(count):
        state.slots[ahead].total_kw = state.slots[ahead].base_kw
    for number in range(jobs):
        job = state.jobs[number]
        unit, stay = state.units[job.unit], state.stays[job.first_stay]
        weigh_job(job, unit, connector, scale, stay.station_kw)
        state.order[number] = number
        state.keys[number] = stay.final_kwh if connector.strategy == FLEX_NEEDY else stay.end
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
            moved = max(moved, _answer(state, state.jobs[state.order[place]], step))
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
def _answer(state: State, job: Record, step: int) -> float:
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
            slot.most_kw, slot.least_kwh = stay.station_kw, stay.least_kwh
            slot.drain_kwh = stay.drain_kwh
            if stay.discharges:
                slot.least_kw = max(min(-slot.feed_cap_kw - slot.others_kw, 0.0), -stay.station_kw)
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
