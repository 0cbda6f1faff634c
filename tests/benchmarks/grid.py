"""The grid's and the operator's own time in a step, and what the operator achieves.

python -m tests.benchmarks.grid
"""

import json
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from mosaik_flex import InputError, grid, grid_operator
from mosaik_flex.grid import pandapower
from mosaik_flex_scenarios import read_results, run_study
from tests.benchmarks.measure import best_seconds
from tests.grid.features import distance, drawn

NETWORKS = ("create_cigre_network_mv", "mv_oberrhein")
BACKENDS = ("power-grid-model", "pandapower")
RESOURCES = 5


def started_grid(simulator, network):
    """The simulator, a step's inputs, and the outputs that a study with an operator asks for."""
    simulator.init("grid")
    (created,) = simulator.create(1, "Grid", network_function=network, load_scale=0.5)
    asked = {"Bus": ["Vm[pu]", "Va[deg]"], "Line": ["loading[%]"], "Transformer": ["loading[%]"]}
    outputs = {c["eid"]: asked[c["type"]] for c in created["children"] if c["type"] in asked}
    buses = [eid for eid in outputs if eid.startswith("Bus")][3 : 3 + RESOURCES]
    inputs = {bus: {"P_load[MW]": {"r": 0.2}, "Q_load[MVar]": {"r": 0.05}} for bus in buses}
    return simulator, inputs, outputs


def started_operator(network, wish_mw):
    source, fed, asked = started_grid(grid.Simulator(), network)
    source.step(0, fed, 900)
    buses = {eid: data for eid, data in source.get_data(asked).items() if eid.startswith("Bus")}
    simulator = grid_operator.Simulator()
    simulator.init("operator")
    simulator.create(1, "Operator", network_function=network)
    voltages = {
        name: {f"grid.{eid}": data[name] for eid, data in buses.items()}
        for name in ("Vm[pu]", "Va[deg]")
    }
    inputs, outputs = {"Operator-0": voltages}, {}
    told = {"P[MW]": 0.2, "Q[MVar]": 0.05, "P_min[MW]": 0.0, "P_max[MW]": wish_mw}
    told |= {"baseline[MW]": 0.0, "imbalance[MW]": 0.0, "bid": {"power_mw": wish_mw}}
    for bus in fed:
        (resource,) = simulator.create(1, "Resource", bus=int(bus.removeprefix("Bus-")))
        inputs[resource["eid"]] = {name: {"r": value} for name, value in told.items()}
        outputs[resource["eid"]] = ["P_limit[MW]", "P_floor[MW]", "curtailed[MW]"]
    return simulator, inputs, outputs


def step_ms(simulator, inputs, outputs, steps):
    def work():
        for _ in range(steps):
            simulator.step(0, inputs, 900)
            simulator.get_data(outputs)

    return 1e3 * best_seconds(work) / steps


def steps():
    for network in NETWORKS:
        fast = step_ms(*started_grid(grid.Simulator(), network), 20)
        slow = step_ms(*started_grid(pandapower.Simulator(), network), 2)
        idle, busy = (step_ms(*started_operator(network, mw), 20) for mw in (0.2, 5.0))
        print(
            f"{network}: power-grid-model {fast:.3f} ms, pandapower {slow:.1f} ms, "
            f"{slow / fast:.0f} times as long; operator with {RESOURCES} resources "
            f"{idle:.3f} ms, or {busy:.3f} ms while it cuts"
        )


def agreement(folder):
    for backend in BACKENDS:
        run_study("demo", folder / backend, {"grid.backend": backend}, report=False)
    one, other = (read_results(folder / backend) for backend in BACKENDS)
    for attribute, target in (("Vm[pu]", 0.002), ("loading[%]", 1)):
        apart = np.abs((one - other).filter(like=attribute).to_numpy()).max()
        print(f"demo: the back ends differ by {apart:.1e} in {attribute} (target: below {target})")


def features(count=30):
    """Random networks beyond the seeds of the tests."""
    for name, backend in zip(BACKENDS, (grid, pandapower), strict=True):
        found = []
        for seed in range(1000, 1000 + count):
            with suppress(InputError):
                found.append(distance(backend.Simulator(), drawn(seed)[1]))
        worst = ", ".join(f"{key} {max(each[key] for each in found):.0e}" for key in found[0])
        print(f"{name}: {count - len(found)} of {count} refused; from runpp at most {worst}")


def relief(folder):
    for backend in BACKENDS:
        run_study("congestion", folder / backend, {"grid.backend": backend}, report=False)
        held, free = (
            json.loads((folder / backend / run / "summary.json").read_text())["key_figures"]
            for run in (".", "variants/without_operator")
        )
        removed = 1 - held["overload_mvah"] / free["overload_mvah"]
        print(f"congestion on {backend}: {removed:.1%} of the overload removed (target: 90 %)")
        for key in ("overload_mvah", "overload_h", "max_loading_percent", "min_voltage_pu"):
            print(f"  {key}: {free[key]:.3f} without the operator, {held[key]:.3f} with it")
        cost = held["flexible_cost_eur"] - free["flexible_cost_eur"]
        print(f"  curtailed {held['curtailed_mwh']:.1f} MWh at a cost of {cost:.0f} EUR")


if __name__ == "__main__":
    steps()
    features()
    for measure in (agreement, relief):
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(folder))
