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
        for k in range(index, min(int(np.ceil(until)), last + 1)):
            then = until if k == last else min(k + 1.0, until)
            total += values[k] * (then - at)
            at = then
        means[i] = total / (until - since)
    return means


@kernel
def price_change(old: Floats, new: Floats, whole: Floats) -> tuple[float, float]:
    """The mean and the largest move of the prices, as shares of their mean size.

    `old` is what is left of `whole`. Beyond it, a plan took the mean of `whole` for each price.
    """
    moved, largest, size, mean = 0.0, 0.0, 0.0, whole.mean()
    for i in range(len(new)):
        before = old[i] if i < len(old) else mean
        moved += abs(new[i] - before)
        largest = max(largest, abs(new[i] - before))
        size += abs(before)
    return moved / max(size, 1e-9), largest * len(new) / max(size, 1e-9)
