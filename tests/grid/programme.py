"""The operator's problem as one linear programme on HiGHS: the slow twin of its kernels."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from mosaik_flex.core.offers import Offers, Parts

STEP_H = 0.25


def cost_eur(offers, power, step_h=STEP_H):
    """Of one power for each part and step."""
    parts = offers.parts
    price = offers.price_eur_per_mwh[parts.entity]
    paid = price * power + parts.wear_eur_per_mwh[:, None] * np.abs(power)
    return step_h * paid.sum() - parts.value_eur_per_mwh @ energy_mwh(parts, power, step_h)[:, -1]


def energy_mwh(parts, power, step_h=STEP_H):
    efficiency = parts.efficiency[:, None]
    return step_h * np.where(power > 0, power * efficiency, power / efficiency).cumsum(axis=1)


def best_power(offers, weights, capacity, step_h=STEP_H):
    """The cheapest powers with `weights @ flexible <= capacity`, or None if there are none."""
    parts = offers.parts
    count, steps = parts.min_mw.shape
    efficiency, value, wear = (
        np.repeat(each, steps)
        for each in (parts.efficiency, parts.value_eur_per_mwh, parts.wear_eur_per_mwh)
    )
    price = offers.price_eur_per_mwh[parts.entity].ravel()
    costs = [price + wear - value * efficiency, -price + wear + value / efficiency, 0 * price]
    change = sparse.kron(sparse.eye(count), sparse.eye(steps) - sparse.eye(steps, k=-1))
    balance = [sparse.diags(step_h * efficiency), sparse.diags(-step_h / efficiency), -change]
    load = sparse.kron(weights[:, parts.entity], sparse.eye(steps))
    low, high = parts.min_mw.ravel(), parts.max_mw.ravel()
    lower = [low.clip(min=0), (-high).clip(min=0), parts.min_mwh.ravel()]
    upper = [high.clip(min=0), (-low).clip(min=0), parts.max_mwh.ravel()]
    solved = linprog(
        np.concatenate(costs),
        *(sparse.hstack([load, -load, 0 * load]), capacity.ravel()),
        *(sparse.hstack(balance), np.zeros(count * steps)),
        bounds=np.column_stack([np.concatenate(lower), np.concatenate(upper)]),
    )
    if solved.status != 0:
        return None
    drawn, fed, _ = solved.x.reshape(3, count, steps)
    return drawn - fed


def random_offers(rng, cars, batteries, steps=48):
    """Cars that are plugged in and leave at any time, and home batteries. Nothing in step 0."""
    count = cars + batteries
    low, high, least, most = np.zeros((4, count, steps))
    for car in range(cars):
        leaves, power = rng.integers(steps // 4, steps), rng.choice([3.7, 11, 22])
        high[car, 1:leaves] = power
        most[car] = least[car, leaves - 1 :] = rng.uniform(0.1, 0.6) * high[car].sum() * STEP_H
    low[cars:, 1:], high[cars:, 1:] = -5, 5
    least[cars:] = -rng.uniform(0, 10, (batteries, 1))
    most[cars:] = least[cars:] + 10
    hours = np.arange(steps) // 4
    price = 90 + 40 * np.cos(hours / 2 + rng.uniform(0, 6)) + rng.normal(0, 8, steps)[hours]
    is_battery = np.arange(count) >= cars
    parts = Parts(
        *(np.arange(count), np.zeros((count, steps)), low, high, least, most),
        *(np.where(is_battery, 0.94, 1.0), is_battery * 1.0, is_battery * price.mean()),
    )
    prices = np.tile(price, (count, 1))
    return Offers(np.zeros((count, steps)), prices, np.full((count, steps), np.inf), parts)


def random_feeders(rng, offers, tightness):
    """A transformer, and three feeders whose voltages sag more for the homes further out."""
    count, steps = offers.baseline_mw.shape
    feeder = rng.integers(3, size=count)
    weights = np.array(
        [np.ones(count), *((feeder == each) * rng.uniform(0.3, 1, count) for each in range(3))]
    )
    rating = weights @ offers.parts.max_mw.max(axis=1) * tightness * [1, 1.2, 1.2, 1.2]
    return weights, rating[:, None] * (1 + 0.3 * np.sin(np.arange(steps) / 9 + rng.uniform(0, 6)))
