"""What the operator expects of the network's own loads and generators."""

import functools
import itertools
import math

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.grid_operator.circuit import Circuit
from mosaik_flex.grid_operator.kernels.flow import Phasors
from mosaik_flex.network.background import Background
from mosaik_flex.network.elements import Net

ERROR_TIME_H = 4.0
"""The time constant with which a forecast error loses its memory."""
_FEEDS_IN = ("sgen", "gen")


class BackgroundForecast:
    """The background's demand at each node, with an error that grows with the lead time.

    Seen from step t, consumption in step t + k is 1 + error * (z[t + k] - rho**k * z[t]) times the
    true one, where z is an AR(1) process of variance 1. Generation has its own z.
    """

    def __init__(
        self, net: Net, circuit: Circuit, background: Background, step_h: float, steps_ahead: int
    ) -> None:
        self._background, self._nodes = background, len(circuit.meters)
        self._memory = math.exp(-step_h / ERROR_TIME_H)
        self.error, self._noise = 0.0, np.zeros((0, 2))
        places, factors = [], []
        for name, part in background.parts.items():
            table, feeds_in = net[name].iloc[: part.stop - part.start], name in _FEEDS_IN
            nodes = np.array([circuit.node_of.get(bus, -1) for bus in table.bus], np.int64)
            live = (table.scaling * table.in_service).to_numpy(np.float64) * (nodes >= 0)
            places.append(nodes.clip(min=0) + feeds_in * self._nodes)
            factors.append(-live if feeds_in else live)
        self._places, self._factors = np.concatenate(places), np.concatenate(factors)
        self._true = functools.lru_cache(steps_ahead + 2)(self._at_nodes)

    def add_error(self, error: float, steps: int, seed: int) -> None:
        """Make forecasts up to that step wrong, with `error` as the standard deviation."""
        first, *shocks = np.random.default_rng(seed).standard_normal((steps + 1, 2))
        memory, fresh = self._memory, math.sqrt(1 - self._memory**2)
        noise = itertools.accumulate(shocks, lambda z, e: memory * z + fresh * e, initial=first)
        self.error, self._noise = error, np.array(list(noise))

    def demand_mva(self, step: int, count: int, deviations: float = 0.0) -> Phasors:
        """One row for each of `count` steps from this one on. The first has no error.

        Consumption is raised, and generation lowered, by that many standard deviations.
        """
        demand = np.array([self._true(each) for each in range(step, step + count)])
        if self.error:
            noise, kept = (
                self._noise[step : step + count],
                self._memory ** np.arange(count)[:, None],
            )
            unknown: Floats = noise - kept * noise[0]
            demand *= np.maximum(1 + self.error * unknown, 0)[:, :, None]
            demand *= 1 + deviations * self.error * np.sqrt(1 - kept**2)[:, :, None] * [[1], [-1]]
        return demand.sum(axis=1)

    def _at_nodes(self, step: int) -> Phasors:
        """Consumption in row 0, and generation in row 1."""
        power = self._background.at(step) * self._factors
        active, reactive = (np.bincount(self._places, each, 2 * self._nodes) for each in power)
        return (active + 1j * reactive).reshape(2, -1)
