"""The grid of a study: networks by name, placements, and the topology for the report."""

import inspect
import json

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from mosaik_flex import InputError
from mosaik_flex_scenarios.grid_setup import NETWORKS, GridSection, build_grid
from mosaik_flex_scenarios.grid_topology import lay_out
from tests.grid.networks import everything
from tests.grid.rig import Rig


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


def build(rig, network, buses, operator=None):
    devices = rig.start("devices")
    placements = [(f"r{n}", devices.Device(wish_mw=0.1), bus) for n, bus in enumerate(buses)]

    def start(role, module, step_size):
        return rig.start(module.removeprefix("mosaik_flex."), sim_id=role)

    grid = {"network": network, "backend": "power-grid-model"}
    return build_grid(rig.world, start, grid, operator, placements)


def saved(net, folder):
    pp.to_json(net, str(folder / "grid.json"))
    return {"file": str(folder / "grid.json")}


def test_resources_are_placed_by_name_or_index(rig):
    built = build(rig, "cigre_mv", ["Bus 5", 5, 14], operator={})
    logs = {entity.full_id: rig.watch(entity, *names) for entity, names in built.recorded}
    rig.run(1)
    assert logs["grid.Bus-5"]["P[MW]"] == pytest.approx([0.7275 + 0.2])
    assert list(logs["grid.Bus-6"]) == ["Vm[pu]"]
    assert logs["grid.Transformer-0"]["loading[%]"][0] > 100
    topology = json.loads(json.dumps(built.topology, allow_nan=False))
    assert topology["placements"] == {"r0": "grid.Bus-5", "r1": "grid.Bus-5", "r2": "grid.Bus-14"}
    assert logs[topology["limits"]["r0"]]["P_limit[MW]"] == [0]
    assert topology["buses"][1] == {"id": "grid.Bus-1", "name": "Bus 1", "x": 4, "y": 15, "kv": 20}
    assert topology["branches"][-1] == {
        "id": "grid.Transformer-1",
        "name": "Trafo 0-12",
        "kind": "transformer",
        "from": "grid.Bus-0",
        "to": "grid.Bus-12",
        "rating_mva": pytest.approx(25),
    }


def test_all_unknown_buses_are_refused_at_once_with_the_nearest(rig):
    with pytest.raises(InputError) as raised:
        build(rig, "cigre_mv", ["bus5", "Bus 3", 15, "7"])
    name, index, quoted = str(raised.value).splitlines()
    assert name.startswith("resources.r0: bus: no bus is named 'bus5'. Did you mean 'Bus 5'")
    assert index.startswith("resources.r2: bus: the network has no bus with index 15")
    assert index.endswith("14 ('Bus 14').")
    assert "write 7 without quotes" in quoted


def test_a_wrong_operator_and_a_wrong_bus_are_reported_together(rig):
    with pytest.raises(InputError, match=r"(?s)'max_loading_percent'.*'Bus 5'"):
        build(rig, "cigre_mv", ["bus5"], operator={"max_loading": 90})


def test_ambiguous_and_dead_buses_are_refused(rig, tmp_path):
    net = everything()
    net.bus.loc[[5, 9], "name"] = "Mill"
    with pytest.raises(InputError) as raised:
        build(rig, saved(net, tmp_path), ["Mill", 20, 21, 22])
    ambiguous, *dead = str(raised.value).splitlines()
    assert ambiguous.endswith("r0: bus: 2 buses are named 'Mill'. Give an index instead: 5, 9.")
    assert [line.removeprefix("resources.")[:2] for line in dead if "cut off" in line] == [
        "r1",
        "r2",
        "r3",
    ]


def test_a_network_without_coordinates_is_laid_out(rig, tmp_path):
    buses = build(rig, saved(everything(), tmp_path), [12]).topology["buses"]
    assert len({(bus["x"], bus["y"]) for bus in buses}) == len(buses) == 9
    assert max(buses, key=lambda bus: bus["y"])["id"] == "grid.Bus-3"


def test_feeders_hang_side_by_side_from_the_source():
    positions = lay_out(dict.fromkeys(range(5)), [(1, 0), (0, 2), (1, 3), (2, 3)], [1])
    assert positions == {1: (0, 0), 0: (0, -1), 2: (0, -2), 3: (1, -1), 4: (2, 0)}


def test_many_feeders_spread_around_the_source():
    heads = range(2, 102, 2)
    edges = [(0, 1), *((1, head) for head in heads), *((head, head + 1) for head in heads)]
    spots = {
        bus: complex(*xy) for bus, xy in lay_out(dict.fromkeys(range(102)), edges, [0]).items()
    }
    assert spots[0] == 0
    assert all(abs(spots[head + 1]) > abs(spots[head]) > abs(spots[1]) for head in heads)
    angles = np.sort(np.angle([spots[head] - spots[1] for head in heads], deg=True))
    assert np.diff(angles).min() > 4


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ("cigre-mv", "Did you mean 'cigre_mv'"),
        ("create_cigre_network_mv", "is not known"),
        ({"fil": "a.json"}, "Did you mean 'file'"),
        ({"network_function": "case9"}, "unknown key"),
        ({"file": "a.json", "simbench": "b"}, "or either"),
        (3, "give a name"),
    ],
)
def test_a_study_names_only_known_networks(network, message):
    with pytest.raises(InputError, match=f"grid: network: .*{message}"):
        GridSection.parse({"network": network}, "grid")


@pytest.mark.parametrize("name", NETWORKS)
def test_each_named_network_is_in_pandapower(name):
    function, params = NETWORKS[name]
    assert set(params) <= set(inspect.signature(getattr(pandapower.networks, function)).parameters)
