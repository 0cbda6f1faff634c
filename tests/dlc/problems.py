"""Seeded problems: whole days like the paper's, and small ones for brute force."""

import numpy as np

HEATERS = {
    "capacity_mw": 1.2,
    "min_control_min": 30,
    "max_control_min": 60,
    "rest_min": 10,
    "max_controls": 12,
    "payback_fraction": 0.6,
    "payback_shape": list(range(24, 0, -1)),
}
BOILERS = {
    "capacity_mw": 0.6,
    "min_control_min": 15,
    "max_control_min": 45,
    "rest_min": {"15": 5, "20": 10, "25": 10, "30": 15, "35": 15, "40": 20, "45": 20},
    "max_controls": 4,
    "control_cost_eur": 300,
    "payback_fraction": 0.9,
    "payback_shape": [4, 4, 3, 3, 2, 2, 1, 1],
}
KINDS = {
    "no_payback": [HEATERS | {"payback_fraction": 0}],
    "payback": [HEATERS],
    "few_controls": [HEATERS | {"max_controls": 3}],
    "growing_rest": [BOILERS],
    "two_groups": [HEATERS | {"max_controls": 4}, BOILERS],
}
PEAKS = {"low": (1.6, 2.0), "middle": (2.1, 2.6), "high": (2.8, 3.3), "spiky": None}


def random_day(kind, shape, seed, days=1):
    """Parameters for days with a morning and an evening peak, or with overloads anywhere."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind), list(PEAKS).index(shape)])
    return {
        "overload_mw": [mw for _ in range(days) for mw in _overload_mw(rng, PEAKS[shape])],
        "overload_price_eur_per_mwh": 99000,
        "underload_price_eur_per_mwh": 900,
        "time_point_min": 5,
        "settlement_min": 60,
        "groups": KINDS[kind],
    }


def _overload_mw(rng, peaks):
    hours = np.arange(21)
    if peaks is None:
        load = rng.uniform(-1.1, 0.8, len(hours))
    else:
        morning = peaks[0] * np.exp(-(((hours - rng.uniform(7, 9)) / 2.2) ** 2))
        evening = peaks[1] * np.exp(-(((hours - rng.uniform(16, 18)) / 2.6) ** 2))
        load = morning + evening + rng.normal(-1.5, 0.08, len(hours))
    return [*load.round(2).tolist(), -1.0, -1.2, -1.4]


def small_problem(seed, groups=1, payback=True):
    """A few periods with every feature at random: few enough plans to try them all."""
    rng = np.random.default_rng(seed)
    point_min = float(rng.choice([2.5, 10, 15]))
    per_period = int(rng.integers(1, 5))
    periods = (12 if groups == 1 else 8) // per_period
    params = {
        "overload_mw": rng.uniform(-0.6, 1.2, periods).round(2).tolist(),
        "overload_price_eur_per_mwh": rng.integers(50, 400, periods).tolist(),
        "underload_price_eur_per_mwh": rng.integers(0, 60, periods).tolist(),
        "time_point_min": point_min,
        "settlement_min": point_min * per_period,
        "groups": [small_group(rng, point_min, payback) for _ in range(groups)],
    }
    if rng.random() < 0.3:
        params["count_period_h"] = 6 * point_min / 60
    return params


def small_group(rng, point_min, payback=True):
    shortest = int(rng.integers(1, 3))
    lengths = [n * point_min for n in range(shortest, shortest + int(rng.integers(1, 4)))]

    def one_or_table(draw):
        return draw() if rng.random() < 0.5 else {str(minutes): draw() for minutes in lengths}

    def shape():
        return rng.integers(1, 5, rng.integers(1, 4)).tolist()

    group = {
        "capacity_mw": round(rng.uniform(0.3, 1.5), 2),
        "min_control_min": lengths[0],
        "max_control_min": lengths[-1],
        "rest_min": one_or_table(lambda: int(rng.integers(0, 3)) * point_min),
        "max_controls": [None, 1, 2, 3][rng.integers(4)],
        "control_cost_eur": float(rng.choice([0, 2])),
    }
    if payback and rng.random() < 0.8:
        group["payback_fraction"] = one_or_table(lambda: round(rng.uniform(0.2, 1.1), 2))
        group["payback_shape"] = one_or_table(shape)
    if payback and rng.random() < 0.3:
        group["precharge_fraction"] = round(rng.uniform(0.1, 0.5), 2)
        group["precharge_shape"] = shape()
    return group
