"""The groups' rules as arrays.

All times are in time points. A control is a row (group, begin, option). It begins with its
pre-charging, `lead` points before the load goes off, and its option stands for its length.
"""

from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel
from mosaik_flex.dlc.memory import require_room
from mosaik_flex.dlc.parameters import Group, Settings, for_length

UNLIMITED = 2**40
NO_CONTROLS: Ints = np.empty((0, 3), np.int64)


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


def tabulate_groups(settings: Settings) -> Groups:
    groups, point_min = settings.groups, settings.time_point_min
    lead = [len(group.precharge_shape) if group.precharge_fraction else 0 for group in groups]
    most = max((g.max_control_min - g.min_control_min) / point_min + 1 for g in groups)
    reach = max(lead) + max(g.max_control_min / point_min + _longest_payback(g) for g in groups)
    require_room(8 * len(groups) * most * reach, "the table of the groups' controls")
    shape = (len(groups), round(most))
    length, busy, span = (np.zeros(shape, np.int64) for _ in range(3))
    energy = np.zeros((*shape, round(reach) + 1))
    for g, group in enumerate(groups):
        for option, points in enumerate(group.lengths(point_min)):
            power = _power_mw(group, points, point_min)
            rest = min(settings.points(for_length(group.rest_min, points * point_min)), UNLIMITED)
            length[g, option], span[g, option] = points, len(power)
            # Loads that are switched off cannot pre-charge.
            busy[g, option] = points + max(rest, lead[g])
            energy[g, option, 1 : len(power) + 1] = power * point_min / 60
        # Options that a group lacks repeat its last, so that they mislead no minimum or maximum.
        for table in (length, busy, span):
            table[g, option:] = table[g, option]
    caps = [UNLIMITED if g.max_controls is None else min(g.max_controls, UNLIMITED) for g in groups]
    hours = settings.count_period_h
    return Groups(
        options=np.array([len(group.lengths(point_min)) for group in groups]),
        lead=np.array(lead),
        max_controls=np.array(caps),
        control_cost_eur=np.array([group.control_cost_eur for group in groups], np.float64),
        length=length,
        busy=busy,
        span=span,
        energy_mwh=energy.cumsum(axis=2),
        count_points=UNLIMITED if hours is None else min(settings.points(hours * 60), UNLIMITED),
    )


def _longest_payback(group: Group) -> int:
    shape = group.payback_shape
    return max(map(len, shape.values())) if isinstance(shape, dict) else len(shape)


def _power_mw(group: Group, points: int, point_min: float) -> Floats:
    """What a control adds to the load in each time point from its begin."""

    def spread(fraction: float, shape: list[float]) -> Floats:
        if not fraction:
            return np.empty(0)
        weights = np.array(shape) / max(shape)
        return fraction * points * weights / weights.sum()

    minutes = points * point_min
    before = spread(group.precharge_fraction, group.precharge_shape)
    after = spread(
        for_length(group.payback_fraction, minutes), for_length(group.payback_shape, minutes)
    )
    return group.capacity_mw * np.concatenate([before, -np.ones(points), after])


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
def energy_between(energy_mwh: Floats, controls: Ints, edges: Floats) -> Floats:
    """The energy that the controls add between each two edges."""
    total = np.zeros(len(edges) - 1)
    for i in range(len(controls)):
        g, begin, option = controls[i, 0], controls[i, 1], controls[i, 2]
        before = energy_until(energy_mwh, g, option, edges[0] - begin)
        for p in range(len(total)):
            after = energy_until(energy_mwh, g, option, edges[p + 1] - begin)
            total[p] += after - before
            before = after
    return total
