"""What each planning strategy wants, as the cost of one more kWh in each step ahead."""

import math

from mosaik_flex.ev_site.kernels.records import (
    FLEX_BALANCED,
    MARKET,
    PEAK_SHAVING,
    PEAK_WINDOW,
    Record,
    Records,
    kernel,
)

# Costs of very different size act as ranks: a smaller one only breaks the ties of a larger one.
_TIE = 1e-4
_IN_WINDOW, _WAITING_IN_WINDOW, _OUTSIDE_WINDOW, _PEAK_OUTSIDE_WINDOW = 0.1, 0.05, 1.0, 0.05
_OFF_PEAK, _UNDER_PEAK, _KEPT_FOR_OTHERS = 1e-4, 2e-3, 2.5e-3
_KEPT_FOR_PEAK, _OVER_PEAK = 3e-3, 1e-2
_CAP_MARGIN = 2e-3
"""Plans stay this share below the cap, as they approach it from above."""
_STEEPNESS = 4 / _CAP_MARGIN


@kernel
def price_slots(
    slots: Records, moments: Records, connector: Record, count: int, own_share: float
) -> float:
    """Give each slot its costs, and return their order of magnitude. `moments` begin now.

    `own_share` is how much of the room ahead the known vehicles should count on.
    """
    scale = 1.0
    if connector.strategy == MARKET:
        scale = 1e-3
        for ahead in range(count):
            if abs(slots[ahead].price) > scale:
                scale = abs(slots[ahead].price)
    for ahead in range(count):
        slot = slots[ahead]
        slot.knee_kw = slot.low = slot.low_slope = slot.high_slope = 0.0
        slot.soft_cap_kw = slot.cap_kw - _CAP_MARGIN * slot.feed_cap_kw
        if ahead > 0:
            slot.soft_cap_kw -= connector.load_error_kw
        if connector.strategy == MARKET:
            _price_by_market(slot, connector, moments[ahead].price_slope, scale)
        elif connector.strategy == PEAK_SHAVING:
            slot.high, slot.low_slope, slot.high_slope = 0.0, 1.0, 1.0
        elif connector.strategy == PEAK_WINDOW:
            slot.high = _OFF_PEAK
            if moments[ahead].in_peak_window:
                slot.knee_kw = connector.peak_kw
                slot.low, slot.low_slope = _UNDER_PEAK, _UNDER_PEAK / max(connector.peak_kw, 1.0)
                slot.high, slot.high_slope = _OVER_PEAK, 1.0
            elif own_share < 1 and ahead > 0 and 0 <= slot.base_kw < slot.cap_kw:
                # Room under the peak is free now, and later arrivals could not make up for it.
                slot.knee_kw = slot.base_kw + own_share * (slot.cap_kw - slot.base_kw)
                slot.low, slot.high = _OFF_PEAK, _KEPT_FOR_OTHERS
        elif slot.window == 1:
            slot.high = _IN_WINDOW
            if connector.strategy != FLEX_BALANCED:
                slot.high += _WAITING_IN_WINDOW * ahead / count
        else:
            slot.high = _OUTSIDE_WINDOW
            slot.high_slope = _PEAK_OUTSIDE_WINDOW / max(connector.rating_kw, 1.0)
    return scale


@kernel
def _price_by_market(slot: Record, connector: Record, slope: float, scale: float) -> None:
    slot.high = max(scale, 2 * connector.threshold) if math.isnan(slot.price) else slot.price
    if connector.sells:
        # Feed-in earns the price, until the connector curtails it.
        slot.knee_kw, slot.high_slope = -slot.feed_cap_kw, slope
        slot.high += slope * (slot.knee_kw - slot.base_kw)
    slot.low = min(slot.high, connector.threshold, 0.0)


@kernel
def weigh_job(
    job: Record, unit: Record, connector: Record, scale: float, typical_kw: float
) -> None:
    """Say what spare charge is worth to a job, and how it breaks ties."""
    tie = _TIE * scale
    job.priced_efficiency = unit.efficiency
    job.steepness = _STEEPNESS * scale / max(connector.rating_kw, 1.0)
    job.spare_value, job.wear = 0.0, 4 * tie
    if connector.strategy == MARKET:
        threshold = max(connector.threshold, 0.0) if unit.can_discharge else connector.threshold
        job.spare_value = threshold / unit.efficiency
    elif connector.strategy in (PEAK_SHAVING, PEAK_WINDOW):
        # A loss is worth taking for any lower peak.
        job.priced_efficiency, job.wear = 1.0, 0.0
        job.steepness = _STEEPNESS
        if connector.strategy == PEAK_WINDOW:
            tie = _OFF_PEAK / 10
        if unit.is_battery:
            is_shaving = connector.strategy == PEAK_SHAVING
            job.spare_value = connector.peak_kw - 3 * tie if is_shaving else _KEPT_FOR_PEAK
    else:
        # Flattening the load outside the windows is not worth a cycle.
        job.wear = _PEAK_OUTSIDE_WINDOW
        if unit.is_battery:
            job.spare_value = 2 * _IN_WINDOW / unit.efficiency
    job.evenness = tie / max(typical_kw, 1e-3)
    job.spare_value += 2 * tie
