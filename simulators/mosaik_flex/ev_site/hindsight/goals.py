"""Each goal of the strategies, as charges on a connector's power."""

from typing import Literal, NamedTuple, get_args

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.ev_site.kernels.records import Records
from mosaik_flex.ev_site.tariff import Tariff
from mosaik_flex.ev_site.timing import Steps

Goal = Literal["cost", "peak", "peak_in_windows", "energy_outside_windows", "schedule_deviation"]


class Charges(NamedTuple):
    """The first four hold one value a step."""

    above: Floats
    """For each kW above the target."""
    below: Floats
    target_kw: Floats
    period: Ints
    """The peak that the step counts for, or -1."""
    per_peak_kw: Floats
    fixed: float = 0.0

    def total(self, power_kw: Floats) -> float:
        off_kw, counts = power_kw - self.target_kw, self.period >= 0
        peaks_kw = np.zeros(len(self.per_peak_kw))
        np.maximum.at(peaks_kw, self.period[counts], power_kw[counts])
        energy = self.above @ off_kw.clip(min=0) - self.below @ off_kw.clip(max=0)
        return float(energy + self.per_peak_kw @ peaks_kw + self.fixed)


def charges_of(goal: str, timesteps: Records, steps: Steps, tariff: Tariff | None) -> Charges:
    """For the connector with that timeline."""
    if goal not in get_args(Goal):
        raise InputError(f"goal: {goal!r} is not known. {suggest(goal, get_args(Goal))}")
    zero = np.zeros(steps.count)
    free = Charges(zero, zero, zero, np.full(steps.count, -1), np.ones(1))
    if goal == "cost":
        rates = (tariff or Tariff.parse({})).rates(steps, timesteps["price"])
        above, below = rates.buy_per_kwh * steps.step_h, -rates.sell_per_kwh * steps.step_h
        fixed = float(rates.fixed_charge.sum())
        return Charges(above, below, zero, rates.month, rates.demand_charge_per_kw, fixed)
    if goal == "peak":
        return free._replace(period=free.period + 1)
    if goal == "peak_in_windows":
        return free._replace(period=free.period + timesteps["in_peak_window"])
    if goal == "energy_outside_windows":
        return free._replace(above=(timesteps["window"] != 1) * steps.step_h)
    hours = ~np.isnan(timesteps["target_kw"]) * steps.step_h
    return free._replace(above=hours, below=hours, target_kw=np.nan_to_num(timesteps["target_kw"]))
