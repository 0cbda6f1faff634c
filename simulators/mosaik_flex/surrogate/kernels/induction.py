"""Backward induction over a grid of states, and the path that it leads along.

The grid has a layer of slots for each combination of the discrete elements. A layer holds the
store's nodes, and a slot beyond each end whose cost to go rises by the cost of a breach. Between
slots, that cost is interpolated. A position counts cells from the layer's first slot.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import IN_PLACE, kernel_with
from mosaik_flex.surrogate.kernels.costs import Terms, bill, terms_of, violation
from mosaik_flex.surrogate.kernels.networks import Singles

_OPTIONS = IN_PLACE | {"fastmath": {"contract", "nnan", "nsz"}}
kernel, inline = kernel_with(**_OPTIONS), kernel_with(**_OPTIONS, inline="always")

CELLS = 127
SLOTS = CELLS + 3
PARTS = 32
"""Of a cell, for the classifier. Its edges have corners that a cell would hide."""
_NEVER = 1e30
_WEAR = 1e-8
"""Times the penalty, on each kW. Among equals, rest wins."""
_PRESENT = 1e3
"""Times the penalty. No gain ahead lets a step leave its envelope, since delivery would not."""

Shorts = NDArray[np.int16]


class Tables(NamedTuple):
    """What the networks say about the grid, at each of several levels of the input."""

    power_kw: Floats
    by_power: Ints
    """The actions, by rising power."""
    regular: Ints
    """Those that induction tries wherever the envelope allows them."""
    idle: int
    stride: int
    """The widest distance between regular actions."""
    intervals: Ints
    """[part of a cell, run]: the start and the stop of the actions that the whole part allows."""
    edges: NDArray[np.uint64]
    """Pairs of a slot and the least or the most power that it allows, where that is restricted."""
    best_rated: Ints
    """For each slot."""
    change: Singles
    """[level, slot, action]: how many cells the store moves."""
    layer: Shorts
    """[level, slot, action]: the first slot of the next layer."""
    target: Shorts
    """[level, action, slot]: the slot below the next state, or -1 if the action is infeasible."""
    weight: Singles
    """[level, action, slot]: how far the next state lies above that."""
    until: Shorts
    """[level, action, slot]: up to which slot the targets are neighbours, or all are -1."""


class Profiles(NamedTuple):
    """What is to be planned, with one row for each profile. `induce` and `follow` explain more."""

    steps: NDArray[Any]
    levels: Floats
    worth: Floats
    breach: Floats
    leader: Ints
    """The first row with the same cost to go."""
    layer: Ints
    position: Floats
    allowed: Ints


class Workspace(NamedTuple):
    to_go: Singles
    """[step, slot]: the least cost from the start of that step on."""
    slope: Singles
    """[step, slot]: how much more it is in the next slot."""
    cost: Floats
    """Of each action."""
    reached: Singles
    """The position after each action."""
    tried: Ints


def workspace(tables: Tables, steps: int) -> Workspace:
    to_go, slope = np.zeros((2, steps + 1, tables.target.shape[2]), np.float32)
    actions = len(tables.power_kw)
    cost, reached = np.zeros(actions), np.zeros(actions, np.float32)
    return Workspace(to_go, slope, cost, reached, np.zeros(actions + 10, np.int64))


@kernel
def _price_actions(terms: Terms, weight: float, power_kw: Floats, cost: Floats) -> None:
    wear, penalty = _WEAR * terms.penalty, weight * terms.penalty
    for action in range(len(power_kw)):
        power = power_kw[action]
        cost[action] = bill(terms, power) + penalty * violation(terms, power) + wear * abs(power)


@kernel
def _close(to_go: Singles, slope: Singles, breach: float) -> None:
    """Fill the slots beyond the ends, and the slopes. The least cost becomes 0, for precision."""
    for first in range(0, len(to_go), SLOTS):
        to_go[first] = to_go[first + 1] + breach
        to_go[first + SLOTS - 1] = to_go[first + SLOTS - 2] + breach
    least = min(to_go[1], to_go[SLOTS // 2], to_go[SLOTS - 2])
    for slot in range(len(to_go)):
        to_go[slot] -= least
    above = to_go[1:]
    for slot in range(len(above)):
        slope[slot] = above[slot] - to_go[slot]


@inline
def _try(
    cost: float,
    targets: Shorts,
    weights: Singles,
    until: Shorts,
    after: Singles,
    slope: Singles,
    best: Singles,
) -> None:
    """Lower the cost to go wherever this action does better. Neighbours make one vector loop."""
    own, stop = np.float32(cost), 0
    for _ in range(len(best)):
        if stop == len(best):
            break
        first, stop = stop, until[stop]
        if targets[first] < 0:
            continue
        slot, target = np.uint64(first), np.uint64(targets[first])
        for i in range(np.uint64(stop - first)):
            found = own + after[target + i] + weights[slot + i] * slope[target + i]
            # A plain `min` compiles to a masked store, which is three times as slow.
            best[slot + i] = -max(-best[slot + i], -found)


@inline
def _add_around(tables: Tables, power_kw: float, tried: Ints, count: int) -> int:
    """Add the actions on either side of a power at which the step's cost has a corner."""
    order, low, high = tables.by_power, 0, len(tables.by_power) - 1
    if not tables.power_kw[order[low]] < power_kw < tables.power_kw[order[high]]:
        return count
    for _ in range(len(order)):
        if high - low == 1:
            break
        middle = (low + high) // 2
        if tables.power_kw[order[middle]] < power_kw:
            low = middle
        else:
            high = middle
    tried[count], tried[count + 1] = order[low], order[high]
    return count + 2


@kernel
def _choose_actions(tables: Tables, terms: Terms, tried: Ints) -> int:
    """Fill `tried` with the actions to try from all nodes. Returns how many."""
    tried[0], tried[1], count = tables.by_power[0], tables.by_power[-1], 2
    for action in tables.regular:
        if violation(terms, tables.power_kw[action]) == 0:
            tried[count], count = action, count + 1
    balanced = -terms.baseline_kw if terms.spread else _NEVER
    cheapest = -terms.linear / (2 * terms.quadratic) if terms.quadratic else _NEVER
    for corner in (terms.floor_kw, terms.limit_kw, balanced, cheapest):
        count = _add_around(tables, corner, tried, count)
    return count


@kernel
def induce(
    tables: Tables,
    steps: NDArray[Any],
    levels: Floats,
    worth: float,
    breach: float,
    work: Workspace,
) -> None:
    """Fill the cost to go. `worth` at the end and the cost of a `breach` are for one cell."""
    to_go, slope, cost, count = work.to_go, work.slope, work.cost, len(steps)
    for slot in range(to_go.shape[1]):
        to_go[count, slot] = -worth * (slot % SLOTS)
    _close(to_go[count], slope[count], breach)
    for step in range(count - 1, 0, -1):
        terms, level = terms_of(steps[step]), int(levels[step] + 0.5)
        _price_actions(terms, 1.0, tables.power_kw, cost)
        best, after, rise = to_go[step], to_go[step + 1], slope[step + 1]
        targets, weights, until = tables.target[level], tables.weight[level], tables.until[level]
        for slot in range(len(best)):
            best[slot] = _NEVER
        for index in range(_choose_actions(tables, terms, work.tried)):
            each = work.tried[index]
            _try(cost[each], targets[each], weights[each], until[each], after, rise, best)
        for index in range(len(tables.edges)):
            node, action = tables.edges[index, 0], tables.edges[index, 1]
            target = np.uint64(targets[action, node])
            found = np.float32(cost[action]) + after[target] + weights[action, node] * rise[target]
            best[node] = found if found < best[node] else best[node]
        _close(best, slope[step], breach)


@kernel
def _reach(change: Singles, level: float, slot: int, share: float, at: float, to: Singles) -> None:
    """Where each action leads from the position `at`, which lies `share` above that slot."""
    below = int(level)
    above, part = min(below + 1, len(change) - 1), level - below
    a, b = change[below, slot], change[below, slot + 1]
    c, d = change[above, slot], change[above, slot + 1]
    up, further, start = np.float32(share), np.float32(part), np.float32(at)
    for action in range(len(to)):
        near = a[action] + up * (b[action] - a[action])
        far = c[action] + up * (d[action] - c[action])
        to[action] = start + (near + further * (far - near))


@inline
def _best_among(
    actions: range, layers: Shorts, after: Singles, slope: Singles, work: Workspace
) -> tuple[float, int]:
    least, best = math.inf, -1
    for each in actions:
        action = np.uint64(each)
        below = min(max(np.int32(work.reached[action]), 0), CELLS + 1)
        target = np.uint64(layers[action] + below)
        rise = (work.reached[action] - np.float32(below)) * slope[target]  # type: ignore[arg-type]
        found = work.cost[action] + (after[target] + rise)
        if found < least:
            least, best = found, each
    return least, best


@kernel
def follow(
    tables: Tables,
    steps: NDArray[Any],
    levels: Floats,
    layer: int,
    position: float,
    allowed: Ints,
    work: Workspace,
    plan: Ints,
) -> None:
    """Fill `plan` from a state between the nodes, whose intervals of actions are `allowed`."""
    stride = tables.stride
    for step in range(len(steps)):
        inside = min(max(position, 1.0), CELLS + 1.0)
        node = min(int(inside), CELLS)
        slot, share = layer + node, inside - node
        if step:
            allowed = tables.intervals[slot * PARTS + min(int(share * PARTS), PARTS - 1)]
        _price_actions(terms_of(steps[step]), _PRESENT, tables.power_kw, work.cost)
        _reach(tables.change, levels[step], slot, share, position, work.reached)
        layers = tables.layer[int(levels[step] + 0.5), slot + int(share + 0.5)]
        after, slope = work.to_go[step + 1], work.slope[step + 1]
        least, best = math.inf, tables.best_rated[slot]
        for index in range(len(allowed)):
            start, stop = allowed[index, 0], allowed[index, 1]
            # First the regular actions and the ends, then all near the best of them.
            coarse = range(start + (tables.idle - start) % stride, stop, stride)
            ends = range(start, stop, max(stop - 1 - start, 1))
            found, near = _best_among(coarse, layers, after, slope, work)
            at_end, end = _best_among(ends, layers, after, slope, work)
            near = end if at_end < found else near
            fine = range(max(near - stride + 1, start), min(near + stride, stop))
            found, action = _best_among(fine, layers, after, slope, work)
            if found < least:
                least, best = found, action
        plan[step], layer, position = best, layers[best], work.reached[best]


@kernel
def plan_all(tables: Tables, given: Profiles, rows: Ints, work: Workspace, plans: Ints) -> None:
    """Fill those rows of `plans`. Neighbours with the same leader share the induction."""
    induced = -1
    for row in rows:
        steps, levels = given.steps[row], given.levels[row]
        if given.leader[row] != induced:
            induce(tables, steps, levels, given.worth[row], given.breach[row], work)
            induced = given.leader[row]
        layer, position = given.layer[row], given.position[row]
        follow(tables, steps, levels, layer, position, given.allowed[row], work, plans[row])
