"""From a portfolio's parameters to levels and steps on a clock."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.core.profile import Profile
from mosaik_flex.load_shift.amiris.attributes import translate
from mosaik_flex.load_shift.kernels.layout import TOLERANCE
from mosaik_flex.load_shift.parameters import PortfolioParameters
from mosaik_flex.load_shift.size import require_plannable

_DEFAULT_LEVELS_A_STEP = 10
_MOST_LEVELS_A_DISPATCHED_STEP = 1e5
_ZERO = np.zeros(1)


class Portfolio:
    """Validated parameters, with each series laid on the clock's steps."""

    def __init__(self, given: Mapping[str, Any], clock: Clock, where: str = "Portfolio") -> None:
        self.params = PortfolioParameters.parse(translate(given, clock, where), where)
        self.clock, self.where = clock, where
        self.profiles: list[Profile] = []
        """Those that end, and so must cover the run."""
        try:
            self._lay_out_steps()
            self._lay_out_series()
            self._lay_out_levels()
        except InputError as error:
            raise InputError(f"{where}: {error}") from None

    @property
    def steps(self) -> float:
        """How far its own data reach: to the end of its dispatch, its prices or any series."""
        for name in ("schedule", "price"):
            if name in self._lengths:
                return self._lengths[name]
        return min(self._lengths.values(), default=math.inf)

    @property
    def priced(self) -> bool:
        """Whether it has anything to plan on without a forecast."""
        params = self.params
        return params.price_eur_per_mwh is not None or bool(
            params.tariff or params.peak_charge_eur_per_mw
        )

    def _lay_out_steps(self) -> None:
        params, step_h = self.params, self.clock.step_h
        self.max_shift = self._steps_of("max_shift_time_h")
        self.horizon = self._steps_of("horizon_h")
        self.replan = 0 if params.replan_h is None else max(_whole(params.replan_h / step_h), 1)
        shifted_for = max(math.ceil(params.initial_shift_time_h / step_h - TOLERANCE), 1)
        self.initial_shift_time = shifted_for if params.initial_energy_mwh else 0

    def _steps_of(self, name: str) -> int:
        hours, step_h = getattr(self.params, name), self.clock.step_h
        if _whole(hours / step_h) < 1:
            raise InputError(f"{name}: is {hours:g}, less than a step. Give {step_h:g} or more.")
        return _whole(hours / step_h)

    def _lay_out_series(self) -> None:
        params, read = self.params, self._read
        self._lengths: dict[str, int] = {}
        self.series: dict[str, Floats] = {}
        read("price", params.price_eur_per_mwh, "price_eur_per_mwh", "EUR/MWh")
        read(
            "slope", params.price_slope_eur_per_mwh_per_mw, "price_slope_eur_per_mwh_per_mw", low=0
        )
        read("shift_cost", params.shift_cost_eur_per_mwh, "shift_cost_eur_per_mwh", "EUR/MWh", 0)
        read("levy", params.levy_eur_per_mwh, "levy_eur_per_mwh", "EUR/MWh")
        read("up", params.up_availability, "up_availability", low=0, high=1)
        read("down", params.down_availability, "down_availability", low=0, high=1)
        read("baseline", params.baseline_mw, "baseline_mw", "MW", low=0)
        read("schedule", params.dispatch_mw, "dispatch_mw", "MW")
        tariff = params.tariff
        read("fixed", tariff and tariff.fixed_eur_per_mwh, "tariff.fixed_eur_per_mwh", "EUR/MWh")
        self.parts = tariff.dynamic if tariff else ()
        for index, part in enumerate(self.parts):
            read(f"factor {index}", part.factor, f"tariff.dynamic[{index}].factor", low=0)
        self.series["up"] = params.power_mw * self.series["up"]
        down = params.power_mw * self.series["down"]
        if params.baseline_mw is not None:
            count = max(len(down), len(self.series["baseline"]))
            down = np.minimum(padded(down, 0, count), padded(self.series["baseline"], 0, count))
        self.series["down"] = down

    def _read(
        self,
        key: str,
        source: Any,
        name: str,
        unit: str | None = None,
        low: float = -math.inf,
        high: float = math.inf,
    ) -> None:
        if source is None:
            self.series[key] = _ZERO
        elif isinstance(source, float) and low <= source <= high:
            self.series[key] = np.array([source])
        else:
            profile = Profile.of(source, self.clock, name, unit, low, high)
            self.series[key], self._lengths[key] = profile.values, len(profile.values)
            self.profiles.append(profile)

    def _lay_out_levels(self) -> None:
        params, step_h = self.params, self.clock.step_h
        step_mwh = params.power_mw * step_h
        widest_mwh = max(params.energy_limit_up_mwh, params.energy_limit_down_mwh)
        default_mwh = min(step_mwh, widest_mwh) / _DEFAULT_LEVELS_A_STEP
        self.level_mwh = params.energy_resolution_mwh or default_mwh or 1.0
        self.dispatch_mw = None if params.dispatch_mw is None else self.series["schedule"]
        if self.dispatch_mw is not None:
            # Tolerances count in levels, and must stay above the rounding of a long sum.
            self.level_mwh = max(self.level_mwh, step_mwh / _MOST_LEVELS_A_DISPATCHED_STEP)
            energy_mwh = params.initial_energy_mwh + np.cumsum(self.dispatch_mw * step_h)
            self.series["schedule"] = energy_mwh / self.level_mwh
            self.transitions = 0.0
            return
        longest = min(self.horizon, self.max_shift)
        self.transitions = require_plannable(params, self.level_mwh, step_h, longest, self.horizon)
        if 0 < default_mwh < self.level_mwh / _DEFAULT_LEVELS_A_STEP * (1 - TOLERANCE):
            warnings.warn(
                f"{self.where}: no plan can move a whole level of {self.level_mwh:g} MWh. "
                f"Try energy_resolution_mwh={default_mwh:g}.",
                stacklevel=2,
            )


def padded(values: Floats, first: int, count: int) -> Floats:
    """`count` values from `first` on. The last one holds beyond the end."""
    return Profile("", values).padded(first, count)


def _whole(number: float) -> int:
    return math.floor(number + TOLERANCE)
