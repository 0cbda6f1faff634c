"""One vehicle's or battery's best plan against those of the others."""

import math

from mosaik_flex.ev_site.kernels.curves import charge_kw, discharge_kw, soc_change
from mosaik_flex.ev_site.kernels.records import Record, State, kernel
from mosaik_flex.ev_site.kernels.store import marginal_cost, plan_store, slot_cost

_TAPER_ROUNDS = 4
_WHOLE = 1e-6
_RELAXED, _ROUNDED_UP, _ROUNDED_DOWN, _UP_AGAIN = range(4)


@kernel
def best_response(state: State, job: Record, step: int) -> float:
    """Plan one job anew, and return its largest change as a share of its power.

    The first plan may use a part of the minimum power, which it does in few slots. These are then
    all switched on, or all off, whichever is better with the rest planned anew.
    """
    width = state.plan.shape[1]
    column = (step + job.first) % width
    for ahead in range(job.first, job.end):
        slot = state.slots[ahead]
        slot.power_kw = state.plan[job.unit, column]
        slot.others_kw = slot.total_kw - slot.power_kw
        column = column + 1 if column + 1 < width else 0

    up_short_kwh = up_cost = 0.0
    for attempt in range(_UP_AGAIN + 1):
        _set_ranges(state, job, attempt)
        _fit_to_curves(state, job)
        for _ in range(_TAPER_ROUNDS):
            plan_store(state.slots, state.ramps, state.knots, job)
            if state.units[job.unit].has_flat_curves or _fit_to_curves(state, job):
                break
        if attempt == _RELAXED:
            if not (job.has_minimum and _is_fractional(state, job)):
                break
        elif attempt == _ROUNDED_UP:
            up_short_kwh, up_cost = _judge(state, job)
        elif attempt == _ROUNDED_DOWN:
            short_kwh, cost = _judge(state, job)
            # Less than this is no missed departure, and not worth a step at the minimum power.
            slack_kwh = state.status[0].tolerance * state.units[job.unit].capacity_kwh / 4
            if short_kwh <= up_short_kwh + slack_kwh and cost <= up_cost:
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
def _set_ranges(state: State, job: Record, attempt: int) -> None:
    for ahead in range(job.first, job.end):
        slot = state.slots[ahead]
        slot.most_kw = slot.least_kw = slot.min_kw = slot.drain_kwh = 0.0
        slot.least_kwh = -math.inf
    on_from = 1 - _WHOLE if attempt == _ROUNDED_DOWN else _WHOLE
    for number in range(job.first_stay, job.end_stay):
        stay = state.stays[number]
        for ahead in range(stay.first, stay.end):
            slot = state.slots[ahead]
            slot.most_kw, slot.min_kw = min(stay.station_kw, slot.hard_room_kw), stay.min_kw
            slot.least_kwh, slot.drain_kwh = stay.least_kwh, stay.drain_kwh
            if stay.discharges:
                floor_kw = max(-slot.feed_cap_kw, slot.floor_kw)
                if not job.trades:
                    floor_kw = slot.soft_cap_kw if slot.limit_kw < slot.base_kw else math.inf
                slot.least_kw = max(min(floor_kw - slot.others_kw, 0.0), -stay.station_kw)
            if slot.most_kw < stay.min_kw:
                slot.most_kw = 0.0
            elif attempt != _RELAXED and stay.min_kw > 0:
                if slot.on_share > on_from:
                    slot.least_kw = stay.min_kw
                else:
                    slot.most_kw = 0.0
                    # A vehicle is not to round its charging up only to give the excess back.
                    if slot.on_share >= 0 and not state.units[job.unit].is_battery:
                        slot.least_kw = 0.0
        state.slots[stay.first].drain_kwh += stay.trip_kwh
        state.slots[stay.end - 1].least_kwh = max(stay.least_kwh, stay.final_kwh)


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
        # Where the curve lies below the minimum power, a slot takes the curve's power or none.
        smallest_kw = min(slot.min_kw, most_kw) if slot.most_kw > 0 else 0.0
        slot.most_kw = max(min(slot.most_kw, most_kw), smallest_kw)
        slot.least_kw = smallest_kw if slot.least_kw > 0 else max(slot.least_kw, least_kw)
        if slot.power_kw != 0 and not unit.has_flat_curves:
            lowest_kw = slot.least_kw - 0.001 * abs(slot.least_kw)
            fits &= lowest_kw <= slot.power_kw <= slot.most_kw * 1.001
            kw = min(max(slot.power_kw, slot.least_kw), slot.most_kw)
            soc = min(soc + soc_change(unit, kw, step_h), 1.0)
    return fits


@kernel
def _is_fractional(state: State, job: Record) -> bool:
    """Set each slot's `on_share`, and say if one lies between off and on."""
    is_fractional = False
    for ahead in range(job.first, job.end):
        slot = state.slots[ahead]
        smallest_kw = min(slot.min_kw, slot.most_kw)
        slot.on_share = slot.power_kw / smallest_kw if smallest_kw > 0 else 0.0
        is_fractional |= _WHOLE < slot.on_share <= 1 - _WHOLE
    return is_fractional


@kernel
def _judge(state: State, job: Record) -> tuple[float, float]:
    """The kWh that the slots' plan lacks, and its cost. Against a peak, that is its dearest kWh."""
    held_kwh = short_kwh = cost = 0.0
    dearest = -math.inf
    for ahead in range(job.first, job.end):
        slot = state.slots[ahead]
        kw = slot.power_kw
        held_kwh += kw * (job.gain_h if kw > 0 else job.loss_h) - slot.drain_kwh
        short_kwh += max(slot.least_kwh - held_kwh, 0.0)
        cost += slot_cost(slot, job, kw) * state.status[0].step_h
        dearest = max(dearest, marginal_cost(slot, job, kw, slot.others_kw + kw > slot.kink_kw))
    return short_kwh, dearest if job.minds_peak else cost - job.spare_value * held_kwh
