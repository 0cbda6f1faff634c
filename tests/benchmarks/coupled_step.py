"""The time of a coupled step, beside that of its single connections between empty simulators."""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

from mosaik_flex import recorder
from mosaik_flex.core.simulator import BaseSimulator
from mosaik_flex_scenarios.runs.building import build
from mosaik_flex_scenarios.runs.running import record
from mosaik_flex_scenarios.runs.stage import Stage
from mosaik_flex_scenarios.study.loading import load_study

WARM_UP_STEPS = 48
REPEATS = 3


def step_ms(source, *, empty=False):
    """The mean time from one step of the recorder to its next, once all kernels are loaded."""
    times = []

    def idle(self, time, inputs, max_advance):
        return time + self.clock.step_size

    def zeros(self, outputs):
        return {eid: dict.fromkeys(names, 0.0) for eid, names in outputs.items()}

    recording = idle if empty else recorder.Simulator.step

    def timed(self, tick, inputs, max_advance):
        times.append(time.perf_counter())
        return recording(self, tick, inputs, max_advance)

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if empty:
            stack.enter_context(patch.object(Stage, "_can_bundle", lambda *_: False))
        built = stack.enter_context(build(source))
        if empty:
            stack.enter_context(patch.multiple(BaseSimulator, step=idle, get_data=zeros))
        stack.enter_context(patch.object(recorder.Simulator, "step", timed))
        record(built, folder, progress=False)
    times = times[WARM_UP_STEPS:]
    return (times[-1] - times[0]) / (len(times) - 1) * 1000


def best_ms(*measurements):
    """They take turns, so that a slow spell of the machine hits them alike."""
    rounds = [[measure() for measure in measurements] for _ in range(REPEATS)]
    return map(min, zip(*rounds, strict=True))


def show(name, real, empty):
    print(f"{name}: {real:.2f} ms a step, empty {empty:.2f} ms: {real / empty:.2f}x (at most 3)")


def small_portfolios(count):
    portfolio = {
        "plugin": "load_shift",
        "bus": "Bus 5",
        "count": count,
        "power_mw": 0.004,
        "energy_limit_up_mwh": 0.008,
        "energy_limit_down_mwh": 0.008,
        "energy_resolution_mwh": 0.001,
        "max_shift_time_h": 2,
    }
    demo = load_study("demo").changed({"grid.backend": "power-grid-model", "days": 2})
    return load_study(demo.table | {"resources": {"small": portfolio}})


def main():
    slow = load_study("demo").changed({"grid.backend": "pandapower", "days": 2})
    fast = slow.changed({"grid.backend": "power-grid-model", "days": 14})
    real, empty, pandapower = best_ms(
        lambda: step_ms(fast), lambda: step_ms(fast, empty=True), lambda: step_ms(slow)
    )
    show("demo", real, empty)
    print(f"demo on pandapower: {pandapower:.1f} ms a step: {pandapower / real:.1f}x (at least 10)")
    many = small_portfolios(1000)
    show("1,000 portfolios", *best_ms(lambda: step_ms(many), lambda: step_ms(many, empty=True)))


if __name__ == "__main__":
    main()
