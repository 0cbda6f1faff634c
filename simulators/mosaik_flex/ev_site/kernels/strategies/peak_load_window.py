"""peak_load_window: the lowest peak within the grid operator's time windows."""

from mosaik_flex.ev_site.kernels.costs import PENALTY, weigh_job
from mosaik_flex.ev_site.kernels.records import NOWHERE, State, kernel

# The ranks of a kWh, cheapest first.
_OFF_PEAK, _UNDER_PEAK, _KEPT_FOR_OTHERS, _KEPT_FOR_PEAK, _OVER_PEAK = (
    1e-4,
    2e-3,
    2.5e-3,
    3e-3,
    1e-2,
)
_CAUTION = 2.0
"""An unknown vehicle may need that many times the room of a known one."""


@kernel
def set_costs(state: State, index: int, step: int, count: int, jobs: int) -> None:
    peak_kw, own_share = state.connectors[index].peak_kw, _own_share(state, index)
    now = step - state.status[0].offset
    for ahead in range(count):
        slot = state.slots[ahead]
        slot.high = _OFF_PEAK
        if state.timeline[index, now + ahead].in_peak_window:
            slot.kink_kw = peak_kw
            slot.low, slot.low_slope = _UNDER_PEAK, _UNDER_PEAK / max(peak_kw, 1.0)
            slot.high, slot.high_slope = _OVER_PEAK, 1.0
        elif own_share < 1 and ahead > 0 and 0 <= slot.base_kw < slot.cap_kw:
            # Room under the peak is free now, and later arrivals could not make up for it.
            slot.kink_kw = slot.base_kw + own_share * (slot.cap_kw - slot.base_kw)
            slot.low, slot.high = _OFF_PEAK, _KEPT_FOR_OTHERS
    for number in range(jobs):
        job = state.jobs[number]
        value = _KEPT_FOR_PEAK * state.units[job.unit].is_battery
        weigh_job(state, job, _OFF_PEAK / 10, PENALTY, value, 0.0)
        job.minds_peak = True


@kernel
def _own_share(state: State, index: int) -> float:
    """The share of a connector that its vehicles can count on, if all others may yet arrive."""
    connector = state.connectors[index]
    present = connector.first_battery - connector.first
    if connector.knows_vehicles or present == 0:
        return 1.0
    away = vacant = 0
    for member in range(len(state.units)):
        away += state.units[member].connector == NOWHERE
    for number in range(len(state.stations)):
        station = state.stations[number]
        vacant += station.connector == index and station.occupants == 0
    return present / (present + _CAUTION * min(away, vacant))
