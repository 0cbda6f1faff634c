"""A `Device` around a model that others wrote: hplib's heat pump, which heats a buffer tank."""

import numpy as np
from hplib import hplib

from mosaik_flex.surrogate import Element


class HplibTank:
    step_s = 900
    elements = (Element(name="tank_c", low=20, high=60, default=40, bounds=(32, 48)),)
    inputs = (Element(name="air_c", low=-10, high=15, default=2),)
    power_kw = (0.0, 1.0, 1.5, 2.0, 2.5)

    def __init__(self, cut_out_c=50):
        self.pump, self.cut_out_c = hplib.HeatPump(hplib.get_parameters("LW 121")), cut_out_c

    def feasible(self, states):
        return (np.array(self.power_kw) == 0) | (states < self.cut_out_c)

    def step(self, states, actions, inputs):
        tank, air = states[:, 0], inputs[:, 0]
        cop = self.pump.simulate(t_in_primary=air, t_in_secondary=tank, t_amb=air)["COP"]
        heat_kw = cop * np.take(self.power_kw, actions) - 0.15 * (20 - air)
        return states + heat_kw[:, None] / 4 / 1.16  # 1,000 litres hold 1.16 kWh for each kelvin.
