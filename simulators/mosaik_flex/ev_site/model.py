"""The charging site without mosaik."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mosaik_flex.ev_site.files import TariffSource
from mosaik_flex.ev_site.parameters import lists_options
from mosaik_flex.ev_site.results import Result, Trace
from mosaik_flex.ev_site.scenario import ScenarioSource
from mosaik_flex.ev_site.site import Site
from mosaik_flex.ev_site.strategies.custom import Strategy


@lists_options
def simulate(
    scenario: ScenarioSource,
    strategy: str | Strategy = "greedy",
    options: Mapping[str, Any] | None = None,
    *,
    tariff: TariffSource | None = None,
    trace: bool = False,
) -> Result:
    """Run a charging site from the start of its scenario to its end.

    In each step of h hours the strategy requests a power P for each vehicle and battery. It is cut
    to the charging curve, the station and the grid connector, and moves the state of charge by

        h * (efficiency * max(P, 0) + min(P, 0) / efficiency) / capacity.

    Parameters
    ----------
    scenario : path or dict
        A SpiceEV 1.1 scenario. Paths in a file count from its folder, those in a dict from the
        working folder.
    strategy : str or callable, default 'greedy'
        'greedy', 'balanced', 'distributed', 'balanced_market', 'peak_shaving', 'peak_load_window',
        'flex_window' or 'schedule'. Your own is a function from a `Situation` to a dict of kW by
        id, or its place as 'file.py:name' or 'module:name'.
    options : dict, optional
        The strategy's options, with the keys under Notes.
    tariff : Tariff, dict or path, optional
        Each connector is billed under it, and 'balanced_market' minimises that bill.
    trace : bool, default False
        Keep the time series of each vehicle, battery and station.

    Returns
    -------
    Result
        Powers in kW, positive when drawing from the grid.

    Raises
    ------
    InputError
        For bad input, a trip that takes more than the vehicle has, and a fixed load that cannot
        be brought within the connector's limit.

    References
    ----------
    The scenario format and the strategies' names and intents are those of SpiceEV 1.1, Reiner
    Lemoine Institut, https://github.com/rl-institut/spice_ev.
    """
    site = Site(scenario, strategy, options, tariff=tariff)
    site.warn_of_missing_signals()
    count = site.scenario.steps.count
    if not trace:
        site.run_to(count)
        return site.result()
    units, stations = site.state.units, list(site.scenario.components.charging_stations)
    power_kw, soc = np.empty((2, len(units), count))
    places = np.empty((len(units), count), np.int64)
    for step in range(count):
        site.run_to(step + 1)
        power_kw[:, step], soc[:, step] = units["power_kw"], units["end_soc"]
        places[:, step] = units["end_station"]
    # The last row stands for no station.
    stations_kw = np.zeros((len(stations) + 1, count))
    np.add.at(stations_kw, (places, np.arange(count)), power_kw)
    traces = map(Trace, power_kw, soc, np.array([*stations, None], dtype=object)[places])
    return replace(
        site.result(),
        traces=dict(zip(site.scenario.names, traces, strict=True)),
        stations_kw=dict(zip(stations, stations_kw, strict=False)),
    )
