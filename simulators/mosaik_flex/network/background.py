"""The power of a network's own loads and generators over time."""

from fractions import Fraction

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.core.profile import Profile
from mosaik_flex.network.elements import Net
from mosaik_flex.network.simbench import Shapes

TABLES = ("load", "storage", "sgen", "gen")
"""Those that consume come first."""


class Background:
    """P and Q of the elements in `TABLES`, side by side, before pandapower's `scaling`."""

    def __init__(
        self,
        net: Net,
        shapes: Shapes | None,
        load: Profile,
        generation: Profile,
        *,
        stride: Fraction | int = 1,
    ) -> None:
        """`stride` is how many of the profiles' steps make one of the caller's."""
        ends = np.cumsum([len(net[table]) for table in TABLES]).tolist()
        self.parts = {t: slice(e - len(net[t]), e) for t, e in zip(TABLES, ends, strict=True)}
        self._rated = np.zeros((2, ends[-1]))
        for table, part in self.parts.items():
            self._rated[0, part] = net[table].p_mw
            self._rated[1, part] = net[table].get("q_mvar", 0.0)
        self._rated = np.nan_to_num(self._rated)
        self._scales = (
            (load, self.parts["load"]),
            (generation, slice(self.parts["sgen"].start, None)),
        )
        self._shapes, self._stride = shapes, stride

    def at(self, step: int) -> Floats:
        """MW in row 0 and MVar in row 1."""
        step = int(step * self._stride)
        power = self._rated * self._shapes.at(step) if self._shapes else self._rated.copy()
        for scale, part in self._scales:
            power[:, part] *= scale.at(step)
        return power
