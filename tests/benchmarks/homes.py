"""The CPU time of a step of many homes with a car and a battery, beside that of a release.

Run as `python -m tests.benchmarks.homes PYTHON`, with the interpreter of release 831797d.
Each measurement has a process of its own, which runs this file and imports only the product.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
import tomllib
import warnings
from contextlib import ExitStack
from datetime import datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np
import tomli_w

START = datetime.fromisoformat("2024-01-15T12:00:00+01:00")
VILLAGE, MANY = 57, 1000
BUSES = range(3, 3 + 2 * VILLAGE, 2)
"""Those of the loads of `kerber_dorfnetz`."""
WARM_UP_STEPS = 4


def car(days, rng):
    """A SpiceEV scenario: home every evening, and away from the morning on."""
    events = []
    for day in range(days + 1):
        back, off = (
            (START + timedelta(days=day, minutes=15 * rng.randint(*quarters))).isoformat()
            for quarters in ((16, 32), (72, 82))
        )
        stay = {"connected_charging_station": "box", "estimated_time_of_departure": off}
        stay |= {"desired_soc": 0.8, "soc_delta": -rng.uniform(0.05, 0.35)}
        for at, kind, update in ((back, "arrival", stay), (off, "departure", {})):
            times = {"signal_time": at, "start_time": at}
            events.append(times | {"vehicle_id": "car", "event_type": kind, "update": update})
    kind = {"name": "car", "capacity": 60, "charging_curve": [[0, 11], [1, 11]]}
    return {
        "scenario": {"start_time": START.isoformat(), "interval": 15, "n_intervals": 96 * days},
        "components": {
            "vehicle_types": {"car": kind},
            "vehicles": {"car": {"vehicle_type": "car", "soc": 0.8, "desired_soc": 0.8}},
            "charging_stations": {"box": {"max_power": 11, "parent": "GC"}},
            "grid_connectors": {"GC": {"max_power": 30, "cost": {"type": "fixed", "value": 0.3}}},
        },
        "events": {"vehicle_events": events},
    }


def write_study(folder, homes, days):
    """A table for each car and battery, as the release needs. Many homes stand on a larger grid."""
    folder.mkdir()
    rng, resources = random.Random(1), {}
    network, buses = ("kerber_dorfnetz", BUSES) if homes <= VILLAGE else ("cigre_mv", range(1, 15))
    for home in range(homes):
        (folder / f"{home}.json").write_text(json.dumps(car(days, rng)))
        bus = {"bus": buses[home % len(buses)]}
        own = {"plugin": "ev_site", "strategy": "balanced_market", "scenario": f"{home}.json"}
        resources[f"car_{home}"] = own | bus
        resources[f"battery_{home}"] = {"plugin": "surrogate", "model": "bess", "scale": 5} | bus
    load = {"synthetic": "load", "scale": 0.25}
    study = {
        "start": START.isoformat(),
        "days": days,
        "market": {"price_eur_per_mwh": {"synthetic": "prices"}},
        "grid": {"network": network, "backend": "power-grid-model", "load_scale": load},
        "operator": {"min_voltage_pu": 0.9},
        "resources": resources,
    }
    (folder / "study.toml").write_text(tomli_w.dumps(study))
    return folder / "study.toml"


def run(path, way):
    """Print the CPU times from each step of the recorder to its next, or to the end."""
    from mosaik_flex import recorder
    from mosaik_flex.core.simulator import BaseSimulator
    from mosaik_flex_scenarios.runs.building import build
    from mosaik_flex_scenarios.runs.running import record
    from mosaik_flex_scenarios.runs.stage import Stage
    from mosaik_flex_scenarios.study.loading import load_study

    def idle(self, time, inputs, max_advance):
        return time + self.clock.step_size

    def zeros(self, outputs):
        return {eid: dict.fromkeys(names, 0.0) for eid, names in outputs.items()}

    times, recording = [], idle if "empty" in way else recorder.Simulator.step

    def timed(self, tick, inputs, max_advance):
        times.append(time.process_time())
        return recording(self, tick, inputs, max_advance)

    warnings.simplefilter("ignore")
    study = load_study(path).changed({"operator.look_ahead_h": 24} if "ahead" in way else {})
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if "single" in way:
            stack.enter_context(patch.object(Stage, "_can_bundle", lambda *_: False))
        built = stack.enter_context(build(study))
        if "empty" in way:
            stack.enter_context(patch.multiple(BaseSimulator, step=idle, get_data=zeros))
        stack.enter_context(patch.object(recorder.Simulator, "step", timed))
        record(built, folder, progress=False)
        times.append(time.process_time())
    print(json.dumps(np.diff(times[WARM_UP_STEPS:]).tolist()))


def step_seconds(study, way="real", python=sys.executable):
    return json.loads(subprocess.check_output([python, "-P", __file__, "--run", study, way]))


def step_ms(*cases, rounds):
    """The cases take turns, and each step counts with its shortest time: machines drift."""
    turns = [[step_seconds(*case) for case in cases] for _ in range(rounds)]
    return [np.min(runs, axis=0).mean() * 1000 for runs in zip(*turns, strict=True)]


def village(study, release):
    homes = len(tomllib.loads(study.read_text())["resources"]) // 2
    ways = {
        "single": "the same with single connections",
        "empty single": "empty simulators with single connections (at most 1.6)",
        "empty": "empty simulators with bundles",
    }
    cases = [(study, way) for way in ("real", "ahead", *ways)]
    theirs, own, ahead, *others = step_ms((study, "real", release), *cases, rounds=6)
    print(f"{homes} homes: {own:.2f} ms a step, the release {theirs:.2f} ms")
    print(f"  the release over this: {theirs / own:.2f} (at least 3)")
    for name, other in zip(ways.values(), others, strict=True):
        print(f"  over {name}: {own / other:.2f}")
    print(f"  looking ahead 24 h, over this: {ahead / own:.2f} (at most 2)")


def scaling(folder, release):
    few, many, long = (
        write_study(folder / f"{homes}_{days}", homes, days)
        for homes, days in ((MANY // 10, 2), (MANY, 2), (MANY // 10, 20))
    )
    few_ms, many_ms, long_ms, theirs = step_ms(
        [few], [many], [long], (many, "real", release), rounds=3
    )
    print(f"{MANY} homes: {many_ms:.1f} ms a step, the release {theirs:.0f} ms")
    print(f"  the release over this: {theirs / many_ms:.1f} (at least 8)")
    print(f"  ten times the homes: {many_ms / few_ms:.1f} times the time (at most 12)")
    print(f"  ten times the days: {10 * long_ms / few_ms:.1f} times the time (at most 12)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the interpreter of the release")
    parser.add_argument("--study", type=Path, help="a study.toml in place of the made-up village")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Compiling must not count as a step.
        small = write_study(folder / "small", 2, 1)
        step_seconds(small, "ahead")
        step_seconds(small, python=given.python)
        study = given.study or write_study(folder / "village", VILLAGE, 3)
        village(study, given.python)
        scaling(folder, given.python)


if __name__ == "__main__":
    run(*sys.argv[2:]) if sys.argv[1:2] == ["--run"] else main()
