"""Strategies that users write."""

import pytest

from mosaik_flex import InputError
from mosaik_flex.ev_site import simulate
from tests.ev_site.depots import START
from tests.ev_site.small import small_site
from tests.worlds import Bench


def at_the_last_moment(situation):
    return {vehicle.id: vehicle.needed_kw for vehicle in situation.vehicles}


def test_a_strategy_sees_the_step():
    seen = []
    site = small_site((1, 4, 25), battery_kwh=6, load=[1, 2, 3, 4], price=[0.1, 0.2], pv=[0, 5])
    simulate(site, lambda situation: seen.append(situation) or {})
    assert [situation.time.hour for situation in seen] == [12, 13, 14, 15]
    assert not seen[0].vehicles
    (car,), (store,), connector = seen[1].vehicles, seen[1].batteries, seen[1].connectors["GC1"]
    assert (car.id, car.connector, car.hours_left, car.desired_soc) == ("a", "GC1", 3, 0.8)
    assert (car.soc, car.min_kw, car.max_kw, car.needed_kw) == pytest.approx((0.55, 0, 10, 5))
    assert (store.id, store.max_kw) == ("store", pytest.approx(6))
    assert (connector.fixed_load_kw, connector.generation_kw) == (2, 5)
    assert (connector.price_eur_per_kwh, connector.target_kw) == (0.2, None)


def test_requests_are_cut_to_the_limits():
    site = small_site((0, 4, 30), (0, 4, 30), rating_kw=15)
    result = simulate(site, lambda situation: {"a": float("inf"), "b": 50}, trace=True)
    assert result.power_kw == pytest.approx([15] * 4)
    assert max(trace.power_kw.max() for trace in result.traces.values()) <= 10


def test_a_strategy_comes_as_a_function_from_a_module_or_from_a_file(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(f"from {__name__} import *\ndef late(x):\n    return at_the_last_moment(x)")
    for strategy in (at_the_last_moment, f"{__name__}:at_the_last_moment", f"{file}:late"):
        assert simulate(small_site((0, 4, 15)), strategy).power_kw == pytest.approx([0, 0, 5, 10])


def test_in_mosaik_a_strategy_sees_live_inputs_bids_and_is_limited():
    def price_taker(situation):
        return {"a": 10 if situation.connectors["GC1"].price_eur_per_kwh < 0.1 else 0}

    with Bench(START.isoformat(), 3600) as bench:
        site = bench.start("ev_site").Site(scenario=small_site((0, 9, 40)), strategy=price_taker)
        bench.feed(site, "price[EUR/MWh]", [200, 50, 50, 200])
        bench.feed(site, "P_limit[MW]", [None, None, 0.004, None])
        log = bench.watch(site, "P[MW]", "bid")
        bench.run(4)
    assert log["P[MW]"] == pytest.approx([0, 0.01, 0.004, 0])
    assert log["bid"][1]["power_mw"] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("strategy", "message"),
    [
        (lambda situation: None, "at 2020-01-13T12:00.*Return a dict"),
        (lambda situation: {"aa": 1}, "no 'aa'. Did you mean 'a'"),
        (lambda situation: {"a": float("nan")}, "asked nan for 'a'"),
        ("absent.py:plan", "no file absent.py"),
        ("absent_module:plan", "No module named"),
        (f"{__name__}:at_the_last", "Did you mean 'at_the_last_moment'"),
    ],
)
def test_a_faulty_strategy_is_named(strategy, message):
    with pytest.raises(InputError, match=message):
        simulate(small_site((0, 4, 10)), strategy)
