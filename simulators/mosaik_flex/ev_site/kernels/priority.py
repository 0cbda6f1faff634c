"""Plans that serve vehicles in a fixed order, for where minimum powers leave the planner stuck.

Fitting minimum powers under a limit is a packing problem, which one unit's move may not solve.
"""

import math

from mosaik_flex.ev_site.kernels.curves import (
    charge_kw,
    discharge_kw,
    latest_soc,
    power_for,
    soc_change,
)
from mosaik_flex.ev_site.kernels.records import KW_TOLERANCE, Record, State, kernel

_NEW_PLAN, _OLD_PLAN, _BY_DEPARTURE, _BY_ID, _CHOSEN = range(5)
_ROUNDING_KW = 1e-9


@kernel
def secure_departures(state: State, step: int, count: int, jobs: int) -> bool:
    """Of the new plan, the old one and two greedy ones, keep the first with the fewest misses.

    Say if the plan has changed.
    """
    is_overloaded = False
    for ahead in range(count):
        slot = state.slots[ahead]
        is_overloaded |= slot.total_kw > max(slot.cap_kw, slot.base_kw) + KW_TOLERANCE
    chosen, fewest = _NEW_PLAN, math.inf
    for turn in range(_CHOSEN + 1):
        if turn == _CHOSEN or fewest > 0:
            source = chosen if turn == _CHOSEN else turn
            missed = _replay(state, step, count, jobs, source, turn == _CHOSEN)
            if turn == _NEW_PLAN and missed == 0 and not is_overloaded:
                return False
            # A plan that was cut to size leaves room unused, so it loses a tie.
            if missed > 0 and (turn == _OLD_PLAN or (turn == _NEW_PLAN and is_overloaded)):
                missed += 0.5
            if missed < fewest:
                chosen, fewest = source, missed
    return True


@kernel
def _replay(state: State, step: int, count: int, jobs: int, source: int, adopts: bool) -> float:
    """Run the slots ahead within all limits, and count the departures that are missed."""
    status, missed = state.status[0], 0.0
    for job in state.jobs[:jobs]:
        job.reached_soc, job.stay = job.soc, job.first_stay
    for ahead in range(count):
        slot, column = state.slots[ahead], (step + ahead) % state.plan.shape[1]
        total_kw, support_kw = slot.base_kw, 0.0
        for job in state.jobs[:jobs]:
            job.least_kw = 0.0
            if job.first <= ahead < job.end and state.units[job.unit].is_battery:
                unit, soc = state.units[job.unit], job.reached_soc
                job.least_kw = -discharge_kw(state.points, unit, soc, 0.0, math.inf, status.step_h)
                support_kw -= job.least_kw
        for place in range(jobs):
            job = state.jobs[place if source == _BY_ID else state.order[place]]
            if not job.first <= ahead < job.end:
                continue
            unit, stay, kw = state.units[job.unit], state.stays[job.stay], 0.0
            if ahead == stay.first:
                job.reached_soc -= stay.trip_kwh / unit.capacity_kwh
            if ahead >= stay.first:
                support_kw += job.least_kw
                kw = max(-total_kw, 0.0) if unit.is_battery else math.nan
                if source <= _OLD_PLAN:
                    kw = (state.plan if source == _NEW_PLAN else state.old_plan)[job.unit, column]
                kw = _granted_kw(state, job, ahead, kw, slot.cap_kw - total_kw + support_kw)
                total_kw += kw
                job.reached_soc += soc_change(unit, kw, status.step_h)
                job.reached_soc -= stay.drain_kwh / unit.capacity_kwh
            if ahead == stay.end - 1:
                job.stay += 1
                due_soc = job.soc + stay.final_kwh / unit.capacity_kwh - status.tolerance
                missed += job.reached_soc < due_soc and not unit.is_battery
            if adopts:
                state.plan[job.unit, column] = kw
        if adopts:
            slot.total_kw = total_kw
    return missed


@kernel
def _granted_kw(state: State, job: Record, ahead: int, wish_kw: float, room_kw: float) -> float:
    """What a unit gets of its wish, or of its need if that is more. NaN wishes all it lacks."""
    unit, stay, step_h = state.units[job.unit], state.stays[job.stay], state.status[0].step_h
    soc, steps = job.reached_soc, stay.end - ahead
    if not unit.is_battery:
        due_soc = job.soc + (stay.final_kwh + stay.drain_kwh * steps) / unit.capacity_kwh
        if math.isnan(wish_kw):
            wish_kw = 0.0
        else:
            due_soc = latest_soc(state.points, unit, due_soc, stay.station_kw, (steps - 1) * step_h)
        wish_kw = max(wish_kw, power_for(unit, due_soc - soc, step_h))
    if min(wish_kw, room_kw) <= KW_TOLERANCE:
        return max(min(wish_kw, room_kw), job.least_kw) if unit.is_battery else min(wish_kw, 0.0)
    smallest_kw = charge_kw(state.points, unit, soc, 1.0, stay.min_kw, step_h)
    most_kw = min(charge_kw(state.points, unit, soc, 1.0, math.inf, step_h), stay.station_kw)
    kw = min(max(wish_kw, smallest_kw), most_kw, room_kw)
    return kw if kw >= smallest_kw - _ROUNDING_KW else 0.0
