"""One group's search under a cap on its controls.

Following every count takes time in proportion to the cap. So a large cap is first replaced by a
charge on each control, which also gives a bound: no plan beats the best under a charge, less the
charge on the controls that it leaves unused.
"""

from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Ints
from mosaik_flex.dlc.beam import beam_bytes, search_beam
from mosaik_flex.dlc.groups import NO_CONTROLS, UNLIMITED
from mosaik_flex.dlc.labels import Beam
from mosaik_flex.dlc.memory import MAX_BYTES
from mosaik_flex.dlc.problem import Problem, loss_of, rank_of

SMALL_CAP = 16
"""Above it, a control bears a charge, and a stage keeps only `KINDS` different counts."""
KINDS = 7
_TOTAL = 8
"""A search has room for so many different counts, unless it needs more."""
_PRICE_STEPS = 8
_SKETCH_WIDTH = 32
_NEAR_ENOUGH = 5e-4
"""The share of its loss by which a plan may lie above the bound, and end the search."""
_WIDTH_FOR_ALL_COUNTS = 32


class Charge(NamedTuple):
    eur: float
    many: Ints
    """The plans at a charge a little lower and a little higher."""
    few: Ints


def search_one(problem: Problem, g: int, width: int) -> Ints:
    beam = Beam(np.array([g]), width, width * _TOTAL, np.zeros(1))
    cap = int(problem.max_controls[g])
    if not _TOTAL <= cap < UNLIMITED:
        return search_beam(problem, beam)
    # Without counts the search is much quicker, and a generous cap is often kept unasked.
    controls = search_beam(uncapped(problem, [g]), beam)
    room = _room(problem, g, controls)
    crowded = room < 0
    if not crowded.any():
        return controls
    if max(cap, -room.min()) > SMALL_CAP:
        return _search_charged(problem, g, beam, find_charge(problem, g, controls))
    beam = beam._replace(total=width * (cap + 1))
    if not crowded.all():
        # Elsewhere each time point becomes a count period of its own, which ends the counting.
        days = _days(problem, g)
        day = np.where(crowded[days], problem.day, -1 - np.arange(len(days)))
        controls = search_beam(problem._replace(day=day), beam)
        if _keeps_cap(problem, g, controls):
            return controls
    return search_beam(problem, beam)


def find_charge(problem: Problem, g: int, free: Ints | None = None) -> Charge:
    """A charge that holds the group near its cap. `free` is its plan without cap or charge.

    Each try is the charge at which a plan with too many controls ties with one that has too few.
    """
    charge = Charge(0.0, _sketch(problem, g, 0.0) if free is None else free, NO_CONTROLS)
    for _ in range(0 if _keeps_cap(problem, g, charge.many) else _PRICE_STEPS):
        _, many, few = charge
        eur = max((loss_of(problem, few) - loss_of(problem, many)) / (len(many) - len(few)), 0.0)
        controls = _sketch(problem, g, eur)
        if not len(few) < len(controls) < len(many):
            return Charge(eur, many, few)
        room = _room(problem, g, controls).min()
        charge = Charge(eur, controls, few) if room < 0 else Charge(eur, many, controls)
        if room == 0:
            break
    return charge


def uncapped(problem: Problem, members: list[int]) -> Problem:
    caps = problem.max_controls.copy()
    caps[members] = UNLIMITED
    return problem._replace(max_controls=caps)


def _search_charged(problem: Problem, g: int, beam: Beam, charge: Charge) -> Ints:
    """Try ever dearer searches, until a plan comes near the bound."""
    relaxed = search_beam(_charged(problem, g, charge.eur), beam)
    bound = loss_of(problem, relaxed) - charge.eur * _room(problem, g, relaxed).sum()
    plans = [relaxed] if _keeps_cap(problem, g, relaxed) else []
    if problem.forced[g] < 0:
        plans.append(_splice(problem, g, charge.many, plans[0] if plans else charge.few))
    beam = beam._replace(shadow_price=np.array([charge.eur]))
    for dearer in (beam._replace(kinds=KINDS), _for_all_counts(problem, g, beam)):
        if dearer and not any(loss_of(problem, p) * (1 - _NEAR_ENOUGH) <= bound for p in plans):
            plans.append(search_beam(problem, dearer))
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

    Where controls are worth the same, no charge gives a count between those of the two.
    """
    many, few = (plan[np.argsort(plan[:, 1])] for plan in (many, few))
    resume = np.searchsorted(few[:, 1], many[:, 1] + problem.busy[g, many[:, 2]])
    counts = np.arange(1, len(many) + 1) + len(few) - resume
    fitting = np.flatnonzero(counts <= _room(problem, g, NO_CONTROLS).sum())
    if len(fitting):
        last = fitting[counts[fitting].argmax()]
        spliced = np.concatenate([many[: last + 1], few[resume[last] :]])
        if _keeps_cap(problem, g, spliced):
            return spliced
    return few


def _sketch(problem: Problem, g: int, charge_eur: float) -> Ints:
    beam = Beam(np.array([g]), _SKETCH_WIDTH, _SKETCH_WIDTH, np.zeros(1))
    return search_beam(_charged(problem, g, charge_eur), beam)


def _charged(problem: Problem, g: int, charge_eur: float) -> Problem:
    return uncapped(problem, [g])._replace(cost_eur=problem.cost_eur + charge_eur)


def _days(problem: Problem, g: int) -> Ints:
    return np.asarray(problem.day[g] - problem.day[g, 0])


def _room(problem: Problem, g: int, controls: Ints) -> Ints:
    """By count period: how many more controls the cap allows."""
    days = _days(problem, g)
    counts = np.bincount(days[controls[:, 1]], minlength=days[-1] + 1)
    counts[0] += problem.used[g]
    return np.asarray(problem.max_controls[g] - counts)


def _keeps_cap(problem: Problem, g: int, controls: Ints) -> bool:
    return bool(_room(problem, g, controls).min() >= 0)
