"""A lossless battery that charges in the cheapest hours of the day and sells in the dearest."""

from typing import Any

import numpy as np
from pydantic import Field

from mosaik_flex import plugin

ENERGY = plugin.Attribute("energy[MWh]", "out", "MWh", "Stored energy at the end of the step")


class Battery(plugin.Parameters):
    power_mw: float = Field(gt=0)
    """The most that it charges or discharges."""
    capacity_mwh: float = Field(gt=0)
    """Usable energy. It starts empty."""


class Simulator(plugin.FlexibleSimulator):
    """Steps all batteries at once: each array has one value for each."""

    MODELS = (plugin.flexible_model("Battery", Battery, ENERGY),)

    def __init__(self) -> None:
        super().__init__()
        self.batteries: list[Battery] = []

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[Any]:
        battery = Battery.parse(params, model)
        self.batteries += [battery] * num
        return [self.register(model, max_power_mw=battery.power_mw) for _ in range(num)]

    def begin(self) -> None:
        self.power_mw = np.array([battery.power_mw for battery in self.batteries])
        self.capacity_mwh = np.array([battery.capacity_mwh for battery in self.batteries])
        self.energy_mwh, self.charged_mwh, self.bid_mw = np.zeros((3, len(self.batteries)))

    def deliver(self, step: int, signals: plugin.Signals, inputs: Any) -> plugin.Delivery:
        planned = self.bid_mw
        asked = np.where(np.isnan(signals.award_mw), planned, signals.award_mw)
        # The grid outranks the award, and physics outranks both.
        power = np.clip(np.clip(asked, signals.floor_mw, signals.limit_mw), *self.possible_mw())
        self.energy_mwh += power * self.clock.step_h
        self.charged_mwh += power.clip(min=0) * self.clock.step_h
        self.flexible.publish(ENERGY, self.energy_mwh)

        lowest, highest = self.possible_mw()
        directions = [self.direction(forecast) for forecast in signals.forecast]
        self.bid_mw = np.clip(self.power_mw * directions, lowest, highest)
        if signals.ahead is not None:
            limit, floor = signals.ahead.limit_mw[:, 1], signals.ahead.floor_mw[:, 1]
            self.bid_mw = np.clip(np.clip(self.bid_mw, floor, limit), lowest, highest)
        return plugin.Delivery(
            power_mw=power,
            baseline_mw=np.zeros_like(power),
            planned_mw=planned,
            min_mw=lowest,
            max_mw=highest,
            bid_mw=self.bid_mw,
        )

    def possible_mw(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest power that the stored energy allows for one step."""
        stored, free = self.energy_mwh, self.capacity_mwh - self.energy_mwh
        hours = self.clock.step_h
        return -np.minimum(self.power_mw, stored / hours), np.minimum(self.power_mw, free / hours)

    def direction(self, forecast: plugin.Forecast | None) -> int:
        """1 if the next step is in the cheapest quarter of the day ahead, -1 in the dearest."""
        if forecast is None or len(forecast.price_eur_per_mwh) < 2:
            return 0
        prices = forecast.price_eur_per_mwh[1 : 2 + round(24 / self.clock.step_h)]
        cheap, dear = np.quantile(prices, [0.25, 0.75])
        return int(prices[0] <= cheap) - int(prices[0] >= dear)

    def summary(self) -> dict[str, dict[str, Any]]:
        charged = zip(self.flexible.eids, self.charged_mwh.tolist(), strict=True)
        return {eid: {"charged_mwh": energy} for eid, energy in charged}


PLUGIN = plugin.Plugin(
    module="flex_battery",
    model="Battery",
    recorded={ENERGY.name: plugin.Plot("Stored energy", "MWh")},
    key_figures={"charged_mwh": "Energy charged into batteries"},
)

if __name__ == "__main__":
    Simulator.serve()
