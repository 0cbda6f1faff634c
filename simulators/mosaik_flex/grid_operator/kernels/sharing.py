"""Share cuts and free room fairly. Each row of `weights` is a bottleneck with `room` left."""

import math

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.jit import kernel

_TINY = 1e-9
_SWEEPS = 8
"""Relieving one bottleneck can load another, which the next sweep relieves."""
_SWEEPS_TO_IDLE = 200
"""These only ever move towards idling, so they converge."""


@kernel
def cut(weights: Floats, room: Floats, power: Floats, lowest: Floats, highest: Floats) -> None:
    """Move `power` towards `lowest` or `highest` until no room is negative, as far as possible.

    All behind a bottleneck go the same share of their way. The bottleneck that needs the largest
    share comes first, so that the others count on its cut. What was cut is never raised again:
    `highest` follows it down.
    """
    for _ in range(_SWEEPS):
        if not _sweep(weights, room, power, lowest, highest):
            return


@kernel
def _sweep(weights: Floats, room: Floats, power: Floats, lowest: Floats, highest: Floats) -> bool:
    """Move each resource at most once. True if any has moved."""
    rows, resources = weights.shape
    settled = np.zeros(resources, np.bool_)
    moved = False
    # Each turn settles at least one resource.
    for _ in range(resources):
        worst, share = -1, _TINY
        for row in range(rows):
            if room[row] < -_TINY:
                relief = 0.0
                for i in range(resources):
                    if not settled[i]:
                        target = lowest[i] if weights[row, i] > 0 else highest[i]
                        relief += weights[row, i] * (power[i] - target)
                if relief > _TINY and -room[row] > share * relief:
                    worst, share = row, -room[row] / relief
        if worst < 0:
            break
        for i in range(resources):
            if weights[worst, i] != 0 and not settled[i]:
                target = lowest[i] if weights[worst, i] > 0 else highest[i]
                change = min(share, 1.0) * (target - power[i])
                power[i] += change
                if change < 0:
                    highest[i] = power[i]
                for row in range(rows):
                    room[row] -= weights[row, i] * change
                settled[i] = moved = True
    return moved


@kernel
def widen(
    weights: Floats, room: Floats, up: Floats, down: Floats, limit: Floats, floor: Floats
) -> None:
    """Raise `limit` by shares of `up` and lower `floor` by shares of `down`, while room lasts.

    Every power between floor and limit is then safe. All shares grow alike, and stop when a
    bottleneck that they load is full.
    """
    rows, resources = weights.shape
    # Rounding can leave a way of -1e-16.
    rising, falling = np.empty(resources), np.empty(resources)
    for i in range(resources):
        rising[i], falling[i] = max(up[i], 0.0), max(down[i], 0.0)
    use = np.zeros(rows)
    for row in range(rows):
        for i in range(resources):
            use[row] += max(weights[row, i] * rising[i], -weights[row, i] * falling[i])
    left = 1.0
    # Each turn fills a bottleneck, or is the last.
    for _ in range(rows + 1):
        full, share = -1, left
        for row in range(rows):
            lasts = max(room[row], 0.0) / use[row] if use[row] > 0 else math.inf
            if lasts < share:
                full, share = row, lasts
        left -= share
        for row in range(rows):
            room[row] -= share * use[row]
        for i in range(resources):
            limit[i] += share * rising[i]
            floor[i] -= share * falling[i]
        if full < 0:
            return
        for i in range(resources):
            sign, way = (1.0, rising) if weights[full, i] > 0 else (-1.0, falling)
            if weights[full, i] != 0 and way[i] > 0:
                for row in range(rows):
                    use[row] -= max(sign * weights[row, i], 0.0) * way[i]
                way[i] = 0.0
        use[full] = 0.0


@kernel
def envelopes(
    weights: Floats,
    room: Floats,
    power: Floats,
    planned: Floats,
    lowest: Floats,
    highest: Floats,
    guaranteed: Floats,
    obeys_floor: NDArray[np.bool_],
    priced: NDArray[np.bool_],
    limit: Floats,
    floor: Floats,
) -> None:
    """Cut and widen the powers of each step (rows) into limits and floors.

    Spare room first frees each resource to idle or to keep its own plan. It then goes to those
    that are not `priced`, since nobody can plan for them, and last to the others.
    """
    low, high = np.empty(power.shape[1]), np.empty(power.shape[1])
    for step in range(len(power)):
        now, top, bottom = power[step], limit[step], floor[step]
        for _ in range(_SWEEPS_TO_IDLE):
            for i in range(len(now)):
                idle = min(max(0.0, lowest[step, i]), highest[step, i])
                low[i] = min(max(idle, guaranteed[step, i]), now[i])
                high[i] = max(idle, now[i]) if obeys_floor[i] else now[i]
            if not _sweep(weights, room[step], now, low, high):
                break
        for i in range(len(now)):
            top[i], bottom[i] = max(now[i], min(guaranteed[step, i], highest[step, i])), now[i]
            high[i] = min(max(planned[step, i], 0.0), highest[step, i]) - top[i]
            low[i] = obeys_floor[i] * (now[i] - max(min(planned[step, i], 0.0), lowest[step, i]))
        widen(weights, room[step], high, low, top, bottom)
        for turn in range(2):
            for i in range(len(now)):
                high[i] = (priced[i] == turn) * (highest[step, i] - top[i])
                low[i] = (priced[i] == turn) * obeys_floor[i] * (bottom[i] - lowest[step, i])
            widen(weights, room[step], high, low, top, bottom)
