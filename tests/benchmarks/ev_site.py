"""The speed of the EV site beside SpiceEV, and how time and memory grow.

python -m tests.benchmarks.ev_site SPICE_EV_CHECKOUT [--all]

Both sides are timed from the scenario's path to the result. Without --all, each look-ahead
strategy runs on the depot with a battery only, as SpiceEV needs minutes for all of them.
"""

import argparse
import json
import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from mosaik_flex.ev_site import simulate
from tests.benchmarks.ev_site_peer import Peer
from tests.benchmarks.measure import best_seconds, peak_mb
from tests.ev_site.cases import CASES, arguments_of
from tests.ev_site.depots import depot
from tests.shared import SHARED

LOOK_AHEAD = ("balanced_market", "schedule", "peak_shaving", "peak_load_window", "flex_window")


def speedup(peer, case):
    arguments = arguments_of(case)
    theirs = []
    while len(theirs) < 3 and sum(theirs) < 2:
        begun = time.perf_counter()
        peer.run(*arguments.values())
        theirs.append(time.perf_counter() - begun)
    ours = best_seconds(lambda: simulate(**arguments), repeats=15)
    ratio = min(theirs) / ours
    print(f"{case['name']:42}{ours * 1e3:7.1f} ms  SpiceEV {min(theirs):6.2f} s {ratio:7.0f} x")
    return ratio


def beside_peer(peer, everything):
    cases = json.loads((SHARED / CASES).read_text(encoding="utf-8"))
    ratios = defaultdict(list)
    for case in cases:
        is_chosen = everything or case["strategy"] == "schedule" or "battery" in case["name"]
        if case["strategy"] in LOOK_AHEAD and is_chosen and "peer_aborted" not in case:
            ratios[case["strategy"]].append(speedup(peer, case))
    mean = statistics.geometric_mean(map(statistics.geometric_mean, ratios.values()))
    print(f"look-ahead, geometric mean over the strategies: {mean:.0f} x (target: at least 100)")
    print(f"look-ahead, lowest: {min(map(min, ratios.values())):.0f} x (target: at least 20)")
    lowest = min(speedup(peer, case) for case in cases if case["name"].startswith("depot_100"))
    print(f"greedy and balanced on depot_100, lowest: {lowest:.0f} x (target: at least 30)")


def growth():
    for strategy in ("balanced", "balanced_market"):
        times = []
        for vehicles, days in ((50, 10), (500, 10), (50, 100)):
            scenario = depot(0, vehicles, days, battery=True)
            times.append(best_seconds(lambda s=scenario, n=strategy: simulate(s, n), repeats=3))
        print(
            f"{strategy}: 10 x the vehicles take {times[1] / times[0]:.1f} x the time, "
            f"10 x the days {times[2] / times[0]:.1f} x (target: at most about 12)"
        )


def write_year(path):
    with path.open("w", encoding="utf-8") as file:
        json.dump(depot(0, vehicles=1000, days=365, battery=True), file)


def run_year(path):
    begun = time.perf_counter()
    result = simulate(path, "balanced_market")
    seconds = time.perf_counter() - begun
    print(f"{result.departures:,} departures, {result.missed_departures} missed, {seconds:.0f} s")


def memory():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "year.json")
        write_year(path)
        print(f"1,000 vehicles for a year: {peak_mb(run_year, path):.0f} MB (target: at most 1000)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="a checkout of SpiceEV 1.1")
    parser.add_argument("--all", action="store_true", help="time every look-ahead case")
    arguments = parser.parse_args()
    beside_peer(Peer(arguments.checkout), arguments.all)
    growth()
    memory()


if __name__ == "__main__":
    main()
