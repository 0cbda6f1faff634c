"""The choice of a strategy, and its options under SpiceEV's names."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, model_validator

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.ev_site.kernels import records

_CODES: dict[str, dict[str | None, int]] = {
    # The first sub-strategy is the default. None: LOAD_STRAT plays no part.
    "greedy": {None: records.GREEDY},
    "balanced": {None: records.BALANCED},
    "balanced_market": {None: records.MARKET},
    "schedule": {"collective": records.COLLECTIVE, "individual": records.INDIVIDUAL},
    "peak_shaving": {None: records.PEAK_SHAVING},
    "peak_load_window": {None: records.PEAK_WINDOW},
    "flex_window": {
        "balanced": records.FLEX_BALANCED,
        "greedy": records.FLEX_GREEDY,
        "needy": records.FLEX_NEEDY,
    },
}
DISTRIBUTED = "distributed"
STRATEGIES = (*_CODES, DISTRIBUTED)

_SPELLINGS = {"C-HORIZON": "C_HORIZON", "Perfect_Foresight": "perfect_foresight"}
# They tune SpiceEV's searches and warnings, of which there are none here.
_WITHOUT_EFFECT = ("ITERATIONS", "margin", "warn_core_standing_time")


class Options(Parameters):
    CONCURRENCY: float = Field(1.0, ge=0, le=1)
    PRICE_THRESHOLD: float = 0.0
    HORIZON: float = Field(24.0, gt=0)
    LOAD_STRAT: Literal["balanced", "greedy", "needy", "collective", "individual"] | None = None
    ALLOW_NEGATIVE_SOC: bool = False
    RESET_NEGATIVE_SOC: bool = False
    EPS: float = Field(records.SOC_TOLERANCE, gt=0, lt=1)
    C_HORIZON: float = Field(3.0, ge=0)
    perfect_foresight: bool | None = None
    time_windows: Path | dict[str, Any] | None = None
    strategy_deps: str = "balanced"
    strategy_opps: str = "greedy"
    strategy_options_deps: dict[str, Any] = Field(default_factory=dict)
    strategy_options_opps: dict[str, Any] = Field(default_factory=dict)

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


def strategy_code(name: str, options: Options, place: str = "strategy") -> int:
    """The kernels' number for a built-in strategy that runs one connector."""
    if name not in _CODES:
        choices = STRATEGIES if place == "strategy" else _CODES
        raise InputError(f"{place}: {name!r} is not known. {suggest(name, choices)}")
    codes = _CODES[name]
    if options.LOAD_STRAT is None or None in codes:
        return next(iter(codes.values()))
    if options.LOAD_STRAT not in codes:
        raise InputError(
            f"options.LOAD_STRAT: {name} has no {options.LOAD_STRAT!r}. "
            f"{suggest(options.LOAD_STRAT, codes)}"
        )
    return codes[options.LOAD_STRAT]


class SiteParameters(Parameters):
    scenario: Any
    strategy: str | Callable[..., Any] = "greedy"
    options: dict[str, Any] | None = None
    price_sheet: Path | dict[str, Path] | None = None
    billing: dict[str, Any] | None = None
