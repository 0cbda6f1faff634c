"""A World with all three grid simulators, the operator, and a resource that does as it is told."""

import numpy as np

from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.flexible import Delivery, FlexibleSimulator, flexible_model
from mosaik_flex.core.profile import Profile, Varying
from mosaik_flex.coupling import connect_grid, connect_operator
from tests.worlds import Bench

OURS = ("grid", "grid.pandapower")
UNMODIFIED = "mosaik-pandapower-2"
CONFIG = {
    "grid.pandapower": {"python": "mosaik_flex.grid.pandapower:Simulator"},
    "grid_operator": {"python": "mosaik_flex.grid_operator:Simulator"},
    UNMODIFIED: {"python": "mosaik_components.pandapower:Simulator"},
    "devices": {"python": f"{__name__}:Devices"},
}


class DeviceParameters(Parameters):
    wish_mw: Varying
    bid_mw: Varying | None = None
    bids_within_limit: bool = False
    baseline_mw: float = 0.0
    down_mw: float = 0.0
    up_mw: float = 10.0


class Devices(FlexibleSimulator):
    MODELS = (flexible_model("Device", DeviceParameters),)

    def __init__(self):
        super().__init__()
        self.devices = []

    def make(self, num, model, params):
        self.devices += [DeviceParameters.parse(params, model)] * num
        return [self.register(model) for _ in range(num)]

    def deliver(self, step, signals, inputs):
        def at(source, step):
            return Profile.of(source, self.clock, "wish_mw").at(step)

        wish = np.array([at(d.wish_mw, step) for d in self.devices])
        bid = [at(d.wish_mw if d.bid_mw is None else d.bid_mw, step + 1) for d in self.devices]
        resigned = [d.bids_within_limit for d in self.devices]
        bid = np.where(resigned, np.minimum(bid, signals.limit_mw), bid)
        base, down, up = np.array([(d.baseline_mw, d.down_mw, d.up_mw) for d in self.devices]).T
        power = np.minimum(np.maximum(base + wish, signals.floor_mw), signals.limit_mw)
        lowest, highest = base - down, base + up
        return Delivery(power.clip(lowest, highest), base, wish, lowest, highest, bid)


class Rig(Bench):
    def __init__(self, config=None, **options):
        super().__init__(config=CONFIG | (config or {}), **options)
        self._devices = None
        self.placed = []

    def build(self, backend="grid", **params):
        """Create the grid. Its entities are then `self.parts`, by id."""
        if backend == UNMODIFIED:
            self.simulator = self.world.start(backend, step_size=self.clock["step_size"])
        else:
            self.simulator = self.start(backend)
        self.grid = self.simulator.Grid(**params)
        self.parts = {child.eid: child for child in self.grid.children}
        return self.parts

    def place(self, entity, bus):
        connect_grid(self.world, entity, self.parts[f"Bus-{bus}"])
        self.placed.append((entity, self.parts[f"Bus-{bus}"]))
        return self.watch(entity, "P[MW]")

    def device(self, bus, wish_mw, **params):
        """A device on a bus, and the log of its power."""
        self._devices = self._devices or self.start("devices")
        return self.place(self._devices.Device(wish_mw=wish_mw, **params), bus)

    def operate(self, **params):
        """Connect the operator to all that is placed, and return a log for each."""
        self.operator = self.start("grid_operator")
        self.resources = connect_operator(
            self.world, self.placed, self.grid, self.operator, **params
        )
        return [
            self.watch(r, "P_limit[MW]", "P_floor[MW]", "curtailed[MW]") for r in self.resources
        ]

    def series(self, eid, attribute):
        """The list that the run fills with one attribute of a part of the grid."""
        return self.watch(self.parts[eid], attribute)[attribute]
