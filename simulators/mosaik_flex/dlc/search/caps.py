"""One group's search under a cap on its controls.

Following every count takes time in proportion to the cap. So a large cap is first relaxed: each
control costs a Lagrange multiplier. That also gives a lower bound: the loss of the best relaxed
plan, less the multiplier times the controls that it leaves unused.
"""

from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Ints
from mosaik_flex.dlc.kernels.labels import Beam
from mosaik_flex.dlc.kernels.problem import UNLIMITED, Problem
from mosaik_flex.dlc.search.beam import beam_bytes, search_below
from mosaik_flex.dlc.search.groups import MAX_BYTES, NO_CONTROLS
from mosaik_flex.dlc.search.problem import loss_of, rank_of

SMALL_CAP = 16
"""Above it, the cap is relaxed, and a stage keeps only `DISTINCT_COUNTS` different counts."""
DISTINCT_COUNTS = 7
_TOTAL = 8
"""A search has room for so many different counts, unless it needs more."""
_MULTIPLIER_STEPS = 8
_NARROW_WIDTH = 32
_NEAR_ENOUGH = 5e-4
"""The share of its loss by which a plan may lie above the bound, and end the search."""
_WIDTH_FOR_ALL_COUNTS = 32


class Multiplier(NamedTuple):
    eur: float
    many: Ints
    """The plans at a multiplier a little lower and a little higher."""
    few: Ints


def search_one(problem: Problem, g: int, width: int) -> Ints:
    beam = Beam(np.array([g]), width, width * _TOTAL, np.zeros(1))
    cap = int(problem.max_controls[g])
    if not _TOTAL <= cap < UNLIMITED:
        return _search(problem, beam)
    # Without counts the search is much quicker, and a generous cap is often kept unasked.
    controls = _search(uncapped(problem, [g]), beam)
    slack = _slack(problem, g, controls)
    crowded = slack < 0
    if not crowded.any():
        return controls
    if max(cap, -slack.min()) > SMALL_CAP:
        return _search_relaxed(problem, g, beam, find_multiplier(problem, g, controls))
    beam = beam._replace(total=width * (cap + 1))
    if not crowded.all():
        # Elsewhere each time point becomes a count period of its own, which ends the counting.
        days = _days(problem, g)
        day = np.where(crowded[days], problem.day, -1 - np.arange(len(days)))
        controls = _search(problem._replace(day=day), beam)
        if _keeps_cap(problem, g, controls):
            return controls
    return _search(problem, beam)


def find_multiplier(problem: Problem, g: int, free: Ints | None = None) -> Multiplier:
    """The multiplier that holds the group near its cap. `free` is its plan without a cap.

    Each try is the value at which a plan with too many controls ties with one that has too few.
    """
    eur, many, few = 0.0, _narrow_search(problem, g, 0.0) if free is None else free, NO_CONTROLS
    for _ in range(0 if _keeps_cap(problem, g, many) else _MULTIPLIER_STEPS):
        eur = max((loss_of(problem, few) - loss_of(problem, many)) / (len(many) - len(few)), 0.0)
        controls = _narrow_search(problem, g, eur)
        if not len(few) < len(controls) < len(many):
            break
        slack = _slack(problem, g, controls).min()
        many, few = (controls, few) if slack < 0 else (many, controls)
        if slack == 0:
            break
    return Multiplier(eur, many, few)


def uncapped(problem: Problem, members: list[int]) -> Problem:
    caps = problem.max_controls.copy()
    caps[members] = UNLIMITED
    return problem._replace(max_controls=caps)


def _search_relaxed(problem: Problem, g: int, beam: Beam, multiplier: Multiplier) -> Ints:
    """Try ever wider searches, until a plan comes near the bound."""
    relaxed = _search(_relaxed(problem, g, multiplier.eur), beam)
    bound = loss_of(problem, relaxed) - multiplier.eur * _slack(problem, g, relaxed).sum()
    plans = [relaxed] if _keeps_cap(problem, g, relaxed) else []
    if problem.forced[g] < 0:
        plans.append(_splice(problem, g, multiplier.many, plans[0] if plans else multiplier.few))
    beam = beam._replace(multiplier_eur=np.array([multiplier.eur]))
    for wider in (beam._replace(distinct=DISTINCT_COUNTS), _for_all_counts(problem, g, beam)):
        if wider and not any(loss_of(problem, p) * (1 - _NEAR_ENOUGH) <= bound for p in plans):
            plans.append(_search(problem, wider))
    return min(plans, key=lambda plan: rank_of(problem, plan))


def _for_all_counts(problem: Problem, g: int, beam: Beam) -> Beam | None:
    """As wide as the memory allows."""
    width = min(beam.width, _WIDTH_FOR_ALL_COUNTS)
    while width:
        beam = beam._replace(width=width, total=width * (int(problem.max_controls[g]) + 1))
        if beam_bytes(problem, beam) <= MAX_BYTES:
            return beam
        width //= 2
    return None


def _splice(problem: Problem, g: int, many: Ints, few: Ints) -> Ints:
    """Begin like `many` and end like `few`, with as many controls as the cap allows.

    Where controls are worth the same, no multiplier gives a count between those of the two.
    """
    many, few = (plan[np.argsort(plan[:, 1])] for plan in (many, few))
    resume = np.searchsorted(few[:, 1], many[:, 1] + problem.busy[g, many[:, 2]])
    counts = np.arange(1, len(many) + 1) + len(few) - resume
    fitting = np.flatnonzero(counts <= _slack(problem, g, NO_CONTROLS).sum())
    if len(fitting):
        last = fitting[counts[fitting].argmax()]
        spliced = np.concatenate([many[: last + 1], few[resume[last] :]])
        if _keeps_cap(problem, g, spliced):
            return spliced
    return few


def _search(problem: Problem, beam: Beam) -> Ints:
    controls = search_below(problem, beam)
    assert controls is not None, "Without an incumbent nothing is pruned."
    return controls


def _narrow_search(problem: Problem, g: int, multiplier_eur: float) -> Ints:
    beam = Beam(np.array([g]), _NARROW_WIDTH, _NARROW_WIDTH, np.zeros(1))
    return _search(_relaxed(problem, g, multiplier_eur), beam)


def _relaxed(problem: Problem, g: int, multiplier_eur: float) -> Problem:
    return uncapped(problem, [g])._replace(cost_eur=problem.cost_eur + multiplier_eur)


def _days(problem: Problem, g: int) -> Ints:
    return np.asarray(problem.day[g] - problem.day[g, 0])


def _slack(problem: Problem, g: int, controls: Ints) -> Ints:
    """By count period: how many more controls the cap allows."""
    days = _days(problem, g)
    counts = np.bincount(days[controls[:, 1]], minlength=days[-1] + 1)
    counts[0] += problem.used[g]
    return np.asarray(problem.max_controls[g] - counts)


def _keeps_cap(problem: Problem, g: int, controls: Ints) -> bool:
    return bool(_slack(problem, g, controls).min() >= 0)
