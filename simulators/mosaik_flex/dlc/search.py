"""How the methods plan several groups, and how wide the default method searches."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Ints
from mosaik_flex.dlc.beam import beam_bytes, search_below
from mosaik_flex.dlc.caps import KINDS, SMALL_CAP, find_charge, search_one, uncapped
from mosaik_flex.dlc.exact import solve_exactly
from mosaik_flex.dlc.groups import NO_CONTROLS, UNLIMITED
from mosaik_flex.dlc.guide import find_guide
from mosaik_flex.dlc.labels import Beam
from mosaik_flex.dlc.memory import MAX_BYTES, require_room
from mosaik_flex.dlc.paper import search_states
from mosaik_flex.dlc.parameters import Settings
from mosaik_flex.dlc.problem import Problem, given, loss_by_period, loss_of, rank_of

WIDTH = 256
MEDIUM = 64
NARROW = 4
_TEAM = 4
"""Up to so many groups are searched all at once. More are searched in pairs."""
_ROUNDS = 4
_DAY_PERIODS, _DAY_POINTS = 24, 288
"""The passes were tuned on horizons of this size."""
_GUIDE_CELLS = 10**6
"""The most time points times counts for which a guide follows a large cap count by count."""


class _Pass(NamedTuple):
    """A search over several groups. Sizes are multiples of the width."""

    width: float
    total: float
    trust: float
    blur: float
    """As a share of the saving in a day."""
    blur_points: int


# The first looks at many kinds of plan. Its loss is the ceiling of the second, which is sharp.
_PASSES = (_Pass(0.375, 6, 0.7, 0.003, 2), _Pass(0.75, 3, 1.0, 0.0005, 0))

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
    teams = _teams(count) if joint else []
    width = _fit(problem, len(teams[0]) if teams else 1, width)

    def planner(rest: Problem, g: int) -> Ints:
        return search_one(rest, g, width)

    if not teams:
        return _by_priority(problem, planner)
    controls = _by_priority(problem, lambda rest, g: search_one(rest, g, min(width, NARROW)))
    for team in teams:
        controls = _search_team(problem, controls, team, width)
    return _take_turns(problem, planner, controls)


def _teams(count: int) -> list[list[int]]:
    if count <= _TEAM:
        return [list(range(count))] if count > 1 else []
    # Each group with the next only, so that the time grows linearly with the groups.
    return [[g, (g + 1) % count] for g in range(count)]


def _fit(problem: Problem, team: int, width: int | None) -> int:
    """Refuse a width that does not fit into memory. Narrow the default one first."""
    members = np.argsort(-problem.busy.max(axis=1))[:team]

    def size(width: int) -> int:
        return beam_bytes(problem, Beam(members, width, width * (SMALL_CAP + 1), np.zeros(team)))

    if width is None:
        # Pairs are a rough way to plan many groups, which a wider search does not mend.
        width = MEDIUM if 1 < team < len(problem.forced) else WIDTH
        while width > 1 and size(width) > MAX_BYTES:
            width //= 2
    require_room(size(width), "the default method", "Lower beam_width." if width > 1 else "")
    return width


def _search_team(problem: Problem, controls: Ints, team: list[int], width: int) -> Ints:
    others = _without(controls, team)
    rest, own, members = given(problem, others), _of(controls, team), np.array(team)
    large = [g for g in team if SMALL_CAP < problem.max_controls[g] < UNLIMITED]
    charge = np.zeros(len(problem.forced))
    for g in large:
        charge[g] = find_charge(given(rest, _without(own, [g])), g).eur
    relaxed = uncapped(rest, large)._replace(cost_eur=rest.cost_eur + charge[:, None, None])
    guide = find_guide(relaxed, members, own)
    cells = len(rest.period) * int(rest.max_controls[large].max(initial=0))
    share = _share_of_a_day(rest, own)
    for one in _PASSES:
        if one is _PASSES[-1] and charge.any() and cells <= _GUIDE_CELLS:
            # Charges and counts mislead on different days, so each guides one pass.
            guide, charge = find_guide(rest, members, own), np.zeros_like(charge)
        loss = rank_of(rest, own)
        beam = Beam(
            members,
            math.ceil(one.width * width),
            math.ceil(one.total * width),
            charge[members],
            guide=guide,
            trust=one.trust,
            # With charges, the guide's figure is no bound.
            ceiling_eur=math.inf if charge.any() else loss + problem.tie_eur,
            blur_eur=one.blur * share * abs(loss_of(rest, NO_CONTROLS) - loss),
            blur_points=one.blur_points,
        )
        if share < 1 and not charge.any():
            # The ceiling's slack grows with the horizon, until it prunes nothing.
            slack = share * max(loss - guide.bound_eur, 0.0)
            beam = beam._replace(spread_eur=slack + beam.blur_eur)
        if large:
            beam = beam._replace(kinds=KINDS * len(team))
        if (new := search_below(rest, beam)) is not None:
            own = _replace(rest, own, team, new)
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
    controls, gap_eur = NO_CONTROLS, 0.0
    for index, members in enumerate(batches):
        rest = given(problem, controls)
        share_s = max(deadline - time.monotonic(), 0.0) / (len(batches) - index)
        proof = solve_exactly(rest, np.array(members), share_s)
        # The default method's plan stands in if time ran out, and brings the tie rule.
        new = search(rest, True) if joint else search_one(rest, index, _fit(rest, 1, None))
        if proof.controls is not None:
            new = _replace(rest, new, members, proof.controls)
        if not proof.optimal:
            gap_eur += max(loss_of(rest, new) - proof.bound_eur, 0.0)
        controls = np.concatenate([controls, new])
    return Solution(controls, loss_of(problem, controls) - gap_eur)
