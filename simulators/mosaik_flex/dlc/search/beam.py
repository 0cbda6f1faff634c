"""Allocate and run a beam search."""

import numpy as np

from mosaik_flex.base.arrays import Ints
from mosaik_flex.dlc.kernels.beam import bound_future, run_beam
from mosaik_flex.dlc.kernels.labels import BUCKETS, Beam, Labels, Workspace
from mosaik_flex.dlc.kernels.lagrangian import LagrangianBound, ascend
from mosaik_flex.dlc.kernels.problem import UNLIMITED, Problem
from mosaik_flex.dlc.search.problem import controls_of, load_with, loss_of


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


def search_below(problem: Problem, beam: Beam) -> Ints | None:
    """The best controls found for the beam's groups, or None if all plans were pruned."""
    ring, most, nodes = _sizes(problem, beam)
    members, reach = len(beam.members), problem.effect_mwh.shape[3]

    def ints(*shape: int) -> Ints:
        return np.empty(shape, np.int64)

    labels = Labels(
        closed_eur=np.empty(most),
        load_mwh=np.empty((most, reach)),
        free=ints(most, members),
        counted=ints(most, members),
        node=ints(most),
        choice=ints(most),
        link=ints(most),
        heads=np.full(ring, -1),
        spare=np.array([-1, 1]),
    )
    work = Workspace(
        ids=ints(most),
        rank=np.empty(most),
        kept=ints(beam.total),
        at_least=np.empty((beam.total, reach)),
        at_most=np.empty((beam.total, reach)),
        next_in_bucket=ints(beam.total),
        first=ints(BUCKETS),
        last=ints(BUCKETS),
        size=ints(BUCKETS),
        added=np.empty(reach),
        later=np.empty(reach),
    )
    reachable = np.stack([bound_future(problem, beam.members, sign) for sign in (-1.0, 1.0)])
    parent, choice = ints(nodes), ints(nodes)
    node = run_beam(problem, beam, labels, work, reachable, parent, choice)
    return None if node < 0 else controls_of(problem, parent, choice, node)


def find_bound(problem: Problem, members: Ints, controls: Ints) -> LagrangianBound:
    """Start from a known plan of the members."""
    caps = problem.max_controls[members]
    shape = (len(members), len(problem.period) + 1, int(caps[caps < UNLIMITED].max(initial=0)) + 1)
    overloaded = load_with(problem, controls) > 0
    price = np.where(overloaded, problem.overload_price, -problem.underload_price)
    ahead = np.zeros(shape)
    bound = ascend(problem, members, price, ahead, loss_of(problem, controls))
    ahead[caps == UNLIMITED] = ahead[caps == UNLIMITED, :, :1]
    idle = np.append((price * problem.overload_mwh)[::-1].cumsum()[::-1], 0.0)
    return LagrangianBound(price, ahead, idle, bound)
