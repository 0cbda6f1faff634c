"""Time and memory of the summary and the report of many homes, each with a car and a battery.

The results are made up, with the columns of a study that has a market, a grid and an operator.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from mosaik_flex.base.clock import Clock
from mosaik_flex.recorder.reading import Results
from mosaik_flex.recorder.writing import PartWriter
from mosaik_flex_scenarios import write_report
from mosaik_flex_scenarios.grid_topology import lay_out
from mosaik_flex_scenarios.runs import folder as files
from mosaik_flex_scenarios.runs.figures import summarise
from mosaik_flex_scenarios.runs.resources import COMMON
from mosaik_flex_scenarios.runs.running import part_steps
from tests.benchmarks.measure import apart, own_peak_mb

KINDS = {
    "cars": ("ev_site", "Site", ("vehicle_soc", "battery_soc", "missed_departures")),
    "batteries": ("surrogate", "Building", ("charge", "tank")),
}
FEEDER_HOMES = 25
# The mean, and how far values swing around it. All others are powers of a home.
LEVELS = {"Vm[pu]": (0.97, 0.04), "loading[%]": (45, 45), "price[EUR/MWh]": (80, 60)}


def make_grid(homes):
    parents = {n: n - 1 if (n - 1) % FEEDER_HOMES else 0 for n in range(1, homes + 1)}
    spots = lay_out(dict.fromkeys(range(homes + 1)), parents.items(), [0])
    line = {"kind": "line", "rating_mva": 0.2}
    return {
        "buses": [
            {"id": f"grid.Bus-{n}", "name": f"bus {n}", "x": x, "y": y}
            for n, (x, y) in spots.items()
        ],
        "branches": [
            line
            | {"id": f"grid.Line-{n}", "name": f"line {n}"}
            | {"from": f"grid.Bus-{parent}", "to": f"grid.Bus-{n}"}
            for n, parent in parents.items()
        ],
        **{"max_loading_percent": 100, "min_voltage_pu": 0.9, "max_voltage_pu": 1.1},
        **{"placements": {}, "limits": {}},
    }


def make_layout(homes):
    """The layout, and the names of the columns."""
    grid, resources = make_grid(homes), {}
    columns = ["market.Participant-0.price[EUR/MWh]"]
    columns += [f"{bus['id']}.{name}" for bus in grid["buses"] for name in ("Vm[pu]", "P[MW]")]
    columns += [f"{branch['id']}.loading[%]" for branch in grid["branches"]]
    for kind, (plugin, model, states) in KINDS.items():
        for home in range(homes):
            name, entity = f"{kind}[{home}]", f"{plugin}.{model}-{home}"
            participant = f"market.Participant-{len(resources)}"
            grid["limits"][name] = limit = f"operator.Resource-{len(resources)}"
            grid["placements"][name] = f"grid.Bus-{home + 1}"
            resources[name] = {
                **{"plugin": plugin, "population": kind, "entities": [entity], "children": []},
                **{"participants": [participant], "clients": [], "placements": [name]},
            }
            columns += [f"{entity}.{each}" for each in (*COMMON, *states)]
            columns += [f"{limit}.{each}[MW]" for each in ("P_limit", "P_floor", "curtailed")]
            columns.append(f"{participant}.award[MW]")
    about = {"title": "Homes", "label": "base", "seed": 0, "synthetic": [], "variants": []}
    return about | {"resources": resources, "grid": grid}, sorted(columns)


def store(folder, homes, days):
    layout, columns = make_layout(homes)
    files.write(folder, files.LAYOUT, layout)
    files.write_study(folder, {"timezone": "Europe/Berlin"})
    steps, rng = 96 * days, np.random.default_rng(0)
    clock = Clock.of("2025-01-01", timezone="Europe/Berlin")
    writer = PartWriter(folder, clock, steps, part_steps(len(columns)))
    writer.set_columns(columns)
    mean, swing = np.array([LEVELS.get(name.split(".")[2], (0, 0.005)) for name in columns]).T
    swing *= rng.random(len(columns))
    for step in range(steps):
        shape = np.sin(step * np.pi / 48) + rng.random(len(columns)) - 0.5
        writer.append((mean + swing * shape).tolist())


def read_plainly(folder):
    for path in sorted(folder.glob("results/*.parquet")):
        pq.ParquetFile(path).read(use_threads=False)


def sum_up(folder):
    summary = summarise(Results(folder), files.read(folder, files.LAYOUT), {})
    files.write(folder, files.SUMMARY, summary)


def measured(work, *arguments):
    begun = time.process_time()
    work(*arguments)
    return time.process_time() - begun, own_peak_mb()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=1000)
    parser.add_argument("--days", type=int, default=10, help="365 need 8 GB of disk")
    parser.add_argument("--keep", type=Path, help="a new folder in which the results stay")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.keep or Path(scratch)
        _, peak_mb = apart(measured, store, folder, args.homes, args.days)
        print(f"Recording {2 * args.homes:,} resources for {args.days} days: {peak_mb:.0f} MB")
        plain_s, _ = apart(measured, read_plainly, folder)
        for name, work in (("Summary", sum_up), ("Report", write_report)):
            seconds, peak_mb = apart(measured, work, folder)
            print(
                f"{name}: {peak_mb:.0f} MB, {seconds:.0f} s of CPU, "
                f"{seconds / plain_s:.2f} times pyarrow's reading of all parts"
            )
        print(f"Page: {(folder / files.REPORT).stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
