"""balanced_market: the lowest cost of energy."""

import math

from mosaik_flex.ev_site.kernels.costs import PENALTY, TIE, weigh_job
from mosaik_flex.ev_site.kernels.records import State, kernel


@kernel
def set_costs(state: State, index: int, step: int, count: int, jobs: int) -> None:
    connector, scale = state.connectors[index], 1e-3
    for ahead in range(count):
        if abs(state.slots[ahead].price) > scale:
            scale = abs(state.slots[ahead].price)
    for ahead in range(count):
        slot = state.slots[ahead]
        slot.high = max(scale, 2 * connector.threshold) if math.isnan(slot.price) else slot.price
        if connector.sells:
            # Feed-in earns the price, until the connector curtails it.
            slope = state.timeline[index, step + ahead].price_slope
            slot.kink_kw, slot.high_slope = -slot.feed_cap_kw, slope
            slot.high += slope * (slot.kink_kw - slot.base_kw)
        slot.low = min(slot.high, connector.threshold, 0.0)

    tie, penalty = TIE * scale, PENALTY * scale / max(connector.rating_kw, 1.0)
    for number in range(jobs):
        job = state.jobs[number]
        unit = state.units[job.unit]
        threshold = max(connector.threshold, 0.0) if unit.can_discharge else connector.threshold
        weigh_job(state, job, tie, penalty, threshold / unit.efficiency, 4 * tie)
