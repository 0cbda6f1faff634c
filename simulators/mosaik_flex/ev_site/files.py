"""The files that a site's parameters point to. Not public."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mosaik_flex.base.errors import InputError
from mosaik_flex.ev_site.strategies.custom import split_reference
from mosaik_flex.ev_site.tariff import Tariff
from mosaik_flex.series.decoding.documents import read_json, read_toml

_LISTS_OF_SERIES = ("fixed_load", "external_load", "local_generation", "energy_feed_in")
_SINGLE_SERIES = ("energy_price_from_csv", "schedule_from_csv")
_NESTED_OPTIONS = ("strategy_options_deps", "strategy_options_opps")

TariffSource = Tariff | Mapping[str, Any] | str | os.PathLike[str]
Move = Callable[[Any], Any]


def relocate(
    params: Mapping[str, Any], move: Callable[[Path], str], folder: str | Path
) -> dict[str, Any]:
    """Equal Site parameters, with the scenario as a dict and each path replaced by `move(path)`.

    Relative paths count from `folder`, but those in a scenario file from that file's folder.
    `move` gets absolute paths. What is malformed is left for the site to refuse.
    """

    def mover(base: Path) -> Move:
        return lambda path: move((base / path).resolve()) if isinstance(path, str | Path) else path

    def move_scenario(scenario: Any) -> Any:
        base = Path(folder)
        if isinstance(scenario, str | Path):
            scenario, base = read_json(base / scenario), (base / scenario).parent
        return _change(scenario, {"events": lambda events: _move_events(events, mover(base))})

    def move_options(options: Any) -> Any:
        changes = dict.fromkeys(_NESTED_OPTIONS, move_options) | {"time_windows": here}
        return _change(options, changes)

    def move_sheet(sheet: Any) -> Any:
        return _change_all(sheet, here) if isinstance(sheet, Mapping) else here(sheet)

    def move_strategy(strategy: Any) -> Any:
        if callable(strategy):
            raise InputError("strategy: a function cannot be stored. Write 'file.py:name'.")
        source, name = split_reference(str(strategy))
        return f"{here(source)}:{name}" if source.endswith(".py") else strategy

    here = mover(Path(folder))
    changes = {
        "scenario": move_scenario,
        "options": move_options,
        "price_sheet": move_sheet,
        "strategy": move_strategy,
        "tariff": lambda t: read_tariff(Path(folder, t), move) if isinstance(t, str | Path) else t,
        "trips": lambda trips: _change(trips, {"vehicle_types": here}),
    }
    return _change(params, changes)


def load_tariff(source: TariffSource, timezone: str | None) -> Tariff:
    """The tariff, in that zone unless it names its own."""
    if isinstance(source, str | os.PathLike):
        source = Tariff.parse(read_tariff(Path(source)), str(source))
    tariff = source if isinstance(source, Tariff) else Tariff.parse(source, "tariff")
    return tariff.model_copy(update={"timezone": tariff.timezone or timezone})


def read_tariff(path: Path, move: Callable[[Path], str] = str) -> Any:
    """The table in a TOML or JSON file. The price files that it names count from its folder."""
    table = read_json(path) if path.suffix.lower() == ".json" else read_toml(path)

    def move_prices(prices: Any) -> Any:
        return _change(prices, {"file": lambda file: move((path.parent / str(file)).resolve())})

    return _change_all(table, move_prices)


def _move_events(events: Any, move: Move) -> Any:
    def move_series(series: Any) -> Any:
        return _change(series, {"csv_file": move})

    lists = dict.fromkeys(_LISTS_OF_SERIES, lambda listed: _change_all(listed, move_series))
    return _change(events, lists | dict.fromkeys(_SINGLE_SERIES, move_series))


def _change(table: Any, changes: Mapping[str, Move]) -> Any:
    """A copy of a table in which each of those keys has passed through its function."""
    if not isinstance(table, Mapping):
        return table
    return {key: changes[key](value) if key in changes else value for key, value in table.items()}


def _change_all(table: Any, change: Move) -> Any:
    return _change(table, dict.fromkeys(table, change)) if isinstance(table, Mapping) else table
