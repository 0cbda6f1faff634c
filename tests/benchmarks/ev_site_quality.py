"""How good the EV strategies are beside SpiceEV and a hindsight bound.

python -m tests.benchmarks.ev_site_quality [SPICE_EV_CHECKOUT] [--seeds 2]
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np

from mosaik_flex.ev_site import simulate
from tests.benchmarks.ev_site_peer import Peer
from tests.ev_site.cases import CASES, arguments_of
from tests.ev_site.depots import TIME_WINDOWS, depot
from tests.ev_site.hindsight import bound, objective
from tests.shared import SHARED

KINDS = {
    "plain": {},
    "battery": {"battery": True},
    "tight": {"kw_each": 3.2},
    "v2g": {"vehicles": 6, "days": 2, "battery": True, "v2g": True},
}
GOALS = {
    "balanced_market": ("energy_cost", lambda site: site.price_eur_per_kwh),
    "peak_shaving": ("peak", lambda site: None),
    "peak_load_window": ("peak_in_windows", lambda site: site.peak_load_window),
    "flex_window": ("energy_outside_windows", lambda site: ~site.window),
}


def recorded_cases():
    print("| case | ours | SpiceEV | bound | missed: ours | SpiceEV |\n|---|---|---|---|---|---|")
    for case in json.loads((SHARED / CASES).read_text(encoding="utf-8")):
        if "objective" in case:
            result = simulate(**arguments_of(case))
            ours = objective(case["check"], result.power_kw, case.get("weights"))
            print(
                f"| {case['name']} | {ours:.2f} | {case['objective']:.2f} "
                f"| {case['hindsight_bound']:.2f} | {result.missed_departures} "
                f"| {case['missed_departures']} |"
            )


def random_depots(peer, seeds, options):
    print("\nRandom depots: objective (missed departures), as means over the seeds")
    for kind, settings in KINDS.items():
        for strategy, (check, weigh) in GOALS.items():
            rows = []
            for seed in range(seeds):
                scenario = depot(seed, **settings)
                ours = simulate(scenario, strategy, options)
                weights = weigh(ours.connectors["GC1"])
                best = bound(scenario, check, weights, v2g=not check.startswith("peak"))
                if best is None:
                    continue
                row = [objective(check, ours.power_kw, weights), ours.missed_departures, best]
                power_kw, missed = peer.run(scenario, strategy, options) if peer else (None, np.nan)
                theirs = np.nan if power_kw is None else objective(check, power_kw, weights)
                rows.append([*row, theirs, missed])
            line = "ours {:7.2f} ({:.1f})  bound {:7.2f}  SpiceEV {:7.2f} ({:.1f})"
            print(f"{kind:8}{strategy:18}", line.format(*np.mean(rows, axis=0)), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, nargs="?", help="a checkout of SpiceEV 1.1")
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    recorded_cases()
    with tempfile.TemporaryDirectory() as folder:
        windows = Path(folder, "windows.json")
        windows.write_text(json.dumps(TIME_WINDOWS))
        peer = arguments.checkout and Peer(arguments.checkout)
        random_depots(peer, arguments.seeds, {"time_windows": str(windows)})


if __name__ == "__main__":
    main()
