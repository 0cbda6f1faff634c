"""The cheapest path of one store of energy, within bands on its power and on its energy.

Each step's power range is cut into pieces with a marginal cost each. Going forward in time, the
cheapest open pieces are taken when the energy would fall below its band, and the dearest are
dropped when it could rise above. For convex costs that is exact.
"""

from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel_in_place

kernel = kernel_in_place


class Pieces(NamedTuple):
    """Those of step k lie from `first[k]` to `first[k + 1]`, with rising costs."""

    first: Ints
    step: Ints
    cost_eur_per_mwh: Floats
    open_mwh: Floats
    heaps: Ints
    """Workspace: row 0 has the cheapest open piece on top, and row 1 the dearest."""


def make_pieces(steps: int, per_step: int) -> Pieces:
    size = steps * per_step
    whole = np.zeros((3, size), np.int64)
    first = np.zeros(steps + 1, np.int64)
    return Pieces(first, whole[0], np.zeros(size), np.zeros(size), whole[1:])


@kernel
def cheapest_path(
    pieces: Pieces, min_mwh: Floats, max_mwh: Floats, value_eur_per_mwh: float, mwh: Floats
) -> None:
    """`mwh` comes with each step's least energy, and leaves with that of the cheapest path.

    `value_eur_per_mwh` is the worth of energy at the end. A band out of reach is missed by as
    little as possible.
    """
    cost, left = pieces.cost_eur_per_mwh, pieces.open_mwh
    cheap, dear = pieces.heaps[0], pieces.heaps[1]
    lowest = highest = 0.0
    cheap_count = dear_count = 0
    for step in range(len(mwh)):
        lowest += mwh[step]
        highest += mwh[step]
        for piece in range(pieces.first[step], pieces.first[step + 1]):
            _push(cheap, cheap_count, piece, cost, 1.0)
            _push(dear, dear_count, piece, cost, -1.0)
            cheap_count, dear_count = cheap_count + 1, dear_count + 1
            highest += left[piece]
        # Each turn of these loops ends them or empties a piece.
        for _ in range(cheap_count):
            piece, wanted = cheap[0], max(min_mwh[step] - lowest, 0.0)
            taken = min(wanted, left[piece])
            mwh[pieces.step[piece]] += taken
            lowest += taken
            left[piece] -= taken
            if taken == wanted:
                break
            cheap_count = _pop(cheap, cheap_count, cost, 1.0)
        for _ in range(dear_count):
            piece, excess = dear[0], max(highest - max_mwh[step], 0.0)
            dropped = min(excess, left[piece])
            highest -= dropped
            left[piece] -= dropped
            if dropped == excess:
                break
            dear_count = _pop(dear, dear_count, cost, -1.0)
    for piece in range(pieces.first[len(mwh)]):
        if cost[piece] < value_eur_per_mwh:
            mwh[pieces.step[piece]] += left[piece]


@kernel
def _push(heap: Ints, count: int, piece: int, cost: Floats, sign: float) -> None:
    place = count
    for _ in range(count):
        parent = (place - 1) // 2
        if place == 0 or sign * cost[heap[parent]] <= sign * cost[piece]:
            break
        heap[place], place = heap[parent], parent
    heap[place] = piece


@kernel
def _pop(heap: Ints, count: int, cost: Floats, sign: float) -> int:
    count -= 1
    piece, place = heap[count], 0
    for _ in range(count):
        child = 2 * place + 1
        if child + 1 < count and sign * cost[heap[child + 1]] < sign * cost[heap[child]]:
            child += 1
        if child >= count or sign * cost[piece] <= sign * cost[heap[child]]:
            break
        heap[place], place = heap[child], child
    heap[place] = piece
    return count
