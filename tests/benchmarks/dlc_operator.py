"""Direct load control beside a trading portfolio, behind a grid operator, in random studies.

python -m tests.benchmarks.dlc_operator [STUDIES [FIRST_SEED [LOOK_AHEAD_H]]]
"""

import sys
import tempfile

import numpy as np

from mosaik_flex_scenarios import run_study


def random_study(seed):
    rng = np.random.default_rng(seed)
    group = {
        "capacity_mw": rng.choice([0.1, 0.15, 0.2]),
        "min_control_min": 30,
        "max_control_min": 60,
        "rest_min": 30,
        "max_controls": rng.integers(2, 7),
        "payback_fraction": rng.choice([0.6, 0.8, 1.0]),
        "payback_shape": [6, 5, 4, 4, 3, 3, 2, 2, 1, 1, 1, 1],
    }
    heaters = {
        "plugin": "dlc",
        "bus": "Bus 4",
        "load_mw": {"synthetic": "load", "scale": 0.6},
        "contracted_mw": rng.uniform(0.42, 0.52),
        "overload_price_eur_per_mwh": 2000,
        "underload_price_eur_per_mwh": 10,
        "groups": [group],
    }
    trader = {
        "plugin": "load_shift",
        "bus": "Bus 5",
        "baseline_mw": 0.4,
        "power_mw": rng.uniform(0.4, 2.0),
        "energy_limit_up_mwh": rng.uniform(1, 4),
        "energy_limit_down_mwh": 0,
        "max_shift_time_h": 12,
        "horizon_h": 24,
    }
    return {
        "start": f"2024-{rng.integers(1, 13):02}-{rng.integers(1, 25):02}",
        "days": 2,
        "seed": seed,
        "market": {"price_eur_per_mwh": {"synthetic": "prices"}},
        "grid": {
            "network": "cigre_mv",
            "backend": "power-grid-model",
            "load_scale": {"synthetic": "load", "scale": rng.uniform(0.4, 0.6)},
        },
        "operator": {"max_loading_percent": rng.uniform(55, 80), "min_voltage_pu": 0.9},
        "resources": {"heaters": heaters, "trader": trader},
    }


def main(count=27, first=100, look_ahead_h=0):
    changes = {"operator.look_ahead_h": look_ahead_h} if look_ahead_h else {}
    worse = overloaded = 0
    print("seed, loss avoided in EUR, controls, of them unplanned, hours of grid overload")
    for seed in range(first, first + count):
        with tempfile.TemporaryDirectory() as out:
            summary = run_study(random_study(seed), out, changes, report=False)
        own, hours = summary["resources"]["heaters"]["plugin"], summary["key_figures"]["overload_h"]
        avoided, unplanned = own["loss_avoided_eur"], own.get("unplanned_controls")
        print(seed, round(avoided), own["controls"], unplanned, hours, flush=True)
        worse += avoided < 0
        overloaded += avoided < 0 and hours > 0
    print(f"worse than no control: {worse} of {count}, {overloaded} of them on an overloaded grid")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
