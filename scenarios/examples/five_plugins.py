"""A day of all five plugins on one market. Results go to the folder `five_plugins`."""

import math

import mosaik

from mosaik_flex.coupling import connect_market
from mosaik_flex.ev_site.builders import generate_fleet
from mosaik_flex.recorder import read_results

PLUGINS = ("load_shift", "dlc", "ev_site", "surrogate", "assessor", "market", "recorder")
START = "2024-06-03T00:00:00Z"
# Made up: one value for each quarter hour, high in the morning and in the evening.
WAVE = [-math.cos(4 * math.pi * (step - 4) / 96) for step in range(2 * 96)]

config: mosaik.SimConfig = {name: {"python": f"mosaik_flex.{name}:Simulator"} for name in PLUGINS}
with mosaik.World(config) as world:
    portfolio = world.start("load_shift", start_date=START).Portfolio(
        power_mw=1.0, energy_limit_up_mwh=2.0, energy_limit_down_mwh=2.0, max_shift_time_h=6
    )
    heaters = {"capacity_mw": 0.4, "min_control_min": 30, "max_control_min": 60, "rest_min": 30}
    controller = world.start("dlc", start_date=START).Controller(
        load_mw=[2 + 0.5 * value for value in WAVE],
        contracted_mw=2.2,
        overload_price_eur_per_mwh=500,
        groups=[heaters],
    )
    site = world.start("ev_site", start_date=START).Site(
        scenario=generate_fleet(start_date=START, days=1, vehicles=20), strategy="balanced_market"
    )
    homes = world.start("surrogate", start_date=START).Building(model="bess", scale=300)
    resources = [portfolio, controller, site, homes]

    market = world.start(
        "market",
        start_date=START,
        price_eur_per_mwh=[80 + 40 * value for value in WAVE],
        price_slope_eur_per_mwh_per_mw=5.0,
    )
    members = connect_market(world, resources, market, world.start("assessor", start_date=START))

    recorder = world.start("recorder", start_date=START, folder="five_plugins", overwrite=True)
    record = recorder.Recorder()
    for member in members:
        world.connect(member.entity, record, "P[MW]", "baseline[MW]", "award[MW]")
        world.connect(member.client, record, "multiplier")
    world.run(until=24 * 3600)

print(read_results("five_plugins").describe().T[["min", "mean", "max"]].to_string())
