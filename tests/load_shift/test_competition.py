"""The assessor keeps competing portfolios from overshooting together."""

import json

import numpy as np
import pytest

from mosaik_flex_scenarios import read_results, run_study
from tests.load_shift.competing import saving_eur

HOURS = 96


def daily_wave(seed):
    noise = np.random.default_rng(seed).normal(0, 0.2, HOURS)
    return np.sin(np.arange(HOURS) / 12 * 2 * np.pi) + noise


def sloped(seed):
    prices = 80 + 30 * daily_wave(seed)
    return {"price_eur_per_mwh": prices.tolist(), "price_slope_eur_per_mwh_per_mw": 2}


def stepwise(seed):
    offers = [{"capacity_mw": 5, "price_eur_per_mwh": 10 * block} for block in range(30)]
    return {"merit_order": offers, "residual_load_mw": (75 + 15 * daily_wave(seed)).tolist()}


@pytest.mark.parametrize("market", [sloped(0), sloped(1), stepwise(2)])
def test_four_with_the_assessor_save_what_one_large_saves(market):
    one = saving_eur([40], market, HOURS)
    assert one > 0
    quarters = saving_eur([10] * 4, market, HOURS, assessor={}, energy_resolution_mwh=0.25)
    assert quarters == pytest.approx(one)
    assert saving_eur([4, 7, 11, 18], market, HOURS, assessor={}) >= 0.98 * one
    assert saving_eur([10] * 4, market, HOURS) < 0


def test_the_bundled_study_shows_the_difference(tmp_path):
    run_study("competition", tmp_path, {"days": 2})
    folders = (tmp_path, tmp_path / "variants" / "without_assessor")
    summaries = [json.loads((folder / "summary.json").read_text()) for folder in folders]
    assessed, alone = (summary["key_figures"]["system_cost_change_eur"] for summary in summaries)
    assert assessed < 0 < alone
    calm, wild = (read_results(f)["market.Participant-0.price[EUR/MWh]"].std() for f in folders)
    base = read_results(tmp_path)["market.Participant-0.base_price[EUR/MWh]"].std()
    assert calm < base < wild
    assert "without_assessor" in (tmp_path / "report.html").read_text(encoding="utf-8")
