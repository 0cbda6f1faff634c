"""Small simulators to couple: a flexible one of ours, and one as another package would write it."""

import mosaik
import mosaik_api_v3
import numpy as np

from mosaik_flex.core.offers import Offers, Parts
from mosaik_flex.plugin import (
    Attribute,
    Delivery,
    FlexibleSimulator,
    Parameters,
    flexible_model,
)
from tests.shared import ROOT
from tests.worlds import PLUGINS

START = "2024-06-03T00:00:00Z"
LOAD = Attribute("load[MW]", "in", "MW", "The baseline", sum)
SEEN = Attribute("seen", "out", "", "The loads, prices and limits ahead that it knows")


class DeviceParameters(Parameters):
    plan_mw: list[float]
    cap_mw: float = 1e9
    limit_price: float | None = None


class Devices(FlexibleSimulator):
    """Each bids a fixed plan, and follows its award up to a cap that its bids ignore."""

    MODELS = (flexible_model("Device", DeviceParameters, LOAD, SEEN),)

    def start(self, settings):
        self.given = []

    def make(self, num, model, params):
        self.given += [DeviceParameters.parse(params, model)] * num
        return [self.register(model, max_power_mw=5.0) for _ in range(num)]

    def plans(self, first, count):
        steps = np.arange(first, first + count)
        return np.array([np.take(each.plan_mw, steps, mode="wrap") for each in self.given])

    def deliver(self, step, signals, inputs):
        now, then = self.plans(step, 2).T
        loads = [self.flexible.values_ahead(inputs, LOAD, i) for i in range(len(now))]
        baseline = np.array([0.0 if load is None else load[0] for load in loads])
        wanted = np.where(np.isnan(signals.award_mw), now, signals.award_mw)
        wanted = np.minimum(wanted, [each.cap_mw for each in self.given])
        seen = [
            {
                "load": None if load is None else load.tolist(),
                "price": forecast and forecast.price_eur_per_mwh.tolist(),
                "limit": signals.ahead and signals.ahead.limit_mw[index, :8].clip(max=99).tolist(),
            }
            for index, (load, forecast) in enumerate(zip(loads, signals.forecast, strict=True))
        ]
        self.flexible.publish(SEEN, seen)
        power = np.minimum(baseline + wanted, signals.limit_mw)
        limits = np.array([each.limit_price for each in self.given], float)
        return Delivery(power, baseline, now, baseline, baseline + 5, then, limits)

    def offer(self, step, count):
        planned = self.plans(step + 1, count)
        none, each = np.zeros_like(planned), np.zeros(len(planned))
        bands = none, none + 5, none, none + np.inf
        parts = Parts(np.arange(len(planned)), planned, *bands, each + 1, each, each)
        return Offers(none, none + np.nan, none + np.inf, parts)


class Stranger(mosaik_api_v3.Simulator):
    """Does not tell its step. Gives `outputs(time, inputs)`, and logs its inputs."""

    def __init__(self):
        super().__init__({})

    def init(self, sid, time_resolution, names, every, outputs=None, events=False):
        self.every, self.outputs, self.log = every, outputs, []
        model = {"public": True, "params": [], "attrs": names}
        if events:
            self.meta["type"], model["non-persistent"] = "hybrid", names
        return self.meta | {"models": {"Thing": model}, "extra_methods": ["received"]}

    def create(self, num, model):
        return [{"eid": "Thing", "type": model}]

    def step(self, time, inputs, max_advance):
        got = {name: next(iter(by.values())) for name, by in inputs.get("Thing", {}).items()}
        self.log.append(got)
        self.latest = self.outputs(time, got) if self.outputs else {}
        return time + (self.every(time) if callable(self.every) else self.every)

    def get_data(self, outputs):
        return {"Thing": {k: v for k, v in self.latest.items() if k in outputs["Thing"]}}

    def received(self, name):
        return [got.get(name) for got in self.log]


def config(*remote):
    """Those named run in processes of their own."""
    modules = {name: f"mosaik_flex.{name}" for name in (*PLUGINS, "grid_operator")}
    starters = {name: {"python": f"{module}:Simulator"} for name, module in modules.items()}
    starters["devices"] = {"python": "tests.coupling.devices:Devices"}
    starters["stranger"] = {"python": "tests.coupling.devices:Stranger"}
    starters["pp2"] = {"python": "mosaik_components.pandapower:Simulator"}
    modules["devices"] = "tests.coupling.devices"
    command = "%(python)s -m {} %(addr)s".format
    return starters | {name: {"cmd": command(modules[name]), "cwd": str(ROOT)} for name in remote}


def new_world(*remote, **options):
    quiet = {"skip_greetings": True, "configure_logging": False}
    return mosaik.World(config(*remote), {"start_timeout": 120}, **quiet, **options)


def watch(world, entity, name, every=900):
    """A function that gives the values of an output after the run."""
    logger = world.start("stranger", names=[name], every=every)
    world.connect(entity, logger.Thing(), name)
    return lambda: logger.received(name)


if __name__ == "__main__":
    Devices.serve()
