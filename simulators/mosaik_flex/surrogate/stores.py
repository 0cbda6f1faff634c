"""A model's continuous states as stores of energy, as far as its networks tell."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats
from mosaik_flex.surrogate.kernels import networks
from mosaik_flex.surrogate.kernels.costs import Costs
from mosaik_flex.surrogate.kernels.networks import Flags, ModelArrays
from mosaik_flex.surrogate.mappings import Mappings

# Times the highest price. Limits rank above duties, and duties above trading.
_LIMIT_WEIGHT = 500.0
_DUTY_WEIGHT = 25.0
_LATER = 0.05
"""Over a plan the penalty falls by this share: what cannot be met is missed last."""
_INPUT_BINS = 16
_COLLINEAR = 0.05
"""Stores whose responses to power differ by less share its worth."""


class Stores:
    """Tables have one column for each store, unless they are states."""

    def __init__(self, mappings: Mappings, arrays: ModelArrays) -> None:
        self._arrays, elements = arrays, arrays.elements
        self.indices = np.flatnonzero((elements["network"] >= 0) & (elements["whole"] == 0))
        own = elements[self.indices]
        self.bounded = own["bounded"] > 0
        self.margin = np.minimum(own["margin"], (own["most"] - own["least"]) / 4) * self.bounded
        self.least, self.most = own["least"] + self.margin, own["most"] - self.margin
        self._usual = np.array([[element.default for element in mappings.elements]])
        self._usual[:, self.indices] = (self.least + self.most) / 2
        self._energies: dict[bytes, Floats] = {}

    def try_all(self, states: Floats, inputs: Floats) -> tuple[Floats, Flags]:
        """The stores' changes for each state and action, and which of them are dead ends."""
        count = len(self._arrays.power_kw)
        actions = np.tile(np.arange(count), len(states))
        every, given = states.repeat(count, axis=0), inputs.repeat(count, axis=0)
        changes, left = networks.estimate_all(self._arrays, every, actions, given)
        shape = len(states), count
        return changes[:, self.indices].reshape(*shape, len(self.indices)), left.reshape(shape)

    def energy(self, inputs: Floats) -> Floats:
        """The kW x steps that one unit of each store stands for, under each row of inputs."""
        known = self._arrays.inputs
        width = (known["high"] - known["low"]) / _INPUT_BINS
        bins = np.rint((inputs - known["low"]) * known["scale"] / 2 * _INPUT_BINS)
        keys = [row.tobytes() for row in bins]
        for key, row in zip(keys, bins, strict=True):
            if key not in self._energies:
                self._energies[key] = self._regress(known["low"] + row * width)
        return np.reshape([self._energies[key] for key in keys], (len(keys), len(self.indices)))

    def costs(self, terms: NDArray[Any], value: Floats, inputs: Floats) -> Costs:
        """Set the penalties in `terms`, and price the stores. `value` is that of stored energy."""
        most_kw = np.abs(self._arrays.power_kw).max()
        prices = (
            np.abs(terms["linear"]) + np.abs(terms["spread"]) + 2 * most_kw * terms["quadratic"]
        )
        highest = np.maximum(prices.max(axis=1), np.abs(value))[:, None]
        highest[highest == 0] = 1.0
        terms["penalty"] = _LIMIT_WEIGHT * highest * np.linspace(1, 1 - _LATER, terms.shape[1])
        energy = self.energy(inputs.mean(axis=1))
        worth, breach = np.zeros((2, len(terms), len(self._arrays.elements)))
        worth[:, self.indices] = value[:, None] * energy
        whole_kw_steps = np.abs(energy) @ (self.most - self.least)[:, None]
        breach[:, self.indices] = _DUTY_WEIGHT * highest * whole_kw_steps / (self.most - self.least)
        return Costs(terms, worth, breach)

    def _regress(self, inputs: Floats) -> Floats:
        """Of the actions' power on what they change, with the stores half full."""
        span, power_kw = self.most - self.least, self._arrays.power_kw
        changes = self.try_all(self._usual, inputs[None])[0][0] / span
        centred = changes - changes.mean(axis=0)
        return np.linalg.lstsq(centred, power_kw - power_kw.mean(), _COLLINEAR)[0] / span
