"""How good the EV strategies are beside SpiceEV and a hindsight bound.

python -m tests.benchmarks.ev_site_quality [SPICE_EV_CHECKOUT] [--seeds 6]

Without a checkout of https://github.com/rl-institut/spice_ev, only the recorded cases run.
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
from tests.ev_site.hindsight import GOALS, bound, objective
from tests.shared import read_cases

KINDS = {
    "plain": {},
    "battery": {"battery": True},
    "tight": {"kw_each": 3.2},
    "v2g": {"vehicles": 6, "days": 2, "battery": True, "v2g": True},
}


def recorded_cases():
    print("| Case | Ours | SpiceEV | Bound | Gap closed | Missed: ours | SpiceEV |")
    for case in read_cases(CASES):
        if "objective" in case:
            result = simulate(**arguments_of(case))
            ours = objective(case["check"], result.power_kw, case.get("weights"))
            theirs, best = case["objective"], case["hindsight_bound"]
            closed = f"{(theirs - ours) / (theirs - best):.0%}" if theirs > 1.05 * best else ""
            print(
                f"| {case['name']} | {ours:.2f} | {theirs:.2f} | {best:.2f} "
                f"| {closed} "
                f"| {result.missed_departures} | {case['missed_departures']} |"
            )


def planners(peer, depots, options):
    """SpiceEV is slow, so it runs only where we miss a departure or 5 % of the bound."""
    for strategy, (check, weigh) in GOALS.items():
        near = better = missed = 0
        for scenario in depots:
            result = simulate(scenario, strategy, options)
            weights = weigh(result.connectors["GC1"])
            ours = objective(check, result.power_kw, weights)
            best = bound(scenario, check, weights, v2g=not check.startswith("peak"))
            missed += result.missed_departures
            if ours <= 1.05 * best + 1e-6 and not result.missed_departures:
                near += 1
                continue
            power_kw, theirs_missed = peer.run(scenario, strategy, options)
            is_lower = power_kw is not None and ours <= objective(check, power_kw, weights)
            better += is_lower and result.missed_departures <= theirs_missed
        print(
            f"{strategy}: {near} of {len(depots)} within 5 % of the bound, {better} more "
            f"better than SpiceEV, {missed} departures missed",
            flush=True,
        )


def rules(peer, depots):
    for strategy in ("greedy", "balanced", "distributed"):
        gaps_kw = [
            np.abs(
                simulate(scenario, strategy).power_kw - peer.run(scenario, strategy, {})[0]
            ).max()
            for scenario in depots
        ]
        print(f"{strategy}: at most {max(gaps_kw):.4f} kW from SpiceEV (target: 0.01)", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, nargs="?", help="a checkout of SpiceEV 1.1")
    parser.add_argument("--seeds", type=int, default=6, help="random depots of each kind")
    arguments = parser.parse_args()
    recorded_cases()
    if arguments.checkout is None:
        return
    peer = Peer(arguments.checkout)
    seeds = range(10, 10 + arguments.seeds)
    depots = [depot(seed, **settings) for settings in KINDS.values() for seed in seeds]
    rules(peer, depots)
    with tempfile.TemporaryDirectory() as folder:
        windows = Path(folder, "windows.json")
        windows.write_text(json.dumps(TIME_WINDOWS))
        planners(peer, depots, {"time_windows": str(windows)})


if __name__ == "__main__":
    main()
