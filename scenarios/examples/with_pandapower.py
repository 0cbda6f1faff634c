"""Two plugins wired by hand to mosaik-pandapower-2. Results go to the folder `with_pandapower`.

For the much faster power-grid-model, change only GRID, to "mosaik_flex.grid:Simulator".
"""

import mosaik

from mosaik_flex.recorder import read_results

GRID = "mosaik_components.pandapower:Simulator"
HOURLY = {"start_date": "2024-06-03T00:00:00Z", "step_size": 3600}
# Made up, in EUR/MWh.
PRICES = [70, 60, 55, 55, 60, 80, 110, 120, 95, 60, 30, 10, 0, 5, 20, 45, 80, 130, 160, 140]

config: mosaik.SimConfig = {
    "grid": {"python": GRID},
    "load_shift": {"python": "mosaik_flex.load_shift:Simulator"},
    "dlc": {"python": "mosaik_flex.dlc:Simulator"},
    "recorder": {"python": "mosaik_flex.recorder:Simulator"},
}
with mosaik.World(config) as world:
    grid = world.start("grid", step_size=3600).Grid(network_function="create_cigre_network_mv")
    named = {part.extra_info["name"]: part for part in grid.children}

    portfolio = world.start("load_shift", **HOURLY).Portfolio(
        price_eur_per_mwh=PRICES,
        baseline_mw=1.0,
        power_mw=1.0,
        energy_limit_up_mwh=3.0,
        energy_limit_down_mwh=3.0,
        max_shift_time_h=8,
        power_factor=0.95,
    )
    controller = world.start("dlc", **HOURLY).Controller(
        load_mw=[1 + price / 200 for price in PRICES],
        contracted_mw=1.5,
        overload_price_eur_per_mwh=500,
        groups=[{"capacity_mw": 0.3, "min_control_min": 30, "max_control_min": 60}],
    )

    recorder = world.start("recorder", **HOURLY, folder="with_pandapower", overwrite=True)
    record = recorder.Recorder()
    for resource, bus in ((portfolio, named["Bus 14"]), (controller, named["Bus 13"])):
        # Consumption is positive on both sides. mosaik_flex.coupling.connect_grid does the same.
        world.connect(resource, bus, ("P[MW]", "P_load[MW]"), ("Q[MVar]", "Q_load[MVar]"))
        world.connect(resource, record, "P[MW]")
        world.connect(bus, record, "P[MW]", "Vm[pu]")
    world.connect(named["Line 12-13"], record, "loading[%]")
    world.run(until=len(PRICES) * 3600)

print(read_results("with_pandapower").describe().T[["min", "mean", "max"]].to_string())
