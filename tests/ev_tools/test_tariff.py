import json
from collections import defaultdict
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.ev_site.billing import Tariff

PEAK = {"from_h": 12, "to_h": 18, "days": "weekdays", "months": [6, 7], "price_per_kwh": 0.5}
NIGHT = {"from_h": 23, "to_h": 8, "price_per_kwh": 0.1}


def test_a_bill_worked_by_hand():
    tariff = Tariff(
        currency="USD",
        price_per_kwh=0.2,
        periods=[NIGHT],
        feed_in_per_kwh=0.05,
        demand_charge_per_kw=[1] * 6 + [10] * 6,
        fixed_charge=7,
    )
    bill = tariff.bill([10, 20, 5, -4], "2024-06-30T22:00-07:00", 3600)
    assert bill.energy_cost == pytest.approx(10 * 0.2 + 25 * 0.1)
    assert {month: row["peak_kw"] for month, row in bill.months.items()} == {
        "2024-06": 20,
        "2024-07": 5,
    }
    assert (bill.currency, bill.total) == ("USD", pytest.approx(4.5 + 20 + 50 + 14 - 0.2))
    assert json.loads(json.dumps(asdict(bill)))["months"]["2024-07"]["fed_in_kwh"] == 4


@pytest.mark.parametrize("seed", range(6))
def test_the_bill_is_that_of_a_walk_through_the_calendar(seed):
    rng, zone = np.random.default_rng(seed), ZoneInfo("America/Los_Angeles")
    start = datetime(2024, [2, 5, 10][seed % 3], 25, 5, tzinfo=UTC)
    power_kw, market = rng.normal(5, 10, 1500), rng.normal(0.2, 0.2, 1500)
    charges = rng.uniform(5, 20, 12)
    tariff = Tariff(
        periods=[PEAK, NIGHT, {"days": "weekends", "price_per_kwh": 0.15}],
        surcharge_per_kwh=0.03,
        sell_at_scenario_price=True,
        feed_in_per_kwh=-0.01,
        demand_charge_per_kw=list(charges),
        timezone=zone.key,
    )
    total, peaks = 0, defaultdict(float)
    for step, (kw, price) in enumerate(zip(power_kw, market, strict=True)):
        now = (start + timedelta(minutes=30 * step)).astimezone(zone)
        if now.month in (6, 7) and now.weekday() < 5 and 12 <= now.hour < 18:
            buy = 0.5
        elif now.hour >= 23 or now.hour < 8:
            buy = 0.1
        else:
            buy = 0.15 if now.weekday() >= 5 else price
        total += kw / 2 * (buy + 0.03 if kw > 0 else price - 0.01)
        peaks[now.month] = max(peaks[now.month], kw)
    total += sum(kw * charges[month - 1] for month, kw in peaks.items())
    assert tariff.bill(power_kw, start, 1800, market).total == pytest.approx(total)


def test_prorating_counts_a_month_with_a_clock_change_as_whole():
    tariff = Tariff(price_per_kwh=0, demand_charge_per_kw=30, prorate=True, timezone="CET")
    bill = tariff.bill(np.ones(743 + 24), "2024-03-01", 3600)
    assert [row["demand_charge"] for row in bill.months.values()] == pytest.approx([30, 1])


def test_prices_from_a_file_are_converted_or_refused(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text("time,price [EUR/MWh]\n2024-06-03T00:00Z,100\n2024-06-03T01:00Z,300\n")
    prices = {"price_per_kwh": {"file": path}}
    assert Tariff(**prices).bill([1, 2], "2024-06-03", 3600).total == pytest.approx(0.7)
    with pytest.raises(InputError, match="does not convert to USD/kWh"):
        Tariff(currency="USD", **prices).bill([1, 2], "2024-06-03", 3600)


@pytest.mark.parametrize(
    ("tariff", "power_kw", "message"),
    [
        ({"periods": [NIGHT]}, [1] * 9, "price_per_kwh: .* no price at 2024-06-03T08:00"),
        ({"price_per_kwh": 1, "sell_at_scenario_price": True}, [1], "sell_at_scenario_price"),
        ({"price_per_kwh": [1, 2]}, [1] * 3, "does not cover the run"),
        ({"demand_charge_per_kw": [1, 2]}, [1], "has 2 values"),
        ({"periods": [NIGHT | {"to_h": 23}]}, [1], r"periods\[0\]: to_h: equals from_h"),
        ({"price_per_kwh": 1}, [1, np.nan], "power_kw: has no finite number in step 1"),
    ],
)
def test_bad_input_is_named(tariff, power_kw, message):
    with pytest.raises(InputError, match=message):
        Tariff.parse(tariff).bill(power_kw, "2024-06-03", 3600)
