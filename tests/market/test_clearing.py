"""Properties of uniform-price clearing, on random books with many ties."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

from mosaik_flex.core.supply import cost_between, supply_curve
from mosaik_flex.market.kernels.settlement import ACCOUNT, settle_step
from mosaik_flex.market.model import clear


def random_orders(random):
    count = random.integers(1, 12)
    power = random.integers(-6, 7, count) * random.choice([1, 0.1, 0.37])
    return power.astype(float), random.choice([-20.0, 0, 10, 30, 31, 80], count)


def assert_fair(power, limit, price, award):
    """No award exceeds its bid; the price decides who trades; the margin is shared pro rata."""
    share = np.divide(award, power, out=np.zeros(len(power)), where=power != 0)
    assert ((share >= 0) & (share <= 1)).all()
    assert not award[power == 0].any()
    for side, keen in ((power > 0, limit > price), (power < 0, limit < price)):
        assert share[side & keen] == pytest.approx(1)
        assert share[side & ~keen & (limit != price)] == pytest.approx(0)
        marginal = share[side & (limit == price)]
        assert marginal == pytest.approx(marginal[:1].repeat(len(marginal)))


def test_an_auction_balances_and_maximises_welfare():
    random = np.random.default_rng(0)
    for _ in range(300):
        power, limit = random_orders(random)
        price, award = clear(power, limit)
        assert_fair(power, limit, price, award)
        assert award.sum() == pytest.approx(0, abs=1e-9)
        bounds = [sorted((0, mw)) for mw in power]
        best = linprog(-limit, A_eq=[np.ones(len(power))], b_eq=[0], bounds=bounds)
        assert limit @ award == pytest.approx(-best.fun, abs=1e-7)


@pytest.mark.parametrize("slope", [0.0, 0.5, 20.0])
def test_against_a_sloped_price_the_net_award_explains_the_price(slope):
    random = np.random.default_rng(1)
    for _ in range(300):
        power, limit = random_orders(random)
        unlimited = random.random(len(power)) < 0.3
        limit[unlimited] = np.copysign(math.inf, power[unlimited])
        base_price = random.choice([-25.0, 10, 30.5])
        price, award = clear(power, limit, base_price, slope)
        assert_fair(power, limit, price, award)
        assert price == pytest.approx(base_price + slope * award.sum())


def test_a_limit_equal_to_a_flat_price_is_served():
    price, award = clear(np.array([2.0, -5.0]), np.array([30.0, 30.0]), 30.0, 0.0)
    assert (price, award.tolist()) == (30, [2, -5])


def test_system_cost_is_the_area_under_the_cost_curve():
    random = np.random.default_rng(2)
    edges, costs = [0, 2, 3, 7], [-50, -5, 10, 40, 300]
    curve = supply_curve(edges, costs, costs)
    for load, extra in random.integers(-9, 10, (200, 2)).astype(float):
        middles = np.arange(*sorted([load, load + extra])) + 0.5
        area = sum(costs[sum(edge < mw for edge in edges)] for mw in middles)
        assert cost_between(curve, load, extra) == pytest.approx(np.sign(extra) * area)


def settle_slowly(award, delivered, price, penalty, hours):
    known = [mw for mw in (award, delivered) if not math.isnan(mw)] or [0.0]
    traded, imbalance = known[0] * hours, (known[-1] - known[0]) * hours
    return {
        "bought_mwh": max(traded, 0),
        "sold_mwh": max(-traded, 0),
        "energy_cost_eur": traded * price,
        "imbalance_mwh": abs(imbalance),
        "imbalance_cost_eur": imbalance * price + abs(imbalance) * penalty,
        "total_cost_eur": known[-1] * hours * price + abs(imbalance) * penalty,
    }


def test_settlement_agrees_with_its_slow_twin():
    random = np.random.default_rng(3)
    award, delivered = np.where(random.random((2, 60)) < 0.3, np.nan, random.normal(size=(2, 60)))
    accounts = np.zeros((60, len(ACCOUNT)))
    net = settle_step(accounts, award, delivered, -40.0, 7.0, 0.25)
    for row, *powers in zip(accounts, award, delivered, strict=True):
        expected = settle_slowly(*powers, -40, 7, 0.25)
        assert dict(zip(ACCOUNT, row, strict=True)) == pytest.approx(expected)
    assert net == pytest.approx(np.nansum(np.where(np.isnan(delivered), award, delivered)))
