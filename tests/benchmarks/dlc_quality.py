"""The default method on random days: against HiGHS's bounds, and against a much wider search.

Proofs take minutes, so a file keeps them.

python -m tests.benchmarks.dlc_quality PROOFS.json [DAYS_OF_EACH_SHAPE]
"""

import itertools
import json
import sys
from pathlib import Path

import numpy as np

from mosaik_flex.dlc import plan
from tests.dlc.problems import KINDS, PEAKS, random_day

# The search was tuned on lower seeds.
FIRST_SEED = 5000


def miss(params, best_eur):
    """As a share of the loss with one group, and of the saving with two."""
    result = plan(**params)
    whole = best_eur if len(params["groups"]) == 1 else result.loss_without_control_eur - best_eur
    return max(result.loss_eur - best_eur, 0) / whole


def show(kind, misses, rival):
    what = "loss (targets: 0.1 %, 1 %)" if len(KINDS[kind]) == 1 else "saving (target: 1 % at most)"
    print(
        f"{kind}, {len(misses)} days: the default misses {rival} by {np.mean(misses):.3%} "
        f"on average and {max(misses):.3%} at most, of the {what}",
        flush=True,
    )


def against_highs(path, days):
    proofs = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    for kind in KINDS:
        misses, proven = [], 0
        for shape, seed in itertools.product(PEAKS, range(FIRST_SEED, FIRST_SEED + days)):
            params, key = random_day(kind, shape, seed), f"{kind}-{shape}-{seed}"
            if key not in proofs:
                exact = plan(**params, method="exact", time_limit_s=90)
                proofs[key] = exact.bound_eur, exact.gap
                path.write_text(json.dumps(proofs), encoding="utf-8")
            misses.append(miss(params, proofs[key][0]))
            proven += proofs[key][1] == 0
        show(kind, misses, f"HiGHS's bound ({proven} proven)")


def against_a_wider_search():
    """Days with many overloads are the hard ones, and too slow to prove in such numbers."""
    for kind, count in (("payback", 500), ("two_groups", 60)):
        days = [random_day(kind, "spiky", FIRST_SEED + i) for i in range(count)]
        misses = [miss(day, plan(**day, beam_width=1024).loss_eur) for day in days]
        show(kind, misses, "a search of width 1024, with many overloads,")


if __name__ == "__main__":
    against_highs(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 3)
    against_a_wider_search()
