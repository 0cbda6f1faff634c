"""A simulator that knows nothing of mosaik-flex. Studies name this file, or run it."""

import json
import os
import signal
import time
from pathlib import Path

import mosaik_api_v3

PLANT = ["P[kW]", "heat", "echo", "mode", "in[W]", "signal"]
MODELS = {
    "Plant": {"public": True, "params": ["peak_kw", "fails_at", "by"], "attrs": PLANT},
    "Street": {"public": True, "params": [], "attrs": []},
    "House": {"public": False, "params": [], "attrs": ["P[kW]"]},
}
FAILURES = {
    "error": lambda: 1 / 0,
    "death": lambda: os._exit(3),
    "interrupt": lambda: os.kill(os.getpid(), signal.SIGINT),
}


def power_kw(peak_kw, seconds):
    """Changes every minute."""
    return peak_kw * (seconds // 60 * 7 % 11) / 10


class Plants(mosaik_api_v3.Simulator):
    def __init__(self):
        super().__init__({"type": "time-based", "models": MODELS})
        self.params = {}

    def init(self, sid, time_resolution, step_size, log=None, linger_s=0, **more):
        self.step_size, self.log, self.linger_s = step_size, log, linger_s
        self.notes = more | {"pid": os.getpid(), "place": os.environ.get("PLACE")}
        if log:
            Path(log).write_text("{}")
        return self.meta

    def create(self, num, model, **params):
        if params.get("peak_kw", 0) < 0:
            raise ValueError("peak_kw is negative")
        eids = [f"{model}_{len(self.params) + i}" for i in range(num)]
        self.params |= dict.fromkeys(eids, params)
        houses = [{"eid": f"House_{i}", "type": "House"} for i in range(3 * (model == "Street"))]
        self.params |= {house["eid"]: {"peak_kw": i + 1} for i, house in enumerate(houses)}
        return [{"eid": eid, "type": model, "children": houses} for eid in eids]

    def step(self, now, inputs, max_advance):
        self.now, self.inputs = now, inputs
        if now == 0:
            self.notes["entities"] = list((yield self.mosaik.get_related_entities())["nodes"])
        for params in self.params.values():
            if params.get("fails_at") == now:
                FAILURES[params["by"]]()
        return now + self.step_size

    def get_data(self, outputs):
        data = {}
        for eid, names in outputs.items():
            power = power_kw(self.params[eid].get("peak_kw", 1), self.now)
            got = [v for values in self.inputs.get(eid, {}).values() for v in values.values()]
            known = {"P[kW]": power, "heat": 1000 * power, "echo": sum(got), "mode": "on"}
            data[eid] = {name: known[name] for name in names}
        return data

    def finalize(self):
        time.sleep(getattr(self, "linger_s", 0))
        if getattr(self, "log", None):
            Path(self.log).write_text(json.dumps(self.notes))


class Alarms(mosaik_api_v3.Simulator):
    """Sends a limit at its first step, and a higher one every six hours."""

    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["limit_kw"]}
        super().__init__({"type": "event-based", "models": {"Alarm": model}})

    def create(self, num, model):
        return [{"eid": "Alarm", "type": model}]

    def step(self, now, inputs, max_advance):
        self.now = now
        return now + 6 * 3600

    def get_data(self, outputs):
        return {"Alarm": {"limit_kw": 100 * self.now / 3600}}


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(Plants())
