import copy
import json

import numpy as np
import pytest

from mosaik_flex.base.errors import InputError
from mosaik_flex.ev_site.billing import bill
from tests.ev_tools.sheets import SHEET
from tests.shared import shared_cases, shared_path

YEAR_H = 8760


def billed(grid_kw, sheet=SHEET, **inputs):
    return bill(sheet, **{"voltage_level": "MV", "fee_type": "RLM", "grid_kw": grid_kw, **inputs})


def grid_fee(result):
    return pytest.approx((result.commodity_costs_eur_per_year, result.capacity_costs_eur))


@shared_cases("cases/ev/bills.json")
def test_reference_bills(case):
    result = bill(price_sheet=shared_path("data/spice_ev/price_sheet.json"), **case["inputs"])
    for name, expected in case["expected_eur"].items():
        assert getattr(result, name) == result[name] == pytest.approx(expected, abs=0.02)


def test_every_line_of_a_bill():
    result = billed([20, 20, 0, -40], pv_feed_in_kw=[0, 0, 0, 40], pv_nominal_kw=50)
    net = 876 + 2000 + 8760 + 300 + 3504
    assert json.loads(json.dumps(dict(result))) == {
        "total_costs_per_year": 1.2 * net - 4380,
        "commodity_costs_eur_per_year": 876,
        "capacity_costs_eur": 2000,
        "power_procurement_costs_per_year": 8760,
        "additional_costs_per_year": 300,
        "levies_fees_and_taxes_per_year": 3504 + 0.2 * net,
        "feed_in_remuneration_per_year": 4380,
        "energy_kwh_per_year": 87600,
        "peak_kw": 20,
        "scheme": "fixed_wo_plw",
        "fee_type": "RLM",
        "notes": [],
    }


@pytest.mark.parametrize(("hours", "ct", "eur"), [(2499, 5, 20), (2500, 1, 100)])
def test_2500_hours_earn_the_steady_tariff(hours, ct, eur):
    result = billed([10] * hours + [0] * (YEAR_H - hours), step_size=3600)
    assert grid_fee(result) == (10 * hours * ct / 100, 10 * eur)


def test_voltage_level_and_operator_choose_the_rates():
    assert billed([10], voltage_level="LV").capacity_costs_eur == 2000
    assert billed([10], grid_operator="north").capacity_costs_eur == 3000


@pytest.mark.parametrize("fee_type", ["SLP", None])
def test_slp_ends_at_100_mwh(fee_type):
    small, large = billed([11], fee_type=fee_type), billed([12], fee_type=fee_type)
    assert grid_fee(small) == (11 * YEAR_H * 0.08, 60)
    assert (small.fee_type, small.additional_costs_per_year, small.notes) == ("SLP", 0, [])
    assert (large.fee_type, large.capacity_costs_eur) == ("RLM", 1200)
    assert len(large.notes) == (fee_type == "SLP")


@pytest.mark.parametrize(
    ("peak", "in_window", "counted"),
    [(300, 199, 199), (300, 200, 300), (1000, 799, 799), (1000, 800, 1000)],
)
def test_the_window_peak_counts_if_100_kw_and_significantly_lower(peak, in_window, counted):
    result = billed([peak, in_window] + [0] * 18, scheme="fixed_w_plw", window=[0, 1] + [0] * 18)
    assert grid_fee(result) == ((peak + in_window) / 20 * YEAR_H * 0.01, 100 * counted)
    assert bool(result.notes) == (counted == peak)


def test_variable_prices_replace_procurement_and_commodity_charge():
    procured = billed([10, 30], scheme="variable_wo_plw", price_eur_per_kwh=[0.5, -0.1])
    assert procured.power_procurement_costs_per_year == YEAR_H
    assert grid_fee(procured) == (20 * YEAR_H * 0.01, 3000)
    carried = billed([10, 30], scheme="variable_wo_plw", commodity_price_eur_per_kwh=[0.1, 0])
    assert carried.power_procurement_costs_per_year == 20 * YEAR_H * 0.1
    assert grid_fee(carried) == (YEAR_H / 2, 3000)


SPLIT = {"grid_kw": [50, 14, 10, 10], "fixed_load_kw": 10}
FIXED_COMMODITY, FIXED_CAPACITY = 876, 1000


def test_time_variable_fees_count_the_peak_at_the_highest_price():
    result = billed(**SPLIT, scheme="balanced_market", price_eur_per_kwh=[0.01, 0.1, 0.1, 0.05])
    assert grid_fee(result) == (FIXED_COMMODITY + 0.2 * YEAR_H, FIXED_CAPACITY + 400)


def test_flexible_windows_count_the_peak_outside_them():
    result = billed(**SPLIT, scheme="flex_window", window=[True, None, False, False])
    assert grid_fee(result) == (FIXED_COMMODITY + 0.11 * YEAR_H, FIXED_CAPACITY + 400)


@pytest.mark.parametrize(("second_kw", "excess_kw"), [(10, 0), (5, 3), (-20, 8)])
def test_a_schedule_charges_the_excess_beyond_its_tolerance(second_kw, excess_kw):
    result = billed(**SPLIT, scheme="schedule", schedule_kw=[60, second_kw, 10, 10])
    commodity = FIXED_COMMODITY / 2 + 0.11 * YEAR_H
    assert grid_fee(result) == (commodity, FIXED_CAPACITY + 70 * excess_kw)


def test_incentive_schemes_are_metered_even_for_a_small_site():
    slp, rlm = (billed([2, 1], scheme="flex_window", window=0, fee_type=t) for t in ("SLP", "RLM"))
    assert slp.total_costs_per_year == rlm.total_costs_per_year
    assert "needs metered power" in slp.notes[0]


@pytest.mark.parametrize(("nominal_kw", "ct"), [(0, 0), (10, 7), (10.1, 5), (100, 5), (101, 0)])
def test_feed_in_pay(nominal_kw, ct):
    feed_in = {"pv_feed_in_kw": 1, "v2g_feed_in_kw": 10, "battery_feed_in_kw": 100}
    result = billed([-111], pv_nominal_kw=nominal_kw, **feed_in)
    assert result.feed_in_remuneration_per_year == pytest.approx((ct + 230) * YEAR_H / 100)
    assert bool(result.notes) == (ct == 0)


def test_repeating_the_run_leaves_the_yearly_bill_alone():
    power = np.random.default_rng(0).uniform(-20, 80, 96)
    assert billed(np.tile(power, 7)) == billed(power)


def test_a_sheet_with_a_byte_order_mark(tmp_path):
    path = tmp_path / "sheet.json"
    path.write_text(json.dumps(SHEET), encoding="utf-8-sig")
    assert billed([10], sheet=path) == billed([10])


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"scheme": "flexwindow"}, "Did you mean 'flex_window'"),
        ({"grid_operator": "nort"}, "no grid operator 'nort'. Did you mean 'north'"),
        ({"voltage_level": "X"}, "no voltage_level 'X'. Choose from 'MV', 'LV'"),
        ({"window": [1]}, "window: has 1 values, but grid_kw has 2"),
        ({"window": [1, 2]}, "window: give true or false"),
        ({"scheme": "schedule"}, "schedule_kw: is missing, but scheme 'schedule'"),
        ({"scheme": "fixed_w_plw"}, "window: is missing"),
        ({"pv_feed_in_kw": [0, -1]}, "pv_feed_in_kw: is -1 in step 1"),
        ({"fixed_load_kw": [1, None]}, "fixed_load_kw: has no finite number in step 1"),
        ({"grid_kw": []}, "grid_kw: give"),
        ({"grid_kw": 3}, "grid_kw: give a list"),
    ],
)
def test_bad_inputs_are_named(inputs, message):
    with pytest.raises(InputError, match=message):
        billed(**{"grid_kw": [1, 2], **inputs})


def test_all_gaps_in_a_sheet_are_named():
    sheet = copy.deepcopy(SHEET)
    del sheet["north"]["taxes"]["value_added_tax"]
    sheet["north"]["levies"]["chp_levy"] = "high"
    with pytest.raises(InputError, match=r"(?s)north: levies.chp_levy.*value_added_tax: is miss"):
        billed([1], sheet=sheet, grid_operator="north")
    assert billed([1], sheet=sheet) == billed([1])
