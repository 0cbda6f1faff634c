"""From offers and bottlenecks to a path and an envelope for each resource."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.core.offers import Offers
from mosaik_flex.grid_operator.kernels import allocation, sharing
from mosaik_flex.grid_operator.kernels.dispatch import make_pieces

_STIFFNESS = 8.0
"""Overload of all that the resources can draw raises a row's price by this many standard
deviations of the prices. On random feeders, 3 converges slowly and 20 stalls."""
_LEAST_SPREAD_EUR_PER_MWH = 5.0
_REPAIRS = 4
_TINY = 1e-9


class Allocation:
    """The flexible power of each part in each step ahead. It begins as the parts' own plans."""

    def __init__(
        self,
        offers: Offers,
        bid_steps: Ints,
        guaranteed_mw: Floats,
        obeys_floor: NDArray[np.bool_],
        step_h: float,
    ) -> None:
        """`guaranteed_mw` is on top of each resource's own consumption, and NaN for none."""
        self._offers, self._parts, self._step_h = offers, offers.parts, step_h
        baseline = offers.baseline_mw
        self._power = self._parts.planned_mw.copy()
        self._planned = self._total(self._power)
        self._resources = allocation.Resources(
            offers.price_eur_per_mwh,
            offers.cap_mw - baseline,
            np.fmax(guaranteed_mw[:, None] - np.minimum(baseline, 0), -math.inf),
            self._planned.copy(),
            obeys_floor,
            bid_steps,
        )
        self._lowest = self._total(self._parts.min_mw)
        highest = np.minimum(self._total(self._parts.max_mw), self._resources.cap_mw)
        self._highest = np.maximum(highest, self._lowest)
        steps = baseline.shape[1]
        self._workspace = (
            allocation.make_bounds(steps),
            make_pieces(steps, allocation.PIECES_PER_STEP),
        )

    @property
    def power_mw(self) -> Floats:
        """Each resource's P in each step."""
        return self._offers.baseline_mw + self._resources.flexible_mw

    @property
    def extremes_mw(self) -> tuple[Floats, Floats]:
        """Its lowest and its highest."""
        return self._offers.baseline_mw + self._lowest, self._offers.baseline_mw + self._highest

    @property
    def range_mw(self) -> Floats:
        """How far each resource can move in some step."""
        return (self._highest - self._lowest).max(axis=1)

    def negotiate(self, weights: Floats, room: Floats, price: Floats, sweeps: int) -> None:
        """Move the paths and the rows' prices towards the optimum, by the method of multipliers."""
        known = self._offers.price_eur_per_mwh[np.isfinite(self._offers.price_eur_per_mwh)]
        spread = max(known.std() if known.size else 0.0, _LEAST_SPREAD_EUR_PER_MWH)
        stiffness = _STIFFNESS * spread / np.maximum(np.abs(weights) @ self.range_mw, _TINY)
        for _ in range(sweeps):
            self._sweep(allocation.Rows(weights, room, price, stiffness))
            np.maximum(price - stiffness[:, None] * room, 0, out=price)

    def enforce(self, weights: Floats, room: Floats, price: Floats) -> None:
        """Make the rows hard limits. Where duties then overload them, the others make way."""
        rows = allocation.Rows(weights, room, price.copy(), np.zeros(len(weights)))
        # With the prices, those who lose least give way. Without, the room that is left is taken.
        self._sweep(rows)
        rows.price[:] = 0
        self._sweep(rows, claims=True)
        if not rows.price.any():
            return
        for _ in range(_REPAIRS):
            overload = -room.clip(max=0).sum()
            self._sweep(rows, claims=True)
            self._sweep(rows, claims=True)
            if not _TINY < -room.clip(max=0).sum() < 0.99 * overload:
                break
        rows.price[:] = 0
        self._sweep(rows)

    def envelopes(
        self, weights: Floats, room: Floats, average: Callable[[Floats], None] = lambda _: None
    ) -> tuple[Floats, Floats]:
        """Limits and floors on P, between which any power is safe. Infinite where none is needed.

        Overload that is left is cut, though nobody is made to do the opposite of its path.
        `average` evens out a bound in place, for resources that hold a power over several steps.
        """
        resources = self._resources
        paths = (resources.flexible_mw, self._planned, self._lowest, self._highest)
        power, planned, lowest, highest = (np.ascontiguousarray(each.T) for each in paths)
        limit, floor = np.empty((2, *power.shape))
        sharing.envelopes(
            *(weights, np.ascontiguousarray(room.T), power.copy(), planned, lowest, highest),
            *(np.ascontiguousarray(resources.guaranteed_mw.T), resources.obeys_floor),
            *(np.isfinite(resources.price_eur_per_mwh[:, 0]), limit, floor),
        )
        for bound in (limit, floor):
            average(bound.T)
        limit[limit >= highest - _TINY] = math.inf
        floor[(floor <= lowest + _TINY) | ~resources.obeys_floor] = -math.inf
        return limit.T + self._offers.baseline_mw, floor.T + self._offers.baseline_mw

    def _sweep(self, rows: allocation.Rows, claims: bool = False) -> None:
        parts, resources = self._parts, self._resources
        # The first in turn gives way to an overload, so it should be one whose cut helps most.
        effect = np.abs(rows.weights)[rows.room.min(axis=1) < -_TINY].sum(axis=0)
        order = np.argsort(-effect[parts.entity], kind="stable")
        allocation.sweep(
            parts, resources, rows, order, self._power, self._step_h, claims, *self._workspace
        )

    def _total(self, by_part: Floats) -> Floats:
        total = np.zeros_like(self._offers.baseline_mw)
        owners, first = np.unique(self._parts.entity, return_index=True)
        if len(owners):
            total[owners] = np.add.reduceat(by_part, first)
        return total
