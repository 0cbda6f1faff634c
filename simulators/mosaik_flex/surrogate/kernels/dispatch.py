"""Which of its feasible actions a building takes."""

import math

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel
from mosaik_flex.surrogate.kernels.costs import SAME_KW
from mosaik_flex.surrogate.kernels.networks import Flags


@kernel
def pick(
    feasible: Flags,
    power_kw: Floats,
    setpoint_kw: Floats,
    floor_kw: Floats,
    limit_kw: Floats,
    to: Ints,
) -> None:
    """Replace each planned action in `to` by the feasible one that serves best.

    The limit counts first, then the floor, then the setpoint, then nearness to the planned action.
    """
    for row in range(len(to)):
        planned = to[row]
        power = power_kw[planned]
        fits = floor_kw[row] - SAME_KW <= power <= limit_kw[row] + SAME_KW
        if feasible[row, planned] and fits and abs(power - setpoint_kw[row]) <= SAME_KW:
            continue
        least_over = least_under = least_off = math.inf
        for action in range(len(power_kw)):
            if not feasible[row, action]:
                continue
            power = power_kw[action]
            over, under = max(power - limit_kw[row], 0.0), max(floor_kw[row] - power, 0.0)
            off = abs(power - setpoint_kw[row])
            if abs(over - least_over) > SAME_KW:
                better = over < least_over
            elif abs(under - least_under) > SAME_KW:
                better = under < least_under
            elif abs(off - least_off) > SAME_KW:
                better = off < least_off
            else:
                better = abs(action - planned) < abs(to[row] - planned)
            if better:
                to[row], least_over, least_under, least_off = action, over, under, off


@kernel
def span(feasible: Flags, power_kw: Floats, planned: Ints, lowest: Floats, highest: Floats) -> None:
    """The range of feasible power. Where nothing is feasible, the planned action stands."""
    for row in range(len(feasible)):
        low, high = math.inf, -math.inf
        for action in range(len(power_kw)):
            if feasible[row, action]:
                low, high = min(low, power_kw[action]), max(high, power_kw[action])
        if low > high:
            low = high = power_kw[planned[row]]
        lowest[row], highest[row] = low, high
