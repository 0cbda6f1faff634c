"""The paper's devices and evaluation in plain numpy. It shares no code with the plugin."""

from typing import NamedTuple

import numpy as np

NAMES = ("bess", "chp_hwt", "bess_chp_hwt")
BATTERY_KW = (np.arange(201) - 100) / 100
BATTERY_GAIN = np.where(BATTERY_KW > 0, BATTERY_KW * 0.94, BATTERY_KW / 0.94) / 4
HEAT_KW = np.array([[0, 14 / 15], [1 / 15, 1]])
"""By the mode before and the mode now."""


class Verdict(NamedTuple):
    feasible: np.ndarray
    relaxed: np.ndarray
    false_negatives: float
    false_positives: float
    ranks: np.ndarray
    """Where each choice lay among the truly feasible actions: uniform on 0 to 1 if they were."""


def allowed(name, states, relaxed=False):
    battery = chp = np.ones((len(states), 1), bool)
    if "bess" in name:
        charge = states[:, :1] + BATTERY_GAIN
        battery = (charge >= 0) & (charge <= 1)
    if "chp" in name:
        mode, dwell, tank, min_off, min_on, soc_min, soc_max = states[:, -7:].T
        off = relaxed | (tank >= soc_min)
        on = (relaxed | (tank < soc_max)) & (3 * tank + 0.25 <= 3)
        held = dwell < np.where(mode == 1, min_on, min_off)
        chp = np.column_stack([np.where(held, mode == 0, off), np.where(held, mode == 1, on)])
    return (chp[:, :, None] & battery[:, None, :]).reshape(len(states), -1)


def step(name, states, actions, demand_kw):
    after = np.array(states, float)
    mode, level = np.divmod(actions, 201 if "bess" in name else 1)
    if "bess" in name:
        after[:, 0] += BATTERY_GAIN[level]
    if "chp" in name:
        before = states[:, -7].astype(int)
        r, b = 0.0046 / 4 / 3, 0.01158 / 4
        gain = (HEAT_KW[before, mode] - demand_kw) / 4
        after[:, -5] = (3 * states[:, -5] * (1 - r / 2) + gain - b) / (1 + r / 2) / 3
        after[:, -6] = np.where(mode == before, states[:, -6] + 1, 1)
        after[:, -7] = mode
    return after


def household_demand(path):
    """Heat demand in kW by season (winter, transition, summer), quarter hour and minute."""
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, 1::2].T.reshape(3, 96, 15) / 6


def made_up_demand():
    """A stand-in for the household, of the same shape."""
    hours = np.arange(1440).reshape(96, 15) / 60
    shape = 1 + 0.7 * np.sin(hours * np.pi / 6 - 2) + 0.25 * np.sin(hours * 41)
    return np.array([0.5, 0.25, 0.1])[:, None, None] * shape


def draw_days(name, seasons, days, seed):
    rng = np.random.default_rng(seed)
    season = rng.integers(3, size=days)
    demand = seasons[season[:, None], np.arange(96), rng.integers(15, size=(days, 96))]
    columns = [rng.random(days)] if "bess" in name else []
    if "chp" in name:
        columns += [
            rng.integers(2, size=days),
            rng.integers(97, size=days),
            rng.uniform(0.01, 0.99, days),
            rng.integers(4, size=days),
            rng.integers(4, size=days),
            np.maximum(rng.integers(9, size=days) * 0.05, np.array([0.25, 0.2, 0.15])[season]),
            np.minimum(1 - rng.integers(9, size=days) * 0.05, np.array([0.85, 0.8, 0.75])[season]),
        ]
    return np.column_stack(columns), demand


def replay(name, states, demand, actions, model=None, buffer=0.0):
    """With a model, also count its errors, from its own estimates, while a profile is feasible."""
    rng, rows = np.random.default_rng(0), np.arange(len(states))
    feasible, relaxed = np.ones((2, len(states)), bool)
    estimated, counts, ranks = states, np.zeros(3), []
    for chosen, heat in zip(actions.T, np.broadcast_to(demand, actions.shape).T, strict=True):
        true = allowed(name, states)
        if model:
            rated = model.rate(estimated, buffer=buffer) >= 0.95
            counts += [x[feasible].sum() for x in (true & ~rated, rated & ~true, true | ~true)]
            estimated = model.estimate(estimated, chosen, heat)
        feasible &= true[rows, chosen]
        relaxed &= allowed(name, states, relaxed=True)[rows, chosen]
        below = (true & (np.arange(true.shape[1]) < chosen[:, None])).sum(axis=1)
        ranks.append(((below + rng.random(len(rows))) / true.sum(axis=1).clip(1))[feasible])
        states = step(name, states, chosen, heat)
        if "chp" in name:
            within = (states[:, -5] >= 0) & (states[:, -5] <= 1)
            feasible &= within
            relaxed &= within
    return Verdict(feasible, relaxed, *counts[:2] / max(counts[2], 1), np.concatenate(ranks))


def uniform_profiles(name, states, demand, seed):
    """Uniform choice among the truly feasible actions."""
    rng, actions = np.random.default_rng(seed), []
    for heat in demand.T:
        true = allowed(name, states)
        actions.append((true * rng.random(true.shape)).argmax(axis=1))
        states = step(name, states, actions[-1], heat)
    return np.column_stack(actions)


def least_battery_cost(prices, charge=0.5):
    """The least sum of price x kW for the true battery from each `charge`, by an exact DP.

    In units of 1 / 940,000 kWh, 0.01 kW adds exactly 2,209 to the charge or takes 2,500.
    """
    to_go, charging, moved = np.zeros((3, 940_001))
    for price in prices[::-1]:
        charging[:] = to_go
        # Each power from 0 to 100 hundredths is a sum of some of these.
        for hundredths in (1, 2, 4, 8, 16, 32, 37):
            up, down, cost = 2209 * hundredths, 2500 * hundredths, price * hundredths / 100
            np.add(charging, cost, out=moved)
            np.minimum(charging[:-up], moved[up:], out=charging[:-up])
            np.subtract(to_go, cost, out=moved)
            np.minimum(to_go[down:], moved[:-down], out=to_go[down:])
        np.minimum(to_go, charging, out=to_go)
    return to_go[np.rint(np.multiply(charge, 940_000)).astype(int)]
