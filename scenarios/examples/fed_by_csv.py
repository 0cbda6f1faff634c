"""mosaik-csv sends a schedule, a grid limit and prices. Results go to the folder `fed_by_csv`.

Needs `pip install mosaik-csv`, and signals.csv beside this script. Its values are made up.
"""

from pathlib import Path

import mosaik

from mosaik_flex.ev_site.builders import generate_fleet
from mosaik_flex.recorder import read_results

START = "2024-06-03T00:00:00Z"

config: mosaik.SimConfig = {
    "csv": {"python": "mosaik_csv:CSV"},
    "load_shift": {"python": "mosaik_flex.load_shift:Simulator"},
    "ev_site": {"python": "mosaik_flex.ev_site:Simulator"},
    "recorder": {"python": "mosaik_flex.recorder:Simulator"},
}
with mosaik.World(config) as world:
    # A row holds until the next, so the file need not have the plugins' step.
    datafile = str(Path(__file__).with_name("signals.csv"))
    signals = world.start("csv", sim_start="2024-06-03 00:00:00", datafile=datafile).Data()

    portfolio = world.start("load_shift", start_date=START).Portfolio(
        power_mw=1.0, energy_limit_up_mwh=4.0, energy_limit_down_mwh=4.0, max_shift_time_h=12
    )
    world.connect(signals, portfolio, ("schedule_mw", "award[MW]"))

    site = world.start("ev_site", start_date=START).Site(
        scenario=generate_fleet(start_date=START, days=1, vehicles=20), strategy="greedy"
    )
    world.connect(signals, site, ("limit_mw", "P_limit[MW]"), ("price", "price[EUR/MWh]"))

    recorder = world.start("recorder", start_date=START, folder="fed_by_csv", overwrite=True)
    record = recorder.Recorder()
    world.connect(signals, record, "schedule_mw", "limit_mw")
    world.connect(portfolio, record, "P[MW]")
    world.connect(site, record, "P[MW]", "missed_departures")
    world.run(until=24 * 3600)

print(read_results("fed_by_csv").iloc[::8].round(3).to_string())
