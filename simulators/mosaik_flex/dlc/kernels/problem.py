"""The groups and the planning problem as arrays, and what a control adds to the load.

All times are in time points. A control is a row (group, begin, option). It begins with its
pre-charging, `lead` points before the load goes off, and its option stands for its length.
"""

from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel

UNLIMITED = 2**40


class Groups(NamedTuple):
    options: Ints
    """By group: how many lengths a control may have."""
    lead: Ints
    max_controls: Ints
    control_cost_eur: Floats
    length: Ints
    """By group and option, like the next three."""
    busy: Ints
    """From a control's begin to the earliest begin of the next."""
    span: Ints
    """From a control's begin to the end of its payback."""
    energy_mwh: Floats
    """The energy that a control has added to the load, 0, 1, ... points after its begin."""
    count_points: int
    """`max_controls` holds anew after so many points."""


class Problem(NamedTuple):
    """Time points count from 0. The arrays by period end with free ones beyond the horizon.

    A period is a settlement period, or a step with a limit or a floor. They are in the order of
    their ends, and may overlap.
    """

    overload_mwh: Floats
    """By period, without the controls still to be planned."""
    overload_price: Floats
    underload_price: Floats
    period: Ints
    """By time point: the first period that has not ended."""
    effect_mwh: Floats
    """By group, begin and option: what a control adds in its first period and the next ones."""
    cost_eur: Floats
    """By group, begin and option. Infinite where no such control is allowed."""
    busy: Ints
    """By group and option."""
    day: Ints
    """By group and begin: the count period in which a control counts."""
    max_controls: Ints
    used: Ints
    """By group: the controls already counted in the first count period."""
    forced: Ints
    """By group: the time point at which a control must begin, or -1."""
    tie_eur: float
    """What beginning one point earlier costs, so that of equal plans the later one wins."""


@kernel
def energy_until(energy_mwh: Floats, g: int, option: int, age: float) -> float:
    """The energy that a control has added `age` points after its begin, whole or not."""
    last = energy_mwh.shape[2] - 1
    if age <= 0:
        return 0.0
    if age >= last:
        return energy_mwh[g, option, last]
    whole = int(age)
    before = energy_mwh[g, option, whole]
    return before + (age - whole) * (energy_mwh[g, option, whole + 1] - before)


@kernel
def energy_added(
    energy_mwh: Floats, g: int, begin: int, option: int, since: float, until: float
) -> float:
    after = energy_until(energy_mwh, g, option, until - begin)
    return after - energy_until(energy_mwh, g, option, since - begin)


@kernel
def energy_between(energy_mwh: Floats, controls: Ints, edges: Floats) -> Floats:
    """The energy that the controls add between each two edges."""
    total = np.zeros(len(edges) - 1)
    for i in range(len(controls)):
        g, begin, option = controls[i, 0], controls[i, 1], controls[i, 2]
        for p in range(len(total)):
            total[p] += energy_added(energy_mwh, g, begin, option, edges[p], edges[p + 1])
    return total


@kernel
def fill_effects(
    energy_mwh: Floats, starts: Floats, ends: Floats, first: Ints, effect: Floats
) -> None:
    count, points, options, reach = effect.shape
    for g in range(count):
        for t in range(points):
            for option in range(options):
                for w in range(min(reach, len(ends) - first[t])):
                    since, until = starts[first[t] + w], ends[first[t] + w]
                    effect[g, t, option, w] = energy_added(energy_mwh, g, t, option, since, until)


@kernel
def tie_weight(points: int, options: int, begin: int, option: int) -> float:
    """Prefer no control to one, a later to an earlier, and then a shorter to a longer."""
    return points - begin + 0.5 * option / options


@kernel
def period_loss(load_mwh: float, overload_price: float, underload_price: float) -> float:
    return max(load_mwh * overload_price, -load_mwh * underload_price)
