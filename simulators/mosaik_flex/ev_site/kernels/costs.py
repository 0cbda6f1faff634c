"""What the costs of all planning strategies share.

A strategy states its goal as the cost of one more kWh in each slot. Costs of very different size
act as ranks: a smaller one only breaks the ties of a larger one.
"""

import math

from mosaik_flex.ev_site.kernels.records import KW_TOLERANCE, Record, State, kernel

TIE = 1e-4
"""A cost that only breaks ties, as a share of the strategy's typical cost."""
EARLINESS = 50 * TIE
"""Likewise what free energy is worth more now than at the horizon: a vehicle may yet want it."""
CAP_MARGIN = 2e-3
"""Plans stay this share below the cap, as they approach it from above."""
PENALTY = 4 / CAP_MARGIN
"""The slope of the cost above that: at the cap, a kWh costs four times the typical cost."""
_CAUTION = 2.0
"""Unknown vehicles are left that many times the room that they need on the mean day."""


@kernel
def clear_costs(state: State, connector: Record, step: int, count: int, jobs: int) -> None:
    """Leave only the penalties that keep a plan within its limits."""
    # Only a job that shares the envelope with no other can take it as a hard bound.
    is_alone = jobs == 1 and len(state.connectors) == 1
    now = step - state.status[0].offset
    for ahead in range(count):
        slot = state.slots[ahead]
        slot.kink_kw = slot.low = slot.low_slope = slot.high = slot.high_slope = slot.unpaid = 0.0
        margin_kw = CAP_MARGIN * slot.feed_cap_kw
        slot.soft_cap_kw = min(slot.feed_cap_kw, connector.planned_limit_kw) - margin_kw
        if ahead > 0:
            slot.soft_cap_kw -= connector.load_error_kw
        slot.hard_room_kw = math.inf
        if slot.limit_kw < slot.base_kw:
            slot.soft_cap_kw = min(slot.soft_cap_kw, slot.limit_kw - margin_kw)
        elif not is_alone:
            slot.soft_cap_kw = min(slot.soft_cap_kw, max(slot.limit_kw - margin_kw, slot.base_kw))
        if is_alone:
            slot.hard_room_kw = max(slot.limit_kw - slot.base_kw, 0.0)
        # Half of the margin is left for the last rounding.
        slot.allowed_kw = (slot.cap_kw + slot.soft_cap_kw) / 2
        if slot.expected_kw > KW_TOLERANCE:
            left_kw = slot.feed_cap_kw - margin_kw - _CAUTION * slot.expected_kw
            slot.soft_cap_kw = min(slot.soft_cap_kw, max(left_kw, slot.base_kw))
        level_kw, slot.is_levelled = connector.level_kw, False
        if level_kw < slot.cap_kw and state.rates[0, now + ahead].demand_charge > 0:
            slot.is_levelled = level_kw * (1 - CAP_MARGIN) < slot.soft_cap_kw
            slot.soft_cap_kw = min(slot.soft_cap_kw, level_kw * (1 - CAP_MARGIN))
            slot.allowed_kw = min(slot.allowed_kw, level_kw * (1 - CAP_MARGIN / 2))
        floor_kw = slot.floor_kw + (margin_kw if slot.floor_kw > slot.base_kw else 0.0)
        slot.soft_floor_kw = min(floor_kw, slot.soft_cap_kw)


@kernel
def weigh_job(
    state: State, job: Record, tie: float, penalty: float, spare_value: float, wear: float
) -> None:
    """Set a job's own costs. Without `wear`, losses cost nothing either."""
    job.priced_efficiency = state.units[job.unit].efficiency if wear else 1.0
    job.penalty, job.spare_value, job.wear = penalty, spare_value + 2 * tie, wear
    job.minds_peak = False
    job.smoothing = tie / max(state.stays[job.first_stay].station_kw, 1e-3)
