"""The report in a real browser."""

import csv
import json
import os
import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import sync_playwright

from mosaik_flex_scenarios import read_results, run_study, sweep
from tests.ev_tools.sheets import SHEET
from tests.studies.tools import cli, portfolio, small_study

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
