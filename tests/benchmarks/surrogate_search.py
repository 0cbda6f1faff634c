"""The search of 100 `bess` buildings, beside release 831797d.

python -m tests.benchmarks.surrogate_search RELEASE_PYTHON
"""

import json
import pkgutil
import subprocess
import sys
import time

import numpy as np

from tests.surrogate.driving import Run

BUILDINGS, STEPS = 100, 192
PRICES = 80 + 50 * np.sin(np.arange(STEPS) / 7) + np.random.default_rng(0).normal(0, 9, STEPS)
CASES = {"the same prices": 0.0, "each its own prices": 0.1}


def measure(path):
    """By case: the seconds spent in that method and on the whole run, and the saving."""
    place, _, name = path.rpartition(".")
    owner = pkgutil.resolve_name(f"mosaik_flex.surrogate.{place}")
    plan, spent = getattr(owner, name), []

    def timed(*arguments):
        begun = time.perf_counter()
        plan(*arguments)
        spent.append(time.perf_counter() - begun)

    def once(shift):
        prices = PRICES + shift * np.arange(BUILDINGS)[:, None]
        homes = [{"price_eur_per_mwh": p, "state": [i / BUILDINGS]} for i, p in enumerate(prices)]
        run = Run(STEPS, *homes)
        spent.clear()
        begun = time.perf_counter()
        power = run.go()["P[MW]"]
        return sum(spent), time.perf_counter() - begun, -np.sum(power * prices.T) / 4

    setattr(owner, name, timed)
    Run(2, {}).go()
    return {case: min(once(shift) for _ in range(3)) for case, shift in CASES.items()}


def main(release):
    command = [release, "-m", "tests.benchmarks.surrogate_search", "--measure"]
    theirs = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    print("Target: a search 10 times as fast, and no loss of saving")
    for case, ours in measure("plans:Plans.renew").items():
        search, whole, saving = np.divide(theirs[case], ours)
        print(
            f"{case}: search {search:.1f} and whole run {whole:.1f} times as fast, "
            f"{1 / saving:.1%} of the release's saving"
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    if sys.argv[1] == "--measure":
        print(json.dumps(measure("fleet:Fleet._replan")))
    else:
        main(sys.argv[1])
