"""The bundled devices: what training learns from, and what carries out an award."""

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.surrogate.description import Battery, Chp, Description, HeatPump
from mosaik_flex.surrogate.kernels import equations
from mosaik_flex.surrogate.kernels.equations import DeviceArrays
from mosaik_flex.surrogate.kernels.networks import Flags
from mosaik_flex.surrogate.mappings import HEAT_DEMAND, Element

OUTDOOR = "outdoor_temperature_c"
_ZERO_C_IN_K = 273.15
_LEAST_LIFT_K = 20.0
"""A compressor needs some difference in pressure, so the efficiency rises no further."""


def described(description: Description) -> "Devices | HeatedHouse":
    if description.heat_pump:
        return HeatedHouse(description.heat_pump, description.step_s)
    return Devices(description)


class HeatedHouse:
    """A modulating air-source heat pump, and a house with one thermal mass."""

    def __init__(self, pump: HeatPump, step_s: float) -> None:
        self.step_s, self._pump = step_s, pump
        band = pump.comfort_min_c, pump.comfort_max_c
        self.elements = (
            Element(name="temperature_c", low=5, high=35, default=sum(band) / 2, bounds=band),
            Element(name="run_steps", kind="counter", low=0, high=pump.min_run_steps, default=0),
        )
        self.inputs = (Element(name=OUTDOOR, low=-30, high=45, default=5),)
        shares = np.linspace(1, pump.min_load_share, pump.levels)[::-1]
        self.power_kw: Floats = np.append(0.0, shares * pump.electric_kw).round(9)

    def feasible(self, states: Floats) -> Flags:
        temperature, run_steps = states.T[:, :, None]
        held = (run_steps > 0) & (run_steps < self._pump.min_run_steps)
        return np.where(self.power_kw > 0, held | (temperature < self._pump.comfort_max_c), ~held)

    def step(self, states: Floats, actions: Ints, inputs: Floats) -> Floats:
        pump, (temperature, run_steps), outdoor = self._pump, states.T, inputs[:, 0]
        lift = np.maximum(pump.supply_temperature_c - outdoor, _LEAST_LIFT_K)
        cop = pump.carnot_share * (pump.supply_temperature_c + _ZERO_C_IN_K) / lift
        steady = outdoor + cop * self.power_kw[actions] / pump.heat_loss_kw_per_k
        kept = np.exp(-self.step_s / 3600 * pump.heat_loss_kw_per_k / pump.heat_capacity_kwh_per_k)
        after = steady + (temperature - steady) * kept
        return np.column_stack([after, np.where(actions > 0, run_steps + 1, 0)])

    def settle(self, states: Floats, scale: Floats) -> dict[str, Floats]:
        """The key figures of the step that ended in `states`."""
        pump, hours = self._pump, self.step_s / 3600
        cold_kh = np.maximum(pump.comfort_min_c - states[:, 0], 0) * hours
        warm_kh = np.maximum(states[:, 0] - pump.comfort_max_c, 0) * hours
        return {
            "unmet_heat_mwh": cold_kh * pump.heat_loss_kw_per_k * scale / 1000,
            "discomfort_kh": cold_kh + warm_kh,
        }


class Devices:
    """A battery, a CHP plant with its tank, or both."""

    def __init__(self, description: Description) -> None:
        self.description, self.step_s = description, description.step_s
        battery, chp = description.battery, description.chp
        self.elements: tuple[Element, ...] = ()
        self.inputs: tuple[Element, ...] = ()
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
            self.inputs = (Element(name=HEAT_DEMAND, low=0, high=most, default=most / 5),)

    def feasible(self, states: Floats) -> Flags:
        """Which actions each state allows."""
        feasible = np.empty((len(states), len(self.power_kw)), np.bool_)
        equations.mark_feasible(self._device_arrays, np.ascontiguousarray(states), feasible)
        return feasible

    def step(self, states: Floats, actions: Ints, inputs: Floats) -> Floats:
        """The next states. A store that runs empty or over ends below 0 or above 1."""
        after = np.array(states, np.float64, order="C")
        demand = np.array(inputs, np.float64).ravel()
        equations.advance(self._device_arrays, after, np.array(actions, np.int64), demand)
        return after

    def settle(self, states: Floats, scale: Floats) -> dict[str, Floats]:
        """Bring the stores in `states` back between 0 and 1, and count what that takes."""
        if self.description.battery:
            states[:, 0] = np.minimum(np.maximum(states[:, 0], 0), 1)
        if not (chp := self.description.chp):
            return {}
        tank = states[:, self._device_arrays.chp_at + equations.TANK]
        excess_mwh = (tank - tank.clip(0, 1)) * chp.tank_kwh * scale / 1000
        tank[:] = tank.clip(0, 1)
        return {
            "unmet_heat_mwh": np.maximum(-excess_mwh, 0),
            "dumped_heat_mwh": np.maximum(excess_mwh, 0),
        }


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
