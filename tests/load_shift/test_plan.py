"""One small example for each rule, objective and refusal, without mosaik."""

import re
import threading

import numba
import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.base.threads import on_all_cores
from mosaik_flex.load_shift import plan, plan_many
from tests.load_shift.reference import BASE


def run(prices, **params):
    return plan(**BASE | {"price_eur_per_mwh": prices} | params)


def power(prices, **params):
    return run(prices, **params).power_mw.tolist()


def test_load_moves_to_the_cheap_step():
    result = run([10, 50], shift_cost_eur_per_mwh=2, levy_eur_per_mwh=5)
    assert result.power_mw.tolist() == [10, -10]
    assert result.energy_mwh.tolist() == [10, 0]
    assert result.shift_time_h.tolist() == [1, 0]
    assert result.cost_eur == 100 - 500 + 40 + 50


def test_limits_round_down_with_a_tolerance():
    small = {"energy_resolution_mwh": 0.1, "energy_limit_up_mwh": 0.3}
    assert power([10, 50], **small) == pytest.approx([0.3, -0.3])
    assert power([10, 50], energy_limit_up_mwh=3.9) == [3, -3]


def test_availability_limits_each_way():
    assert power([10, 50], up_availability=[0.4, 1]) == [4, -4]
    assert power([10, 50], down_availability=[1, 0.2]) == [2, -2]


def test_a_downshift_never_exceeds_the_baseline():
    assert power([50, 10], baseline_mw=[3.5, 20]) == [-3, 3]
    assert power([50, 10], baseline_mw=0.7, energy_resolution_mwh=0.1)[0] == -0.7


def test_a_shift_time_of_one_step_allows_nothing():
    assert power([10, 50, 10], max_shift_time_h=1) == [0, 0, 0]


def test_prolonging_needs_spare_power_and_costs_twice():
    short = {"max_shift_time_h": 2, "shift_cost_eur_per_mwh": 0.1, "energy_limit_down_mwh": 0}
    held = run([0, 99, 100], **short, energy_limit_up_mwh=5)
    assert held.power_mw.tolist() == [5, 0, -5]
    assert held.shift_time_h.tolist() == [1, 1, 0]
    assert held.cost_eur == pytest.approx(-500 + 1 + 1)
    assert power([0, 99, 100], **short, energy_limit_up_mwh=7) == [7, -4, -3]


def test_own_price_effect_by_objective_and_multiplier():
    slope = {"price_slope_eur_per_mwh_per_mw": 2.5}
    assert power([10, 50], **slope) == [4, -4]
    assert power([10, 50], **slope, objective="system_cost") == [8, -8]
    assert power([10, 50], **slope, multiplier=2) == [2, -2]


@pytest.mark.parametrize("multiplier", [-5.0, -np.inf, 0.0, 1e300, np.inf])
def test_no_multiplier_makes_flat_prices_worth_shifting(multiplier):
    result = run([30] * 6, price_slope_eur_per_mwh_per_mw=1, multiplier=multiplier)
    assert not result.power_mw.any()
    assert result.cost_eur == 0


def test_a_large_multiplier_does_not_pay_a_consumer_for_moving_the_price():
    bill = {"objective": "consumer_cost", "baseline_mw": [30, 10]}
    flat = {"prices": [30, 30], "price_slope_eur_per_mwh_per_mw": 1}
    assert power(**flat, **bill) == [-5, 5]
    assert power(**flat, **bill, multiplier=1e4) == [0, 0]


def test_rounding_does_not_break_a_tie_in_favour_of_shifting():
    assert not any(power([33.3] * 24, energy_resolution_mwh=0.1))


def test_a_short_horizon_misses_a_distant_price():
    assert power([10, 10, 10, 50], horizon_h=3, replan_h=3) == [0, 0, 0, 0]
    assert power([10, 10, 10, 50], horizon_h=3, replan_h=1) == [0, 0, 10, -10]


def test_a_shifted_start_balances_in_the_time_that_is_left():
    start = {"initial_energy_mwh": 20, "initial_shift_time_h": 2, "energy_limit_down_mwh": 0}
    result = run([10, 10, 10], **start)
    assert result.power_mw.tolist() == [-10, -10, 0]
    assert not result.breach.any()


def test_a_start_between_levels_is_balanced_exactly():
    result = run([10, 50], initial_energy_mwh=2.5)
    assert result.power_mw.tolist() == [7.5, -10]


def test_too_late_it_balances_as_fast_as_it_can_and_reports_the_breach():
    start = {"initial_energy_mwh": -25, "initial_shift_time_h": 3}
    result = run([900, 900, 900, 900, 10, 50], **start, up_availability=[1, 0, 1, 1, 1, 1])
    assert result.power_mw[:3].tolist() == [10, 0, 10]
    assert result.breach.tolist() == [True, True, True, False, False, False]
    assert result.energy_mwh[[3, -1]].tolist() == [0, 0]


def test_a_fixed_tariff_gives_no_reason_to_shift():
    assert power([10, 50], tariff={"fixed_eur_per_mwh": 200, "dynamic": []}) == [0, 0]


def test_a_dynamic_tariff_part_is_scaled_and_bounded():
    part = {"factor": 2, "min_eur_per_mwh": 0, "max_eur_per_mwh": 80}
    result = run([-10, 50], tariff={"fixed_eur_per_mwh": [100, 110], "dynamic": [part]})
    assert result.cost_eur == 10 * (100 + 0) - 10 * (110 + 80)


def test_a_peak_charge_flattens_the_load_against_the_price():
    bill = {"objective": "consumer_cost", "baseline_mw": [20, 10]}
    assert power([10, 50], **bill, peak_charge_eur_per_mw=39) == [10, -10]
    result = run([10, 50], **bill, peak_charge_eur_per_mw=41)
    assert result.power_mw.tolist() == [-5, 5]
    assert result.cost_eur == 5 * 40 - 5 * 41


def test_a_peak_that_comes_anyway_is_not_shaved_before():
    bill = {"objective": "consumer_cost", "peak_charge_eur_per_mw": 1000, "horizon_h": 2}
    baseline = [20, 10, 10, 10, 10, 90]
    assert power([10] * 6, **bill, baseline_mw=baseline, shift_cost_eur_per_mwh=1)[:4] == [0] * 4


def test_a_dispatch_is_followed_and_priced():
    result = run([10, 20, 30], dispatch_mw=[-2.5, 0, 2.5], shift_cost_eur_per_mwh=1)
    assert result.power_mw.tolist() == [-2.5, 0, 2.5]
    assert result.cost_eur == 50 + 5


def test_rounding_does_not_add_up_over_a_long_dispatch():
    shifts = np.random.default_rng(0).uniform(-4000, 4000, (3000, 2)).round(3)
    dispatch = np.column_stack([shifts, -shifts.sum(axis=1)]).round(3).ravel()
    large = {"power_mw": 1e4, "energy_limit_up_mwh": 1e4, "energy_limit_down_mwh": 1e4}
    result = run(0, **large, energy_resolution_mwh=1e-4, horizon_h=1e6, dispatch_mw=dispatch)
    assert result.power_mw == pytest.approx(dispatch, abs=1e-6)
    assert not result.shift_time_h[2::3].any()


def test_a_plan_is_accepted_as_a_dispatch_from_a_file(tmp_path):
    prices = np.random.default_rng(0).uniform(0, 100, 24)
    tight = {"max_shift_time_h": 2, "energy_resolution_mwh": 0.1, "shift_cost_eur_per_mwh": 0.3}
    first = run(prices, **tight, price_slope_eur_per_mwh_per_mw=5)
    rows = (f"2024-06-03T{hour:02}:00:00Z,{mw:.1f}" for hour, mw in enumerate(first.power_mw))
    (tmp_path / "dispatch.csv").write_text("\n".join(["time,shift [MW]", *rows]))
    again = run(
        prices,
        **tight,
        price_slope_eur_per_mwh_per_mw=5,
        dispatch_mw={"file": tmp_path / "dispatch.csv"},
        start_date="2024-06-03T00:00:00Z",
    )
    assert again.power_mw == pytest.approx(first.power_mw)
    assert again.cost_eur == pytest.approx(first.cost_eur)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"dispatch_mw": [0, 11, -11]}, "step 1 shifts 11 MW up.*allow 10"),
        ({"dispatch_mw": [-5, 5], "baseline_mw": 4}, "step 0 shifts 5 MW down.*allow 4"),
        ({"dispatch_mw": [5, 5], "energy_limit_up_mwh": 8}, "step 1 .*energy_limit_up_mwh"),
        ({"dispatch_mw": [-9, 9], "energy_limit_down_mwh": 8}, "step 0 .*energy_limit_down_mwh"),
        ({"dispatch_mw": [10, 0, 0, 0, -10]}, "step 3 ends at 10 MWh.*max_shift_time_h"),
        ({"dispatch_mw": 3}, "dispatch_mw: never balances"),
        ({"powr_mw": 3}, "powr_mw: unknown key. Did you mean 'power_mw'"),
        ({"power_mw": -1}, "power_mw: should be greater"),
        ({"objective": "proft"}, "Did you mean 'profit'"),
        ({"up_availability": [1, 1.2, 1, 1, 1]}, "up_availability: is 1.2 in step 1"),
        ({"down_availability": 2}, "down_availability: is 2"),
        ({"up_availability": [1, 1]}, "up_availability: does not cover"),
        ({"max_shift_time_h": 0.5}, "max_shift_time_h: is 0.5, less than a step"),
        ({"replan_h": 49}, "replan_h: is 49"),
        ({"initial_energy_mwh": 31}, "initial_energy_mwh: is 31"),
        ({"objective": "consumer_cost"}, "baseline_mw: is missing"),
        ({"peak_charge_eur_per_mw": 1}, "needs objective='consumer_cost'"),
        ({"objective": "system_cost", "tariff": {}}, "tariff: is no system cost"),
        ({"tariff": {"dynamic": [{"min_eur_per_mwh": 2, "max_eur_per_mwh": 1}]}}, "Swap"),
        ({"tariff": {"dynamic": [{"factor": -1}]}}, r"dynamic\[0\].factor: is -1"),
        ({"price_eur_per_mwh": None}, "price_eur_per_mwh: is missing"),
        ({"multiplier": np.nan}, "multiplier: is nan"),
        ({"power_mw": 1e9}, "power_mw: 1e.09 is out of all proportion"),
        ({"horizon_h": 1e5, "max_shift_time_h": 1e5}, "No resolution would fit"),
    ],
)
def test_bad_input_is_refused_by_name(params, message):
    with pytest.raises(InputError, match=message):
        run([10] * 5, **params)


def test_too_fine_a_grid_is_refused_with_a_resolution_that_fits():
    with pytest.raises(InputError, match=r"energy_resolution_mwh: 1e-06.*too many") as refusal:
        run([10, 50], energy_resolution_mwh=1e-6)
    fitting = float(re.search(r"resolution of (\S+) MWh", str(refusal.value))[1])
    assert power([10, 50], energy_resolution_mwh=fitting) == pytest.approx([10, -10])
    with pytest.raises(InputError, match="too many"):
        run([10, 50], energy_resolution_mwh=fitting / 2.5)


def test_limits_out_of_reach_do_not_enlarge_the_grid():
    unlimited = {"energy_limit_up_mwh": 1e12, "energy_limit_down_mwh": 1e12}
    assert power([10, 10, 50, 50], **unlimited) == [10, 10, -10, -10]


def test_a_resolution_too_coarse_to_move_is_pointed_out():
    with pytest.warns(UserWarning, match="Try energy_resolution_mwh=1"):
        assert power([10, 50], energy_resolution_mwh=11) == [0, 0]


def test_plan_many_keeps_the_order_and_names_a_bad_portfolio():
    common = BASE | {"price_eur_per_mwh": [10, 50]}
    plans = plan_many([{"power_mw": mw} for mw in (3, 1, 2)], **common)
    assert [result.power_mw[0] for result in plans] == [3, 1, 2]
    with pytest.raises(InputError, match=r"portfolios\[1\].*power_mw"):
        plan_many([{}, {"power_mw": -1}], **common)


def test_work_stays_on_one_thread_when_numba_is_limited_to_one():
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        used = on_all_cores(lambda _: threading.get_ident(), range(4))
    finally:
        numba.set_num_threads(threads)
    assert set(used) == {threading.get_ident()}
