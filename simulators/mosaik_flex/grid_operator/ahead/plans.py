"""Read the resources' `plan` messages into arrays."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.core.offers import Offers, Parts
from mosaik_flex.core.timed import Layout
from mosaik_flex.grid_operator.model import Reports
from mosaik_flex.grid_operator.timing import align_plan

# What stands where a key is missing or a value is None.
_RESOURCE = {"baseline_mw": 0.0, "price_eur_per_mwh": math.nan, "cap_mw": math.inf}
_PATHS = {
    **{"planned_mw": 0.0, "min_mw": math.nan, "max_mw": math.nan},
    **{"min_mwh": -math.inf, "max_mwh": math.inf},
}
_NUMBERS = {"efficiency": 1.0, "wear_eur_per_mwh": 0.0, "value_eur_per_mwh": 0.0}
_WANTED = "Send a dict with 'start' and 'parts', as the page on the grid operator describes."


def read_plans(
    messages: Sequence[Any], reports: Reports, clock: Clock, step: int, count: int, names: list[str]
) -> tuple[Offers, Ints]:
    """The offers for `count` steps from `step` on, and the steps in each trading period.

    A list that is too short holds its last value. A resource that tells no plan is expected to
    keep its range and its wish.
    """
    own = np.empty((len(_RESOURCE), len(messages), count))
    periods = np.zeros(len(messages), np.int64)
    entity, paths, numbers, wish_mw = [], [], [], reports.possible_wish_mw().tolist()
    for index, message in enumerate(messages):
        place = f"{names[index]}: plan"
        try:
            skip = 0
            if message is None:
                message = _steady(reports, index)
            else:
                periods[index] = round(message.get("trading_period_s", 0) / clock.step_s)
                message = align_plan(message, clock, step, wish_mw[index], place)
                skip = step - Layout.of(message, clock, place).first
            _fill(own[:, index], message, _RESOURCE, skip)
            for part in message["parts"]:
                entity.append(index)
                paths.append(_fill(np.empty((len(_PATHS), count)), part, _PATHS, skip))
                numbers.append([float(part.get(key, given)) for key, given in _NUMBERS.items()])
                if skip:
                    paths[-1][3:] -= _stored_mwh(part, numbers[-1][0], skip, clock.step_h)
                if not 0 < numbers[-1][0] <= 1:
                    raise ValueError
        except InputError:
            raise
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
            raise InputError(f"{place} received {message!r:.60}. {_WANTED}") from None
    planned, low, high, least, most = _defaults(
        np.array(paths).reshape(-1, len(_PATHS), count).swapaxes(0, 1), _PATHS
    )
    low, high = (np.where(np.isfinite(band), band, planned) for band in (low, high))
    high = np.maximum(low, high)
    each = np.array(numbers).reshape(-1, len(_NUMBERS)).T.copy()
    parts = Parts(
        np.array(entity, np.int64), planned.clip(low, high), low, high, least, most, *each
    )
    baseline, price, cap = _defaults(own, _RESOURCE)
    return Offers(baseline, price, cap, parts), periods


def _steady(reports: Reports, index: int) -> dict[str, Any]:
    baseline = reports.baseline_mw[index]
    powers = (reports.possible_wish_mw(), reports.min_mw, reports.max_mw)
    part = {key: power[index] - baseline for key, power in zip(_PATHS, powers, strict=False)}
    return {"baseline_mw": baseline, "parts": [part]}


def _fill(rows: Floats, source: Mapping[str, Any], keys: Mapping[str, float], skip: int) -> Floats:
    for row, key in zip(rows, keys, strict=True):
        given = source.get(key)
        if isinstance(given, list) and (skip or len(given) != len(row)):
            known = given[skip : skip + len(row)]
            given = known + given[-1:] * (len(row) - len(known))
        row[:] = given
    return rows


def _stored_mwh(part: Mapping[str, Any], efficiency: float, steps: int, step_h: float) -> float:
    """What a part is taken to have stored since it sent its plan."""
    (power,) = np.nan_to_num(_fill(np.empty((1, steps)), part, {"planned_mw": 0.0}, 0))
    return float(np.where(power > 0, power * efficiency, power / efficiency).sum() * step_h)


def _defaults(arrays: Floats, keys: Mapping[str, float]) -> list[Floats]:
    pairs = zip(arrays, keys.values(), strict=True)
    return [np.ascontiguousarray(np.where(np.isnan(a), default, a)) for a, default in pairs]
