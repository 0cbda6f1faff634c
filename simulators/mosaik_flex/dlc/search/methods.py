"""How the methods plan several groups, and how wide the default method searches."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Ints
from mosaik_flex.dlc.kernels.labels import Beam
from mosaik_flex.dlc.kernels.problem import UNLIMITED, Problem
from mosaik_flex.dlc.parameters import Settings
from mosaik_flex.dlc.search.beam import beam_bytes, find_bound, search_below
from mosaik_flex.dlc.search.caps import (
    DISTINCT_COUNTS,
    SMALL_CAP,
    find_multiplier,
    search_one,
    uncapped,
)
from mosaik_flex.dlc.search.exact import solve_exactly
from mosaik_flex.dlc.search.groups import MAX_BYTES, NO_CONTROLS, require_memory
from mosaik_flex.dlc.search.paper import search_states
from mosaik_flex.dlc.search.problem import given, loss_by_period, loss_of, rank_of

WIDTH = 256
MEDIUM = 64
NARROW = 4
_BLOCK = 4
"""Up to so many groups are searched all at once. More are searched in pairs."""
_ROUNDS = 4
_DAY_PERIODS, _DAY_POINTS = 24, 288
"""The passes were tuned on horizons of this size."""
_BOUND_CELLS = 10**6
"""The most time points times counts for which the bound follows a large cap count by count."""


class _BeamPass(NamedTuple):
    """One search over several groups. See `Beam`; sizes are multiples of the method's width."""

    width: float
    total: float
    bound_weight: float
    dominance_share: float
    """As a share of the saving in a day."""
    dominance_points: int


# A coarse pass keeps diverse plans, and gives the incumbent for a fine one. The values were tuned
# on the random days of tests/dlc/problems.py with seeds below 5000.
_PASSES = (
    _BeamPass(width=0.375, total=6, bound_weight=0.7, dominance_share=0.003, dominance_points=2),
    _BeamPass(width=0.75, total=3, bound_weight=1.0, dominance_share=0.0005, dominance_points=0),
)

Planner = Callable[[Problem, int], Ints]
"""Plans one group."""


class Solution(NamedTuple):
    controls: Ints
    bound_eur: float | None = None


def solve(problem: Problem, settings: Settings, width: int | None = None) -> Solution:
    """Plan all groups. `width` replaces that of the default method, as far as memory allows."""
    joint = settings.coordination == "joint"
    if settings.method == "exact":
        return _prove(problem, joint, settings.time_limit_s)
    if settings.method == "default":
        return Solution(search(problem, joint, width or settings.beam_width, width is None))

    planner = partial(search_states, settings=settings)
    controls = _by_priority(problem, planner)
    return Solution(_coordinate_descent(problem, planner, controls) if joint else controls)


def search(problem: Problem, joint: bool, width: int | None = None, strict: bool = False) -> Ints:
    """The default method. With `strict`, a given width is never narrowed."""
    count = len(problem.forced)
    blocks = _blocks(count) if joint else []
    width = _fit(problem, len(blocks[0]) if blocks else 1, width, strict)
    planner = partial(search_one, width=width)
    if not blocks:
        return _by_priority(problem, planner)
    controls = _by_priority(problem, partial(search_one, width=min(width, NARROW)))
    for block in blocks:
        controls = _search_block(problem, controls, block, width)
    return _coordinate_descent(problem, planner, controls)


def _blocks(count: int) -> list[list[int]]:
    if count <= _BLOCK:
        return [list(range(count))] if count > 1 else []
    # Each group with the next only, so that the time grows linearly with the groups.
    return [[g, (g + 1) % count] for g in range(count)]


def _fit(problem: Problem, block: int, width: int | None = None, strict: bool = False) -> int:
    """Narrow the width until it fits into memory, or else refuse it."""
    members = np.argsort(-problem.busy.max(axis=1))[:block]

    def size(width: int) -> int:
        return beam_bytes(problem, Beam(members, width, width * (SMALL_CAP + 1), np.zeros(block)))

    if width is None:
        # Pairs are a rough way to plan many groups, which a wider search does not mend.
        width, strict = MEDIUM if 1 < block < len(problem.forced) else WIDTH, False
    while not strict and width > 1 and size(width) > MAX_BYTES:
        width //= 2
    require_memory(size(width), "the default method", "Lower beam_width." if width > 1 else "")
    return width


def _search_block(problem: Problem, controls: Ints, block: list[int], width: int) -> Ints:
    others = _without(controls, block)
    rest, own, members = given(problem, others), _of(controls, block), np.array(block)
    large = [g for g in block if SMALL_CAP < problem.max_controls[g] < UNLIMITED]
    multiplier = np.zeros(len(problem.forced))
    for g in large:
        multiplier[g] = find_multiplier(given(rest, _without(own, [g])), g).eur
    relaxed = uncapped(rest, large)._replace(cost_eur=rest.cost_eur + multiplier[:, None, None])
    lagrangian = find_bound(relaxed, members, own)
    cells = len(rest.period) * int(rest.max_controls[large].max(initial=0))
    share = _share_of_a_day(rest, own)
    for one in _PASSES:
        if one is _PASSES[-1] and multiplier.any() and cells <= _BOUND_CELLS:
            # Multipliers and counts mislead on different days, so each bounds one pass.
            lagrangian, multiplier = find_bound(rest, members, own), np.zeros_like(multiplier)
        loss = rank_of(rest, own)
        beam = Beam(
            members,
            math.ceil(one.width * width),
            math.ceil(one.total * width),
            multiplier[members],
            lagrangian=lagrangian,
            bound_weight=one.bound_weight,
            # With multipliers on the caps, the Lagrangian value is no bound.
            incumbent_eur=math.inf if multiplier.any() else loss + problem.tie_eur,
            dominance_eur=one.dominance_share * share * abs(loss_of(rest, NO_CONTROLS) - loss),
            dominance_points=one.dominance_points,
        )
        if share < 1 and not multiplier.any():
            # The gap to the incumbent grows with the horizon, until it prunes nothing.
            slack = share * max(loss - lagrangian.bound_eur, 0.0)
            beam = beam._replace(spread_eur=slack + beam.dominance_eur)
        if large:
            beam = beam._replace(distinct=DISTINCT_COUNTS * len(block))
        if (new := search_below(rest, beam)) is not None:
            own = _replace(rest, own, block, new)
    return np.concatenate([others, own])


def _share_of_a_day(problem: Problem, controls: Ints) -> float:
    """The share of the controls' effect on the loss that falls into their busiest day."""
    periods = max(_DAY_PERIODS, int(problem.period[:_DAY_POINTS][-1]) + 1)
    effect = np.abs(loss_by_period(problem, controls) - loss_by_period(problem, NO_CONTROLS))
    if problem.period[-1] < periods or not effect.any():
        return 1.0
    return float(np.convolve(effect, np.ones(periods)).max() / effect.sum())


def _of(controls: Ints, members: list[int]) -> Ints:
    return controls[(controls[:, :1] == members).any(axis=1)]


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


def _coordinate_descent(problem: Problem, planner: Planner, controls: Ints) -> Ints:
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
    controls, gap_eur = NO_CONTROLS, 0.0
    for index, members in enumerate(batches):
        rest = given(problem, controls)
        share_s = max(deadline - time.monotonic(), 0.0) / (len(batches) - index)
        proof = solve_exactly(rest, np.array(members), share_s)
        # The default method's plan stands in if time ran out, and brings the tie rule.
        new = search(rest, True) if joint else search_one(rest, index, _fit(rest, 1))
        if proof.controls is not None:
            new = _replace(rest, new, members, proof.controls)
        if not proof.optimal:
            gap_eur += max(loss_of(rest, new) - proof.bound_eur, 0.0)
        controls = np.concatenate([controls, new])
    return Solution(controls, loss_of(problem, controls) - gap_eur)
