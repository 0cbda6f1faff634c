"""What a connector knows of the steps ahead, and what its departures demand of this one."""

import math

from mosaik_flex.ev_site.kernels.curves import latest_soc, power_for, soc_change
from mosaik_flex.ev_site.kernels.records import Record, State, kernel
from mosaik_flex.ev_site.kernels.vehicles import self_discharge

# Serving by urgency cannot fill every last kW of a crowded connector.
USABLE_SHARE = 0.95


@kernel
def look_ahead(state: State, index: int, step: int, horizon: int, reach: int) -> int:
    """Fill `slots` from this step on, and return how many: `reach`, or to the scenario's end.

    A signal holds until the next is announced. Beyond the horizon, the day before repeats.
    """
    connector, status = state.connectors[index], state.status[0]
    count = min(horizon, status.steps - step)
    known = step + count if connector.knows_signals else step
    now = step - status.offset
    first = state.timeline[index, now]
    cap_kw, price, target_kw, window = first.cap_kw, first.price, first.target_kw, first.window
    for ahead in range(count):
        timestep, slot = state.timeline[index, now + ahead], state.slots[ahead]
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
        slot.limit_kw, slot.floor_kw = math.inf, -math.inf
        slot.feed_cap_kw = cap_kw
        slot.price, slot.target_kw, slot.window = price, target_kw, window
    reach, day = min(reach, status.steps - step), status.day_steps
    for ahead in range(count, reach):
        state.slots[ahead] = state.slots[ahead - day if ahead >= day else ahead - 1]
    if status.has_tariff and connector.goes_by_price:
        for ahead in range(reach):
            slot, rate = state.slots[ahead], state.rates[0, now + ahead]
            slot.pay = rate.sell + (0.0 if math.isnan(slot.price) else rate.sell_share * slot.price)
            slot.price = buying_price(state, step + ahead, slot.price)
    if connector.has_envelope:
        _apply_envelope(state, index, step, reach)
    return reach


@kernel
def buying_price(state: State, step: int, price: float) -> float:
    """What a kWh drawn costs at that price of the timeline."""
    if not state.status[0].has_tariff:
        return price
    rate = state.rates[0, step - state.status[0].offset]
    return rate.buy + (rate.buy_share * price if rate.buy_share else 0.0)


@kernel
def _apply_envelope(state: State, index: int, step: int, count: int) -> None:
    """A connector has its own envelope, and what the others' plans leave of the site's."""
    now, age = step - state.status[0].offset, step - state.status[0].envelope_step
    for ahead in range(min(count, state.envelope.shape[1] - age)):
        site, own = state.envelope[0, age + ahead], state.envelope[index + 1, age + ahead]
        others_kw = 0.0
        for other in range(len(state.connectors)):
            if other != index:
                timestep = state.timeline[other, now + ahead]
                others_kw += timestep.expected_load_kw if ahead else timestep.load_kw
                others_kw -= timestep.generation_kw
                others_kw += state.assumed[other, (step + ahead) % state.plan.shape[1]].flexible_kw
        slot = state.slots[ahead]
        slot.limit_kw = min(own.limit_kw, site.limit_kw - others_kw)
        slot.floor_kw = min(max(own.floor_kw, site.floor_kw - others_kw), slot.limit_kw)
        slot.cap_kw = min(slot.cap_kw, slot.limit_kw)


@kernel
def find_room(state: State, connector: Record, step: int, count: int) -> bool:
    """Set each slot's `room_kw`, and say if it is ever less than a station can give."""
    is_tight = False
    for ahead in range(count):
        slot = state.slots[ahead]
        slot.room_kw = min(slot.feed_cap_kw, slot.limit_kw) - slot.base_kw
        if slot.room_kw < connector.station_kw:
            is_tight, column = True, (step + ahead) % state.plan.shape[1]
            for place in range(connector.first_battery, connector.end):
                slot.room_kw -= min(state.plan[state.members[place], column], 0.0)
    return is_tight


@kernel
def schedule_late(state: State, connector: Record, step: int, count: int, is_tight: bool) -> None:
    """Sum in `due_kw` what the vehicles would draw if each began as late as its room allows.

    Where room `is_tight`, that raises what a vehicle must draw now.
    """
    step_h = state.status[0].step_h
    for ahead in range(count):
        state.slots[ahead].due_kw = 0.0
    for place in range(connector.first, connector.first_battery):
        unit = state.units[state.members[place]]
        if unit.most_kw == 0 and not (is_tight and unit.least_kw < 0):
            continue
        steps = unit.deadline - step
        bottom = unit.soc - self_discharge(unit, unit.desired_soc) * steps
        lowest = bottom + (soc_change(unit, unit.least_kw, step_h) if is_tight else 0.0)
        soc = unit.desired_soc
        if steps > count:
            soc = latest_soc(state.points, unit, soc, unit.station_kw, (steps - count) * step_h)
        for ahead in range(min(steps, count) - 1, 0, -1):
            if soc <= lowest:
                break
            slot = state.slots[ahead]
            kw = min(unit.station_kw, slot.room_kw)
            if kw > 0 and kw >= unit.min_kw:
                before = latest_soc(state.points, unit, soc, kw, step_h)
                slot.due_kw += power_for(unit, max(soc, bottom) - max(before, bottom), step_h)
                soc = before
        if is_tight:
            must_kw = min(power_for(unit, soc - bottom, step_h), unit.most_kw)
            unit.must_kw = max(unit.must_kw, must_kw)
        state.slots[0].due_kw += max(unit.must_kw, 0.0)


@kernel
def least_for_departures(state: State, connector: Record, count: int, share: float) -> float:
    """The lowest sum of requests that leaves all departures servable with that share of the room.

    After `schedule_late`.
    """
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
        room_kw = slot.room_kw if connector.has_envelope else cap_kw - slot.base_kw
        backlog_kw += slot.due_kw - share * max(room_kw - connector.load_error_kw, 0.0)
        if slot.due_kw > 0:
            together_kw = max(together_kw, backlog_kw)
    connector.is_crowded = together_kw > alone_kw
    return max(alone_kw, together_kw) + batteries_kw


@kernel
def least_steady_limit(state: State, connector: Record, count: int) -> float:
    """The lowest constant limit on P that leaves all departures servable."""
    lowest_kw, total_kw = state.slots[0].base_kw, 0.0
    for place in range(connector.first, connector.end):
        lowest_kw += state.units[state.members[place]].must_kw
    for ahead in range(count):
        slot = state.slots[ahead]
        total_kw += slot.due_kw / USABLE_SHARE + slot.base_kw + connector.load_error_kw
        if slot.due_kw > 0:
            lowest_kw = max(lowest_kw, total_kw / (ahead + 1))
    return lowest_kw
