"""The load, the contracted level and the prices over time, from parameters and from inputs."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.sources import SeriesFile
from mosaik_flex.core.profile import Profile
from mosaik_flex.dlc.kernels.series import means_between
from mosaik_flex.dlc.parameters import ControllerParameters

_PRICES = ("overload_price_eur_per_mwh", "underload_price_eur_per_mwh")
_PER_STEP = ("load_mw", "contracted_mw")


@dataclass(frozen=True)
class Series:
    """Times are in steps from the start of the run."""

    profile: Profile
    interval: float
    """How many steps a value lasts."""

    @property
    def end(self) -> float:
        return self.profile.steps * self.interval

    def means(self, edges: Floats) -> Floats:
        return means_between(self.profile.values, self.interval, edges)

    def at(self, step: int) -> float:
        if self.interval >= 1 and self.interval.is_integer():
            return self.profile.at(step // int(self.interval))
        return self.by_step(step, 1).item()

    def by_step(self, first: int, count: int) -> Floats:
        if self.interval == 1:
            return self.profile.padded(first, count)
        return self.means(np.arange(first, first + count + 1.0))


def lay_out(params: ControllerParameters, clock: Clock, where: str) -> dict[str, Series]:
    """Each parameter that varies in time. Lists are taken to hold one value a step."""
    period = params.settlement_min * 60 / clock.step_s
    series = {}
    for name in ("overload_mw", *_PER_STEP, *_PRICES):
        source = getattr(params, name)
        if source is None:
            continue
        # A file may be finer than the step, and the settlement may be too.
        interval = min(period, 1.0) if isinstance(source, SeriesFile) else 1.0
        grid = replace(clock, time_resolution=clock.time_resolution * interval)
        unit, low = ("EUR/MWh", 0.0) if name in _PRICES else ("MW", -math.inf)
        series[name] = Series(Profile.of(source, grid, f"{where}: {name}", unit, low), interval)
    return series


def fit_to_run(
    series: dict[str, Series], params: ControllerParameters, clock: Clock, steps: int
) -> dict[str, Series]:
    """Settle what the values of each list stand for, and refuse what does not cover the run."""
    period = params.settlement_min * 60 / clock.step_s
    fitted = {}
    for name, one in series.items():
        if isinstance(getattr(params, name), np.ndarray) and period != 1:
            per = params.values_per or ("step" if name in _PER_STEP else None)
            per = per or _infer(one.profile, steps, period, params)
            one = Series(one.profile, period if per == "period" else 1.0)
        grid = replace(clock, time_resolution=clock.time_resolution * one.interval)
        one.profile.require(math.ceil(round(steps / one.interval, 6)), grid)
        fitted[name] = one
    return fitted


def _infer(
    profile: Profile, steps: int, period: float, params: ControllerParameters
) -> Literal["step", "period"]:
    count, periods = len(profile.values), math.ceil(round(steps / period, 6))
    if count < min(steps, periods):
        return "step" if steps < periods else "period"
    as_periods = count == periods or periods <= count == 1440 / params.settlement_min
    if as_periods != (count == steps):
        return "period" if as_periods else "step"
    # Only `overload_mw` brings the lists by period of `plan` into a controller.
    if count >= steps and not as_periods and not isinstance(params.overload_mw, np.ndarray):
        return "step"
    cover = " and so does not cover the run" if count < steps else ""
    raise InputError(
        f"{profile.name}: the run has {steps} steps and {periods} settlement periods, so it is "
        f"unclear whether this list of {count} has one value a period, or one a step{cover}. "
        "Set values_per to 'period' or 'step'."
    )


class Level:
    """A power for each step, from a parameter and from the input that outranks it."""

    def __init__(self, parts: list[Series]) -> None:
        self.parts = parts
        self.holds = all(part.profile.constant for part in parts)
        """Whether the input's last value holds, or the parameter takes over after it."""
        self.received: Floats | None = None
        self.received_at = 0

    def at(self, step: int) -> float:
        if self.received is None:
            return sum((part.at(step) for part in self.parts), 0.0)
        return self.by_step(step, 1).item()

    def by_step(self, first: int, count: int) -> Floats:
        values = sum((part.by_step(first, count) for part in self.parts), np.zeros(count))
        if self.received is not None:
            known = self.received[first - self.received_at :][:count]
            values[: len(known)] = known
            if self.holds:
                values[len(known) :] = self.received[-1]
        return values

    def means(self, edges: Floats) -> Floats:
        """The mean between each two edges, none of which lies before the last input."""
        means = sum((part.means(edges) for part in self.parts), np.zeros(len(edges) - 1))
        if self.received is None:
            return means
        first = int(edges[0])
        count = math.ceil(edges[-1]) - first
        planned = sum((part.by_step(first, count) for part in self.parts), np.zeros(count))
        return means + means_between(self.by_step(first, count) - planned, 1.0, edges - first)

    def receive(self, step: int, values: Floats, ahead: int) -> bool:
        """Take values from this step on. Return whether the next `ahead` steps have changed."""
        before = self.by_step(step, ahead)
        self.received, self.received_at = values, step
        return bool(np.abs(self.by_step(step, ahead) - before).max() > 1e-9)
