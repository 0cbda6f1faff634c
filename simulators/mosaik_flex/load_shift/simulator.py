"""Load-shifting portfolios as a mosaik simulator."""

from dataclasses import replace
from typing import Any

import numpy as np
from mosaik_api_v3.types import CreateResult, InputData

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError
from mosaik_flex.core.attributes import Attribute
from mosaik_flex.core.descriptor import Plot, Plugin
from mosaik_flex.core.flexible import Delivery, FlexibleSimulator, Signals, flexible_model
from mosaik_flex.core.forecast import Forecast
from mosaik_flex.core.offers import Offers, Parts
from mosaik_flex.load_shift.amiris.attributes import AMIRIS_NAMES
from mosaik_flex.load_shift.batch import Batch
from mosaik_flex.load_shift.dispatch import check_dispatch
from mosaik_flex.load_shift.kernels.bands import fill_offers
from mosaik_flex.load_shift.kernels.layout import NO_FORECAST, Prices
from mosaik_flex.load_shift.kernels.replanning import drop_outdated
from mosaik_flex.load_shift.kernels.stepping import bid, deliver
from mosaik_flex.load_shift.parameters import PortfolioParameters
from mosaik_flex.load_shift.portfolio import Portfolio

ENERGY = Attribute("energy[MWh]", "out", "MWh", "Load advanced, or if negative delayed")
SHIFT_TIME = Attribute("shift_time[h]", "out", "h", "How long the present shift has lasted")
BREACH = Attribute("breach", "out", "", "1 while a shift outlasts its maximum time, else 0")
UP = Attribute("up_availability", "in", "", "The share of power still there to shift up", min)
DOWN = Attribute("down_availability", "in", "", "The share of power still there to shift down", min)
NEEDED = Attribute("P_needed[MW]", "out", "MW", "The lowest next P that keeps the shift time")
PORTFOLIO = flexible_model(
    "Portfolio", PortfolioParameters, ENERGY, SHIFT_TIME, BREACH, NEEDED, UP, DOWN
)


class Simulator(FlexibleSimulator):
    """Portfolios that advance and delay load to where it is cheap.

    Its model `Portfolio` takes the parameters that `help(plan)` lists, and follows the same rules.
    """

    MODELS = (replace(PORTFOLIO, params=(*PORTFOLIO.params, *AMIRIS_NAMES)),)

    def __init__(self) -> None:
        super().__init__()
        self._portfolios: list[Portfolio] = []
        self._batch: Batch | None = None
        self._groups: list[tuple[Prices, Ints]] = []

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[CreateResult]:
        portfolio = Portfolio(params, self.clock, model)
        self.cover(*portfolio.profiles)
        check_dispatch(portfolio)
        self._portfolios += [portfolio] * num
        return [self.register(model, max_power_mw=portfolio.params.power_mw) for _ in range(num)]

    def deliver(self, step: int, signals: Signals, inputs: InputData) -> Delivery:
        if self._batch is None:
            assert self.steps is not None
            self._batch = Batch(self._portfolios, self.steps)
        if signals.ahead is not None:
            self._batch.confine(signals.ahead, step)
        batch, arrays = self._batch, self._batch.arrays
        specs, states = arrays.specs, arrays.states
        states["multiplier"] = signals.multiplier
        voided = batch.restrict(self._shares(inputs, UP), self._shares(inputs, DOWN))
        self._groups = [(_prices_of(f, step), who) for f, who in _by_forecast(signals.forecast)]
        for prices, members in self._groups:
            outdated = drop_outdated(arrays, prices, members, step)
            if step == 0 or voided or len(outdated):
                batch.replan(prices, members if step == 0 or voided else outdated, step)
            deliver(
                arrays, prices, members, step, signals.award_mw, signals.floor_mw, signals.limit_mw
            )
            batch.replan(prices, members, step + 1)
            bid(arrays, prices, members, step + 1)
        self.flexible.publish(NEEDED, states["needed_mw"])
        self.flexible.publish(ENERGY, states["level"] * specs["level_mwh"])
        self.flexible.publish(SHIFT_TIME, states["shift_time"] * self.clock.step_h)
        self.flexible.publish(BREACH, (states["shift_time"] >= specs["max_shift"]).astype(int))
        return Delivery(
            power_mw=states["baseline_mw"] + states["shift_mw"],
            baseline_mw=states["baseline_mw"],
            planned_mw=states["planned_mw"],
            min_mw=states["min_mw"],
            max_mw=states["max_mw"],
            bid_mw=states["bid_mw"],
            limit_price_eur_per_mwh=states["limit_price"],
        )

    def offer(self, step: int, count: int) -> Offers | None:
        assert self._batch is not None
        size = len(self._portfolios)
        baseline_mw, price, *bands = np.empty((7, size, count))
        parts = Parts(np.arange(size), *bands, *np.ones((3, size)))
        for prices, members in self._groups:
            fill_offers(self._batch.arrays, prices, members, step + 1, baseline_mw, price, parts)
        return Offers(baseline_mw, price, np.full((size, count), np.inf), parts)

    def _shares(self, inputs: InputData, attribute: Attribute) -> Floats:
        shares = self.flexible.numbers(inputs, attribute, 1.0)
        outside = (shares < 0) | (shares > 1)
        if outside.any():
            index = outside.argmax()
            raise InputError(
                f"{self.sid}.{self.flexible.eids[index]}: {attribute.name} received "
                f"{shares[index]:g}. Send a share from 0 to 1."
            )
        return shares

    def summary(self) -> dict[str, dict[str, Any]]:
        if self._batch is None:
            return {}
        specs, states = self._batch.arrays.specs, self._batch.arrays.states
        figures = {
            "cost_eur": self._batch.cost_eur(),
            "shift_cost_eur": states["shift_cost_eur"],
            "upshift_mwh": states["up_mwh"],
            "downshift_mwh": states["down_mwh"],
            "final_energy_mwh": states["level"] * specs["level_mwh"],
            "peak_mw": states["peak_mw"],
            "breach_h": states["breach_steps"] * self.clock.step_h,
        }
        return {
            eid: {name: float(values[index]) for name, values in figures.items()}
            for index, eid in enumerate(self.flexible.eids)
        }


def _by_forecast(forecasts: list[Forecast | None]) -> list[tuple[Forecast | None, Ints]]:
    """The entities that share each forecast."""
    if forecasts.count(forecasts[0]) == len(forecasts):
        return [(forecasts[0], np.arange(len(forecasts)))]
    groups: dict[Forecast | None, list[int]] = {}
    previous = None
    for index, forecast in enumerate(forecasts):
        # From another process, each entity receives its own copy of the market's one forecast.
        if not (previous and forecast and previous.message == forecast.message):
            previous = forecast
        groups.setdefault(previous, []).append(index)
    return [(forecast, np.array(members)) for forecast, members in groups.items()]


def _prices_of(forecast: Forecast | None, step: int) -> Prices:
    if forecast is None:
        return NO_FORECAST
    price, curve = forecast.price_eur_per_mwh, forecast.supply_curve
    if curve is None:
        slope = forecast.slope_eur_per_mwh_per_mw
        return Prices(step, price, slope, NO_FORECAST.load_mw, NO_FORECAST.curve)
    return Prices(step, price, NO_FORECAST.slope, forecast.residual_load_mw, curve)


PLUGIN = Plugin(
    "mosaik_flex.load_shift",
    "Portfolio",
    recorded={ENERGY.name: Plot("Load advanced", "MWh")},
    key_figures={"breach_h": "Time beyond the shift time"},
)
