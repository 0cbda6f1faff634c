"""A real mosaik World for tests, with a simulator that feeds inputs and one that logs outputs."""

import json
from collections import defaultdict

import mosaik
import mosaik_api_v3

PLUGINS = ("load_shift", "dlc", "ev_site", "assessor", "surrogate", "market", "grid", "recorder")


class Feeder(mosaik_api_v3.Simulator):
    def __init__(self):
        super().__init__(
            {"models": {"Feed": {"public": True, "params": ["values"], "attrs": ["value"]}}}
        )
        self.feeds = {}

    def init(self, sid, time_resolution=1.0, step_size=900):
        self.step_size = step_size
        return self.meta

    def create(self, num, model, values):
        eid = f"Feed-{len(self.feeds)}"
        self.feeds[eid] = values
        return [{"eid": eid, "type": model}]

    def step(self, time, inputs, max_advance):
        self.index = time // self.step_size
        return time + self.step_size

    def get_data(self, outputs):
        return {eid: {"value": self._value(self.feeds[eid])} for eid in outputs}

    def _value(self, values):
        return values(self.index) if callable(values) else values[self.index]


class Logger(mosaik_api_v3.Simulator):
    def __init__(self):
        model = {"public": True, "params": ["into"], "attrs": [], "any_inputs": True}
        super().__init__({"models": {"Log": model}})
        self.logs = {}

    def init(self, sid, time_resolution=1.0, step_size=900):
        self.step_size = step_size
        return self.meta

    def create(self, num, model, into):
        eid = f"Log-{len(self.logs)}"
        self.logs[eid] = into
        return [{"eid": eid, "type": model}]

    def step(self, time, inputs, max_advance):
        for eid, attributes in inputs.items():
            for name, sources in attributes.items():
                (value,) = sources.values()
                # What could not cross a socket must fail in one process too.
                self.logs[eid][name].append(json.loads(json.dumps(value, allow_nan=False)))
        return time + self.step_size


class Bench:
    """Use as a context manager. All simulators get the same clock."""

    def __init__(self, start_date="2024-06-03T00:00:00Z", step_size=900, config=None, **options):
        self.clock = {"start_date": start_date, "step_size": step_size}
        starters = {name: {"python": f"mosaik_flex.{name}:Simulator"} for name in PLUGINS}
        starters["Feeder"] = {"python": "tests.worlds:Feeder"}
        starters["Logger"] = {"python": "tests.worlds:Logger"}
        self.world = mosaik.World(
            starters | (config or {}), skip_greetings=True, configure_logging=False, **options
        )
        self._feeder = self.world.start("Feeder", step_size=step_size)
        self._logger = self.world.start("Logger", step_size=step_size)

    def __enter__(self):
        self.world.__enter__()
        return self

    def __exit__(self, *error):
        return self.world.__exit__(*error)

    def start(self, plugin, **settings):
        return self.world.start(plugin, **self.clock | settings)

    def feed(self, entity, attribute, values):
        """Send one value a step, from a list or from a function of the step's number."""
        self.world.connect(self._feeder.Feed(values=values), entity, ("value", attribute))

    def watch(self, entity, *attributes):
        """A dict that the run fills with one list for each attribute."""
        log = defaultdict(list)
        self.world.connect(entity, self._logger.Log(into=log), *attributes)
        return log

    def run(self, steps):
        self.world.run(until=steps * self.clock["step_size"], print_progress=False)
