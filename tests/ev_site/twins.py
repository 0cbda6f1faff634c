"""Slow and obvious versions of the kernels."""

import numpy as np
from scipy.optimize import linprog


def slow_step_kw(curve, soc, stop, limit_kw, capacity_kwh, efficiency, step_h=0.25, parts=2000):
    """The mean power of a step that follows a curve towards `stop`, in many small parts."""
    socs, kws = np.transpose(curve)
    start = soc = np.asarray(soc, dtype=float)
    rising = np.asarray(stop) >= 1 if np.ndim(soc) else stop > soc
    gain = (efficiency if rising else -1 / efficiency) * step_h / parts / capacity_kwh
    for _ in range(parts):
        halfway = soc + gain / 2 * np.minimum(np.interp(soc, socs, kws), limit_kw)
        soc = soc + gain * np.minimum(np.interp(halfway, socs, kws), limit_kw)
        soc = np.minimum(soc, stop) if rising else np.maximum(soc, stop)
    return (soc - start) / (gain * parts)


def slow_store_cost(slots, most_kwh, efficiency):
    """The least cost of one battery in hourly slots that cost `high` above 0 kW and `low` below."""
    count = len(slots)
    one, so_far, nothing = np.eye(count), np.tri(count), np.zeros((count, count))
    # For each slot: charge, discharge, draw, feed-in.
    held = np.hstack([efficiency * so_far, -so_far / efficiency, nothing, nothing])
    drained_kwh = np.cumsum(slots["drain_kwh"])
    tops = [*slots["most_kw"], *-slots["least_kw"], *[None] * 2 * count]
    return linprog(
        np.concatenate([np.zeros(2 * count), slots["high"], -slots["low"]]),
        A_ub=np.vstack([held, -held]),
        b_ub=np.append(most_kwh + drained_kwh, -slots["least_kwh"] - drained_kwh),
        A_eq=np.hstack([-one, one, one, -one]),
        b_eq=slots["others_kw"],
        bounds=[(0, top) for top in tops],
    ).fun


def slow_rule(strategy, stays, rating_kw, battery_kwh, load, pv, price):
    """The power of a `small_site` with V2G, in kWh and hours."""
    held = [80.0 - lacking for _, _, lacking in stays]
    stored, powers = 0.0, []
    for hour, total in enumerate((load - pv).tolist()):
        is_cheap, reserve = price[hour] <= 0, min(stored, 10)
        taken = {car: 0.0 for car, stay in enumerate(stays) if stay[0] <= hour < stay[1]}
        for car in taken:
            wanted, room = 80 - held[car], rating_kw - total
            if is_cheap:
                wanted = 100 - held[car]
            elif strategy == "balanced":
                wanted /= stays[car][1] - hour
            else:
                room += reserve
            taken[car] = max(min(wanted, room, 10), 0)
            held[car], total = held[car] + taken[car], total + taken[car]
            reserve = max(reserve - taken[car], 0)
        for car, kw in taken.items():
            more = 0.0
            if total < 0:
                more = min(-total, 10 - kw, 100 - held[car])
            elif not is_cheap and held[car] > 80:
                more = -min(total, 10, held[car] - 80)
            held[car], total = held[car] + more, total + more
        kw = max(rating_kw - total, 0) if is_cheap else -total
        kw = min(max(kw, -10, -stored), 10, battery_kwh - stored)
        stored += kw
        powers.append(max(total + kw, -rating_kw))
    return powers
