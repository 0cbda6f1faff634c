"""What a connector knows of the steps ahead, and what its departures demand of this one."""

import math

from mosaik_flex.ev_site.kernels.curves import latest_soc, power_for
from mosaik_flex.ev_site.kernels.records import Record, State, kernel
from mosaik_flex.ev_site.kernels.vehicles import self_discharge

# Serving by urgency cannot fill every last kW of a crowded connector.
_USABLE_SHARE = 0.95


@kernel
def look_ahead(state: State, index: int, step: int) -> int:
    """Fill `slots` from this step on, and return how many.

    A signal holds until the next is announced. Beyond the horizon, the day before repeats.
    """
    connector = state.connectors[index]
    count = min(connector.horizon, state.timeline.shape[1] - step)
    known = step + count if connector.knows_signals else step
    now = state.timeline[index, step]
    cap_kw, price, target_kw, window = now.cap_kw, now.price, now.target_kw, now.window
    for ahead in range(count):
        timestep, slot = state.timeline[index, step + ahead], state.slots[ahead]
        if timestep.cap_known <= known:
            cap_kw = timestep.cap_kw
        if timestep.price_known <= known:
            price = timestep.price
        if timestep.target_known <= known:
            target_kw = timestep.target_kw
        if timestep.window_known <= known:
            window = timestep.window
        load_kw = timestep.expected_load_kw if ahead else timestep.load_kw
        slot.base_kw = load_kw - timestep.generation_kw
        slot.cap_kw = min(cap_kw, connector.planned_limit_kw)
        slot.feed_cap_kw = cap_kw
        slot.price, slot.target_kw, slot.window = price, target_kw, window
    reach = min(connector.reach, state.timeline.shape[1] - step)
    day = state.status[0].day_steps
    for ahead in range(count, reach):
        state.slots[ahead] = state.slots[ahead - day if ahead >= day else ahead - 1]
    return reach


@kernel
def schedule_late(state: State, connector: Record, step: int, count: int) -> None:
    """Sum in `due_kw` what the vehicles would draw if each began as late as it could."""
    step_h = state.status[0].step_h
    for ahead in range(count):
        state.slots[ahead].due_kw = 0.0
    for place in range(connector.first, connector.first_battery):
        unit = state.units[state.members[place]]
        if unit.most_kw == 0:
            continue
        steps = unit.deadline - step
        bottom = unit.soc - self_discharge(unit, unit.desired_soc) * steps
        ahead = min(steps, count) - 1
        soc = unit.desired_soc
        if steps > count:
            soc = latest_soc(state.points, unit, soc, unit.station_kw, (steps - count) * step_h)
        while ahead > 0 and soc > bottom:
            before = max(latest_soc(state.points, unit, soc, unit.station_kw, step_h), bottom)
            state.slots[ahead].due_kw += power_for(unit, soc - before, step_h)
            soc = before
            ahead -= 1
        state.slots[0].due_kw += max(unit.must_kw, 0.0)


@kernel
def least_for_departures(state: State, connector: Record, count: int) -> float:
    """The lowest sum of requests that leaves all departures servable. Follows `schedule_late`."""
    alone_kw = batteries_kw = 0.0
    for place in range(connector.first, connector.end):
        unit = state.units[state.members[place]]
        if unit.is_battery:
            batteries_kw += unit.least_kw
        else:
            alone_kw += unit.must_kw

    backlog_kw = state.slots[0].due_kw
    together_kw = -math.inf
    for ahead in range(1, count):
        slot = state.slots[ahead]
        cap_kw = min(slot.cap_kw, connector.held_limit_kw)
        room_kw = max(cap_kw - slot.base_kw - connector.load_error_kw, 0.0)
        backlog_kw += slot.due_kw - _USABLE_SHARE * room_kw
        if slot.due_kw > 0:
            together_kw = max(together_kw, backlog_kw)
    connector.is_crowded = together_kw > alone_kw
    return max(alone_kw, together_kw) + batteries_kw


@kernel
def least_steady_limit(state: State, connector: Record, count: int) -> float:
    """The lowest limit on P that could last and leave all departures servable."""
    lowest_kw, total_kw = -math.inf, 0.0
    for ahead in range(count):
        slot = state.slots[ahead]
        total_kw += slot.due_kw / _USABLE_SHARE + slot.base_kw + connector.load_error_kw
        if slot.due_kw > 0:
            lowest_kw = max(lowest_kw, total_kw / (ahead + 1))
    return lowest_kw
