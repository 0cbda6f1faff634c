"""The operator between a grid and resources whose steps differ from its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.clock import Clock
from mosaik_flex.core.timed import Layout, Message, stamp
from mosaik_flex.grid_operator.model import Reports

_POWERS = ("planned_mw", "min_mw", "max_mw")
_ENERGIES = ("min_mwh", "max_mwh")


class Timing:
    """Step sizes are in ticks. Each resource's is a multiple of the operator's."""

    def __init__(self, own: int, grid: int, resources: Ints, delayed: bool) -> None:
        self.every = resources // own
        """How many of the operator's steps make one of each resource's."""
        self._late = delayed | (resources % grid != 0)
        self._are_in_step = not self._late.any() and self.every.max() == 1
        self._window = max(grid // own, 1)
        self._sum, self._mean = np.zeros((2, 2, len(resources)))
        self.lag = grid // own if delayed else 0
        """By how many of the operator's steps the measured background is old."""

    def align(self, step: int, reports: Reports) -> Reports:
        """With the powers that the measured voltages show, and the ranges of the next step."""
        if self._are_in_step:
            return reports
        if step % self._window == 0:
            self._mean, self._sum = self._sum / self._window, np.zeros_like(self._sum)
        now = np.array([reports.power_mw, reports.reactive_mvar])
        self._sum += now
        power, reactive = np.where(self._late, self._mean, now)
        fixed = (step + 1) % self.every != 0
        names = ("min_mw", "max_mw", "wish_mw", "needed_mw")
        held = {name: np.where(fixed, now[0], getattr(reports, name)) for name in names}
        return reports._replace(power_mw=power, reactive_mvar=reactive, fixed=fixed, **held)

    def bid_steps(self, step: int, periods: Ints) -> Ints:
        """How many steps after this one each resource has bid for, up to its period's end."""
        periods, own_next = np.maximum(periods, self.every), (step // self.every + 1) * self.every
        return (own_next // periods + 1) * periods - (step + 1)

    def longest_bid(self, periods: Ints) -> int:
        """The most that `bid_steps` can be."""
        return int((np.maximum(periods, self.every) + self.every - 1).max())

    def level_room(self, room: Floats, weights: Floats, power_mw: Floats, first: int) -> None:
        """Within each step of the slowest resource, leave only the tightest background's room."""
        if (count := self.every.max()) > 1:
            taken = weights @ power_mw
            edges, lengths = _blocks(first, room.shape[1], count)
            room[:] = np.minimum.reduceat(room + taken, edges, 1).repeat(lengths, 1) - taken

    def average(self, power_mw: Floats, first: int) -> None:
        """Give each resource's row, in place, its mean over each of that resource's steps."""
        for count in np.unique(self.every[self.every > 1]).tolist():
            rows, (edges, lengths) = self.every == count, _blocks(first, power_mw.shape[1], count)
            power_mw[rows] = (np.add.reduceat(power_mw[rows], edges, 1) / lengths).repeat(
                lengths, 1
            )


def _blocks(first: int, columns: int, count: int) -> tuple[Ints, Ints]:
    """The first columns and the sizes of blocks of `count` steps. Column 0 is step `first`."""
    edges = np.arange(-(first % count), columns, count).clip(0)
    return edges, np.diff(edges, append=columns)


def align_plan(plan: Message, clock: Clock, step: int, power_mw: float, place: str) -> Message:
    """A plan on the clock's steps that begins by `step`. Until its own start, P stays as it is."""
    layout = Layout.of(plan, clock, place)
    wait = max(layout.first - step, 0)
    if not wait and layout.per_value == layout.per_step:
        return plan

    def by_step(source: Mapping[str, Any], key: str, before: float | None) -> list[float | None]:
        values = np.array(source.get(key), np.float64, ndmin=1)
        values = _energies(values, layout) if key in _ENERGIES else layout.resample(values)
        return [values[0] if key == "price_eur_per_mwh" else before] * wait + values.tolist()

    before = dict.fromkeys(_POWERS, 0.0) | dict.fromkeys(_ENERGIES)
    own = {"baseline_mw": power_mw, "price_eur_per_mwh": None, "cap_mw": None}
    return {
        **stamp(clock, layout.first - wait),
        **{key: by_step(plan, key, value) for key, value in own.items()},
        "parts": [
            {**part, **{key: by_step(part, key, value) for key, value in before.items()}}
            for part in plan["parts"]
        ],
    }


def _energies(values: Floats, layout: Layout) -> Floats:
    """Within a longer step the power is constant, so a bound on the energy runs straight."""
    if layout.per_value == 1:
        return layout.resample(values, "last")
    start = np.append(0.0, values[:-1])
    within = np.linspace(start, values, layout.per_value, endpoint=False)[1:]
    return np.vstack([within, values]).T.ravel()
