"""The load that earlier days lead a connector to expect of vehicles that it does not know yet."""

from typing import Any

import numpy as np

from mosaik_flex.ev_site.kernels.records import ARRIVAL, State, kernel
from mosaik_flex.ev_site.kernels.vehicles import known_departure

_DAYS = 7


@kernel
def expect_arrivals(state: State, index: int, step: int, count: int, jobs: int) -> None:
    """Set each slot's `expected_kw`, from 0, to the mean over the last days.

    Each stay that began after this time of day counts with an even power, unless its vehicle has
    a job by then.
    """
    status, day = state.status[0], state.status[0].day_steps
    for unit in state.units:
        unit.planned_end = 0
    for job in state.jobs[:jobs]:
        state.units[job.unit].planned_end = job.end
    for number in range(status.cursor - 1, -1, -1):
        event = state.events[number]
        if event.step <= step - _DAYS * day:
            break
        first = day - (step - event.step) % day
        if (
            event.kind == ARRIVAL
            and event.station >= 0
            and state.units[event.vehicle].planned_end <= first < count
            and state.stations[event.station].connector == index
        ):
            following: Any = np.int64(event.following)
            estimate: Any = np.int64(event.departure)
            steps = max(known_departure(state, following, estimate, step, step) - event.step, 1)
            kw = event.wanted_kwh / (steps * status.step_h)
            kw = min(kw, state.stations[event.station].max_kw) / min((step + first) // day, _DAYS)
            state.slots[first].expected_kw += kw
            if first + steps < count:
                state.slots[first + steps].expected_kw -= kw
    for ahead in range(1, count):
        state.slots[ahead].expected_kw += state.slots[ahead - 1].expected_kw
