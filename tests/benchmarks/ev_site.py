"""The speed of the EV site beside SpiceEV.

python -m tests.benchmarks.ev_site SPICE_EV_CHECKOUT [--all]

Both sides are timed from the scenario's path to the result. Without --all, each look-ahead
strategy runs on the depot with a battery only, as SpiceEV needs minutes for all of them.
"""

import argparse
import statistics
import time
from collections import defaultdict
from pathlib import Path

from mosaik_flex.ev_site import simulate
from mosaik_flex.series.tables import columns
from tests.benchmarks.ev_site_peer import Peer
from tests.benchmarks.measure import best_seconds
from tests.ev_site.cases import CASES, arguments_of
from tests.shared import read_cases

LOOK_AHEAD = ("balanced_market", "schedule", "peak_shaving", "peak_load_window", "flex_window")


def simulate_anew(arguments):
    # SpiceEV reads its tables in every run, so the reader may not remember them.
    columns._load.cache_clear()
    simulate(**arguments)


def speedup(peer, case):
    arguments = arguments_of(case)
    theirs = []
    while len(theirs) < 3 and sum(theirs) < 2:
        begun = time.perf_counter()
        peer.run(*arguments.values())
        theirs.append(time.perf_counter() - begun)
    ours = best_seconds(lambda: simulate_anew(arguments), repeats=15)
    ratio = min(theirs) / ours
    print(f"{case['name']:42}{ours * 1e3:7.1f} ms  SpiceEV {min(theirs):6.2f} s {ratio:7.0f} x")
    return ratio


def beside_peer(peer, everything):
    cases = read_cases(CASES)
    ratios = defaultdict(list)
    for case in cases:
        is_chosen = everything or case["strategy"] == "schedule" or "battery" in case["name"]
        if case["strategy"] in LOOK_AHEAD and is_chosen and "peer_aborted" not in case:
            ratios[case["strategy"]].append(speedup(peer, case))
    mean = statistics.geometric_mean(map(statistics.geometric_mean, ratios.values()))
    print(f"look-ahead, geometric mean over the strategies: {mean:.0f} x (target: at least 100)")
    print(f"look-ahead, lowest case: {min(map(min, ratios.values())):.0f} x (target: at least 20)")
    lowest = min(speedup(peer, case) for case in cases if case["name"].startswith("depot_100"))
    print(f"greedy and balanced on depot_100, lowest: {lowest:.0f} x (target: at least 30)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="a checkout of SpiceEV 1.1")
    parser.add_argument("--all", action="store_true", help="time every look-ahead case")
    arguments = parser.parse_args()
    beside_peer(Peer(arguments.checkout), arguments.all)


if __name__ == "__main__":
    main()
