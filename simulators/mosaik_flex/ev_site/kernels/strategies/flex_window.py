"""flex_window: the least energy outside the windows in which charging is encouraged."""

from mosaik_flex.ev_site.kernels.costs import EARLINESS, PENALTY, TIE, weigh_job
from mosaik_flex.ev_site.kernels.records import State, kernel

_IN_WINDOW, _WAITING_IN_WINDOW, _OUTSIDE_WINDOW, _PEAK_OUTSIDE_WINDOW = 0.1, 0.05, 1.0, 0.05


@kernel
def set_costs(state: State, index: int, step: int, count: int, jobs: int) -> None:
    connector = state.connectors[index]
    rating_kw = max(connector.rating_kw, 1.0)
    for ahead in range(count):
        slot = state.slots[ahead]
        slot.low = 0.0 if connector.knows_vehicles else EARLINESS * (ahead / count - 1)
        if slot.window == 1:
            slot.high = _IN_WINDOW + connector.is_greedy * _WAITING_IN_WINDOW * ahead / count
        else:
            slot.high, slot.high_slope = _OUTSIDE_WINDOW, _PEAK_OUTSIDE_WINDOW / rating_kw
    for number in range(jobs):
        job = state.jobs[number]
        unit = state.units[job.unit]
        value = unit.is_battery * 2 * _IN_WINDOW / unit.efficiency
        # With this wear, flattening the load outside the windows is not worth a cycle.
        weigh_job(state, job, TIE, PENALTY / rating_kw, value, _PEAK_OUTSIDE_WINDOW)
