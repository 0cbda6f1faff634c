"""Portfolios under AMIRIS's attribute names."""

import pytest

from mosaik_flex import InputError
from mosaik_flex.load_shift import plan
from tests.load_shift.reference import BASE
from tests.worlds import Bench

CLOCK = {"step_size": 3600, "start_date": "2019-01-01T00:00:00Z"}
PRICES = [90, 10, 40, 70]
PORTFOLIO = {
    "PowerInMW": 10,
    "PowerUpAvailability": 0.8,
    "PowerDownAvailability": 1,
    "EnergyResolutionInMWH": 1,
    "EnergyLimitUpInMWH": 30,
    "EnergyLimitDownInMWH": 30,
    "MaximumShiftTimeInHours": 4,
    "VariableShiftCostsInEURPerMWH": 2,
    "InitialEnergyLevelInMWH": 3,
    "InitialShiftTimeInHours": 1,
    "BaselineLoadTimeSeries": 0.5,
    "BaselinePeakLoadInMW": 12,
    "Efficiency": 1,
}
OWN = BASE | {
    "up_availability": 0.8,
    "shift_cost_eur_per_mwh": 2,
    "initial_energy_mwh": 3,
    "initial_shift_time_h": 1,
    "baseline_mw": 6,
}
ON_TARIFF = {"StrategistType": "SINGLE_AGENT_MAX_PROFIT_TARIFFS"}
PART = {"ComponentName": "POWER_PRICE", "Multiplier": 1}


def amiris_series(path, values):
    path.write_text("".join(f"2019-01-01_{h:02}:00:00;{v}\n" for h, v in enumerate(values)))
    return str(path)


def test_groups_and_series_files(tmp_path):
    files = {
        "PowerUpAvailability": amiris_series(tmp_path / "up.csv", [1, 0.5, 0.25, 1]),
        "BaselineLoadTimeSeries": amiris_series(tmp_path / "load.csv", [0.25, 1, 1, 0.5]),
    }
    strategy = {
        "StrategistType": "SINGLE_AGENT_MIN_SYSTEM_COST",
        "ForecastPeriodInHours": 3,
        "ScheduleDurationInHours": 1,
        "SingleAgent": {"PurchaseLeviesAndTaxesInEURperMWH": 4},
    }
    market = {"price_eur_per_mwh": PRICES, "price_slope_eur_per_mwh_per_mw": 2}
    given = plan(**CLOCK, **market, LoadShiftingPortfolio=PORTFOLIO | files, Strategy=strategy)
    own = OWN | {"up_availability": [1, 0.5, 0.25, 1], "baseline_mw": [3, 12, 12, 6]}
    own |= {"objective": "system_cost", "horizon_h": 3, "replan_h": 1, "levy_eur_per_mwh": 4}
    expected = plan(**own, **market)
    assert given.power_mw.tolist() == expected.power_mw.tolist()
    assert given.cost_eur == expected.cost_eur < 0


def test_in_mosaik():
    with Bench(**CLOCK) as bench:
        portfolio = bench.start("load_shift").Portfolio(**PORTFOLIO, price_eur_per_mwh=PRICES)
        log = bench.watch(portfolio, "P[MW]")
        bench.run(4)
    assert log["P[MW]"] == (6 + plan(**OWN, price_eur_per_mwh=PRICES).power_mw).tolist()


def test_an_energy_schedule_is_relative_to_the_power():
    fixed = {"EnergySchedule": [-0.5, 0.2]}
    result = plan(**CLOCK, **PORTFOLIO, StrategistType="DISPATCH_FILE", FixedDispatch=fixed)
    assert result.power_mw.tolist() == [-5, 2]


def test_a_value_holds_until_the_next_row(tmp_path):
    path = tmp_path / "sparse.csv"
    path.write_text("".join(f"2019-01-01_0{h}:00:00;0.{h + 1}\n" for h in (0, 1, 3)))
    sparse = {"PowerUpAvailability": path, "InitialEnergyLevelInMWH": 0}
    result = plan(**CLOCK, **PORTFOLIO | sparse, price_eur_per_mwh=[10, 10, 10, 90])
    assert result.power_mw.tolist() == [1, 2, 2, -5]


@pytest.mark.parametrize(
    ("kind", "own"),
    [
        ("MAX_PROFIT_TARIFFS", {}),
        ("MIN_CONSUMER_COST_EXTERNAL", {"objective": "consumer_cost", "peak_charge_eur_per_mw": 9}),
        ("MAX_PROFIT", {"tariff": None}),
    ],
)
def test_a_policy_is_the_tariff_of_the_strategists_that_have_one(tmp_path, kind, own):
    policy = {
        "EEGSurchargeInEURPerMWH": 60,
        "VolumetricNetworkChargeInEURPerMWH": amiris_series(tmp_path / "n.csv", [10, 40, 10, 20]),
        "ElectricityTaxInEURPerMWH": 20,
        "OtherSurchargesInEURPerMWH": 4,
        "DynamicTariffComponents": [
            {"ComponentName": "POWER_PRICE", "Multiplier": 3},
            {"ComponentName": "EEG_SURCHARGE", "Multiplier": 1, "LowerBound": 30, "UpperBound": 80},
        ],
        "VAT": 1.5,
        "CapacityBasedNetworkChargesInEURPerMW": 9,
        "FixedNetworkChargesInEURPerYear": 100,
    }
    given = plan(
        **CLOCK,
        price_eur_per_mwh=PRICES,
        LoadShiftingPortfolio=PORTFOLIO,
        Strategy={"StrategistType": f"SINGLE_AGENT_{kind}"},
        Policy=policy,
        BusinessModel={"ProfitMarginInEURPerMWH": 6, "AverageMarketPriceInEURPerMWH": 50},
    )
    dynamic = [
        {"factor": 4.5, "min_eur_per_mwh": 0, "max_eur_per_mwh": 300},
        {"factor": 1.5, "min_eur_per_mwh": 45, "max_eur_per_mwh": 120},
    ]
    tariff = {"fixed_eur_per_mwh": [60, 105, 60, 75], "dynamic": dynamic}
    expected = plan(**OWN | {"tariff": tariff} | own, price_eur_per_mwh=PRICES)
    assert given.power_mw.tolist() == expected.power_mw.tolist()
    assert given.cost_eur == pytest.approx(expected.cost_eur)


def test_a_trader_of_another_version_plans_for_profit():
    given = {
        "StrategistType": "SINGLE_AGENT_MAX_PROFIT_EXTERNAL",
        "ForecastRequestOffsetInSeconds": 1,
    }
    with pytest.warns(UserWarning, match="ForecastRequestOffsetInSeconds has no effect"):
        old = plan(**CLOCK, **PORTFOLIO | given, price_eur_per_mwh=PRICES)
    expected = plan(**OWN | {"objective": "profit"}, price_eur_per_mwh=PRICES)
    assert old.power_mw.tolist() == expected.power_mw.tolist()


def test_an_attribute_without_effect_is_pointed_out():
    with pytest.warns(UserWarning, match="Efficiency has no effect"):
        plan(**CLOCK, **PORTFOLIO | {"Efficiency": 0.9}, price_eur_per_mwh=PRICES)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"PowerInMw": 1}, "Did you mean 'PowerInMW'"),
        ({"Solver": "glpk"}, "another version than AMIRIS 4.1, remove it"),
        ({"power_mw": 1}, "PowerInMW and power_mw mean the same"),
        ({"BaselinePeakLoadInMW": None}, "relative to BaselinePeakLoadInMW"),
        ({"StrategistType": "MAX_PROFIT"}, "Did you mean 'SINGLE_AGENT_MAX_PROFIT'"),
        ({"StrategistType": "DISPATCH_FILE"}, "Give EnergySchedule"),
        ({"StrategistType": "SINGLE_AGENT_MAX_PROFIT_TARIFFS"}, "Give the parameter tariff"),
        ({"Policy": {}}, "Give StrategistType"),
        (ON_TARIFF | {"Policy": {}, "tariff": {}}, "Policy and tariff mean the same"),
        (ON_TARIFF | {"Policy": {"VAT": 0.19}}, "Policy.VAT: should be greater"),
        (ON_TARIFF | {"Policy": {"Vat": 1}}, "Did you mean 'VAT'"),
        (ON_TARIFF | {"Policy": {"DynamicTariffComponents": [PART, PART]}}, "stands twice"),
        ({"Strategy": 3}, "Strategy: is 3"),
    ],
)
def test_bad_attributes_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        plan(**CLOCK, **PORTFOLIO | change, price_eur_per_mwh=PRICES)
