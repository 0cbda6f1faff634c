"""An envelope as the power that controls may add, and when a new one calls for a new plan."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.dlc.kernels.problem import Groups
from mosaik_flex.dlc.search.problem import Bounds

TOLERANCE_MW = 5e-7
"""A bound may be crossed by so much: a solver's rounding error is not worth a control."""
_MATERIAL = 0.2
"""The move of a bound that is worth a new plan, as a share of what the smallest group can add."""


class Envelope(NamedTuple):
    """One controller's row of `Envelopes`."""

    limit_mw: Floats
    floor_mw: Floats
    renewed: bool


class Headroom:
    """A `room` has a column for each step, and two rows: how far P may rise above the baseline,
    and how far it may fall below it. Times are in time points."""

    def __init__(self, groups: Groups, point_h: float) -> None:
        self._groups, self._point_h = groups, point_h
        self._planned: tuple[int, Floats, Floats] | None = None
        """The last plan's first step, its room and its excess."""

    @cached_property
    def _range_mw(self) -> Floats:
        """The most that each group can add, paybacks that overlap included, and take off."""
        power, busy = np.diff(self._groups.energy_mwh) / self._point_h, self._groups.busy
        count, _, ages = power.shape
        # By group and the age of its oldest control, from -1 on.
        most, g = np.zeros((count, ages + 1)), np.arange(count)[:, None]
        for age in range(ages):
            younger = most[g, (age + 1 - busy).clip(min=0)]
            most[:, age + 1] = np.maximum(most[:, age], (power[:, :, age] + younger).max(axis=1))
        return np.array([most[:, -1], -power.min(axis=(1, 2))])

    @cached_property
    def reach_mw(self) -> Floats:
        """Like a room of one step: the most that all groups can add and take off."""
        return np.asarray(self._range_mw.sum(axis=1, keepdims=True))

    def room(self, envelope: Envelope, skipped: int, baseline_mw: Floats) -> Floats:
        """From `skipped` steps after the envelope came. It is cut to what the groups can reach."""
        room = np.full((2, len(baseline_mw)), np.inf)
        limit = envelope.limit_mw[skipped : skipped + len(baseline_mw)]
        floor = np.minimum(envelope.floor_mw[skipped : skipped + len(limit)], limit)
        room[:, : len(limit)] = limit - baseline_mw[: len(limit)], baseline_mw[: len(limit)] - floor
        return np.minimum(np.maximum(room + TOLERANCE_MW, -self.reach_mw[::-1]), self.reach_mw)

    def bounds(self, room: Floats, edges: Floats) -> Bounds:
        """For the steps between these edges."""
        if edges[1] - edges[0] < 1:
            # Power is constant within a time point, so its tightest step decides.
            points = np.arange(np.floor(edges[0]), np.ceil(edges[-1]) + 1).clip(edges[0], edges[-1])
            first = np.searchsorted(edges, points[:-1], side="right") - 1
            last = np.searchsorted(edges, points[1:]) - 1
            edges, room = points, np.minimum(np.minimum.reduceat(room, first, 1), room[:, last])
        most, least = np.where(room < self.reach_mw, room, np.inf) * np.diff(edges) * self._point_h
        return Bounds(edges, -least, most)

    def remember(self, step: int, room: Floats, planned_mw: Floats) -> None:
        self._planned = step, room, excess_mw(room, planned_mw)

    def judge(self, step: int, room: Floats, planned_mw: Floats) -> tuple[bool, bool]:
        """Whether the plan breaks a new room, and whether a bound has given way materially.

        A plan that could not meet a bound breaks it only if it now misses by materially more.
        """
        excess = excess_mw(room, planned_mw)
        if self._planned is None:
            return bool(excess.any()), False
        first, old_room, old_excess = self._planned
        known = slice(step - first, step - first + room.shape[1])
        old_room, old_excess = old_room[:, known], old_excess[:, known]
        count = old_room.shape[1]
        material = _MATERIAL * self._range_mw[self._range_mw > 0].min()
        broken = excess[:, :count] > np.where(old_excess > 0, old_excess + material, 0)
        return bool(broken.any()), bool((room[:, :count] > old_room + material).any())


def excess_mw(room: Floats, power_mw: Floats) -> Floats:
    """Like a room: by how much the power is above the limit, and below the floor."""
    return np.asarray((np.array([power_mw, -power_mw]) - room).round(12).clip(min=0))
