"""Load shifting as a mixed-integer programme, from the balanced state, with a linear price."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from tests.load_shift.reference import Rules, levels


class Programme:
    """Takes the arguments of `plan`, without availabilities, baseline or tariff."""

    def __init__(self, **params):
        rules, steps = Rules(**params), len(params["price_eur_per_mwh"])
        most = levels(params["power_mw"] * rules.hours, rules.resolution)
        # For each side of balance: the distance from it, being on that side, and prolonging there.
        columns = np.arange(8 * (steps + 1)).reshape(8, steps + 1)
        distance, on_side, prolongs = columns[:6].reshape(3, 2, -1)
        move_cost, shifted = columns[6:]
        self._rows, self._most = [], []
        self._cost, self._whole = np.zeros(columns.size), np.zeros(columns.size)
        self._lower, self._upper = np.zeros(columns.size), np.ones(columns.size)
        self._cost[move_cost], self._whole[columns[:6]] = 1, 1
        self._lower[move_cost[1:]], self._upper[move_cost] = -np.inf, np.inf
        self._upper[distance], self._upper[shifted] = [[rules.top], [rules.bottom]], most
        self._upper[columns[:, 0]] = self._upper[distance[:, -1]] = 0
        for t in range(1, steps + 1):
            move = [*zip(distance[:, t], (1, -1), strict=True)]
            move += zip(distance[:, t - 1], (-1, 1), strict=True)
            for way in (1, -1):
                self._at_most(
                    [*((column, way * sign) for column, sign in move), (shifted[t], -1)], 0
                )
            self._cost[shifted[t]] = rate = (
                rules.at("shift_cost_eur_per_mwh", t - 1) * rules.resolution
            )
            # The rest of a move's cost is convex, so the lines between its values give it exactly.
            for low in range(-most, most):
                here, there = (rules.cost(t - 1, n, 0) - rate * abs(n) for n in (low, low + 1))
                line = [(column, sign * (there - here)) for column, sign in move]
                self._at_most([*line, (move_cost[t], -1)], low * (there - here) - here)
            self._at_most([(column, 1) for column in on_side[:, t]], 1)
            for side, limit in enumerate((rules.top, rules.bottom)):
                e, on, again = distance[side], on_side[side], prolongs[side]
                self._shift_time(rules.max_shift, t, on, again)
                self._at_most([(e[t], 1), (on[t], -limit)], 0)
                self._at_most([(e[t], -1), (on[t], 1)], 0)
                # Prolonging balances the old shift and makes the new one: e + e' levels in all.
                both = [(e[t - 1], 1), (e[t], 1), (again[t], 2 * limit), (shifted[t], -1)]
                self._at_most(both, 2 * limit)

    def _shift_time(self, max_shift, t, on, again):
        """M steps on one side hold a prolonging, which comes at shift time M - 1 and no other."""
        if t < max_shift:
            self._upper[again[t]] = 0
            return
        window = range(t - max_shift + 1, t + 1)
        restarts = [again[k] for k in window[1:]]
        self._at_most([*((on[k], 1) for k in window), *((r, -1) for r in restarts)], max_shift - 1)
        self._at_most([(restart, 1) for restart in restarts], 1)
        for k in window:
            self._at_most([(again[t], 1), (on[k], -1)], 0)

    def _at_most(self, terms, bound):
        self._rows += [(len(self._most), column, factor) for column, factor in terms]
        self._most.append(bound)

    def solve(self, **options):
        row, column, factor = zip(*self._rows, strict=True)
        matrix = coo_array((factor, (row, column)), (len(self._most), len(self._cost)))
        return milp(
            self._cost,
            integrality=self._whole,
            bounds=Bounds(self._lower, self._upper),
            constraints=LinearConstraint(matrix, ub=self._most),
            options=options,
        )
