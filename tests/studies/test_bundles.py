"""Connections that travel as one list give the results of single connections."""

import pandas as pd
import pytest

from mosaik_flex import InputError, market
from mosaik_flex.core.bundles import Bundles
from mosaik_flex.market.simulator import METERED
from mosaik_flex_scenarios import read_results, run_study
from mosaik_flex_scenarios.runs.building import build
from mosaik_flex_scenarios.runs.stage import Stage
from mosaik_flex_scenarios.study.loading import load_study
from tests.studies.tools import portfolio, small_study

# One night, in which the operator has to limit the cars.
NIGHT = {"days": 1, "step_size": 900, "resources.cars.share": 1, "resources.heat_pumps.share": 0}


def results(study, folder, changes=None):
    summary = run_study(study, folder, changes, report=False)
    return read_results(folder), summary["entities"]


def assert_same_without_bundles(bundled, monkeypatch, *run):
    monkeypatch.setattr(Stage, "_can_bundle", lambda *_: False)
    frame, figures = results(*run)
    pd.testing.assert_frame_equal(bundled[0], frame, check_exact=True)
    assert bundled[1] == figures


@pytest.mark.parametrize("look_ahead_h", [0, 24])
def test_a_neighbourhood_has_the_same_results(tmp_path, monkeypatch, look_ahead_h):
    study = load_study("neighbourhood").table | {"variants": {}}
    changes = NIGHT | {"operator.look_ahead_h": look_ahead_h}
    bundled = results(study, tmp_path / "bundled", changes)
    assert bundled[0].filter(like="P_limit").notna().any(axis=None)
    assert_same_without_bundles(bundled, monkeypatch, study, tmp_path / "single", changes)


def test_bundles_cross_processes(tmp_path, monkeypatch):
    resources = {"mills": portfolio(count=3), "kiln": portfolio(power_mw=1)}
    study = small_study(resources=resources, assessor={})
    apart = {"simulators": {"market": "cmd", "load_shift": "cmd", "recorder": "cmd"}}
    bundled = results(study | apart, tmp_path / "bundled")
    assert_same_without_bundles(bundled, monkeypatch, study, tmp_path / "single")


def test_mosaik_carries_no_more_connections_for_more_entities():
    def connections(count):
        study = small_study(resources={"mills": portfolio(count=count)})
        with build(load_study(study)) as built:
            built.stage.world.connect_bundles()
            runners = built.stage.world.compile().values()
            return sum(len(each) for runner in runners for each in runner.pulled_inputs.values())

    assert connections(2) == connections(20)


def test_a_single_connection_joins_a_bundled_one_only_while_it_delivers():
    bundles = Bundles({})
    eid = bundles.add(receives=[("Bus-1", "P", "a.A-0"), ("Bus-1", "Q", "a.A-0")])["eid"]
    both = {"Bus-1": {"P": {"b.B-0": 5}}, eid: {"values": {"a.Bundle-0": [1, 2]}}}
    assert bundles.unpack(both) == {"Bus-1": {"P": {"a.A-0": 1, "b.B-0": 5}, "Q": {"a.A-0": 2}}}
    alone = {eid: {"values": {"a.Bundle-0": [3, None]}}}
    assert bundles.unpack(alone) == {"Bus-1": {"P": {"a.A-0": 3}, "Q": {"a.A-0": None}}}


def test_an_input_is_gathered_from_bundles_and_single_connections_alike():
    simulator = market.Simulator()
    simulator.init("market", price_eur_per_mwh=50, bundles=True)
    simulator.create(3, "Participant")
    ports = [("Participant-2", "P[MW]", "a.A-0"), ("Participant-0", "P[MW]", "a.A-1")]
    (bundle,) = simulator.create(1, "Bundle", receives=ports)

    def metered(single):
        bundled = {bundle["eid"]: {"values": {"a.Bundle-0": [1.0, 2.0]}}}
        inputs = simulator._live.complete(0, simulator._bundles.unpack(bundled | single))
        return simulator.entities["Participant"].numbers(inputs, METERED, 9.0).tolist()

    assert metered({}) == [2, 9, 1]
    assert metered({"Participant-2": {"P[MW]": {"a.A-0": 1.0}}}) == [2, 9, 1]
    assert metered({"Participant-1": {"P[MW]": {"b.B-0": 5.0}}}) == [2, 5, 1]
    with pytest.raises(InputError, match="several sources"):
        metered({"Participant-2": {"P[MW]": {"b.B-0": 5.0}}})
