"""A controller within random envelopes: the default method against HiGHS, and its time.

python -m tests.benchmarks.dlc_envelope [DAYS_OF_EACH_KIND]
"""

import sys
import time

import numpy as np

from mosaik_flex.dlc import Simulator
from tests.dlc.problems import PEAKS, random_day

FIRST_SEED = 6000


def day_within_an_envelope(kind, seed):
    """Three windows of one to three hours leave little room for payback, or ask for a control."""
    rng = np.random.default_rng(seed)
    params = random_day(kind, list(PEAKS)[seed % len(PEAKS)], seed)
    room = np.full(96, 100.0)
    for first, steps in zip(rng.integers(20, 76, 3), rng.integers(4, 13, 3), strict=True):
        room[first : first + steps] = rng.uniform(0, 0.4)
    room[rng.integers(20, 76)] = -0.3
    limit = np.repeat(params["overload_mw"], 4) + room
    return params | {"limit_mw": limit.tolist(), "replan_h": 24}


def run(params):
    simulator, begun = Simulator(), time.process_time()
    simulator.init("dlc")
    simulator.create(1, "Controller", **params)
    for step in range(96):
        simulator.step(step * 900, {}, 96 * 900)
    return simulator.summary()["Controller-0"], time.process_time() - begun


def main(days=8):
    run(day_within_an_envelope("two_groups", 0))
    print("kind, days, met by HiGHS, met by the default, mean and largest miss, time over no limit")
    for kind in ("payback", "few_controls", "growing_rest", "two_groups"):
        misses, met, seconds = [], np.zeros(2, int), np.zeros(2)
        for seed in range(FIRST_SEED, FIRST_SEED + days):
            params = day_within_an_envelope(kind, seed)
            exact, _ = run(params | {"method": "exact", "time_limit_s": 3})
            own, own_s = run(params)
            seconds += own_s, run(params | {"limit_mw": None})[1]
            met += exact["above_limit_mwh"] == 0, own["above_limit_mwh"] == 0
            if exact["above_limit_mwh"] == own["above_limit_mwh"] == 0:
                misses.append(own["loss_eur"] / exact["loss_eur"] - 1)
        shown = f"{np.mean(misses):.2%}, {max(misses):.2%}, {seconds[0] / seconds[1]:.1f}"
        print(f"{kind}, {days}, {met[0]}, {met[1]}, {shown}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
