"""A beam search over the plans of one group or of several at once.

A stage is one group's decision at one time point: wait, or begin a control. A label is a plan up
to the next stage at which one of its groups is free. It holds the loss of the periods that no
later control can touch, and the load in the others. A label is dropped if another is at least as
good whatever follows. That loses nothing; only the limits on the number of labels can.
"""

from typing import NamedTuple

import numpy as np

from mosaik_flex.core.jit import kernel
from mosaik_flex.core.profile import Floats, Ints
from mosaik_flex.dlc.groups import UNLIMITED
from mosaik_flex.dlc.problem import Problem, controls_of, period_loss, tie_weight, trace

_BUCKETS = 251


class Beam(NamedTuple):
    members: Ints
    """The groups to plan."""
    width: int
    """The most labels that a stage keeps with the same numbers of controls."""
    total: int
    """The most that it keeps in all."""
    shadow_price: Floats
    """By member: what using up a control is taken to cost, in ranking labels."""


class _Labels(NamedTuple):
    closed_eur: Floats
    load_mwh: Floats
    """From the period of the label's stage on."""
    free: Ints
    """By member: the first time point at which it may begin a control."""
    count: Ints
    node: Ints
    choice: Ints
    """The control that the label adds to the plan in `node`, or -1."""
    link: Ints
    """The next label of the same stage, or the next spare one."""
    heads: Ints
    """A ring with the first label of each coming stage."""
    spare: Ints
    """The first label that was released, and the first that was never used."""


class _Room(NamedTuple):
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


def _sizes(problem: Problem, beam: Beam) -> tuple[int, int, int]:
    """The most stages that a label waits, the most labels alive, and the most nodes."""
    _, points, options = problem.cost_eur.shape
    members = len(beam.members)
    ring = (int(problem.busy[beam.members].max()) + 1) * members + 1
    return ring, ring * beam.total * (options + 1), points * members * beam.total + 2


def beam_bytes(problem: Problem, beam: Beam) -> int:
    """The most memory that a search can use."""
    _, labels, nodes = _sizes(problem, beam)
    return 8 * (labels * (6 + problem.effect_mwh.shape[3] + 2 * len(beam.members)) + 2 * nodes)


def search_beam(problem: Problem, beam: Beam) -> Ints:
    """The best controls found for the beam's groups."""
    ring, most, nodes = _sizes(problem, beam)
    members, reach = len(beam.members), problem.effect_mwh.shape[3]

    def ints(*shape: int) -> Ints:
        return np.empty(shape, np.int64)

    labels = _Labels(
        closed_eur=np.empty(most),
        load_mwh=np.empty((most, reach)),
        free=ints(most, members),
        count=ints(most, members),
        node=ints(most),
        choice=ints(most),
        link=ints(most),
        heads=np.full(ring, -1),
        spare=np.array([-1, 1]),
    )
    room = _Room(
        ids=ints(most),
        rank=np.empty(most),
        kept=ints(beam.total),
        at_least=np.empty((beam.total, reach)),
        at_most=np.empty((beam.total, reach)),
        next_in_bucket=ints(beam.total),
        first=ints(_BUCKETS),
        last=ints(_BUCKETS),
        size=ints(_BUCKETS),
    )
    least, greatest = (_bound_future(problem, beam.members, sign) for sign in (-1.0, 1.0))
    parent, choice = ints(nodes), ints(nodes)
    node = _search(problem, beam, labels, room, least, greatest, parent, choice)
    return controls_of(problem, trace(parent, choice, node))


@kernel
def _bound_future(problem: Problem, members: Ints, sign: float) -> Floats:
    """The most (sign 1) or least (-1) that controls from a time point on add to its periods.

    By member, time point and period from that of the time point.
    """
    period, effect, cost, busy = problem.period, problem.effect_mwh, problem.cost_eur, problem.busy
    _, points, options, reach = effect.shape
    bound = np.zeros((len(members), points + 1, reach))
    for m in range(len(members)):
        g = members[m]
        for t in range(points - 1, -1, -1):
            for option in range(-1, options):
                if option >= 0 and cost[g, t, option] == np.inf:
                    continue
                then = min(t + (1 if option < 0 else busy[g, option]), points)
                shift = reach if then == points else period[then] - period[t]
                for w in range(reach):
                    value = 0.0 if option < 0 else effect[g, t, option, w]
                    if w >= shift:
                        value += bound[m, then, w - shift]
                    if sign * value > sign * bound[m, t, w]:
                        bound[m, t, w] = value
    return bound


@kernel
def _search(
    problem: Problem,
    beam: Beam,
    labels: _Labels,
    room: _Room,
    least: Floats,
    greatest: Floats,
    parent: Ints,
    choice: Ints,
) -> int:
    """Fill the tree of plans, and return the node of the best."""
    members, stages = len(beam.members), len(problem.period) * len(beam.members)
    labels.closed_eur[0], labels.node[0], labels.choice[0], labels.link[0] = 0.0, 0, -1, -1
    for w in range(labels.load_mwh.shape[1]):
        labels.load_mwh[0, w] = problem.overload_mwh[w]
    for m in range(members):
        labels.free[0, m], labels.count[0, m] = 0, problem.used[beam.members[m]]
    labels.heads[0] = 0
    future = np.empty((2, labels.load_mwh.shape[1]))
    nodes = 1
    for stage in range(stages):
        if labels.heads[stage % len(labels.heads)] < 0:
            continue
        t = stage // members
        for w in range(future.shape[1]):
            future[0, w] = future[1, w] = 0.0
            for m in range(members):
                future[0, w] += least[m, t, w]
                future[1, w] += greatest[m, t, w]
        arrived = _collect(problem, beam, labels, room, stage)
        kept = _select(problem, beam, labels, room, problem.period[t], arrived, future)
        for k in range(kept):
            label = room.kept[k]
            if labels.choice[label] >= 0:
                parent[nodes], choice[nodes] = labels.node[label], labels.choice[label]
                labels.node[label] = nodes
                nodes += 1
        _extend(problem, beam, labels, room, stage, kept, future, least, greatest)
        for i in range(arrived):
            labels.link[room.ids[i]] = labels.spare[0]
            labels.spare[0] = room.ids[i]
    best = label = labels.heads[stages % len(labels.heads)]
    while label >= 0:
        if labels.closed_eur[label] < labels.closed_eur[best]:
            best = label
        label = labels.link[label]
    if labels.choice[best] < 0:
        return labels.node[best]
    parent[nodes], choice[nodes] = labels.node[best], labels.choice[best]
    return nodes


@kernel
def _collect(problem: Problem, beam: Beam, labels: _Labels, room: _Room, stage: int) -> int:
    """Take a stage's labels out of the ring, and rank each by its loss if nothing follows."""
    over, under, load = problem.overload_price, problem.underload_price, labels.load_mwh
    p = problem.period[stage // len(beam.members)]
    slot = stage % len(labels.heads)
    label, arrived = labels.heads[slot], 0
    labels.heads[slot] = -1
    while label >= 0:
        rank = labels.closed_eur[label]
        for w in range(load.shape[1]):
            rank += period_loss(load[label, w], over[p + w], under[p + w])
        for m in range(len(beam.members)):
            rank += beam.shadow_price[m] * labels.count[label, m]
        room.ids[arrived], room.rank[arrived] = label, rank
        arrived += 1
        label = labels.link[label]
    return arrived


@kernel
def _select(
    problem: Problem, beam: Beam, labels: _Labels, room: _Room, p: int, arrived: int, future: Floats
) -> int:
    """Keep the best labels that no other with the same numbers of controls dominates.

    A period's loss is convex in its load, so the difference between two labels is largest where
    later controls add the least or the most.
    """
    over, under = problem.overload_price, problem.underload_price
    closed, load, free, count = labels.closed_eur, labels.load_mwh, labels.free, labels.count
    at_least, at_most, first, size = room.at_least, room.at_most, room.first, room.size
    members, reach = len(beam.members), load.shape[1]
    for bucket in range(_BUCKETS):
        size[bucket], first[bucket] = 0, -1
    kept = 0
    for i in np.argsort(room.rank[:arrived]):
        label, bucket = room.ids[i], 0
        for m in range(members):
            bucket = (bucket * 16 + count[label, m]) % _BUCKETS
        if size[bucket] == beam.width:
            continue
        for w in range(reach):
            at_least[kept, w] = period_loss(
                load[label, w] + future[0, w], over[p + w], under[p + w]
            )
            at_most[kept, w] = period_loss(load[label, w] + future[1, w], over[p + w], under[p + w])
        k = first[bucket]
        while k >= 0:
            rival = room.kept[k]
            excess = closed[rival] - closed[label]
            for w in range(reach):
                excess += max(at_least[k, w] - at_least[kept, w], at_most[k, w] - at_most[kept, w])
            if excess <= 0.01 * problem.tie_eur:
                as_free = True
                for m in range(members):
                    as_free &= free[rival, m] <= free[label, m]
                    as_free &= count[rival, m] <= count[label, m]
                if as_free:
                    break
            k = room.next_in_bucket[k]
        if k >= 0:
            continue
        if size[bucket] == 0:
            first[bucket] = kept
        else:
            room.next_in_bucket[room.last[bucket]] = kept
        room.kept[kept], room.next_in_bucket[kept], room.last[bucket] = label, -1, kept
        size[bucket] += 1
        kept += 1
        if kept == beam.total:
            break
    return kept


@kernel
def _extend(
    problem: Problem,
    beam: Beam,
    labels: _Labels,
    room: _Room,
    stage: int,
    kept: int,
    future: Floats,
    least: Floats,
    greatest: Floats,
) -> None:
    """Let each kept label wait, and begin each control that could pay."""
    over, under, effect = problem.overload_price, problem.underload_price, problem.effect_mwh
    load, free, count, period = labels.load_mwh, labels.free, labels.count, problem.period
    _, points, options, reach = effect.shape
    members = len(beam.members)
    t, member = divmod(stage, members)
    g, p = beam.members[member], period[t]
    forced, cap = problem.forced[g] == t, problem.max_controls[g]
    # Option -1 is to wait.
    for option in range(0 if forced else -1, options):
        cost, ready, choice = 0.0, t + 1, -1
        if option >= 0:
            cost = problem.cost_eur[g, t, option]
            if cost == np.inf:
                continue
            cost += problem.tie_eur * tie_weight(points, options, t, option)
            ready, choice = (
                min(t + problem.busy[g, option], points),
                (g * points + t) * options + option,
            )
        shift = reach if ready == points else period[ready] - p
        for k in range(kept):
            label = room.kept[k]
            if option >= 0 and not forced:
                if count[label, member] >= cap:
                    continue
                at_best = cost
                for w in range(reach):
                    added = effect[g, t, option, w]
                    side, own = (0, least) if added > 0 else (1, greatest)
                    before = load[label, w] + future[side, w] - own[member, t, w]
                    if w >= shift:
                        before += own[member, ready, w - shift]
                    at_best += period_loss(before + added, over[p + w], under[p + w])
                    at_best -= period_loss(before, over[p + w], under[p + w])
                if at_best >= 0:
                    continue
            child = labels.spare[0]
            if child >= 0:
                labels.spare[0] = labels.link[child]
            else:
                child = labels.spare[1]
                labels.spare[1] += 1
            due = points * members
            for m in range(members):
                free[child, m] = ready if m == member else free[label, m]
                due = min(due, free[child, m] * members + m)
            then = due // members
            for m in range(members):
                count[child, m] = count[label, m]
                if m == member and option >= 0 and cap < UNLIMITED:
                    count[child, m] += 1
                h = beam.members[m]
                if then < points and problem.day[h, then] != problem.day[h, t]:
                    count[child, m] = 0
            closing = len(over) - p if then == points else period[then] - p
            closed = labels.closed_eur[label] + cost
            for w in range(min(closing + reach, len(over) - p)):
                if w >= reach:
                    value = problem.overload_mwh[p + w]
                else:
                    value = load[label, w] + (effect[g, t, option, w] if option >= 0 else 0.0)
                if w < closing:
                    closed += period_loss(value, over[p + w], under[p + w])
                else:
                    load[child, w - closing] = value
            labels.closed_eur[child] = closed
            labels.node[child], labels.choice[child] = labels.node[label], choice
            slot = due % len(labels.heads)
            labels.link[child], labels.heads[slot] = labels.heads[slot], child
