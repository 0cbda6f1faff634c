"""schedule: following the grid operator's schedule, as a fleet or vehicle by vehicle."""

import math

from mosaik_flex.ev_site.kernels.costs import PENALTY, TIE, weigh_job
from mosaik_flex.ev_site.kernels.curves import charge_kw, power_for, soc_change
from mosaik_flex.ev_site.kernels.limits import round_to_minimum, steer, wanted_kw
from mosaik_flex.ev_site.kernels.outlook import USABLE_SHARE, least_for_departures
from mosaik_flex.ev_site.kernels.records import (
    KW_TOLERANCE,
    SOC_TOLERANCE,
    Record,
    Records,
    State,
    kernel,
)

_LAXITY_RESOLUTION = 1e-4
_BISECTIONS = 64


@kernel
def request_by_schedule(
    state: State, connector: Record, timesteps: Records, step: int, count: int
) -> None:
    """Follow the schedule, and pass it only for a departure. After `schedule_late`.

    `timesteps` begin with this step.
    """
    now = state.slots[0]
    target_kw = _scheduled_kw(now)
    needed_kw = least_for_departures(state, connector, count, USABLE_SHARE)
    vehicles_kw = 0.0
    for place in range(connector.first, connector.first_battery):
        index = state.members[place]
        unit = state.units[index]
        if connector.is_individual:
            unit.request_kw = _own_schedule_kw(state, index, step)
        unit.request_kw = max(unit.request_kw, unit.must_kw)
        round_to_minimum(state, unit)
        vehicles_kw += unit.request_kw
        if connector.is_crowded:
            # Shedding then leaves the power with the most urgent vehicles.
            unit.request_kw = wanted_kw(state, unit)

    if not connector.is_individual:
        shortfall_kw = _shortfall_kw(state, connector, timesteps, count)
        goal_kw = target_kw + shortfall_kw
        if goal_kw > vehicles_kw and not connector.is_crowded:
            _rank_by_schedule(state, connector, step, count)
            _level_laxity(state, connector, goal_kw)
    else:
        goal_kw = vehicles_kw
        for place in range(connector.first_battery, connector.end):
            unit = state.units[state.members[place]]
            unit.request_kw = min(max(target_kw - goal_kw, unit.least_kw), unit.most_kw)
            goal_kw += unit.request_kw
    steer(state, connector, max(goal_kw, needed_kw), now.cap_kw - now.base_kw)


@kernel
def set_costs(state: State, index: int, step: int, count: int, jobs: int) -> None:
    """For the plan that the site tells: the least sum of squares of the deviations."""
    for ahead in range(count):
        slot = state.slots[ahead]
        slot.kink_kw = slot.base_kw + _scheduled_kw(slot)
        slot.low_slope = slot.high_slope = 1.0
    for number in range(jobs):
        weigh_job(state, state.jobs[number], TIE, PENALTY, 0.0, 0.0)


@kernel
def _scheduled_kw(slot: Record) -> float:
    """What the schedule leaves for the units. Without one they only take up surplus."""
    target_kw = max(slot.base_kw, 0.0) if math.isnan(slot.target_kw) else slot.target_kw
    return min(target_kw, slot.cap_kw) - slot.base_kw


@kernel
def _shortfall_kw(state: State, connector: Record, timesteps: Records, count: int) -> float:
    """This step's share of what the schedule lacks, spread evenly over the core standing time."""
    step_h = state.status[0].step_h
    backlog_kw = share_kw = 0.0
    for place in range(connector.first_battery, connector.end):
        unit = state.units[state.members[place]]
        backlog_kw += power_for(unit, -unit.soc, step_h)
    core_steps = 0
    for ahead in range(count):
        slot = state.slots[ahead]
        backlog_kw += slot.due_kw - max(_scheduled_kw(slot), 0.0)
        core_steps += timesteps[ahead].in_core_time
        if slot.due_kw > 0 and backlog_kw > 0:
            if timesteps[0].in_core_time:
                share_kw = max(share_kw, backlog_kw / core_steps)
            elif core_steps == 0:
                share_kw = max(share_kw, backlog_kw / (ahead + 1))
    return share_kw - min(_scheduled_kw(state.slots[0]), 0.0) if share_kw > 0 else 0.0


@kernel
def _own_schedule_kw(state: State, index: int, step: int) -> float:
    """A vehicle's scheduled power, and an even share of what its schedule lacks."""
    unit, step_h = state.units[index], state.status[0].step_h
    soc = unit.soc
    for later in range(step, min(unit.deadline, state.status[0].steps)):
        kw = min(state.schedules[index, later], unit.station_kw)
        if kw > 0:
            kw = charge_kw(state.points, unit, soc, 1.0, kw, step_h)
        soc += soc_change(unit, max(kw, unit.least_kw), step_h)
    lacking_kw = power_for(unit, max(unit.desired_soc - soc, 0.0), step_h)
    return min(state.schedules[index, step] + lacking_kw / (unit.deadline - step), unit.most_kw)


@kernel
def _rank_by_schedule(state: State, connector: Record, step: int, count: int) -> None:
    """Set each vehicle's laxity: the steps that the schedule offers it, less those it needs."""
    step_h = state.status[0].step_h
    full_kw = KW_TOLERANCE
    for place in range(connector.first, connector.first_battery):
        full_kw = max(full_kw, state.units[state.members[place]].station_kw)
    open_steps = 0.0
    for ahead in range(count):
        slot = state.slots[ahead]
        open_steps += min(max(_scheduled_kw(slot) / full_kw, 0.0), 1.0)
        slot.open_steps = open_steps

    for place in range(connector.first, connector.first_battery):
        unit = state.units[state.members[place]]
        unit.wanted_kw = wanted_kw(state, unit)
        if unit.wanted_kw > 0:
            steps = unit.deadline - step
            unit.laxity = state.slots[min(steps, count) - 1].open_steps + max(steps - count, 0)
            soc = unit.soc
            for _ in range(min(steps, count)):
                kw = charge_kw(state.points, unit, soc, math.inf, unit.station_kw, step_h)
                gain = soc_change(unit, kw, step_h)
                if soc + gain >= unit.desired_soc:
                    unit.laxity -= max(unit.desired_soc - soc, 0.0) / max(gain, SOC_TOLERANCE)
                    break
                soc += gain
                unit.laxity -= 1


@kernel
def _level_laxity(state: State, connector: Record, goal_kw: float) -> None:
    """Share that power so that the least laxity grows most, which keeps the fleet able to draw."""
    low, high = math.inf, -math.inf
    for place in range(connector.first, connector.first_battery):
        unit = state.units[state.members[place]]
        if unit.wanted_kw > 0:
            low, high = min(low, unit.laxity), max(high, unit.laxity + 1)
    for _ in range(_BISECTIONS):
        if not high - low > _LAXITY_RESOLUTION:
            break
        level, total_kw = (low + high) / 2, 0.0
        for place in range(connector.first, connector.first_battery):
            total_kw += _levelled_kw(state.units[state.members[place]], level)
        low, high = (level, high) if total_kw < goal_kw else (low, level)
    for place in range(connector.first, connector.first_battery):
        unit = state.units[state.members[place]]
        unit.request_kw = _levelled_kw(unit, low)


@kernel
def _levelled_kw(unit: Record, level: float) -> float:
    if unit.wanted_kw == 0:
        return unit.request_kw
    return max(min(max(level - unit.laxity, 0.0) * unit.most_kw, unit.wanted_kw), unit.request_kw)
