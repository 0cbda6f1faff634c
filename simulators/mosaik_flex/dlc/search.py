"""How the methods plan several groups, and how wide the default method searches."""

import math
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from mosaik_flex.core.profile import Ints
from mosaik_flex.dlc.beam import Beam, beam_bytes, search_beam
from mosaik_flex.dlc.exact import solve_exactly
from mosaik_flex.dlc.groups import NO_CONTROLS, UNLIMITED
from mosaik_flex.dlc.memory import MAX_BYTES, require_room
from mosaik_flex.dlc.paper import search_states
from mosaik_flex.dlc.parameters import Settings
from mosaik_flex.dlc.problem import Problem, given, loss_of, rank_of

WIDTH = 64
NARROW = 4
_PAIR_SHARE = 4
"""A search over two groups has many more counts to keep, so each gets this part of the width."""
_COUNTS = (8, 25)
"""The most different counts for which one group, and two, get the full width."""
_ROUNDS = 4
_BISECTIONS = 8

Planner = Callable[[Problem, int], Ints]
"""Plans one group."""


class Solution(NamedTuple):
    controls: Ints
    bound_eur: float | None = None


def solve(problem: Problem, settings: Settings, width: int | None = None) -> Solution:
    """Plan all groups. `width` replaces that of the default method."""
    joint = settings.coordination == "joint"
    if settings.method == "exact":
        return _prove(problem, joint, settings.time_limit_s)
    if settings.method == "default":
        return Solution(search(problem, joint, width or settings.beam_width))

    def planner(rest: Problem, g: int) -> Ints:
        return search_states(rest, g, settings)

    controls = _by_priority(problem, planner)
    return Solution(_take_turns(problem, planner, controls) if joint else controls)


def search(problem: Problem, joint: bool, width: int | None = None) -> Ints:
    """The default method."""
    count = len(problem.forced)
    width = width or _fitting_width(problem)
    for size in range(1, 3 if joint and count > 1 else 2):
        beam = _beam(problem, _busiest(problem, size), width)
        require_room(beam_bytes(problem, beam), "the default method", "Lower beam_width.")

    def planner(rest: Problem, g: int) -> Ints:
        return _search_one(rest, g, width)

    if count == 1 or not joint:
        return _by_priority(problem, planner)
    controls = _by_priority(problem, lambda rest, g: _search_one(rest, g, min(width, NARROW)))
    for pair in _pairs(count):
        controls = _replace(problem, controls, pair, _search_pair(problem, controls, pair, width))
    return _take_turns(problem, planner, controls)


def _fitting_width(problem: Problem) -> int:
    members, width = _busiest(problem, 2), WIDTH
    while width > 1 and beam_bytes(problem, _beam(problem, members, width)) > MAX_BYTES:
        width //= 2
    return width


def _busiest(problem: Problem, size: int) -> list[int]:
    return np.argsort(-problem.busy.max(axis=1))[:size].tolist()


def _beam(problem: Problem, members: list[int], width: int) -> Beam:
    if len(members) > 1:
        width = max(width // _PAIR_SHARE, 1)
    return Beam(np.array(members), width, width * _COUNTS[len(members) - 1], np.zeros(len(members)))


def _counts(problem: Problem, members: Iterable[int]) -> int:
    caps = (int(problem.max_controls[g]) for g in members)
    return math.prod(cap + 1 for cap in caps if cap < UNLIMITED)


def _search_one(problem: Problem, g: int, width: int) -> Ints:
    beam = _beam(problem, [g], width)
    if _counts(problem, [g]) > _COUNTS[0]:
        beam.shadow_price[0] = _shadow_price(problem, g)
        if not beam.shadow_price[0]:
            controls = search_beam(_uncapped(problem, [g]), beam)
            if _within_cap(problem, g, controls):
                return controls
    return search_beam(problem, beam)


def _search_pair(problem: Problem, controls: Ints, pair: list[int], width: int) -> Ints:
    beam = _beam(problem, pair, width)
    if _counts(problem, pair) > _COUNTS[1]:
        for m, g in enumerate(pair):
            beam.shadow_price[m] = _shadow_price(given(problem, _without(controls, [g])), g)
    return search_beam(given(problem, _without(controls, pair)), beam)


def _shadow_price(problem: Problem, g: int) -> float:
    """About the least charge on a control at which the group keeps its cap unasked."""
    relaxed, beam = _uncapped(problem, [g]), Beam(np.array([g]), 2, 2, np.zeros(1))

    def suffices(charge: float) -> bool:
        charged = relaxed._replace(cost_eur=problem.cost_eur + charge)
        return _within_cap(problem, g, search_beam(charged, beam))

    if suffices(0.0):
        return 0.0
    steepest = max(problem.overload_price.max(), problem.underload_price.max())
    high = steepest * np.abs(problem.effect_mwh[g]).sum(axis=2).max()
    high += max(-problem.cost_eur[g].min(), problem.tie_eur)
    low = high * 1e-5
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high


def _uncapped(problem: Problem, members: list[int]) -> Problem:
    caps = problem.max_controls.copy()
    caps[members] = UNLIMITED
    return problem._replace(max_controls=caps)


def _within_cap(problem: Problem, g: int, controls: Ints) -> bool:
    counts = np.bincount(problem.day[g, controls[:, 1]] - problem.day[g, 0], minlength=1)
    counts[0] += problem.used[g]
    return bool(counts.max() <= problem.max_controls[g])


def _pairs(count: int) -> list[list[int]]:
    """Each group with the next, so that the time grows only linearly with the groups."""
    return [[g, (g + 1) % count] for g in range(count if count > 2 else 1)]


def _without(controls: Ints, members: list[int]) -> Ints:
    return controls[(controls[:, :1] != members).all(axis=1)]


def _replace(problem: Problem, controls: Ints, members: list[int], new: Ints) -> Ints:
    """Give some groups new controls if that is better. If not, return `controls` itself."""
    other = np.concatenate([_without(controls, members), new])
    gain = rank_of(problem, controls) - rank_of(problem, other)
    return other if gain > 0.01 * problem.tie_eur else controls


def _by_priority(problem: Problem, planner: Planner) -> Ints:
    controls = NO_CONTROLS
    for g in range(len(problem.forced)):
        controls = np.concatenate([controls, planner(given(problem, controls), g)])
    return controls


def _take_turns(problem: Problem, planner: Planner, controls: Ints) -> Ints:
    """Replan each group around the others, until none finds anything better."""
    count, settled = len(problem.forced), 0
    for turn in range(_ROUNDS * count if count > 1 else 0):
        g = turn % count
        before = controls
        new = planner(given(problem, _without(controls, [g])), g)
        controls = _replace(problem, controls, [g], new)
        settled = settled + 1 if controls is before else 1
        if settled == count:
            break
    return controls


def _prove(problem: Problem, joint: bool, time_limit_s: float) -> Solution:
    deadline, count = time.monotonic() + time_limit_s, len(problem.forced)
    batches = [list(range(count))] if joint else [[g] for g in range(count)]
    controls, bound = NO_CONTROLS, -math.inf
    for index, members in enumerate(batches):
        rest = given(problem, controls)
        share_s = max(deadline - time.monotonic(), 0.0) / (len(batches) - index)
        proof = solve_exactly(rest, np.array(members), share_s)
        # The default method's plan stands in if time ran out, and brings the tie rule.
        new = search(rest, True) if joint else _search_one(rest, index, _fitting_width(rest))
        if proof.controls is not None:
            new = _replace(rest, new, members, proof.controls)
        bound = proof.bound_eur + float(problem.cost_eur[tuple(controls.T)].sum())
        controls = np.concatenate([controls, new])
    return Solution(controls, min(bound, loss_of(problem, controls)))
