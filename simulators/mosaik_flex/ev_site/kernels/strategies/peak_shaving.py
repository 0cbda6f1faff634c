"""peak_shaving: the least sum of squares of the connector's power, which has the lowest peak."""

from mosaik_flex.ev_site.kernels.costs import PENALTY, TIE, weigh_job
from mosaik_flex.ev_site.kernels.records import State, kernel


@kernel
def set_costs(state: State, index: int, step: int, count: int, jobs: int) -> None:
    for ahead in range(count):
        state.slots[ahead].low_slope = state.slots[ahead].high_slope = 1.0
    for number in range(jobs):
        job = state.jobs[number]
        # A battery fills up to the peak so far.
        value = state.connectors[index].peak_kw - 3 * TIE
        weigh_job(state, job, TIE, PENALTY, value * state.units[job.unit].is_battery, 0.0)
