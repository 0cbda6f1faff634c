"""The operator's limits for the next step, without mosaik."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.grid_operator.circuit import Circuit
from mosaik_flex.grid_operator.kernels import bottlenecks, sharing
from mosaik_flex.grid_operator.kernels.flow import Phasors
from mosaik_flex.grid_operator.parameters import Rules

_TOLERANCE_MW = 1e-9
_NEAR = 0.02
"""A power within this share of a resource's range from its limit counts as at the limit."""
_DRIFT = 0.1
"""A wish holds the last baseline, so the next power may exceed it by about this share."""


class Reports(NamedTuple):
    """What each resource drew in this step, and what it may do and wants in the next."""

    power_mw: Floats
    reactive_mvar: Floats
    imbalance_mw: Floats
    """NaN if it tells none."""
    min_mw: Floats
    max_mw: Floats
    wish_mw: Floats
    """Infinite if it tells none."""
    baseline_mw: Floats
    needed_mw: Floats
    """The lowest power that breaks none of its duties, or NaN."""
    fixed: NDArray[np.bool_] | bool = False
    """Whether a longer step of its own goes on in the next, so that it keeps power and limits."""

    def possible_wish_mw(self) -> Floats:
        return np.fmax(self.wish_mw, self.needed_mw).clip(self.min_mw, self.max_mw)


class Operator:
    """In each step: `held_back`, `measure`, and then `react` or `decide`."""

    def __init__(
        self,
        circuit: Circuit,
        rules: Rules,
        step_h: float,
        nodes: Ints,
        obeys_floor: NDArray[np.bool_],
        guaranteed_mw: Floats,
    ) -> None:
        """`guaranteed_mw` is NaN for a resource that has no guarantee."""
        self.circuit, self.rules = circuit, rules
        self.obeys_floor, self.guaranteed_mw = obeys_floor, guaranteed_mw
        # Plans keep the whole margins. Cutting at the same bounds would cut for every rounding.
        self.bounds = rules.bounds(0.5 if rules.look_ahead_h else 1.0)
        self._decay = math.exp(-step_h / rules.release_time_h) if rules.release_time_h else 0.0
        self._nodes, columns = np.unique(nodes, return_inverse=True)
        self.places = bottlenecks.Places(nodes, columns, np.zeros(len(nodes)))
        size = len(circuit.meters) + 2 * len(circuit.ends.node)
        self.state = np.zeros(size)
        self._outlook = bottlenecks.Outlook(np.full(size, math.nan), *np.zeros((3, size)))
        rows = 2 * (len(circuit.meters) + len(circuit.ends.node))
        self._weights, self._room = np.empty((rows, len(nodes))), np.empty(rows)
        self._wish, self._near = np.zeros((2, len(nodes)))
        self.limit_mw = np.full(len(nodes), math.inf)
        """For the step after the last decision. Infinite where a resource needs none."""
        self.floor_mw = -self.limit_mw

    def held_back(self, reports: Reports) -> Floats:
        """The wanted power that the limits kept from each resource. Ask before deciding anew."""
        power, limit = reports.power_mw, self.limit_mw
        # A resource that tells no imbalance shows that it wanted more only by being at its limit.
        guess = np.where(power >= limit - self._near, self._wish, power)
        wanted = np.where(np.isnan(reports.imbalance_mw), guess, power - reports.imbalance_mw)
        cut = np.where(wanted > limit, wanted - power, (wanted < self.floor_mw) * (power - wanted))
        return np.where(cut > _TOLERANCE_MW, cut, 0.0)

    def measure(self, voltage: Phasors, reports: Reports) -> None:
        """Take in the grid's state. The first one is where the power flow is linearised."""
        if not self.state.any():
            self.effects = self.circuit.effects(voltage, self._nodes)
        power = reports.power_mw
        np.divide(reports.reactive_mvar, power, out=self.places.q_per_p, where=np.abs(power) > 1e-6)
        bottlenecks.measure(self.circuit.ends, voltage, self.state)
        self._near = _NEAR * (reports.max_mw - reports.min_mw)

    def react(self, reports: Reports) -> None:
        """Decide with nothing but the measured state and the linearised grid."""
        # One that plans within its limit bids just that. Taken at its word, it would get a share
        # of a share in each step, so its earlier wish stands.
        wish = reports.possible_wish_mw()
        resigned = np.abs(wish - self.limit_mw) <= self._near
        wish = np.where(resigned, self._wish.clip(wish, reports.max_mw), wish)
        background = self.state - self._effect(reports.power_mw, reports.reactive_mvar)
        self.decide(reports, background, wish, self._effect(wish, wish * self.places.q_per_p))

    def decide(self, reports: Reports, background: Floats, wish: Floats, wished: Floats) -> None:
        """Set the limits and floors for the next step.

        `wished` is what the powers `wish` will add to the state, beyond the present `background`.
        """
        lowest, highest, fixed = reports.min_mw, reports.max_mw, reports.fixed
        self._wish = np.where(fixed, self._wish, wish)
        bottlenecks.extrapolate(background, self._decay, self._outlook)
        rows = bottlenecks.find_bottlenecks(
            *(self.circuit.ends, self.effects, self.places, self._outlook, self.bounds),
            *(wished, wish - lowest, highest - wish, self._weights, self._room),
        )
        limit, floor = highest.copy(), lowest.copy()
        if rows:
            limit, floor = self._share(self._weights[:rows], self._room[:rows], wish, reports)
        limit[limit >= highest - _TOLERANCE_MW] = math.inf
        floor[(floor <= lowest + _TOLERANCE_MW) | ~self.obeys_floor] = -math.inf
        self.limit_mw = np.where(fixed, self.limit_mw, limit)
        self.floor_mw = np.where(fixed, self.floor_mw, floor)

    def _effect(self, power_mw: Floats, reactive_mvar: Floats) -> Floats:
        active, reactive = (np.bincount(self.places.column, p) for p in (power_mw, reactive_mvar))
        return self.effects.per_mw @ active + self.effects.per_mvar @ reactive

    def _share(
        self, weights: Floats, room: Floats, wish: Floats, reports: Reports
    ) -> tuple[Floats, Floats]:
        power, lowest, highest = wish.copy(), reports.min_mw, reports.max_mw
        # The lowest P tells the next baseline of a resource that cannot shed any of it.
        own = np.maximum(np.maximum(reports.baseline_mw, lowest), 0.0)
        guaranteed = np.fmax(np.minimum(own + self.guaranteed_mw, highest), lowest)
        if room.min() < 0:
            top = np.where(self.obeys_floor, highest, wish)
            idle = np.minimum(np.maximum(0.0, lowest), top)
            needed = np.fmax(reports.needed_mw, guaranteed)
            # From mild to harsh: do less, then do the opposite, and only then break a duty.
            for low, high in ((np.maximum(idle, needed), idle), (needed, top), (guaranteed, top)):
                high = np.where(power < wish, power, np.maximum(high, power))
                sharing.cut(weights, room, power, np.minimum(low, power), high)
        down = np.where(self.obeys_floor, power - lowest, 0.0)
        limit, floor = power, power.copy()
        drift = np.minimum(highest - power, _DRIFT * np.abs(power))
        sharing.widen(weights, room, drift, np.zeros_like(down), limit, floor)
        sharing.widen(weights, room, highest - limit, down, limit, floor)
        return np.maximum(limit, guaranteed), floor
