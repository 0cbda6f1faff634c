"""The cheapest way for one battery to charge and discharge while all else stays as planned.

If a stored kWh has a certain value, each step has one best power, which rises with that value in
a few linear ramps. So does the energy held after each step. A forward pass adds up the ramps and
cuts them where the battery would be empty or full. A backward pass finds each step's value, which
changes only at such a cut. The result is exact for convex costs.
"""

import math

from mosaik_flex.ev_site.kernels.records import Record, Records, kernel

RAMPS_PER_SLOT = 7
_NARROWEST_KW = 1e-7


@kernel
def marginal_cost(slot: Record, job: Record, kw: float, is_high: bool) -> float:
    """The cost of one more kWh at that power of the job, on one side of the kink."""
    total_kw = slot.others_kw + kw
    beyond_kw = total_kw - slot.kink_kw
    cost = slot.low + slot.low_slope * beyond_kw
    if is_high:
        cost = slot.high + slot.high_slope * beyond_kw
    outside_kw = max(total_kw - slot.soft_cap_kw, 0.0) + min(total_kw - slot.soft_floor_kw, 0.0)
    return cost + job.smoothing * kw + job.penalty * outside_kw


@kernel
def slot_cost(slot: Record, job: Record, kw: float) -> float:
    """The integral of the marginal cost up to that power, but for a constant."""
    total_kw = slot.others_kw + kw
    beyond_kw = total_kw - slot.kink_kw
    cost = slot.low + slot.low_slope * beyond_kw / 2
    if beyond_kw > 0:
        cost = slot.high + slot.high_slope * beyond_kw / 2
    outside_kw = max(total_kw - slot.soft_cap_kw, 0.0) + min(total_kw - slot.soft_floor_kw, 0.0)
    cost = cost * beyond_kw - slot.unpaid * min(total_kw + slot.feed_cap_kw, 0.0)
    return cost + (job.smoothing * kw**2 + job.penalty * outside_kw**2) / 2


@kernel
def _break_even(job: Record, cost: float, charging: bool) -> float:
    """The value of a stored kWh at which charging or discharging just pays."""
    if charging:
        return cost / job.priced_efficiency
    # At a negative cost the losses would pay for charging and discharging at once.
    return min(cost * job.priced_efficiency, cost / job.priced_efficiency) - job.wear


@kernel
def _add_knot(knots: Records, head: int, tail: int, value: float, bend: float) -> int:
    low, high = head, tail
    while low < high:
        middle = (low + high) >> 1
        if knots[middle].value < value:
            low = middle + 1
        else:
            high = middle
    if low < tail and knots[low].value == value:
        knots[low].bend += bend
        return tail
    for place in range(tail, low, -1):
        knots[place].value = knots[place - 1].value
        knots[place].bend = knots[place - 1].bend
    knots[low].value, knots[low].bend = value, bend
    return tail + 1


@kernel
def _lay_ramps(slot: Record, ramps: Records, job: Record, ahead: int) -> None:
    kink_kw = slot.kink_kw - slot.others_kw
    cap_kw = slot.soft_cap_kw - slot.others_kw
    floor_kw = slot.soft_floor_kw - slot.others_kw
    curtailed_kw = -slot.feed_cap_kw - slot.others_kw if slot.unpaid > 0 else -math.inf
    slot.ramps = 0
    kw = slot.least_kw
    for _ in range(RAMPS_PER_SLOT):
        if not kw < slot.most_kw:
            break
        if kw == 0 and slot.min_kw > 0:
            # One cost for the whole minimum power, and an order among equal slots: then nearly
            # all slots take all of it or none.
            next_kw = min(slot.min_kw, slot.most_kw)
            end = marginal_cost(slot, job, next_kw, next_kw > kink_kw)
            if not job.minds_peak:
                mean = (slot_cost(slot, job, next_kw) - slot_cost(slot, job, kw)) / next_kw
                end = min(end, mean + job.penalty * max(next_kw - cap_kw, 0.0))
            gap = job.smoothing * next_kw / (2 * (job.end - job.first))
            end -= gap * (job.end - ahead)
            start = end - gap
        else:
            next_kw = slot.most_kw
            for corner_kw in (0.0, kink_kw, cap_kw, floor_kw, curtailed_kw):
                if kw < corner_kw < next_kw:
                    next_kw = corner_kw
            unpaid = slot.unpaid if kw < curtailed_kw else 0.0
            start = marginal_cost(slot, job, kw, kw >= kink_kw) - unpaid
            end = marginal_cost(slot, job, next_kw, kw >= kink_kw) - unpaid
        ramp = ramps[slot.ramps]
        ramp.start, end = _break_even(job, start, kw >= 0), _break_even(job, end, kw >= 0)
        ramp.end = max(end, ramp.start + job.smoothing * _NARROWEST_KW + 1e-13 * abs(end))
        ramp.kw = next_kw - kw
        slot.ramps += 1
        kw = next_kw


@kernel
def plan_store(slots: Records, ramps: Records, knots: Records, job: Record) -> None:
    """Set `power_kw` in the job's slots. Each gets as near to its `least_kwh` as it can."""
    # Each slot adds at most one knot in front.
    head = tail = job.end - job.first + 1
    emptiest_kwh = fullest_kwh = 0.0
    for ahead in range(job.first, job.end):
        slot = slots[ahead]
        _lay_ramps(slot, ramps[ahead], job, ahead)
        kw = slot.least_kw
        for number in range(slot.ramps):
            ramp = ramps[ahead, number]
            bend = ramp.kw * (job.gain_h if kw > -ramp.kw / 2 else job.loss_h)
            bend /= ramp.end - ramp.start
            tail = _add_knot(knots, head, tail, ramp.start, bend)
            tail = _add_knot(knots, head, tail, ramp.end, -bend)
            kw += ramp.kw
        emptiest_kwh += slot.least_kw * (job.gain_h if slot.least_kw > 0 else job.loss_h)
        emptiest_kwh -= slot.drain_kwh
        fullest_kwh += slot.most_kw * job.gain_h - slot.drain_kwh

        least_kwh = slot.least_kwh
        slot.value_if_empty, slot.value_if_full = -math.inf, math.inf
        if fullest_kwh <= least_kwh or head == tail:
            slot.value_if_empty = math.inf if fullest_kwh <= least_kwh else -math.inf
            emptiest_kwh, tail = fullest_kwh, head
        elif emptiest_kwh < least_kwh:
            value, slope = knots[head].value, 0.0
            while head < tail:
                rise_kwh = slope * (knots[head].value - value)
                if emptiest_kwh + rise_kwh > least_kwh:
                    value += (least_kwh - emptiest_kwh) / slope
                    break
                emptiest_kwh += rise_kwh
                value, slope = knots[head].value, slope + knots[head].bend
                head += 1
            head -= 1
            knots[head].value, knots[head].bend = value, slope
            slot.value_if_empty, emptiest_kwh = value, least_kwh
        if fullest_kwh > job.most_kwh and head < tail:
            value, slope = knots[tail - 1].value, 0.0
            while head < tail:
                fall_kwh = slope * (value - knots[tail - 1].value)
                if fullest_kwh - fall_kwh < job.most_kwh:
                    value -= (fullest_kwh - job.most_kwh) / slope
                    break
                fullest_kwh -= fall_kwh
                tail -= 1
                value, slope = knots[tail].value, slope - knots[tail].bend
            knots[tail].value, knots[tail].bend = value, -slope
            tail += 1
            slot.value_if_full, fullest_kwh = value, job.most_kwh
            emptiest_kwh = min(emptiest_kwh, fullest_kwh)

    value = job.spare_value
    for ahead in range(job.end - 1, job.first - 1, -1):
        slot = slots[ahead]
        value = min(max(value, slot.value_if_empty), slot.value_if_full)
        kw = slot.least_kw
        for number in range(slot.ramps):
            ramp = ramps[ahead, number]
            if value >= ramp.end:
                kw += ramp.kw
            elif value > ramp.start:
                kw += ramp.kw * (value - ramp.start) / (ramp.end - ramp.start)
        slot.power_kw = kw if abs(kw) > 1e-9 else 0.0
