"""Pour charging energy into the valleys of a load curve."""

from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel

_BISECTIONS = 48


class Jobs(NamedTuple):
    """Energy to be drawn in the steps from `first` to before `stop`."""

    first: Ints
    stop: Ints
    energy_kw_steps: Floats
    max_kw: Floats

    def no_power(self) -> Floats:
        """Room for the power of all jobs, each after the other, one value a step."""
        return np.zeros(int((self.stop - self.first).sum()))


@kernel
def poured_kw(level_kw: float, floor_kw: float, max_kw: float) -> float:
    return max(min(level_kw - floor_kw, max_kw), 0.0)


@kernel
def pour(jobs: Jobs, power_kw: Floats, load_kw: Floats) -> None:
    """Take each job out of `load_kw` and pour it in again, where the load is lowest.

    Repeated, this converges to the flattest load that serves all jobs.
    """
    offset = 0
    for job in range(len(jobs.first)):
        first, stop, max_kw = jobs.first[job], jobs.stop[job], jobs.max_kw[job]
        low, high = np.inf, -np.inf
        for step in range(first, stop):
            load_kw[step] -= power_kw[offset + step - first]
            low = min(low, load_kw[step])
            high = max(high, load_kw[step] + max_kw)
        for _ in range(_BISECTIONS):
            level = (low + high) / 2
            energy = 0.0
            for step in range(first, stop):
                energy += poured_kw(level, load_kw[step], max_kw)
            if energy < jobs.energy_kw_steps[job]:
                low = level
            else:
                high = level
        for step in range(first, stop):
            power_kw[offset + step - first] = poured_kw(high, load_kw[step], max_kw)
            load_kw[step] += power_kw[offset + step - first]
        offset += stop - first
