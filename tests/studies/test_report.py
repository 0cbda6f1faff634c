"""The report in a real browser."""

import base64
import csv
import json
import os
import re
import shutil
import zlib
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from mosaik_flex_scenarios import read_results, run_study, sweep
from mosaik_flex_scenarios.report.kinds import find_kinds
from mosaik_flex_scenarios.report.page import Curve, Page
from tests.ev_tools.sheets import SHEET
from tests.studies.tools import cli, portfolio, small_study, write_study

NASTY = '=1</script><img src=x onerror="document.title=1"><a href="x">b</a>'


@pytest.fixture
def browse():
    """Opens a report. Afterwards, nothing may have gone wrong or asked for the network."""
    names = ("chromium", "chromium-browser", "google-chrome")
    program = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if program is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("Chromium is not on PATH, and CHROMIUM does not name it")
    trouble = []

    def open_report(folder):
        # Playwright keeps an event loop in this thread, so it starts only after the runs.
        playwright = stack.enter_context(sync_playwright())
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(viewport={"width": 1280, "height": 900}, offline=True)
        page.set_default_timeout(120_000)
        page.on("pageerror", trouble.append)
        page.on("console", lambda m: m.type == "error" and trouble.append(m.text))
        page.on("request", lambda r: r.url.startswith("http") and trouble.append(r.url))
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("body.drawn")
        return page

    with ExitStack() as stack:
        yield open_report
    assert trouble == []


def chart(page, caption):
    return page.locator("figure", has_text=caption).first.locator(".chart")


def curves(plot):
    return plot.evaluate("div => Object.fromEntries(div.data.map(t => [t.name, t.y]))")


def test_the_demo_report_shows_the_recorded_values(demo, browse):
    (demo / "report.html").unlink()
    assert cli("report", demo) == 0
    page, frame = browse(demo), read_results(demo)
    assert page.locator("h2").all_inner_texts() == ["Key figures", "Market", "Resources", "Grid"]
    captions = page.locator("figcaption").all_inner_texts()
    assert captions.count("Power against the award") == 5
    for caption in ("Price (synthetic)", "Multipliers", "Loading", "Voltage", "Network"):
        assert chart(page, caption).locator("path.js-line").count() > 0, caption
    assert chart(page, "Price").locator(".ytitle").text_content() == "EUR/MWh"
    shown = curves(chart(page, "Power against the award"))["P"][:-1]
    assert shown == pytest.approx(list(frame["load_shift.Portfolio-0.P[MW]"]), abs=1e-6)


@pytest.mark.slow
def test_a_year_is_thinned_without_losing_peaks_and_zoom_brings_back_every_step(tmp_path, browse):
    run_study(small_study(days=365), tmp_path)
    cleared = read_results(tmp_path)["market.Participant-0.price[EUR/MWh]"]
    page = browse(tmp_path)
    price, power = chart(page, "Price"), chart(page, "Power against the award")
    whole = curves(price)["cleared"]
    assert len(whole) < len(cleared) / 3
    assert (min(whole), max(whole)) == pytest.approx((cleared.min(), cleared.max()))

    box = price.bounding_box()
    page.mouse.move(box["x"] + 400, box["y"] + 120)
    page.mouse.down()
    page.mouse.move(box["x"] + 430, box["y"] + 120, steps=5)
    page.mouse.up()
    power.scroll_into_view_if_needed()
    for plot in (price, power):
        page.wait_for_function("div => div.data[0].y.length < 500", arg=plot.element_handle())
    first = price.evaluate("div => div.data[1].x[0]")
    zoomed = curves(price)["cleared"][:-1]
    assert zoomed == pytest.approx(list(cleared[first + "Z" :][: len(zoomed)]), abs=1e-4)

    power.dblclick(position={"x": 500, "y": 120})
    page.wait_for_function("div => div.data[0].y.length > 1000", arg=power.element_handle())


def rows(page, text):
    table = page.locator("table", has_text=text).first
    return table.evaluate(
        "t => [...t.tBodies[0].rows].map(r => [...r.cells].map(c => c.innerText))"
    )


def test_many_resources_are_shown_by_kind_in_local_time(tmp_path, browse, capsys):
    def home(number):
        size = 0.002 * (1 + number * 7 % 30)
        limits = {"energy_limit_up_mwh": 2 * size, "energy_limit_down_mwh": 2 * size}
        return portfolio(power_mw=size, energy_resolution_mwh=size, bus=3 + 2 * number, **limits)

    study = small_study(
        start="2024-10-27",
        timezone="Europe/Berlin",
        grid={"network": "kerber_dorfnetz", "backend": "power-grid-model"},
        operator={"enabled": False, "look_ahead_h": 0},
        resources={f"{'pump' if n < 20 else 'boiler'}_{n}": home(n) for n in range(30)},
        variants={"limited": {"operator.enabled": True}},
    )
    out = tmp_path / "out"
    assert cli("run", write_study(tmp_path, study), "--out", out) == 0
    assert len(capsys.readouterr().out.splitlines()) < 20
    frame, page = read_results(out), browse(out)
    power = frame[[f"load_shift.Portfolio-{n}.P[MW]" for n in range(30)]].to_numpy()
    pumps = power[:, :20]

    assert page.locator("h3").all_inner_texts()[-2:] == ["pump_*", "boiler_*"]
    kind, run, _, count, _, flexible, *_, peak, coincidence = rows(page, "Coincidence")[0]
    assert (kind, run, count) == ("pump_*", "base", "20")
    highest = pumps.sum(axis=1).max()
    expected = [abs(pumps).sum(), highest, highest / pumps.max(axis=0).sum()]
    assert [*map(float, (flexible, peak, coincidence))] == pytest.approx(expected, rel=5e-3)
    summed = chart(page, "Power against the award, summed")
    assert curves(summed)["P"][:-1] == pytest.approx(pumps.sum(axis=1), abs=1e-6)
    spread = curves(chart(page, "Spread"))
    for name, share in {"lowest": 0, "90 %": 0.9, "highest": 1}.items():
        expected = np.quantile(pumps, share, axis=1, method="nearest")
        assert spread[name][:-1] == pytest.approx(expected, abs=1e-6)
    durations = curves(chart(page, "Duration curve: power of all"))["base"]
    assert durations[1:] == pytest.approx(np.sort(power.sum(axis=1))[::-1], abs=1e-5)

    names = list(study["resources"])
    (worst,) = (row for row in rows(page, "Ranked") if row[:2] == ["Peak [MW]", "base"])
    ranked = [names[n] for n in np.argsort(-power.max(axis=0))[:5]]
    assert [cell.partition(":")[0] for cell in worst[2:]] == ranked
    free, limited = (
        json.loads((folder / "summary.json").read_text())["resources"]
        for folder in (out, out / "variants" / "limited")
    )
    more = {
        name: limited[name]["flexible_cost_eur"] - free[name]["flexible_cost_eur"] for name in names
    }
    by_kind = [float(row[2]) for row in rows(page, "More cost")]
    assert by_kind == pytest.approx(
        [sum(more[n] for n in names[i:j]) for i, j in ((0, 20), (20, 30))], rel=5e-3
    )
    assert rows(page, "paid most")[0][0] == max(more, key=more.get)

    # The clocks go back in this night.
    local = frame.index.tz_convert("Europe/Berlin").tz_localize(None)
    assert list(pd.to_datetime(summed.evaluate("div => div.data[0].x")[:-1])) == list(local)
    assert summed.locator(".xtitle").text_content() == "Time (Europe/Berlin)"
    loading = frame.filter(like="loading[%]")
    _, _, _, percent, at, _ = rows(page, "The worst branches")[0]
    assert float(percent) == pytest.approx(loading.max().max(), abs=0.05)
    assert pd.Timestamp(at) == local[loading.max(axis=1).argmax()]
    drawn = chart(page, "Network").evaluate("d => d.data.find(t => t.name == 'over 100 %').text")
    assert sum(map(bool, drawn)) == (loading.max() > 100).sum() > 0


@pytest.mark.parametrize(
    ("resources", "sizes"),
    [
        ({"a1": "x", "a2": "x"}, {"a1": 1, "a2": 1}),
        ({f"a{n}": "x" for n in range(30)} | {"b7": "x"}, {"a*": 30, "b7": 1}),
        ({f"a{n}": "xy"[n % 2] for n in range(30)}, {"a* (x)": 15, "a* (y)": 15}),
        ({"a" * n: "xy"[n > 20] for n in range(1, 31)}, {"x": 20, "y": 10}),
        ({"a[0]": "x", "a[1]": "x", "b[0]": "x", "c": "x"}, {"a": 2, "b": 1, "c": 1}),
    ],
)
def test_kinds_follow_populations_then_names_then_plugins(resources, sizes):
    layout = {
        name: {"plugin": plugin, "population": name[0] if "[" in name else None}
        for name, plugin in resources.items()
    }
    assert {kind: len(names) for kind, names in find_kinds(layout).items()} == sizes


def test_a_page_of_many_values_is_packed_and_keeps_four_digits():
    values = np.random.default_rng(1).normal(size=1_100_000).astype(np.float32)
    values[5] = np.nan
    page = Page("Long")
    page.time_chart("Noise", "MW", [Curve("noise", values, 0, 60)])
    (text,) = re.findall(r'"values":"([^"]*)"', page.html().partition("</script>")[0])
    assert len(text) < 3.6 * len(values)
    planes = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8).reshape(4, -1)
    np.testing.assert_allclose(planes.T.copy().view("<f4")[:, 0], values, rtol=1e-4)


def test_names_stay_text_and_variants_are_compared(tmp_path, browse):
    study = small_study(
        title=NASTY,
        assessor={},
        grid={"network": "cigre_mv", "backend": "power-grid-model"},
        resources={NASTY: portfolio(bus=5)},
        variants={"steep": {"market.price_slope_eur_per_mwh_per_mw": 9}},
    )
    run_study(study, tmp_path)
    page = browse(tmp_path)
    assert page.title() == page.locator("h3").inner_text() == NASTY
    assert chart(page, "Multipliers").locator(".legendtext").text_content() == NASTY
    assert page.locator("main img, main a[href=x], main svg a").count() == 0
    assert list(curves(chart(page, "Cleared price"))) == ["base", "steep", "without flexibility"]
    assert page.locator("figure", has_text="Network").count() == 2


def test_the_bills_of_ev_sites_are_in_the_summary_and_the_report(tmp_path, browse):
    (tmp_path / "sheet.json").write_text(json.dumps(SHEET))
    vans = {"plugin": "ev_site", "count": 2, "fleet": {"vehicles": 3}, "price_sheet": "sheet.json"}
    study = small_study(folder=str(tmp_path), resources={"vans": vans})
    summary = run_study(study, tmp_path / "out")
    each = [summary["entities"][f"ev_site.Connector-{n}"]["bill"] for n in range(2)]
    total = summary["resources"]["vans"]["bills"]["GC1"]["total_costs_per_year"]
    assert total == sum(bill["total_costs_per_year"] for bill in each) > 0
    assert summary["key_figures"]["bill_per_year_eur"] == total
    bill = browse(tmp_path / "out").locator("table", has_text="Bill of GC1")
    assert f"Total costs [EUR/year]\t{total:,.0f}" in bill.inner_text()


def test_the_sweep_report_compares_runs_and_its_table_holds_no_formula(tmp_path, browse):
    grid = {"resources.mill.power_mw": [1, 2], "title": [NASTY]}
    table = sweep(small_study(), tmp_path, grid=grid, seeds=[1, 2], workers=1)
    with (tmp_path / "table.csv").open(newline="") as file:
        assert {row["title"] for row in csv.DictReader(file)} == {"'" + NASTY}
    page = browse(tmp_path)
    dots = chart(page, "Cost of flexible energy").evaluate("div => div.data[1].y")
    assert dots == list(table["flexible_cost_eur"])
    assert page.locator("td", has_text=NASTY).count() == 4
