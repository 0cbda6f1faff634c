"""The choice of a strategy, and its options under SpiceEV's names."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, model_validator

from mosaik_flex.base.parameters import Parameters
from mosaik_flex.base.reference import F, entries
from mosaik_flex.ev_site.kernels import records

_SPELLINGS = {"C-HORIZON": "C_HORIZON", "Perfect_Foresight": "perfect_foresight"}
# They tune SpiceEV's searches and warnings, of which there are none here.
_WITHOUT_EFFECT = ("ITERATIONS", "margin", "warn_core_standing_time")


class Options(Parameters):
    CONCURRENCY: float = Field(1.0, ge=0, le=1)
    """Scales the power of all stations."""
    PRICE_THRESHOLD: float = 0.0
    """At or below this price in EUR/kWh, `greedy`, `balanced` and `balanced_market` charge
    fully."""
    HORIZON: float = Field(24.0, gt=0)
    """Hours to look ahead."""
    LOAD_STRAT: Literal["balanced", "greedy", "needy", "collective", "individual"] | None = None
    """The variant of `flex_window` (`balanced`, `greedy`, `needy`) or of `schedule` (`collective`,
    `individual`). By default the first."""
    ALLOW_NEGATIVE_SOC: bool = False
    """Go on when a trip takes more than the vehicle had."""
    RESET_NEGATIVE_SOC: bool = False
    """Such a vehicle arrives with a state of charge of 0."""
    EPS: float = Field(records.SOC_TOLERANCE, gt=0, lt=1)
    """A departure further than this below `desired_soc` is missed."""
    C_HORIZON: float = Field(3.0, ge=0)
    """`distributed`: minutes for which a place is kept for an emptier vehicle."""
    perfect_foresight: bool | None = None
    """Whether plans know signals, arrivals and departures before their `signal_time`. By default
    that depends on the strategy."""
    min_arrival_soc: float | None = Field(None, ge=0, le=1)
    """`balanced_market`: a vehicle may leave below its `desired_soc` if a known later stop is
    cheaper, and it arrives there with at least this state of charge."""
    time_windows: Path | dict[str, Any] | None = None
    """The operator's peak load windows, as a path or a dict in SpiceEV's format.
    `peak_load_window` needs them."""
    strategy_deps: str = "balanced"
    """`distributed`: the strategy at depots."""
    strategy_opps: str = "greedy"
    """`distributed`: the strategy at opportunity charging stops."""
    strategy_options_deps: dict[str, Any] = Field(default_factory=dict)
    """Options that hold at depots only."""
    strategy_options_opps: dict[str, Any] = Field(default_factory=dict)
    """Options that hold at stops only."""

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        return {_SPELLINGS.get(k, k): v for k, v in data.items() if k not in _WITHOUT_EFFECT}

    def at_stations(self, kind: str) -> tuple[str, "Options"]:
        """The strategy and options that `distributed` uses at 'deps' or at 'opps'."""
        key = f"strategy_options_{kind}"
        merged = self.model_dump(exclude_unset=True) | getattr(self, key)
        return getattr(self, f"strategy_{kind}"), Options.parse(merged, f"options.{key}")


def lists_options(function: F) -> F:
    """Add the keys of `options` to a function's docstring."""
    items = [f"- `{e.name}`, default {e.default!r}. {e.meaning}" for e in entries(Options)]
    notes = "\n".join(textwrap.fill(item, 96, subsequent_indent="  ") for item in items)
    function.__doc__ = f"{inspect.getdoc(function)}\n\nNotes\n-----\n{notes}"
    return function


class SiteParameters(Parameters):
    scenario: Any
    """A SpiceEV scenario, as a path or a dict. Paths in a file count from its folder, those in a
    dict from the working folder."""
    strategy: str | Callable[..., Any] = "greedy"
    """The name of a built-in strategy, or your own as a function, 'file.py:name' or
    'module:name'."""
    options: dict[str, Any] | None = None
    """The strategy's options by name."""
    tariff: Any = None
    """Energy prices, demand charge and feed-in pay: the keys of a `Tariff`, or a TOML or JSON file
    of them. Each connector is billed under it, and `balanced_market` minimises that bill."""
    price_sheet: Path | dict[str, Path] | None = None
    """A SpiceEV price sheet, or one for each grid operator. With it, `summary` holds the bill."""
    billing: dict[str, Any] | None = None
    """Terms of that bill, in place of what the strategy and the scenario imply."""
