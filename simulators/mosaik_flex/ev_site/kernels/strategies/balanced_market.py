"""balanced_market: the lowest cost of energy, or the lowest bill under a tariff."""

import math

from mosaik_flex.ev_site.kernels.costs import EARLINESS, PENALTY, TIE, weigh_job
from mosaik_flex.ev_site.kernels.records import State, kernel


@kernel
def set_costs(state: State, index: int, step: int, count: int, jobs: int) -> None:
    connector, now, scale = state.connectors[index], step - state.status[0].offset, 1e-3
    for ahead in range(count):
        if abs(state.slots[ahead].price) > scale:
            scale = abs(state.slots[ahead].price)
    has_level = connector.level_kw < math.inf
    earliness = 0.0 if connector.knows_vehicles else EARLINESS * scale / count
    for ahead in range(count):
        slot = state.slots[ahead]
        slot.high = max(scale, 2 * connector.threshold) if math.isnan(slot.price) else slot.price
        slope = state.timeline[index, now + ahead].price_slope if connector.sells else 0.0
        bonus = earliness * (count - ahead)
        if state.status[0].has_tariff:
            rate = state.rates[0, now + ahead]
            slot.high_slope, slot.low_slope = slope * rate.buy_share, slope * rate.sell_share
            slot.high -= slot.high_slope * slot.base_kw + has_level * bonus
            # Pay above the price of buying would make the cost concave.
            slot.low = min(slot.high, slot.pay - slot.low_slope * slot.base_kw - bonus)
            slot.unpaid = max(slot.low - slot.low_slope * slot.feed_cap_kw + bonus, 0.0)
        else:
            if connector.sells:
                # Feed-in earns the price, until the connector curtails it.
                slot.kink_kw, slot.high_slope = -slot.feed_cap_kw, slope
                slot.high += slope * (slot.kink_kw - slot.base_kw)
            slot.low = min(slot.high, connector.threshold, -bonus)

    tie = TIE * scale
    penalty = PENALTY * scale / max(min(connector.rating_kw, connector.level_kw), 1.0)
    for number in range(jobs):
        job = state.jobs[number]
        unit = state.units[job.unit]
        threshold = max(connector.threshold, 0.0) if unit.can_discharge else connector.threshold
        weigh_job(state, job, tie, penalty, threshold / unit.efficiency, 4 * tie)
