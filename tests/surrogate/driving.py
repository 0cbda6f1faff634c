"""Step the simulator without mosaik. It also runs under release 831797d."""

from collections import defaultdict

import numpy as np

from mosaik_flex.surrogate import Simulator


class Run:
    """One building for each dict of parameters. At the scale 1000, the model's kW are MW."""

    def __init__(self, steps, *buildings, **settings):
        self.steps, self.simulator, self.eids = steps, Simulator(), []
        self.simulator.init("surrogate", start_date="2024-06-03T00:00:00Z", **settings)
        for params in buildings:
            (made,) = self.simulator.create(
                1, "Building", **{"model": "bess", "scale": 1000} | params
            )
            self.eids.append(made["eid"])

    def go(self, feeds=None, watch=("P[MW]",), steps=None):
        """`feeds` has a function of the step for each input. Gives lists by step and building."""
        log, asked = defaultdict(list), dict.fromkeys(self.eids, watch)
        for step in range(steps or self.steps):
            sent = {name: {"source": feed(step)} for name, feed in (feeds or {}).items()}
            self.simulator.step(step * 900, dict.fromkeys(self.eids, sent), self.steps * 900)
            outputs = self.simulator.get_data(asked)
            for name in watch:
                log[name].append([outputs[eid][name] for eid in self.eids])
        self.summary = list(self.simulator.summary().values())
        return {
            name: np.array(rows, object if name in ("bid", "plan") else float)
            for name, rows in log.items()
        }
