"""The step protocol, on the simplest flexible entity there could be."""

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.flexible import Delivery, FlexibleSimulator, flexible_model
from mosaik_flex.core.profile import Profile, Varying
from tests.worlds import Bench


class HeaterParameters(Parameters):
    wish_mw: Varying


class Heaters(FlexibleSimulator):
    MODELS = (flexible_model("Heater", HeaterParameters),)

    def __init__(self):
        super().__init__()
        self.wishes = []

    def make(self, num, model, params):
        wish = Profile.of(HeaterParameters.parse(params, model).wish_mw, self.clock, "wish_mw")
        self.cover(wish)
        self.wishes += [wish] * num
        return [self.register(model, max_power_mw=5.0) for _ in range(num)]

    def deliver(self, step, signals, inputs):
        now, then = (np.array([w.at(k) for w in self.wishes]) for k in (step, step + 1))
        baseline = np.ones(len(now))
        wanted = baseline + np.where(np.isnan(signals.award_mw), now, signals.award_mw)
        power = np.minimum(np.maximum(wanted, signals.floor_mw), signals.limit_mw)
        return Delivery(power, baseline, now, baseline, baseline + 5, then)


@pytest.fixture
def bench():
    with Bench(config={"heaters": {"python": f"{__name__}:Heaters"}}) as bench:
        yield bench


def test_own_plan_stands_in_for_a_missing_award(bench):
    heater = bench.start("heaters").Heater(wish_mw=[2, 3, 4], power_factor=0.8)
    bench.feed(heater, "award[MW]", [None, 1.0, 4.0])
    bench.feed(heater, "P_limit[MW]", [None, 9.0, 4.5])
    bench.feed(heater, "P_limit[MW]", [None, None, 3.0])
    log = bench.watch(heater, "P[MW]", "Q[MVar]", "award[MW]", "imbalance[MW]", "bid")
    bench.run(3)
    assert log["P[MW]"] == [3, 2, 3]
    assert log["Q[MVar]"] == pytest.approx([2.25, 1.5, 2.25])
    assert log["award[MW]"] == [2, 1, 4]
    assert log["imbalance[MW]"] == [0, 0, -2]
    assert log["bid"][0] == {"power_mw": 3, "limit_price_eur_per_mwh": None}


def test_a_short_series_is_refused_before_the_first_step(bench):
    log = bench.watch(bench.start("heaters").Heater(wish_mw=[2, 3]), "P[MW]")
    with pytest.raises(InputError, match=r"wish_mw: does not cover the run.*has 2.*needs 3"):
        bench.run(3)
    assert not log


def test_with_until_a_short_series_is_refused_at_creation(bench):
    with pytest.raises(InputError, match="wish_mw: does not cover"):
        bench.start("heaters", until=2700).Heater(wish_mw=[2, 3])


@pytest.mark.parametrize(
    ("attribute", "value", "message"),
    [
        ("award[MW]", "much", r"Heater-0: award\[MW\] received 'much'"),
        ("forecast", 3.0, "forecast received 3.0"),
        ("forecast", {"price_eur_per_mwh": [1], "step_s": 600}, "whole multiple"),
    ],
)
def test_a_wrong_input_is_named(bench, attribute, value, message):
    bench.feed(bench.start("heaters").Heater(wish_mw=1), attribute, [value])
    with pytest.raises(InputError, match=message):
        bench.run(1)


def test_two_multipliers_are_refused(bench):
    heater = bench.start("heaters").Heater(wish_mw=1)
    bench.feed(heater, "multiplier", [1])
    bench.feed(heater, "multiplier", [2])
    with pytest.raises(InputError, match="multiplier has several sources"):
        bench.run(1)
