"""Following the grid operator's schedule, as a fleet or vehicle by vehicle."""

import math

from mosaik_flex.ev_site.kernels.curves import charge_kw, power_for, soc_change
from mosaik_flex.ev_site.kernels.limits import round_to_minimum, steer, wanted_kw
from mosaik_flex.ev_site.kernels.outlook import least_for_departures, schedule_late
from mosaik_flex.ev_site.kernels.records import COLLECTIVE, Record, Records, State, lean_kernel


@lean_kernel
def ask_by_schedule(
    state: State, connector: Record, moments: Records, step: int, count: int
) -> None:
    """Follow the schedule, and pass it only by what the departures need. Follows `look_ahead`."""
    now = state.slots[0]
    target_kw = _scheduled_kw(now)
    schedule_late(state, connector, step, count)
    needed_kw = least_for_departures(state, connector, count)
    vehicles_kw = 0.0
    for place in range(connector.first, connector.first_battery):
        index = state.members[place]
        unit = state.units[index]
        if connector.strategy != COLLECTIVE:
            unit.ask_kw = _own_schedule_kw(state, index, step)
        elif unit.soc < unit.desired_soc and unit.most_kw > 0 and not connector.is_crowded:
            unit.slack = _scheduled_slack(state, unit, min(unit.deadline - step, count))
        unit.ask_kw = max(unit.ask_kw, unit.must_kw)
        round_to_minimum(state, unit)
        vehicles_kw += unit.ask_kw
        if connector.is_crowded:
            # Shedding then leaves the power with the most urgent vehicles.
            unit.ask_kw = wanted_kw(state, unit)

    if connector.strategy == COLLECTIVE:
        shortfall_kw = _shortfall_kw(state, connector, moments, step, count)
        goal_kw = target_kw + shortfall_kw
    else:
        goal_kw = vehicles_kw
        for place in range(connector.first_battery, connector.end):
            unit = state.units[state.members[place]]
            unit.ask_kw = min(max(target_kw - goal_kw, unit.least_kw), unit.most_kw)
            goal_kw += unit.ask_kw
    steer(state, connector, max(goal_kw, needed_kw), now.cap_kw - now.base_kw)


@lean_kernel
def _scheduled_kw(slot: Record) -> float:
    """What the schedule leaves for the units. Without one they only take up surplus."""
    target_kw = max(slot.base_kw, 0.0) if math.isnan(slot.target_kw) else slot.target_kw
    return min(target_kw, slot.cap_kw) - slot.base_kw


@lean_kernel
def _shortfall_kw(
    state: State, connector: Record, moments: Records, step: int, count: int
) -> float:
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
        core_steps += moments[step + ahead].in_core_time
        if slot.due_kw > 0 and backlog_kw > 0:
            if moments[step].in_core_time:
                share_kw = max(share_kw, backlog_kw / core_steps)
            elif core_steps == 0:
                share_kw = max(share_kw, backlog_kw / (ahead + 1))
    return share_kw - min(_scheduled_kw(state.slots[0]), 0.0) if share_kw > 0 else 0.0


@lean_kernel
def _own_schedule_kw(state: State, index: int, step: int) -> float:
    """A vehicle's scheduled power, and an even share of what its schedule lacks."""
    unit, step_h = state.units[index], state.status[0].step_h
    soc = unit.soc
    for later in range(step, min(unit.deadline, state.schedules.shape[1])):
        kw = min(state.schedules[index, later], unit.station_kw)
        if kw > 0:
            kw = charge_kw(state.points, unit, soc, 1.0, kw, step_h)
        soc += soc_change(unit, max(kw, unit.least_kw), step_h)
    lacking_kw = power_for(unit, max(unit.desired_soc - soc, 0.0), step_h)
    return min(state.schedules[index, step] + lacking_kw / (unit.deadline - step), unit.most_kw)


@lean_kernel
def _scheduled_slack(state: State, unit: Record, count: int) -> float:
    """A vehicle's slack, less the steps in which the schedule has no room for it."""
    slack = unit.slack
    for ahead in range(1, count):
        slack -= 1 - min(max(_scheduled_kw(state.slots[ahead]) / unit.most_kw, 0.0), 1.0)
    return slack
