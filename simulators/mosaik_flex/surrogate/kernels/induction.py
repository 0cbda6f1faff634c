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
from mosaik_flex.surrogate.kernels.costs import bill, violation
from mosaik_flex.surrogate.kernels.networks import Singles, interval

kernel = kernel_with(**IN_PLACE, fastmath={"contract", "nnan", "nsz"})

CELLS = 127
"""On the bundled battery, half as many lose a further 0.3 % of the saving."""
SLOTS = CELLS + 3
_NEVER = 1e30
_WEAR = 1e-8
"""Times the penalty, on each kW. Among equals, rest wins."""
_PRESENT = 1e3
"""Times the penalty. No gain ahead lets a step leave its envelope, since delivery would not."""

Shorts = NDArray[np.int16]


class Tables(NamedTuple):
    """What the networks say about the grid, at each of several levels of the input."""

    runs: NDArray[Any]
    power_kw: Floats
    by_power: Ints
    """The actions, by rising power."""
    regular: Ints
    """The actions that induction tries in every step."""
    outputs: Singles
    """[network, slot] of the classifier."""
    outermost: Ints
    """[2, slot]: the feasible actions of least and of most power."""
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


class Workspace(NamedTuple):
    to_go: Singles
    """[step, slot]: the least cost from the start of that step on."""
    slope: Singles
    """[step, slot]: how much more it is in the next slot."""
    cost: Floats
    """Of each action."""
    reached: Singles
    """The position after each action."""
    outputs: Singles
    """[network, 1]"""


def workspace(tables: Tables, steps: int) -> Workspace:
    to_go, slope = np.zeros((2, steps + 1, tables.target.shape[2]), np.float32)
    actions, outputs = len(tables.power_kw), np.zeros((len(tables.outputs), 1), np.float32)
    return Workspace(to_go, slope, np.zeros(actions), np.zeros(actions, np.float32), outputs)


@kernel
def _price_actions(terms: Any, weight: float, power_kw: Floats, cost: Floats) -> None:
    wear, penalty = _WEAR * terms["penalty"], weight * terms["penalty"]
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


@kernel
def _try(tables: Tables, level: int, action: int, step: int, work: Workspace) -> None:
    """Lower the cost to go wherever this action does better. Neighbours make one vector loop."""
    cost, first = np.float32(work.cost[action]), 0
    for _ in range(work.to_go.shape[1]):
        stop, target = tables.until[level, action, first], tables.target[level, action, first]
        if target >= 0:
            best, weight = work.to_go[step, first:stop], tables.weight[level, action, first:stop]
            after, slope = work.to_go[step + 1, target:], work.slope[step + 1, target:]
            for slot in range(len(best)):
                found = cost + after[slot] + weight[slot] * slope[slot]
                best[slot] = found if found < best[slot] else best[slot]
        if stop == work.to_go.shape[1]:
            break
        first = stop


@kernel
def _try_around(tables: Tables, level: int, power_kw: float, step: int, work: Workspace) -> None:
    """Try the actions on either side of a power at which the step's cost has a corner."""
    low, high = 0, len(tables.by_power) - 1
    if tables.power_kw[tables.by_power[low]] < power_kw < tables.power_kw[tables.by_power[high]]:
        for _ in range(len(tables.by_power)):
            if high - low == 1:
                break
            middle = (low + high) // 2
            if tables.power_kw[tables.by_power[middle]] < power_kw:
                low = middle
            else:
                high = middle
        _try(tables, level, tables.by_power[low], step, work)
        _try(tables, level, tables.by_power[high], step, work)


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
    to_go, slope, count = work.to_go, work.slope, len(steps)
    for slot in range(to_go.shape[1]):
        to_go[count, slot] = -worth * (slot % SLOTS)
    _close(to_go[count], slope[count], breach)
    for step in range(count - 1, 0, -1):
        terms, level = steps[step], int(levels[step] + 0.5)
        _price_actions(terms, 1.0, tables.power_kw, work.cost)
        best, after, rise = to_go[step], to_go[step + 1], slope[step + 1]
        targets, weights = tables.target[level], tables.weight[level]
        for slot in range(len(best)):
            least = _NEVER
            for side in range(2):
                action = np.uint64(tables.outermost[side, slot])
                target = np.uint64(targets[action, slot])
                found = work.cost[action] + (after[target] + weights[action, slot] * rise[target])
                least = min(least, found)
            best[slot] = least
        for regular in tables.regular:
            if violation(terms, tables.power_kw[regular]) == 0:
                _try(tables, level, regular, step, work)
        _try_around(tables, level, terms["floor_kw"], step, work)
        _try_around(tables, level, terms["limit_kw"], step, work)
        if terms["spread"]:
            _try_around(tables, level, -terms["baseline_kw"], step, work)
        if terms["quadratic"]:
            _try_around(tables, level, -terms["linear"] / (2 * terms["quadratic"]), step, work)
        _close(best, slope[step], breach)


@kernel
def _reach(tables: Tables, level: float, slot: int, share: float, at: float, to: Singles) -> None:
    """Where each action leads from the position `at`, which lies `share` above that slot."""
    below = int(level)
    above, part = min(below + 1, len(tables.change) - 1), level - below
    a, b = tables.change[below, slot], tables.change[below, slot + 1]
    c, d = tables.change[above, slot], tables.change[above, slot + 1]
    up, further, start = np.float32(share), np.float32(part), np.float32(at)
    for action in range(len(to)):
        near = a[action] + up * (b[action] - a[action])
        far = c[action] + up * (d[action] - c[action])
        to[action] = start + (near + further * (far - near))


@kernel
def follow(
    tables: Tables,
    steps: NDArray[Any],
    levels: Floats,
    layer: int,
    position: float,
    outputs: Singles,
    cut: float,
    work: Workspace,
    plan: Ints,
) -> None:
    """Fill `plan` from a state between the nodes, for which the classifier gave `outputs`."""
    reached, cost = work.reached, work.cost
    for step in range(len(steps)):
        inside = min(max(position, 1.0), CELLS + 1.0)
        node = min(int(inside), CELLS)
        slot, share = layer + node, inside - node
        for network in range(len(outputs)):
            low, high = tables.outputs[network, slot], tables.outputs[network, slot + 1]
            work.outputs[network, 0] = low + share * (high - low) if step else outputs[network]
        _price_actions(steps[step], _PRESENT, tables.power_kw, cost)
        _reach(tables, levels[step], slot, share, position, reached)
        layers = tables.layer[int(levels[step] + 0.5), slot + int(share + 0.5)]
        after, slope = work.to_go[step + 1], work.slope[step + 1]
        best, least = tables.outermost[0, slot], math.inf
        for index in range(len(tables.runs)):
            start, stop = interval(tables.runs[index], work.outputs, 0, cut)
            for action in range(np.uint64(start), np.uint64(stop)):
                below = min(max(np.int32(reached[action]), 0), CELLS + 1)
                target = np.uint64(layers[action] + below)
                rise = (reached[action] - np.float32(below)) * slope[target]
                found = cost[action] + (after[target] + rise)
                if found < least:
                    best, least = np.int64(action), found
        plan[step], layer, position = best, layers[best], reached[best]
