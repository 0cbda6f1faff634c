"""The true devices: what training learns from, and what carries out an award."""

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.surrogate.description import Battery, Chp, Description
from mosaik_flex.surrogate.kernels import equations
from mosaik_flex.surrogate.kernels.equations import DeviceArrays
from mosaik_flex.surrogate.kernels.networks import Flags
from mosaik_flex.surrogate.mappings import Element


class Devices:
    """A battery, a CHP plant with its tank, or both. Methods take one state in each row."""

    def __init__(self, description: Description) -> None:
        self.description = description
        battery, chp = description.battery, description.chp
        self.elements: tuple[Element, ...] = ()
        self.demand: Element | None = None
        self.power_kw: Floats = np.zeros(1)
        if battery:
            half = battery.actions // 2
            self.power_kw = np.arange(-half, half + 1) / half * battery.power_kw
            self.elements += (Element(name="charge", low=0, high=1, default=0.5),)
        self._device_arrays = _device_arrays(description, self.power_kw)
        if chp:
            self.power_kw = np.concatenate([self.power_kw, self.power_kw - chp.electric_kw])
            self.elements += _chp_elements(chp.longest_minimum_steps)
            most = chp.max_heat_demand_kw
            self.demand = Element(name="heat_demand_kw", low=0, high=most, default=most / 5)
        self.names = [element.name for element in self.elements]
        self.stores = {n: i for i, n in enumerate(self.names) if n in ("charge", "tank")}

    def feasible(self, states: Floats) -> Flags:
        """Which actions each state allows."""
        feasible = np.empty((len(states), len(self.power_kw)), np.bool_)
        equations.mark_feasible(self._device_arrays, np.ascontiguousarray(states), feasible)
        return feasible

    def step(self, states: Floats, actions: Ints, heat_demand_kw: Floats) -> Floats:
        """The next states. A store that runs empty or over ends below 0 or above 1."""
        after = np.array(states, np.float64, order="C")
        equations.advance(
            self._device_arrays,
            after,
            np.array(actions, np.int64),
            np.array(heat_demand_kw, np.float64),
        )
        return after


def _chp_elements(longest: int) -> tuple[Element, ...]:
    return (
        Element(name="mode", kind="whole", low=0, high=1, default=0),
        Element(name="dwell_steps", kind="counter", low=0, high=longest, default=longest),
        Element(name="tank", low=0, high=1, default=0.5),
        Element(name="min_off_steps", kind="whole", low=0, high=longest, default=min(2, longest)),
        Element(name="min_on_steps", kind="whole", low=0, high=longest, default=min(2, longest)),
        Element(name="soc_min", low=0, high=0.5, default=0.25, buffer=1),
        Element(name="soc_max", low=0.5, high=1, default=0.8, buffer=-1),
    )


def _device_arrays(description: Description, battery_kw: Floats) -> DeviceArrays:
    battery, chp = description.battery or Battery(), description.chp or Chp()
    hours = description.step_s / 3600
    charge_per_kw, tank_per_kw = hours / battery.capacity_kwh, hours / chp.tank_kwh
    share = np.where(battery_kw > 0, battery.charge_efficiency, 1 / battery.discharge_efficiency)
    return DeviceArrays(
        battery_gain=battery_kw * share * charge_per_kw if description.battery else np.empty(0),
        battery_base_loss=battery.base_loss_w / 1000 * charge_per_kw,
        battery_relative_loss=battery.loss_when_full_w / 1000 * charge_per_kw,
        chp_at=int(description.battery is not None) if description.chp else -1,
        heat=chp.thermal_kw * tank_per_kw,
        ramp_share=chp.ramp_s / 2 / description.step_s,
        tank_per_kw=tank_per_kw,
        tank_base_loss=chp.base_loss_w / 1000 * tank_per_kw,
        tank_relative_loss=chp.loss_when_full_w / 1000 * tank_per_kw,
    )
