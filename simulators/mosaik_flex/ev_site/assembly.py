"""From a scenario, a strategy and its options to the arrays that the kernels step."""

import math

import numpy as np

from mosaik_flex.base.errors import InputError
from mosaik_flex.ev_site.kernels import records
from mosaik_flex.ev_site.kernels.records import Record, Records, State
from mosaik_flex.ev_site.kernels.store import RAMPS_PER_SLOT
from mosaik_flex.ev_site.parameters import Options
from mosaik_flex.ev_site.scenario import Scenario
from mosaik_flex.ev_site.strategies.traits import CUSTOM, DISTRIBUTED, find_traits
from mosaik_flex.ev_site.tariff import Tariff
from mosaik_flex.ev_site.timing import Steps
from mosaik_flex.ev_site.windows import in_peak_windows

_REPLAN_H = 1.0


def assemble(
    scenario: Scenario,
    strategy: str | None,
    options: Options,
    tariff: Tariff | None,
    is_coupled: bool,
) -> State:
    """The state before the first step, on the scenario's arrays. No strategy: the user's own."""
    steps, units = scenario.steps, scenario.units
    connectors = np.zeros(len(scenario.timeline), records.CONNECTOR)
    for index, connector in enumerate(connectors):
        _set_up(connector, index, scenario, strategy, options)

    status = np.zeros(1, records.STATUS)
    status["step_h"], status["replan_steps"] = steps.step_h, steps.within(_REPLAN_H)
    status["steps"], status["is_coupled"] = steps.count, is_coupled
    status["tolerance"] = options.EPS
    status["day_steps"] = steps.within(24)
    # In a co-simulation it may be the grid or the market that leaves a vehicle short.
    status["allows_negative"] = options.ALLOW_NEGATIVE_SOC or is_coupled
    status["resets_negative"] = options.RESET_NEGATIVE_SOC
    status["award_kw"], status["limit_kw"], status["floor_kw"] = math.nan, math.inf, -math.inf
    rates = _lay_tariff(tariff, steps) if tariff else np.zeros(0, records.RATE)
    status["has_tariff"], status["has_demand_charge"] = bool(tariff), rates["demand_charge"].any()

    horizon = int(connectors["reach"].max())
    if is_coupled:
        horizon = max(horizon, math.ceil(24 / steps.step_h))
    envelope = np.zeros((len(connectors) + 1, (horizon + 1) * is_coupled), records.BOUNDS)
    envelope[:] = math.inf, -math.inf
    arrivals = scenario.events["step"][scenario.events["kind"] == records.ARRIVAL]
    ahead = np.searchsorted(arrivals, arrivals + horizon) - np.arange(len(arrivals))
    jobs = len(units) + int(ahead.max(initial=0))
    return State(
        status,
        units,
        scenario.stations,
        connectors,
        scenario.events,
        scenario.timeline,
        scenario.points,
        members=np.zeros(len(units), np.int64),
        schedules=scenario.schedules,
        plan=np.zeros((len(units), horizon)),
        assumed=np.zeros((len(connectors), horizon), records.ASSUMED),
        report=np.zeros(len(connectors) + 1, records.REPORT),
        envelope=envelope,
        rates=rates[np.newaxis],
        old_plan=np.zeros((len(units), horizon)),
        slots=np.zeros(horizon, records.SLOT),
        ramps=np.zeros((horizon, RAMPS_PER_SLOT), records.RAMP),
        knots=np.zeros((2 * RAMPS_PER_SLOT + 2) * (horizon + 1), records.KNOT),
        stays=np.zeros(jobs, records.STAY),
        jobs=np.zeros(jobs, records.JOB),
        order=np.zeros(jobs, np.int64),
        keys=np.zeros(jobs),
    )


def _lay_tariff(tariff: Tariff, steps: Steps) -> Records:
    """The timeline's price may change during the run, so the rates are linear in it."""
    at_0, at_1 = (tariff.rates(steps, np.full(steps.count, price)) for price in (0.0, 1.0))
    rates = np.zeros(steps.count, records.RATE)
    rates["buy"], rates["buy_share"] = at_0.buy_per_kwh, at_1.buy_per_kwh - at_0.buy_per_kwh
    rates["sell"], rates["sell_share"] = at_0.sell_per_kwh, at_1.sell_per_kwh - at_0.sell_per_kwh
    rates["demand_charge"] = at_0.demand_charge_per_kw[at_0.month]
    rates["steps_left"] = np.bincount(at_0.month).cumsum()[at_0.month] - np.arange(steps.count)
    return rates


def _set_up(
    connector: Record, index: int, scenario: Scenario, strategy: str | None, options: Options
) -> None:
    name, described = list(scenario.components.grid_connectors.items())[index]
    steps, timesteps = scenario.steps, scenario.timeline[index]
    connector["places"] = len(scenario.units)
    place = "strategy"
    if strategy == DISTRIBUTED:
        kind = _station_kind(name, scenario)
        strategy, options = options.at_stations(kind)
        place = f"options.strategy_{kind}"
        connector["is_opportunity"] = kind == "opps"
        connector["reserve_steps"] = int(options.C_HORIZON * 60 / steps.step_s)
        if described.number_cs is not None:
            connector["places"] = described.number_cs
    traits = CUSTOM if strategy is None else find_traits(strategy, options.LOAD_STRAT, place)
    for trait, value in traits._asdict().items():
        connector[trait] = value
    if options.perfect_foresight is not None:
        connector["knows_signals"] = connector["knows_vehicles"] = options.perfect_foresight

    connector["rating_kw"] = described.max_power
    connector["horizon"] = min(steps.within(options.HORIZON), steps.count)
    connector["threshold"] = options.PRICE_THRESHOLD
    connector["limit_kw"] = connector["held_limit_kw"] = connector["planned_limit_kw"] = math.inf
    connector["floor_kw"] = connector["bid_floor_kw"] = -math.inf
    connector["stale"], connector["level_kw"] = True, math.inf
    defers = traits.goes_by_price and options.min_arrival_soc is not None
    connector["min_arrival_soc"] = options.min_arrival_soc if defers else math.nan
    is_own = scenario.stations["connector"] == index
    scenario.stations["max_kw"][is_own] *= options.CONCURRENCY
    connector["station_kw"] = scenario.stations["max_kw"][is_own].max(initial=0.0)
    connector["stations_kw"] = scenario.stations["max_kw"][is_own].sum()

    # A stay that begins within the horizon is planned to its end.
    reach = connector["horizon"] * (2 if connector["knows_vehicles"] else 1)
    connector["reach"] = min(reach, steps.count)
    if options.perfect_foresight is not False:
        timesteps["expected_load_kw"] = timesteps["load_kw"]
    connector["load_error_kw"] = 2 * np.std(timesteps["load_kw"] - timesteps["expected_load_kw"])

    if options.time_windows is not None:
        timesteps["in_peak_window"] = in_peak_windows(options.time_windows, described, steps)
    if traits.peak_in_windows:
        if options.time_windows is None:
            raise InputError(
                "options.time_windows: is missing, and peak_load_window needs it. "
                "Give the path of the grid operator's time windows."
            )
        if not np.any(scenario.units["is_battery"] & (scenario.units["connector"] == index)):
            # Vehicles may fill up to the peak that the fixed load will set anyway.
            net_kw = timesteps["expected_load_kw"] - timesteps["generation_kw"]
            connector["peak_kw"] = net_kw[timesteps["in_peak_window"]].max(initial=0.0)
    if traits.is_individual and len(scenario.schedules) and not scenario.schedules.size:
        raise InputError(
            "options.LOAD_STRAT: 'individual' needs a schedule for each vehicle. "
            "Set 'individual' in schedule_from_csv, or choose 'collective'."
        )


def _station_kind(connector: str, scenario: Scenario) -> str:
    stations = scenario.components.charging_stations.items()
    kinds = {name.rpartition("_")[2]: name for name, s in stations if s.parent == connector}
    if len(kinds) > 1 or kinds.keys() - {"deps", "opps"}:
        odd = next((name for kind, name in kinds.items() if kind not in ("deps", "opps")), None)
        raise InputError(
            f"station {odd or kinds['opps']!r}: distributed cannot tell if connector {connector!r} "
            "is a depot or a stop. End the ids of all its stations in '_deps', or all in '_opps'."
        )
    return next(iter(kinds), "deps")
