"""Beam search over the networks for the profile of least cost.

Keeping the cheapest partial profiles would keep only those that emptied their stores. So the
beam holds the best profile in each cell of a grid over the state, as fine as its width allows.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel
from mosaik_flex.surrogate.kernels.costs import SAME_KW, Costs, Terms, bill, terms_of, violation
from mosaik_flex.surrogate.kernels.generation import Task
from mosaik_flex.surrogate.kernels.networks import (
    LANES,
    Flags,
    ModelArrays,
    Singles,
    best_rated,
    classify,
    estimate,
    interval,
    workspace,
)

_SHARES = (0.0, 1.0, 0.5, 0.25, 0.75)
"""Where in an interval actions are tried. A linear cost mostly needs the first two."""
_FINEST = 4096
_FINE = 128
"""With so many cells along each store, scattered actions find more than they crowd out."""
_GOLDEN = (math.sqrt(5) - 1) / 2


class _Candidates(NamedTuple):
    """An action for each run."""

    idle: Ints
    cheapest: Ints
    """Or, where buying and selling differ, the one that brings the meter to zero."""
    usual: Ints
    """The cheapest, if stored energy is worth the mean price."""
    least: Ints
    """Likewise at the lowest and the highest price, or 0. Actions beyond these hardly pay."""
    most: Ints
    first: Ints
    """The first and the last of those that violate the envelope least."""
    last: Ints


class _Nodes(NamedTuple):
    """Partial profiles."""

    states: Floats
    cost: Floats
    parent: Ints
    action: Ints
    dead: Flags


@kernel
def _nodes(count: int, size: int) -> _Nodes:
    return _Nodes(
        np.empty((count, size)),
        np.empty(count),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(count, np.bool_),
    )


@kernel
def _cheapest_actions(arrays: ModelArrays, linear: float, quadratic: float, actions: Ints) -> None:
    """For each run, the action that costs least in this step."""
    for index in range(len(arrays.runs)):
        least = math.inf
        for action in range(arrays.runs[index]["first"], arrays.runs[index]["last"] + 1):
            power = arrays.power_kw[action]
            cost = (linear + quadratic * power) * power
            if cost < least:
                least, actions[index] = cost, action


@kernel
def _find_window(
    arrays: ModelArrays, terms: Terms, candidates: _Candidates, beyond: Floats
) -> None:
    """Fill `beyond` with each action's violation of the envelope, and find each run's window."""
    for index in range(len(arrays.runs)):
        least = math.inf
        for action in range(arrays.runs[index]["first"], arrays.runs[index]["last"] + 1):
            beyond[action] = violation(terms, arrays.power_kw[action])
            if beyond[action] < least:
                least, candidates.first[index] = beyond[action], action
            if beyond[action] == least:
                candidates.last[index] = action


@kernel
def _branch(
    runs: NDArray[Any],
    beyond: Floats,
    outputs: Singles,
    cut: float,
    parents: range,
    tried: int,
    scatter: bool,
    candidates: _Candidates,
    children: _Nodes,
    count: int,
) -> int:
    """Give each of the classified parents its children, from `count` on. Returns the new count."""
    parent_of, action_of, dead = children.parent, children.action, children.dead
    for lane, parent in enumerate(parents):
        first_child, least = count, math.inf
        for index in range(len(runs)):
            start, stop = interval(runs[index], outputs, lane, cut)
            if start == stop:
                continue
            low = min(max(candidates.first[index], start), stop - 1)
            start, stop = low, min(max(candidates.last[index], start), stop - 1) + 1
            if beyond[start] > least + SAME_KW:
                continue
            if beyond[start] < least - SAME_KW:
                least, count = beyond[start], first_child
            sibling, first = count, -2
            preferred = candidates.usual[index], candidates.idle[index], candidates.cheapest[index]
            low, high = start, stop - 1
            if tried == len(_SHARES):
                first, ends = -3, (candidates.least[index], candidates.most[index])
                low, high = min(max(min(ends), low), high), min(max(max(ends), low), high)
            for option in range(first, tried + scatter):
                if option < 0:
                    action = min(max(preferred[option + 3], start), stop - 1)
                elif option < tried:
                    action = low + int(_SHARES[option] * (high - low))
                else:
                    action = low + int((parent + count) * _GOLDEN % 1 * (high + 1 - low))
                new = True
                for other in range(sibling, count):
                    new &= action_of[other] != action
                if new:
                    parent_of[count], action_of[count], dead[count] = parent, action, False
                    count += 1
        if count == first_child:
            parent_of[count], dead[count] = parent, True
            action_of[count] = best_rated(runs, outputs, lane)
            count += 1
    return count


@kernel
def _score(elements: NDArray[Any], nodes: _Nodes, alive: Ints, score: Floats) -> None:
    """Cost less the regressed value of stored energy. Else the emptiest wins in each cell."""
    states = nodes.states
    for node in alive:
        score[node] = nodes.cost[node]
    for index in range(len(elements)):
        if elements[index]["network"] < 0 or elements[index]["whole"]:
            continue
        mean = spread = joint = 0.0
        for node in alive:
            mean += states[node, index]
        mean /= len(alive)
        for node in alive:
            spread += (states[node, index] - mean) ** 2
            joint += (states[node, index] - mean) * score[node]
        if spread > len(alive) * elements[index]["margin"] ** 2:
            for node in alive:
                score[node] -= joint / spread * (states[node, index] - mean)


@kernel
def _best_in_cells(
    elements: NDArray[Any], states: Floats, alive: Ints, score: Floats, bins: int, kept: Ints
) -> int:
    """Put the best node of each cell into `kept`. Returns how many, or -1 if they do not fit."""
    cells = np.zeros(len(alive), np.int64)
    for index in range(len(elements)):
        element = elements[index]
        if element["network"] >= 0:
            # A counter says little about the cost to come, so it splits only fine grids.
            parts = 1 + bins // 8 if element["counter"] else bins
            low, scale = element["low"], element["scale"] / 2 * parts
            for rank in range(len(alive)):
                cell = min(int((states[alive[rank], index] - low) * scale), parts - 1)
                cells[rank] = (cells[rank] * 1_000_003 + cell) & 0xFFFFFFFFFF
    mask = 3
    while mask < 4 * len(kept):
        mask = 2 * mask + 1
    place_of, cell_of = np.full(mask + 1, -1, np.int64), np.empty(len(kept), np.int64)
    count = 0
    for rank in range(len(alive)):
        node, cell = alive[rank], cells[rank]
        probe = cell & mask
        while place_of[probe] >= 0 and cell_of[place_of[probe]] != cell:
            probe = (probe + 1) & mask
        if place_of[probe] < 0:
            if count == len(kept):
                return -1
            place_of[probe], cell_of[count], kept[count] = count, cell, node
            count += 1
        elif score[node] < score[kept[place_of[probe]]]:
            kept[place_of[probe]] = node
    return count


@kernel
def _prune(
    elements: NDArray[Any], nodes: _Nodes, alive: Ints, bins: int, kept: Ints
) -> tuple[int, int]:
    """Fill `kept`, the cheapest first. Returns how many, and the bins for the next step."""
    kept[0] = alive[0]
    for node in alive:
        if nodes.cost[node] < nodes.cost[kept[0]]:
            kept[0] = node
    if len(kept) == 1:
        return 1, bins
    score = np.empty(len(nodes.cost))
    _score(elements, nodes, alive, score)
    count = 0
    for _ in range(bins):
        count = _best_in_cells(elements, nodes.states, alive, score, bins, kept[1:])
        if count >= 0:
            break
        bins = max(bins * 4 // 5, 1)
    return max(count, 0) + 1, min(bins * 5 // 4 + 1, _FINEST) if 4 * count < 3 * len(kept) else bins


@kernel
def _add_breaches(elements: NDArray[Any], weights: Floats, nodes: _Nodes, count: int) -> None:
    """Where all nodes leave their bounds, this keeps the search near to them."""
    for index in range(len(elements)):
        least, most = elements[index]["least"], elements[index]["most"]
        for node in range(count if elements[index]["bounded"] else 0):
            value = nodes.states[node, index]
            nodes.cost[node] += weights[index] * max(least - value, value - most, 0.0)


@kernel
def _best_at_end(beam: _Nodes, members: int, worth: Floats) -> int:
    best, least = 0, math.inf
    for member in range(members):
        cost = beam.cost[member]
        for index in range(len(worth)):
            cost -= worth[index] * beam.states[member, index]
        if cost < least:
            best, least = member, cost
    return best


@kernel
def search(
    arrays: ModelArrays, task: Task, costs: Costs, width: int, profiles: Ints, dead_end: Flags
) -> None:
    """Fill `profiles[profile, step]`, and mark those that went through a `dead_end`."""
    steps, size, runs = profiles.shape[1], task.states.shape[1], arrays.runs
    work, outputs = workspace(arrays)
    most = 0
    for run in runs:
        most += width * min(run["last"] - run["first"] + 1, len(_SHARES) + 4)
    cells = 1.0
    for element in arrays.elements:
        if element["network"] >= 0 and not element["whole"]:
            cells *= _FINE
    scatter = width >= cells
    beam, children = _nodes(width, size), _nodes(most, size)
    parents, actions = np.empty((steps, width), np.int64), np.empty((steps, width), np.int64)
    table = np.zeros((7, len(runs)), np.int64)
    candidates = _Candidates(table[0], table[1], table[2], table[3], table[4], table[5], table[6])
    alive, kept = np.empty(most, np.int64), np.empty(width, np.int64)
    inputs, left = np.empty((LANES, len(arrays.inputs))), np.empty(most, np.bool_)
    beyond = np.empty(len(arrays.power_kw))
    _cheapest_actions(arrays, 0.0, 1.0, candidates.idle)

    for profile in range(len(profiles)):
        for index in range(size):
            beam.states[0, index] = task.states[profile, index]
        beam.cost[0] = 0.0
        members, bins = 1, width
        mean = lowest = highest = 0.0
        for each in costs.steps[profile]:
            terms = terms_of(each)
            price = terms.linear + terms.spread / 2
            mean, lowest, highest = mean + price / steps, min(lowest, price), max(highest, price)
        for step in range(steps):
            terms = terms_of(costs.steps[profile, step])
            linear, quadratic = terms.linear + terms.spread / 2, terms.quadratic
            _find_window(arrays, terms, candidates, beyond)
            if terms.spread:
                _cheapest_actions(arrays, 2 * terms.baseline_kw, 1.0, candidates.cheapest)
            else:
                _cheapest_actions(arrays, linear, quadratic, candidates.cheapest)
            tried = len(_SHARES) if quadratic > 0 else 2
            if quadratic > 0:
                _cheapest_actions(arrays, linear - mean, quadratic, candidates.usual)
                _cheapest_actions(arrays, linear - lowest, quadratic, candidates.least)
                _cheapest_actions(arrays, linear - highest, quadratic, candidates.most)
            count = 0
            for begin in range(0, members, LANES):
                end = min(begin + LANES, members)
                classify(arrays, beam.states[begin:end], task.buffer, work, outputs)
                batch, cut = range(begin, end), task.cut
                count = _branch(
                    runs, beyond, outputs, cut, batch, tried, scatter, candidates, children, count
                )

            for child in range(count):
                parent, action = children.parent[child], children.action[child]
                cost = bill(terms, arrays.power_kw[action]) + terms.penalty * beyond[action]
                children.cost[child] = beam.cost[parent] + cost
                for index in range(size):
                    children.states[child, index] = beam.states[parent, index]
            for index in range(len(arrays.inputs)):
                inputs[:, index] = task.inputs[min(profile, len(task.inputs) - 1), step, index]
            for begin in range(0, count, LANES):
                end = min(begin + LANES, count)
                states, chosen = children.states[begin:end], children.action[begin:end]
                estimate(arrays, states, chosen, inputs, work, outputs, left[begin:end])
            _add_breaches(arrays.elements, costs.breach[profile], children, count)

            living = 0
            for child in range(count):
                if not (children.dead[child] or left[child]):
                    alive[living] = child
                    living += 1
            if living == 0:
                dead_end[profile], living = True, count
                for child in range(count):
                    alive[child] = child
            members, bins = _prune(arrays.elements, children, alive[:living], bins, kept)
            for member in range(members):
                child = kept[member]
                beam.cost[member] = children.cost[child]
                parents[step, member] = children.parent[child]
                actions[step, member] = children.action[child]
                for index in range(size):
                    beam.states[member, index] = children.states[child, index]

        member = _best_at_end(beam, members, costs.worth[profile])
        for step in range(steps - 1, -1, -1):
            profiles[profile, step] = actions[step, member]
            member = parents[step, member]
