"""How a run is judged, and a linear programme that bounds it with hindsight."""

import math
from datetime import datetime

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from mosaik_flex.ev_site import simulate

GOALS = {
    "balanced_market": ("energy_cost", lambda site: site.price_eur_per_kwh),
    "peak_shaving": ("peak", lambda site: None),
    "peak_load_window": ("peak_in_windows", lambda site: site.peak_load_window),
    "flex_window": ("energy_outside_windows", lambda site: ~site.window),
}


def goal_of(result):
    """What the strategy of a run with one connector tries to lower."""
    check, weigh = GOALS[result.strategy]
    weights = weigh(result.connectors["GC1"])
    return objective(check, result.power_kw, weights, result.step_s / 3600)


def objective(check, power_kw, weights, step_h=0.25):
    weights = np.ones(len(power_kw)) if weights is None else np.asarray(weights, dtype=float)
    if check in ("energy_cost", "energy_outside_windows"):
        return float(weights @ np.clip(power_kw, 0, None) * step_h)
    if check == "schedule_deviation":
        return float(np.abs(power_kw - weights).sum() * step_h)
    return float(np.max(power_kw, where=weights == 1, initial=0))


def bound(scenario, check, weights, v2g=True):
    """The best objective that serves every departure of a depot, or None if none does.

    It ignores the taper of the charging curves, so no strategy can beat it.
    """
    site = simulate(scenario, "greedy", {"ALLOW_NEGATIVE_SOC": True}).connectors["GC1"]
    steps, stores = len(site.power_kw), list(_stores(scenario, v2g))
    base_kw = site.fixed_load_kw - site.generation_kw
    one = sparse.eye(steps)
    # For each store: charge, discharge, energy. Then the kW drawn, and the peak.
    blocks = [
        sparse.hstack([-0.25 * 0.95 * one, 0.25 / 0.95 * one, one - sparse.eye(steps, k=-1)])
    ] * len(stores)
    balance = sparse.hstack([sparse.block_diag(blocks), np.zeros((steps * len(stores), steps + 1))])
    weights = np.ones(steps) if weights is None else np.asarray(weights, dtype=float)
    drawn = sparse.hstack([one, -one, 0 * one] * len(stores) + [-one, np.zeros((steps, 1))])
    nothing = sparse.csr_matrix((steps, 3 * steps * len(stores)))
    peak = sparse.hstack([nothing, sparse.diags(weights), -np.ones((steps, 1))])
    costs = np.zeros(balance.shape[1])
    limits = np.append(-base_kw, np.zeros(steps))
    if check.startswith("peak"):
        costs[-1] = 1
    elif check == "schedule_deviation":
        # The kW drawn stand for the deviation here, which lies above it with either sign.
        peak = sparse.hstack([-one, one, 0 * one] * len(stores) + [-one, np.zeros((steps, 1))])
        limits = np.append(weights - base_kw, base_kw - weights)
        costs[-1 - steps : -1] = 0.25
    else:
        costs[-1 - steps : -1] = weights * 0.25
    top_kw = np.full(steps, np.inf) if check == "schedule_deviation" else site.max_kw
    ranges = [store[1] for store in stores]
    ranges += [np.column_stack([np.zeros(steps), top_kw]), [[0, np.inf]]]
    solved = linprog(
        costs,
        A_ub=sparse.vstack([drawn, peak]),
        b_ub=limits,
        A_eq=balance,
        b_eq=np.concatenate([store[0] for store in stores]),
        bounds=np.vstack(ranges),
    )
    return solved.fun if solved.success else None


def _stores(scenario, v2g):
    """For each vehicle and battery: the kWh added from outside, and its variables' ranges."""
    parts, steps = scenario["components"], scenario["scenario"]["n_intervals"]
    start = datetime.fromisoformat(scenario["scenario"]["start_time"])
    for name, store in (parts["vehicles"] | parts.get("batteries", {})).items():
        kind = parts["vehicle_types"].get(store.get("vehicle_type"), store)
        capacity, top_kw = kind["capacity"], max(kw for _, kw in kind["charging_curve"])
        added = np.zeros(steps)
        added[0] = store.get("soc", 0) * capacity
        charge, discharge, energy = ranges = np.zeros((3, steps, 2))
        energy[:, 1] = capacity
        plugged = np.full(steps, kind is store)
        for event in scenario["events"]["vehicle_events"]:
            if event["vehicle_id"] == name:
                seconds = (datetime.fromisoformat(event["start_time"]) - start).total_seconds()
                step = math.ceil(seconds / 900)
                plugged[step:] = event["event_type"] == "arrival"
                added[step : step + 1] += event["update"].get("soc_delta", 0) * capacity
                if event["event_type"] == "departure" and step < steps:
                    energy[step - 1, 0] = store["desired_soc"] * capacity
        charge[:, 1] = plugged * top_kw
        discharge[:, 1] = charge[:, 1] * (1 if kind is store else 0.5 * (v2g and kind["v2g"]))
        yield added, ranges.reshape(-1, 2)
