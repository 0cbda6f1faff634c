"""The equations of the true devices. Generation and search never call them."""

import math
from typing import NamedTuple

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel
from mosaik_flex.surrogate.kernels.networks import Flags

MODE, DWELL, TANK, MIN_OFF, MIN_ON, SOC_MIN, SOC_MAX = range(7)
"""Where the CHP plant's elements lie in a state, counted from `DeviceArrays.chp_at`."""

_ROUNDING = 1e-12


class DeviceArrays(NamedTuple):
    """Energies are shares of the store's capacity, for one step."""

    battery_gain: Floats
    """For each battery action, ascending. Empty without a battery."""
    battery_base_loss: float
    battery_relative_loss: float
    chp_at: int
    """-1 without a CHP plant."""
    heat: float
    ramp_share: float
    """The share of a step's heat that comes one step late."""
    tank_per_kw: float
    tank_base_loss: float
    tank_relative_loss: float


@kernel
def _store(level: float, gain: float, base_loss: float, relative_loss: float) -> float:
    return (level * (1 - relative_loss / 2) + gain - base_loss) / (1 + relative_loss / 2)


@kernel
def mark_feasible(plant: DeviceArrays, states: Floats, feasible: Flags) -> None:
    """Fill `feasible[state, action]`."""
    gains, at = plant.battery_gain, plant.chp_at
    levels = max(len(gains), 1)
    base, relative = plant.battery_base_loss, plant.battery_relative_loss
    for row in range(len(states)):
        may_stop, may_run = True, False
        if at >= 0:
            running, tank = states[row, at + MODE] > 0, states[row, at + TANK]
            if states[row, at + DWELL] < states[row, at + (MIN_ON if running else MIN_OFF)]:
                may_stop, may_run = not running, running
            else:
                may_stop = tank >= states[row, at + SOC_MIN]
                may_run = tank < states[row, at + SOC_MAX] and tank + plant.heat <= 1
        least, most = -math.inf, math.inf
        if len(gains):
            least = base - states[row, 0] * (1 - relative / 2) - _ROUNDING
            most = least + 1 + relative / 2 + 2 * _ROUNDING
        for level in range(levels):
            fits = len(gains) == 0 or least <= gains[level] <= most
            feasible[row, level] = fits and may_stop
            if at >= 0:
                feasible[row, levels + level] = fits and may_run


@kernel
def advance(plant: DeviceArrays, states: Floats, actions: Ints, heat_demand_kw: Floats) -> None:
    """Step `states` in place. A store may end below 0 or above 1."""
    gains, at = plant.battery_gain, plant.chp_at
    levels = max(len(gains), 1)
    for row in range(len(states)):
        mode, level = divmod(actions[row], levels)
        if len(gains):
            states[row, 0] = _store(
                states[row, 0], gains[level], plant.battery_base_loss, plant.battery_relative_loss
            )
        if at >= 0:
            before = states[row, at + MODE]
            heat = plant.heat * (mode + (before - mode) * plant.ramp_share)
            gain = heat - heat_demand_kw[row] * plant.tank_per_kw
            states[row, at + TANK] = _store(
                states[row, at + TANK], gain, plant.tank_base_loss, plant.tank_relative_loss
            )
            states[row, at + DWELL] = states[row, at + DWELL] + 1 if mode == before else 1
            states[row, at + MODE] = mode
