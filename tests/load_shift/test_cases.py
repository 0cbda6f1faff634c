"""Problems with known optima, and a year of real availabilities and prices."""

import numpy as np
import pytest

from mosaik_flex.coupling import connect_market
from mosaik_flex.load_shift import plan
from tests.load_shift.reference import Rules
from tests.shared import shared_cases
from tests.worlds import Bench

PRICES = ("price_eur_per_mwh", "price_slope_eur_per_mwh_per_mw")


def assert_optimal(case, power_mw):
    cost = Rules(case["step_size"], **case["params"]).replay(power_mw)
    assert cost == pytest.approx(case["optimal_cost_eur"], abs=1e-6)


@shared_cases("cases/load_shift.json")
def test_plan(case):
    result = plan(step_size=case["step_size"], **case["params"])
    assert_optimal(case, result.power_mw)
    assert result.cost_eur == pytest.approx(case["optimal_cost_eur"], abs=1e-6)


@shared_cases("cases/load_shift.json")
def test_alone_in_mosaik(case):
    with Bench(step_size=case["step_size"]) as bench:
        log = bench.watch(bench.start("load_shift").Portfolio(**case["params"]), "P[MW]")
        bench.run(len(case["params"]["price_eur_per_mwh"]))
    assert_optimal(case, log["P[MW]"])


@shared_cases("cases/load_shift.json")
def test_on_a_market(case):
    params = dict(case["params"])
    prices = {name: params.pop(name) for name in PRICES}
    with Bench(step_size=case["step_size"]) as bench:
        portfolio = bench.start("load_shift").Portfolio(**params)
        connect_market(bench.world, [portfolio], bench.start("market", **prices))
        log = bench.watch(portfolio, "P[MW]", "imbalance[MW]")
        bench.run(len(prices["price_eur_per_mwh"]))
    assert_optimal(case, log["P[MW]"])
    assert not np.any(log["imbalance[MW]"])
