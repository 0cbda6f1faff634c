"""What the beam search does in one stage: rank its labels, keep the best, and extend them."""

import math
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.jit import kernel_with
from mosaik_flex.dlc.groups import UNLIMITED
from mosaik_flex.dlc.guide import NO_GUIDE, Guide
from mosaik_flex.dlc.problem import Problem, period_loss, tie_weight

BUCKETS = 251
# The kernels allocate nothing, and counting references to their arrays would outweigh their work.
_IN_PLACE = {"_nrt": False, "no_cfunc_wrapper": True}


class Beam(NamedTuple):
    members: Ints
    """The groups to plan."""
    width: int
    """The most labels that a stage keeps with the same numbers of controls."""
    total: int
    """The most that it keeps in all."""
    shadow_price: Floats
    """By member: what using up a control is taken to cost, in ranking labels."""
    kinds: int = BUCKETS
    """The most different numbers of controls among the labels that a stage keeps."""
    guide: Guide = NO_GUIDE
    trust: float = 0.0
    """The weight in a label's rank of the guide's bound. The rest goes to its loss as it stands."""
    ceiling_eur: float = math.inf
    """A label whose bound is higher cannot beat a known plan."""
    spread_eur: float = math.inf
    """The most by which a kept label ranks behind the best of its stage."""
    blur_eur: float = 0.0
    """A label is dropped for one that is nearly as good, which leaves room for different ones."""
    blur_points: int = 0


class Labels(NamedTuple):
    closed_eur: Floats
    load_mwh: Floats
    """From the period of the label's stage on."""
    free: Ints
    """By member: the first time point at which it may begin a control."""
    counted: Ints
    """By member: its controls in the count period of that time point."""
    node: Ints
    choice: Ints
    """The control that the label adds to the plan in `node`, or -1."""
    link: Ints
    """The next label of the same stage, or the next spare one."""
    heads: Ints
    """A ring with the first label of each coming stage."""
    spare: Ints
    """The first label that was released, and the first that was never used."""


class Room(NamedTuple):
    """Working space for the labels of one stage."""

    ids: Ints
    rank: Floats
    kept: Ints
    at_least: Floats
    """By kept label and period: the loss if later controls add the least that they can."""
    at_most: Floats
    next_in_bucket: Ints
    first: Ints
    """By bucket, like the next two."""
    last: Ints
    size: Ints
    added: Floats
    """By period: what the control in hand adds."""
    later: Floats
    """By period: what later controls would add if they suited it best."""


@kernel_with(**_IN_PLACE)
def collect(
    problem: Problem, beam: Beam, labels: Labels, room: Room, stage: int, future: Floats
) -> int:
    """Take a stage's labels out of the ring and rank them. Hopeless ones rank at infinity."""
    over, under, load = problem.overload_price, problem.underload_price, labels.load_mwh
    price, ahead, members = beam.guide.price, beam.guide.ahead_eur, len(beam.members)
    p, slot = problem.period[stage // members], stage % len(labels.heads)
    label, arrived = labels.heads[slot], 0
    labels.heads[slot] = -1
    while label >= 0:
        rank = labels.closed_eur[label]
        for m in range(members):
            rank += beam.shadow_price[m] * labels.counted[label, m]
            if beam.trust > 0:
                used = min(labels.counted[label, m], ahead.shape[2] - 1)
                rank += ahead[m, labels.free[label, m], used]
        bound = rank
        for w in range(load.shape[1]):
            rank += period_loss(load[label, w], over[p + w], under[p + w])
            if beam.trust > 0:
                # What later controls would best add. The guide has priced it already.
                added = min(max(-load[label, w], future[0, w]), future[1, w])
                bound += period_loss(load[label, w] + added, over[p + w], under[p + w])
                bound -= price[p + w] * added
        if beam.trust > 0:
            hopeless = bound + beam.guide.idle_eur[p + load.shape[1]] > beam.ceiling_eur
            rank = np.inf if hopeless else rank + beam.trust * (bound - rank)
        room.ids[arrived], room.rank[arrived] = label, rank
        arrived += 1
        label = labels.link[label]
    return arrived


@kernel_with(**_IN_PLACE)
def select(
    problem: Problem, beam: Beam, labels: Labels, room: Room, p: int, order: Ints, future: Floats
) -> int:
    """Keep the best labels that no other with the same numbers of controls dominates.

    A period's loss is convex in its load, so the difference between two labels is largest where
    later controls add the least or the most.
    """
    over, under = problem.overload_price, problem.underload_price
    closed, load, free, count = labels.closed_eur, labels.load_mwh, labels.free, labels.counted
    at_least, at_most, first, size = room.at_least, room.at_most, room.first, room.size
    members, reach = len(beam.members), load.shape[1]
    for bucket in range(BUCKETS):
        size[bucket] = 0
    kept = kinds = 0
    for i in order:
        if room.rank[i] == np.inf or room.rank[i] > room.rank[order[0]] + beam.spread_eur:
            break
        label, bucket = room.ids[i], 0
        for m in range(members):
            bucket = (bucket * 16 + count[label, m]) % BUCKETS
        if size[bucket] == beam.width or (size[bucket] == 0 and kinds == beam.kinds):
            continue
        for w in range(reach):
            at_least[kept, w] = period_loss(
                load[label, w] + future[0, w], over[p + w], under[p + w]
            )
            at_most[kept, w] = period_loss(load[label, w] + future[1, w], over[p + w], under[p + w])
        k = first[bucket] if size[bucket] else -1
        while k >= 0:
            rival = room.kept[k]
            excess = closed[rival] - closed[label]
            for w in range(reach):
                excess += max(at_least[k, w] - at_least[kept, w], at_most[k, w] - at_most[kept, w])
            if excess <= 0.01 * problem.tie_eur + beam.blur_eur:
                as_free = True
                for m in range(members):
                    as_free &= free[rival, m] <= free[label, m] + beam.blur_points
                    as_free &= count[rival, m] <= count[label, m]
                if as_free:
                    break
            k = room.next_in_bucket[k]
        if k >= 0:
            continue
        if size[bucket] == 0:
            first[bucket] = kept
            kinds += 1
        else:
            room.next_in_bucket[room.last[bucket]] = kept
        room.kept[kept], room.next_in_bucket[kept], room.last[bucket] = label, -1, kept
        size[bucket] += 1
        kept += 1
        if kept == beam.total:
            break
    return kept


@kernel_with(**_IN_PLACE)
def extend(
    problem: Problem,
    beam: Beam,
    labels: Labels,
    room: Room,
    stage: int,
    kept: int,
    future: Floats,
    reachable: Floats,
) -> None:
    """Let each kept label wait, and begin each control that could pay."""
    over, under, effect = problem.overload_price, problem.underload_price, problem.effect_mwh
    period, day, overload, team = problem.period, problem.day, problem.overload_mwh, beam.members
    closed, load, free, count, node, choice, link, heads, spare = labels
    ids, added, later = room.kept, room.added, room.later
    _, points, options, reach = effect.shape
    t, member = divmod(stage, len(team))
    g, p, here = team[member], period[t], stage % len(heads)
    forced, cap = problem.forced[g] == t, problem.max_controls[g]
    # Option -1 is to wait.
    for option in range(0 if forced else -1, options):
        cost, ready, chosen = 0.0, t + 1, -1
        if option >= 0:
            cost = problem.cost_eur[g, t, option]
            if cost == np.inf:
                continue
            cost += problem.tie_eur * tie_weight(points, options, t, option)
            ready = min(t + problem.busy[g, option], points)
            chosen = (g * points + t) * options + option
        counts = option >= 0 and cap < UNLIMITED
        same_day = ready == points or day[g, ready] == day[g, t]
        shift = reach if ready == points else period[ready] - p
        for w in range(reach):
            added[w] = effect[g, t, option, w] if option >= 0 else 0.0
            side = 0 if added[w] > 0 else 1
            later[w] = future[side, w] - reachable[side, member, t, w]
            if w >= shift:
                later[w] += reachable[side, member, ready, w - shift]
        for k in range(kept):
            label = ids[k]
            if option >= 0 and not forced:
                if count[label, member] >= cap:
                    continue
                at_best = cost
                for w in range(reach):
                    before = load[label, w] + later[w]
                    at_best += period_loss(before + added[w], over[p + w], under[p + w])
                    at_best -= period_loss(before, over[p + w], under[p + w])
                if at_best >= 0:
                    continue
            child = spare[0]
            if child >= 0:
                spare[0] = link[child]
            else:
                child = spare[1]
                spare[1] += 1
            then, turn = points, 0
            for m in range(len(team)):
                free[child, m] = ready if m == member else free[label, m]
                count[child, m] = count[label, m]
                if free[child, m] < then:
                    then, turn = free[child, m], m
            count[child, member] = (count[label, member] + counts) * same_day
            closing = len(over) - p if then == points else period[then] - p
            total = closed[label] + cost
            for w in range(min(closing + reach, len(over) - p)):
                value = load[label, w] + added[w] if w < reach else overload[p + w]
                if w < closing:
                    total += period_loss(value, over[p + w], under[p + w])
                else:
                    load[child, w - closing] = value
            closed[child], node[child], choice[child] = total, node[label], chosen
            slot = here + then * len(team) + turn - stage
            if slot >= len(heads):
                slot -= len(heads)
            link[child], heads[slot] = heads[slot], child
