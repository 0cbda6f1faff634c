"""The groups' rules as tables, within a limit on memory."""

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError
from mosaik_flex.dlc.kernels.problem import UNLIMITED, Groups
from mosaik_flex.dlc.parameters import Group, Settings, for_length

MAX_BYTES = 10**9
NO_CONTROLS: Ints = np.empty((0, 3), np.int64)


def tabulate_groups(settings: Settings) -> Groups:
    groups, point_min = settings.groups, settings.time_point_min
    lead = [len(group.precharge_shape) if group.precharge_fraction else 0 for group in groups]
    most = max((g.max_control_min - g.min_control_min) / point_min + 1 for g in groups)
    reach = max(lead) + max(g.max_control_min / point_min + _longest_payback(g) for g in groups)
    require_memory(8 * len(groups) * most * reach, "the table of the groups' controls")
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


def require_memory(size_bytes: float, what: str, cure: str = "") -> None:
    if size_bytes > MAX_BYTES:
        raise InputError(
            f"The problem is too large for {what}: it may need {size_bytes / 1e9:,.1f} GB, and "
            f"the limit is {MAX_BYTES / 1e9:g} GB. {cure}{' Or shorten' if cure else 'Shorten'} "
            "the horizon, raise time_point_min or lower max_control_min."
        )
