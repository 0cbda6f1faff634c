"""Devices with one step, coupled to a market, a grid, a second device and a recorder with another.

Run as `python -m tests.coupling.pairings`, it prints the largest error of each kind over all
pairings, in one process and with each simulator in its own.
"""

import itertools
import sys
import tempfile
from pathlib import Path

import mosaik
import numpy as np

from mosaik_flex.coupling import connect, connect_grid, connect_market, last_imbalances
from mosaik_flex.recorder import read_results
from tests.coupling.devices import START, new_world, watch

STEPS = (60, 300, 900, 3600)
PAIRINGS = list(itertools.product(STEPS, STEPS))
REMOTE = ("devices", "market", "assessor", "grid", "recorder")
HOURS = 3
OUTPUTS = ("P[MW]", "baseline[MW]", "award[MW]", "imbalance[MW]")


def errors(own, other, folder, *remote):
    """In MWh, MW or EUR."""
    random, until = np.random.default_rng([own, other]), HOURS * 3600
    plan, prices = random.uniform(-1, 2, until // own), random.uniform(-20, 90, until // other)
    with new_world(*remote) as world:

        def start(name, step_size=other, **settings):
            return world.start(name, start_date=START, step_size=step_size, **settings)

        device = start("devices", own).Device(plan_mw=plan.tolist(), cap_mw=0.4)
        follower = start("devices").Device(plan_mw=[0.0])
        connect(world, device, follower, ("P[MW]", "load[MW]"), factor=-2)
        market = start("market", price_eur_per_mwh=prices.tolist())
        (member,) = members = connect_market(world, [device], market, start("assessor"))
        grid = start("grid").Grid(network_function="create_cigre_network_mv", load_scale=0)
        bus = grid.children_dict["Bus-5"]
        connect_grid(world, device, bus)
        recorder = start("recorder", folder=str(folder)).Recorder()
        for entity in (device, follower, bus):
            connect(world, entity, recorder, "P[MW]")
        logs = [watch(world, device, name, own) for name in OUTPUTS]
        awards = watch(world, member.participant, "award[MW]", other)
        world.run(until, print_progress=False)
        power, baseline, award, imbalance = (np.array(log()) for log in logs)
        awarded = np.array(awards(), float)
        account = market.summary(last_imbalances(world, members))["Participant-0"]

    def on_other_steps(values):
        return values.repeat(own // 60).reshape(-1, other // 60).mean(axis=1)

    mean, hours = on_other_steps(power), other / 3600
    late = np.append(0, mean[:-1]) if own < other else mean
    recorded, traded = read_results(folder), ~np.isnan(awarded)
    assert traded.sum() == (until - max(own, other)) // other
    settled = account["imbalance_mwh"] - np.abs(mean - awarded)[traded].sum() * hours
    differences = {
        "balance": power - baseline - award - imbalance,
        "recorder": (recorded[f"{device.full_id}.P[MW]"] - mean) * hours,
        "connect": (recorded[f"{follower.full_id}.P[MW]"] + 2 * late) * hours,
        "grid": (recorded[f"{bus.full_id}.P[MW]"] - late) * hours,
        "award": (on_other_steps(award) - awarded)[traded] * hours,
        "imbalance": np.array([settled]),
        "cost": np.array([account["total_cost_eur"] - mean @ prices * hours]),
    }
    return {name: float(np.abs(np.asarray(each)).max()) for name, each in differences.items()}


if __name__ == "__main__":
    for label in sys.argv[1:] or ("one", "several"):
        with tempfile.TemporaryDirectory() as top:
            remote = REMOTE if label == "several" else ()
            rows = [errors(*pair, Path(top, str(pair)), *remote) for pair in PAIRINGS]
        worst = ", ".join(f"{name} {max(row[name] for row in rows):.0e}" for name in rows[0])
        print(f"mosaik {mosaik.__version__}, {label} process(es), {len(rows)} pairings: {worst}")
