"""The EV strategies with unknown arrivals, tariffs and minimum powers, beside hindsight.

python -m tests.benchmarks.ev_site_online

The first table needs the folder shared/data beside the checkout.
"""

import warnings

from mosaik_flex.ev_site import plan_with_hindsight, simulate
from tests.ev_site.caltech import caltech, delivered_percent
from tests.ev_site.depots import depot
from tests.ev_site.hindsight import GOALS, goal_of
from tests.ev_site.test_minimum_power import KNOWING, crowded_site, fewest_by_greedy, with_battery
from tests.ev_site.test_tariffs import TIME_OF_USE

SEEDS = range(100, 105)
LENIENT = {"ALLOW_NEGATIVE_SOC": True}


def at_caltech():
    print("| Plan | Peak [kW] | Delivered [%] | Delivered under 10 kW [%] |")
    sites = caltech(), caltech(connector_kw=10)
    plans = {
        "greedy": simulate,
        "peak_shaving": lambda site: simulate(site, "peak_shaving", {"perfect_foresight": False}),
        "hindsight": lambda site: plan_with_hindsight(site, "peak"),
    }
    for name, plan in plans.items():
        free, capped = map(plan, sites)
        print(
            f"| {name} | {free.power_kw.max():.2f} | {delivered_percent(free.missing_kwh):.3f} "
            f"| {delivered_percent(capped.missing_kwh):.2f} |",
            flush=True,
        )


def at_tight_depots():
    print("| Rating over the least | Strategy | Missed | Missing [kWh] | Cost over hindsight |")
    depots = [depot(seed, days=7) for seed in SEEDS]
    least_kw = [plan_with_hindsight(scenario, "peak").value for scenario in depots]
    for factor in (1.1, 1.25, 1.5):
        for scenario, kw in zip(depots, least_kw, strict=True):
            scenario["components"]["grid_connectors"]["GC1"]["max_power"] = factor * kw
        plans = list(map(plan_with_hindsight, depots))
        for strategy in ("greedy", "balanced_market"):
            runs = [simulate(scenario, strategy, LENIENT) for scenario in depots]
            cost = sum(best.score(run) for best, run in zip(plans, runs, strict=True))
            print(
                f"| {factor} | {strategy} | {sum(run.missed_departures for run in runs)} "
                f"| {sum(run.missing_kwh for run in runs):.0f} "
                f"| {cost / sum(best.value for best in plans):.3f} |",
                flush=True,
            )


def under_tariffs():
    print("| Depot | Demand charge | balanced_market | peak_shaving | greedy | Missed |")
    kinds = {"plain": {}, "battery": {"battery": True}, "V2G": {"v2g": True}}
    for kind, settings in kinds.items():
        depots = [depot(seed, days=7, **settings) for seed in SEEDS[:3]]
        for charge in (0, 2, 15):
            tariff = TIME_OF_USE | {"demand_charge_per_kw": charge}
            plans = [plan_with_hindsight(scenario, tariff=tariff) for scenario in depots]
            cells, missed = [], 0
            for strategy in ("balanced_market", "peak_shaving", "greedy"):
                runs = [simulate(scenario, strategy, tariff=tariff) for scenario in depots]
                cost = sum(best.score(run) for best, run in zip(plans, runs, strict=True))
                cells.append(f"{cost / sum(best.value for best in plans):.2f}")
                missed += sum(run.missed_departures for run in runs)
            print(f"| {kind} | {charge} | {' | '.join(cells)} | {missed} |", flush=True)


def with_minimum_powers():
    print("| Strategy | Runs with more misses than greedy | Pairs | Battery worse by over 1 % |")
    pairs = [(crowded_site(n), with_battery(crowded_site(n), n)) for n in range(1000, 1200)]
    fewest = [list(map(fewest_by_greedy, pair)) for pair in pairs]
    for strategy in GOALS:
        more = compared = worse = 0
        for pair, bars in zip(pairs, fewest, strict=True):
            without, result = runs = [simulate(site, strategy, KNOWING) for site in pair]
            more += sum(run.missed_departures > bar for run, bar in zip(runs, bars, strict=True))
            if without.missed_departures == 0:
                compared += 1
                is_dearer = goal_of(result) > 1.01 * goal_of(without) + 1e-3
                worse += is_dearer or result.missed_departures > 0
        print(f"| {strategy} | {more} | {compared} | {worse} |", flush=True)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "(?s).*cannot be served")
    at_caltech()
    at_tight_depots()
    under_tariffs()
    with_minimum_powers()
