"""The controls of a running controller: those that have begun, and those planned."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.dlc.kernels.problem import UNLIMITED, Groups, Problem, energy_between
from mosaik_flex.dlc.kernels.state import InitialState, energy_range, initial_state
from mosaik_flex.dlc.search.groups import NO_CONTROLS
from mosaik_flex.dlc.search.methods import MEDIUM, Solution, search
from mosaik_flex.dlc.search.problem import (
    Bounds,
    build_problem,
    overrunning,
    rank_of,
    tabulate_effects,
)

TOLERANCE_MWH = 1e-9
# How much worse it is to cross a limit than to stay as far short of it.
_BREACH = 1e5


class ControlSchedule:
    """Times are in time points from the start of the run."""

    def __init__(self, groups: Groups) -> None:
        self.groups = groups
        self.controls = NO_CONTROLS

    def replan(
        self,
        now: int,
        edges: Floats,
        overload_mwh: Floats,
        prices: tuple[Floats, Floats],
        market: Callable[[int], Floats] | None,
        solve: Callable[[Problem], Solution],
        bounds: Bounds | None = None,
    ) -> None:
        """Plan the periods between `edges` anew, and keep the old plan if that is no worse.

        `market` gives a further cost for each control that begins from its argument on.
        """
        self._forget(edges[0], now)
        state = initial_state(self.groups, self.controls, now)
        origin, problem = self._pose(state, now, edges, (overload_mwh, *prices), bounds)
        if market is not None:
            problem.cost_eur[:] += market(origin)
        late = overrunning(self.groups, problem, edges[-1] - origin)
        for g, begin in enumerate(problem.forced.tolist()):
            # A control that an award or a limit has started may have no way to end in time.
            if begin >= 0 and np.isinf(problem.cost_eur[g, begin, ~late[g, begin]]).all():
                late[g, begin] = False
        if bounds is not None:
            # To meet a limit near the horizon's end, the payback may fall beyond it.
            late &= ~_reaching(self.groups, origin, late.shape[1], bounds)
        problem.cost_eur[late] = np.inf
        shift = np.array([0, origin, 0])
        old, new = self.controls[~state.settled] - shift, solve(problem).controls
        fits = (old[:, 1] < len(problem.period)).all()
        if not fits or rank_of(problem, new) < rank_of(problem, old):
            self.controls = np.concatenate([self.controls[state.settled], new + shift])

    def steer(self, since: float, until: float, wish: float, floor: float, limit: float) -> bool:
        """Bring the energy added in an interval as near to `wish` as the rules and bounds allow.

        Where that takes other controls than planned, drop the rest of the plan and return True.
        """
        least, planned, most = energy_range(self.groups, self.controls, since, until)
        limit = max(limit, least)
        floor = min(floor, most, limit)
        wish = min(max(wish, floor, least), limit, most)
        if abs(wish - planned) <= TOLERANCE_MWH:
            return False
        now, edges, kept = math.ceil(since), np.array([since, until]), self.controls
        state = initial_state(self.groups, kept, now)

        def nearest(target: float, above: float, below: float) -> tuple[float, Ints]:
            costs = np.array([-target]), np.array([above]), np.array([below])
            origin, problem = self._pose(state, now, edges, costs)
            problem.cost_eur[np.isfinite(problem.cost_eur)] = 0.0
            new = search(problem, True, MEDIUM) + np.array([0, origin, 0])
            controls = np.concatenate([kept[state.settled], new])
            return energy_between(self.groups.energy_mwh, controls, edges)[0], controls

        def misses(energy: float) -> tuple[int, ...]:
            by = max(energy - limit, 0), max(floor - energy, 0), abs(energy - wish)
            return tuple(round(mwh / TOLERANCE_MWH) for mwh in by)

        tries = [(planned, kept), nearest(wish, 1.0, 1.0)]
        if tries[-1][0] < floor - TOLERANCE_MWH:
            tries.append(nearest(floor, 1.0, _BREACH))
        if tries[-1][0] > limit + TOLERANCE_MWH:
            tries.append(nearest(limit, _BREACH, 1.0))
        _, self.controls = min(tries, key=lambda attempt: misses(attempt[0]))
        return self.controls is not kept

    def _pose(
        self,
        state: InitialState,
        now: int,
        edges: Floats,
        periods: tuple[Floats, Floats, Floats],
        bounds: Bounds | None = None,
    ) -> tuple[int, Problem]:
        """The problem that the past leaves, and the time at which its time points begin.

        `periods` holds the overload and its two prices.
        """
        groups, running = self.groups, state.running
        origin = int(running[running >= 0].min(initial=now))
        settled = partial(energy_between, groups.energy_mwh, self.controls[state.settled])
        if bounds is not None:
            owed = settled(bounds.edges)
            bounds = Bounds(bounds.edges, bounds.least_mwh - owed, bounds.most_mwh - owed)
        overload, over, under = periods
        problem = build_problem(
            groups, origin, edges, overload + settled(edges), over, under, bounds
        )
        for g, begin in enumerate(running.tolist()):
            cost = problem.cost_eur[g]
            allowed = np.where(begin + groups.length[g] >= now, cost[0], np.inf)
            cost[: state.free[g] - origin] = np.inf
            if begin >= 0:
                cost[begin - origin] = allowed
                problem.forced[g] = begin - origin
            # Before the group's next control the count period may have changed.
            problem.day[g] = problem.day[g].clip(
                min=((begin if begin >= 0 else now) + groups.lead[g]) // groups.count_points
            )
        problem.used[:] = state.used
        return origin, problem

    def _forget(self, since: float, now: int) -> None:
        """Drop the controls that neither act after `since` nor count any more."""
        groups, (g, begin, option) = self.groups, self.controls.T
        acting = begin + np.maximum(groups.span, groups.busy)[g, option] >= since
        # A running control may have begun in the count period before.
        oldest = (now - groups.length.max()) // groups.count_points
        counting = (begin + groups.lead[g]) // groups.count_points >= oldest
        self.controls = self.controls[acting | counting & (groups.max_controls[g] < UNLIMITED)]


def _reaching(groups: Groups, origin: int, points: int, bounds: Bounds) -> np.ndarray:
    """By group, begin and option: whether the load is off while a limit lies below the baseline."""
    needed = np.append(0, np.cumsum(bounds.most_mwh < 0))
    start = (origin + np.arange(points) + groups.lead[:, None])[:, :, None]
    before = np.interp(start, bounds.edges, needed)
    return np.asarray(np.interp(start + groups.length[:, None, :], bounds.edges, needed) > before)


def market_cost(
    groups: Groups, origin: int, edges: Floats, price: Floats, slope_per_mwh: Floats
) -> Floats:
    """What each control pays for its own energy in the market's intervals, like `cost_eur`."""
    first, energy = tabulate_effects(groups, origin, edges[:-1], edges[1:])
    intervals = np.minimum(first[:, None] + np.arange(energy.shape[3]), len(price) - 1)
    linear = np.einsum("gtow,tw->gto", energy, price[intervals])
    return linear + np.einsum("gtow,gtow,tw->gto", energy, energy, slope_per_mwh[intervals])
