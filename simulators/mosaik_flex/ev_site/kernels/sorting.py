"""Ordering without allocating."""

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.ev_site.kernels.records import kernel


@kernel
def sort_by_key(order: Ints, count: int, keys: Floats) -> None:
    """Shell-sort the first `count` indices in `order` by their keys, and equal ones by index."""
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    while gap > 0:
        for start in range(gap, count):
            index = order[start]
            key = keys[index]
            place = start
            while place >= gap:
                other = order[place - gap]
                if keys[other] < key or (keys[other] == key and other < index):
                    break
                order[place] = other
                place -= gap
            order[place] = index
        gap //= 3
