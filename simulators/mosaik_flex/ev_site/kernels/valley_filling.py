"""Valley filling: the flattest load that serves a set of charging demands."""

from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel

_BISECTIONS = 48


class Demands(NamedTuple):
    """Energy to be drawn in the steps from `first` to before `stop`."""

    first: Ints
    stop: Ints
    energy_kw_steps: Floats
    max_kw: Floats

    def no_power(self) -> Floats:
        """Zeros for the power of all demands, each after the other, one value a step."""
        return np.zeros(int((self.stop - self.first).sum()))


@kernel
def power_at_level_kw(level_kw: float, floor_kw: float, max_kw: float) -> float:
    return max(min(level_kw - floor_kw, max_kw), 0.0)


@kernel
def fill_valleys(demands: Demands, power_kw: Floats, load_kw: Floats) -> None:
    """Take each demand out of `load_kw` and place it again by water-filling.

    Repeated, this converges to the flattest load that serves all demands.
    """
    offset = 0
    for demand in range(len(demands.first)):
        first, stop, max_kw = demands.first[demand], demands.stop[demand], demands.max_kw[demand]
        low, high = np.inf, -np.inf
        for step in range(first, stop):
            load_kw[step] -= power_kw[offset + step - first]
            low = min(low, load_kw[step])
            high = max(high, load_kw[step] + max_kw)
        for _ in range(_BISECTIONS):
            level = (low + high) / 2
            energy = 0.0
            for step in range(first, stop):
                energy += power_at_level_kw(level, load_kw[step], max_kw)
            if energy < demands.energy_kw_steps[demand]:
                low = level
            else:
                high = level
        for step in range(first, stop):
            power_kw[offset + step - first] = power_at_level_kw(high, load_kw[step], max_kw)
            load_kw[step] += power_kw[offset + step - first]
        offset += stop - first
