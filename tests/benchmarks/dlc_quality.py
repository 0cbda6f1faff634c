"""The default method against HiGHS on random days. Proofs are slow, so a file keeps them.

python -m tests.benchmarks.dlc_quality PROOFS.json [DAYS_OF_EACH_SHAPE]
"""

import itertools
import json
import sys
from pathlib import Path

import numpy as np

from mosaik_flex.dlc import plan
from tests.dlc.problems import KINDS, PEAKS, random_day

FIRST_SEED = 200


def main(path, days):
    bounds = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    for kind, groups in KINDS.items():
        misses = []
        for shape, seed in itertools.product(PEAKS, range(FIRST_SEED, FIRST_SEED + days)):
            params, key = random_day(kind, shape, seed), f"{kind}-{shape}-{seed}"
            if key not in bounds:
                bounds[key] = plan(**params, method="exact", time_limit_s=120).bound_eur
                path.write_text(json.dumps(bounds), encoding="utf-8")
            result, bound = plan(**params), bounds[key]
            whole = bound if len(groups) == 1 else result.loss_without_control_eur - bound
            misses.append(max(result.loss_eur - bound, 0) / whole)
        what = "loss (target: 0.1 %, 1 %)" if len(groups) == 1 else "saving (target: at most 1 %)"
        print(
            f"{kind}, {len(misses)} days: the default misses HiGHS's bound by "
            f"{np.mean(misses):.3%} on average and {max(misses):.3%} at most, of the {what}"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 5)
