"""Pack portfolios into the arrays that the kernels read."""

import math
from collections.abc import Sequence

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.load_shift.kernels.layout import (
    ASSUMED,
    SERIES,
    SPEC,
    STATE,
    TOLERANCE,
    PortfolioArrays,
)
from mosaik_flex.load_shift.parameters import MAX_TARIFF_PARTS
from mosaik_flex.load_shift.portfolio import Portfolio

FOR_EVER = 2**62
_NO_LIMIT = np.array([math.inf])


class _Pool:
    """Series end to end, each led by its length. Equal ones are kept once."""

    def __init__(self) -> None:
        self._places: dict[bytes, int] = {}
        self._chunks: list[Floats | list[float]] = []
        self._size = 0

    def place(self, values: Floats) -> int:
        place = self._places.setdefault(values.tobytes(), self._size)
        if place == self._size:
            self._chunks += ([float(len(values))], values)
            self._size += 1 + len(values)
        return place

    def joined(self) -> Floats:
        return np.concatenate(self._chunks)


def pack(portfolios: Sequence[Portfolio], last_step: int) -> PortfolioArrays:
    """The portfolios in their initial state. No plan on their own prices passes `last_step`."""
    pool = _Pool()
    rows = {portfolio: _spec(portfolio, pool, last_step) for portfolio in dict.fromkeys(portfolios)}
    specs = np.array([rows[portfolio] for portfolio in portfolios], SPEC)
    states = np.zeros(len(portfolios), STATE)
    states["level"] = [_snapped(p.params.initial_energy_mwh / p.level_mwh) for p in portfolios]
    states["shift_time"] = [portfolio.initial_shift_time for portfolio in portfolios]
    states["multiplier"] = 1.0
    states["cap_mw"] = math.inf
    states["peak_mw"] = -math.inf
    longest = max((p.horizon for p in rows if p.dispatch_mw is None), default=0)
    paths = np.empty((len(portfolios), longest))
    return PortfolioArrays(specs, states, paths, np.empty(paths.shape, ASSUMED), pool.joined())


def _spec(portfolio: Portfolio, pool: _Pool, last_step: int) -> tuple[object, ...]:
    params, series, parts = portfolio.params, portfolio.series, portfolio.parts
    level_mwh, step_h = portfolio.level_mwh, portfolio.clock.step_h
    level_mw = level_mwh / step_h
    unused = [0] * (MAX_TARIFF_PARTS - len(parts))
    # With no time to shift in, the portfolio has no room either.
    room = 1 / level_mwh if portfolio.max_shift > 1 else 0.0
    fields = {
        **{name: pool.place(series[name]) for name in SERIES},
        "limit": pool.place(_NO_LIMIT),
        "floor": pool.place(-_NO_LIMIT),
        "envelope_start": 0,
        "has_envelope": False,
        "part_factor": [pool.place(series[f"factor {i}"]) for i in range(len(parts))] + unused,
        "part_min": [_or(part.min_eur_per_mwh, -math.inf) for part in parts] + unused,
        "part_max": [_or(part.max_eur_per_mwh, math.inf) for part in parts] + unused,
        "parts": len(parts),
        "step_h": step_h,
        "level_mwh": level_mwh,
        "level_mw": level_mw,
        "top": params.energy_limit_up_mwh * room,
        "bottom": params.energy_limit_down_mwh * room,
        "most_move": min(math.floor(params.power_mw / level_mw + TOLERANCE), FOR_EVER),
        "max_shift": portfolio.max_shift,
        "horizon": portfolio.horizon,
        "replan": portfolio.replan,
        "replan_tolerance": _or(params.replan_tolerance_eur_per_mwh, math.nan),
        "own_steps": min(portfolio.steps, last_step) if portfolio.priced else 0,
        "bid_tolerance": _or(params.bid_tolerance_eur_per_mwh, math.inf),
        "most_up_mw": params.power_mw,
        "most_down_mw": params.power_mw,
        "system_cost": params.objective == "system_cost",
        "consumer_cost": params.objective == "consumer_cost",
        "has_tariff": params.tariff is not None,
        "scheduled": portfolio.dispatch_mw is not None,
    }
    return tuple(fields[name] for name in SPEC.names or ())


def _or(value: float | None, default: float) -> float:
    return default if value is None else value


def _snapped(level: float) -> float:
    nearest = round(level)
    return nearest if nearest and abs(level - nearest) <= TOLERANCE else level
