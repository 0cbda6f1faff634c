"""The manual names what the product has, and links to what exists."""

import importlib
import re

import pytest

from mosaik_flex.core import attributes
from mosaik_flex_scenarios.cli import build_parser
from mosaik_flex_scenarios.study.schema import Resource, Simulators, Study, Sweep
from tests.manual.pages import PAGES, prose
from tests.manual.tables import filled
from tests.shared import ROOT

SIMULATORS = ("load_shift", "dlc", "ev_site", "assessor", "surrogate")
SIMULATORS += ("market", "grid", "grid_operator")
COMMON = {attribute.name for attribute in attributes.FLEXIBLE}


def page_of(name):
    return ROOT / "docs" / f"{name}.md"


def named_in(*pages):
    spans = [span for page in pages for span in re.findall(r"`([^`]+)`", prose(page))]
    return {*spans, *(word for span in spans for word in re.findall(r"[\w-]+", span))}


def tabled_attributes(page):
    """The names in the first column of the tables under the headings "Attributes"."""
    sections = re.findall(r"^(#+) Attributes\n(.*?)(?=^\1 |^## |\Z)", prose(page), re.M | re.S)
    cells = [cell for _, text in sections for cell in re.findall(r"^\|([^|]*)\|", text, re.M)]
    return {name for cell in cells for name in re.findall(r"`([^`]+)`", cell)}


@pytest.mark.parametrize("name", SIMULATORS)
def test_a_plugins_page_agrees_with_its_meta(name):
    models = importlib.import_module(f"mosaik_flex.{name}").Simulator().meta["models"]
    params = {param for model in models.values() for param in model["params"]}
    attrs = {attr for model in models.values() for attr in model["persistent"]}
    attrs |= {attr for model in models.values() for attr in model["non-trigger"]}
    assert {*models, *params} - named_in(page_of(name)) <= {"power_factor", "limit_mw", "floor_mw"}
    tabled = tabled_attributes(page_of(name))
    assert tabled - attrs == set()
    assert attrs - tabled <= (COMMON if attrs >= COMMON else set())


def test_the_coupling_page_lists_the_common_attributes():
    assert tabled_attributes(page_of("coupling")) == COMMON


@pytest.mark.parametrize("name", [*SIMULATORS, "recorder", "coupling", "series"])
def test_each_public_name_is_in_the_manual(name):
    text = "".join(page.read_text("utf-8") for page in PAGES)
    public = importlib.import_module(f"mosaik_flex.{name}").__all__
    assert [each for each in public if not re.search(rf"\b{each}\b", text)] == []


def test_each_study_key_and_command_is_in_the_manual():
    keys = {key for model in (Study, Resource, Simulators, Sweep) for key in model.model_fields}
    text = "".join(page_of(name).read_text("utf-8") for name in ("studies", "experiments"))
    assert [key for key in keys if not re.search(rf"`{key}`|^{key} =", text, re.M)] == []
    commands = re.findall(r"^    (\w+)", build_parser().format_help(), re.M)
    assert "run" in commands
    assert set(commands) - named_in(page_of("studies")) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.M)
            slugs = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert anchor in slugs, path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_tables_follow_from_the_code(page):
    text = page.read_text("utf-8")
    assert text == filled(text), "run: python -m tests.manual.tables"
