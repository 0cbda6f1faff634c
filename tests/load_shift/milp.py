"""Load shifting as a mixed-integer programme, from the balanced state, with a linear price.

One unit flows through the states (side of balance, shift time). Each transition has a binary and
its own copy of the levels before and after, which is much tighter than big-M constraints.
"""

import math
from collections import defaultdict

from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from tests.load_shift.reference import Rules, levels

BALANCED = (0, 0)


def transitions(max_shift):
    shifted = [(side, time) for side in (1, -1) for time in range(1, max_shift)]
    yield from ((BALANCED, after) for after in (BALANCED, (1, 1), (-1, 1)))
    for side, time in shifted:
        onward = (side, time + 1 if time + 1 < max_shift else 1)
        yield from (((side, time), after) for after in (BALANCED, (-side, 1), onward))


class Programme:
    """Takes the arguments of `plan`, without availabilities, baseline or tariff."""

    def __init__(self, **params):
        self._rules = rules = Rules(**params)
        self._most = levels(params["power_mw"] * rules.hours, rules.resolution)
        self._columns, self._entries, self._rows = [], [], []
        steps = len(params["price_eur_per_mwh"])
        flow, energy = defaultdict(list), defaultdict(list)
        for step in range(steps):
            level = [(self._column(-rules.bottom, rules.top, whole=True), -1)]
            costs = {n: rules.cost(step, n, 0) for n in range(-self._most, self._most + 1)}
            for before, after in transitions(rules.max_shift):
                taken, old, new = self._transition(step, before, after, costs)
                flow[step, before].append((taken, -1))
                flow[step + 1, after].append((taken, 1))
                energy[step, before].append((old, -1))
                energy[step + 1, after].append((new, 1))
                level.append((new, 1))
            self._row(level, 0, 0)
        for node in flow:
            net = (node == (steps, BALANCED)) - (node == (0, BALANCED))
            self._row(flow[node], net, net)
            self._row(energy[node], 0, 0)

    def _transition(self, step, before, after, costs):
        rules, most = self._rules, self._most
        taken = self._column(0, 1, whole=True)
        old, new, cost = self._column(), self._column(), self._column(cost=1)
        for level, (side, _) in ((old, before), (new, after)):
            low, high = {0: (0, 0), 1: (1, rules.top), -1: (-rules.bottom, -1)}[side]
            self._row([(level, 1), (taken, -high)])
            self._row([(level, -1), (taken, low)])
        for way in (1, -1):
            self._row([(new, way), (old, -way), (taken, -most)])
        # Prolonging balances the old shift and makes the new one, so it shifts |e| + |e'| in all.
        side = after[0] if before[0] == after[0] and after[1] == 1 else 0
        rate = abs(side) * rules.at("shift_cost_eur_per_mwh", step) * rules.resolution
        if side:
            self._row([(old, side), (new, side), (taken, -most)])
        # A move's cost is convex, so the lines between its values give it exactly.
        for move in range(-most, most):
            here, there = (costs[n] - rate * abs(n) for n in (move, move + 1))
            rise = there - here
            line = [(new, rise + side * rate), (old, side * rate - rise)]
            self._row([*line, (taken, here - move * rise), (cost, -1)])
        return taken, old, new

    def _column(self, low=-math.inf, high=math.inf, whole=False, cost=0):
        self._columns.append((low, high, whole, cost))
        return len(self._columns) - 1

    def _row(self, terms, low=-math.inf, high=0):
        self._entries += [(len(self._rows), column, factor) for column, factor in terms]
        self._rows.append((low, high))

    def solve(self, **options):
        row, column, factor = zip(*self._entries, strict=True)
        low, high, whole, cost = zip(*self._columns, strict=True)
        matrix = coo_array((factor, (row, column)), (len(self._rows), len(cost)))
        rows = LinearConstraint(matrix, *zip(*self._rows, strict=True))
        return milp(
            cost, integrality=whole, bounds=Bounds(low, high), constraints=rows, options=options
        )
