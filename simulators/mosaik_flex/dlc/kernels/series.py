"""Means and changes of values over time."""

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.jit import kernel


@kernel
def means_between(values: Floats, interval: float, edges: Floats) -> Floats:
    """The mean between each two edges of values that last `interval` each. The last one holds."""
    means, last = np.empty(len(edges) - 1), len(values) - 1
    for i in range(len(means)):
        since, until = edges[i] / interval, edges[i + 1] / interval
        index, total = min(int(since), last), 0.0
        if index == last or until <= index + 1:
            means[i] = values[index]
            continue
        at = since
        while at < until:
            then = until if index == last else min(index + 1.0, until)
            total += values[index] * (then - at)
            at, index = then, index + 1
        means[i] = total / (until - since)
    return means


@kernel
def price_change(old: Floats, new: Floats, whole: Floats) -> float:
    """How far prices have moved, as a share of their size. `old` is what is left of `whole`."""
    moved, size, mean = 0.0, 0.0, whole.mean()
    for i in range(len(new)):
        before = old[i] if i < len(old) else mean
        moved += abs(new[i] - before)
        size += abs(before)
    return moved / max(size, 1e-9)
