"""peak_shaving: the least sum of squares of the connector's power, which has the lowest peak."""

from typing import Any

import numpy as np

from mosaik_flex.ev_site.kernels.costs import PENALTY, TIE, weigh_job
from mosaik_flex.ev_site.kernels.limits import INTO_BATTERIES, absorb, clip_requests
from mosaik_flex.ev_site.kernels.records import Record, State, kernel


@kernel
def set_costs(state: State, index: int, step: int, count: int, jobs: int) -> None:
    for ahead in range(count):
        state.slots[ahead].low_slope = state.slots[ahead].high_slope = 1.0
    for number in range(jobs):
        job = state.jobs[number]
        # A battery fills up to the peak so far.
        value = state.connectors[index].peak_kw - 3 * TIE
        weigh_job(state, job, TIE, PENALTY, value * state.units[job.unit].is_battery, 0.0)
        job.minds_peak = True


@kernel
def use_paid_peak(state: State, connector: Record, step: int, count: int) -> None:
    """Raise the requests up to the peak so far, which leaves more room for unknown arrivals.

    What a vehicle takes now comes off the end of its plan.
    """
    now, width = state.slots[0], state.plan.shape[1]
    room_kw = min(connector.peak_kw, now.cap_kw) - now.base_kw - clip_requests(state, connector)
    stage: Any = np.int64(INTO_BATTERIES)  # A plain number would compile `absorb` once more.
    if absorb(state, connector, room_kw, stage) == room_kw:
        return
    for place in range(connector.first, connector.first_battery):
        member = state.members[place]
        unit, plan = state.units[member], state.plan[member]
        extra_kw, plan[step % width] = unit.request_kw - plan[step % width], unit.request_kw
        for later in range(min(unit.deadline, step + count) - 1, step, -1):
            if extra_kw <= 0:
                break
            kw = min(max(plan[later % width], 0.0), extra_kw)
            plan[later % width] -= kw
            extra_kw -= kw
