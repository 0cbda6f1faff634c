"""A short study gives the numbers of release 831797d. Change one only to correct or better it."""

import json
from pathlib import Path

import pytest

from mosaik_flex_scenarios import run_study

HERE = Path(__file__).parent
EXPECTED = json.loads((HERE / "all_five.json").read_text("utf-8"))


@pytest.mark.parametrize("name", EXPECTED)
def test_a_resource_keeps_its_numbers(name, tmp_path):
    alone = {f"resources.{other}.enabled": other == name for other in EXPECTED}
    figures = run_study(HERE / "all_five.toml", tmp_path, alone, report=False)["resources"][name]
    assert {key: figures[key] for key in EXPECTED[name]} == pytest.approx(EXPECTED[name], abs=1e-6)
