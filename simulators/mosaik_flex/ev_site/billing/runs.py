"""The bills of a run's connectors."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.base.reference import takes
from mosaik_flex.ev_site.billing.invoice import Bill, invoice
from mosaik_flex.ev_site.billing.sheet import Sheet, SheetSource, read_sheet
from mosaik_flex.ev_site.billing.usage import FeeType, Scheme, Usage, missing_series
from mosaik_flex.ev_site.results import ConnectorResult, Result

_USUAL_SCHEME: Scheme = "fixed_wo_plw"
_OWN_SCHEMES: dict[str, Scheme] = {
    "balanced_market": "balanced_market",
    "peak_load_window": "fixed_w_plw",
    "flex_window": "flex_window",
    "schedule": "schedule",
}
# These have no use without a meter that records power.
_METERED_STRATEGIES = ("peak_shaving", *_OWN_SCHEMES)


class Terms(Parameters):
    """What a user may say in place of what the strategy and the scenario imply."""

    scheme: Scheme | None = None
    """How the grid fee is charged. By default the strategy's own scheme, or else `fixed_wo_plw`."""
    fee_type: FeeType | None = None
    """By default 'RLM' (metered power) for `peak_shaving` and the strategies with a scheme of their
    own, and else 'SLP' (standard load profile) where possible."""
    voltage_level: str | None = None
    """A level of the price sheet. By default the connector's."""
    grid_operator: str | None = None
    """The section of the price sheet. By default the connector's."""
    pv_nominal_kw: float | None = Field(None, ge=0)
    """By default the sum of the connector's `photovoltaics`."""


@takes(Terms)
def bill_run(result: Result, price_sheet: SheetSource, **terms: Any) -> dict[str, Bill]:
    """Bill each connector of a run under German tariffs, by the equations of `bill`.

    Parameters
    ----------
    result : Result
        Of `simulate`. One without steps has no bills, but the sheet and terms are checked.
    price_sheet : path or dict
        A price sheet of SpiceEV, its content, or a file for each grid operator.

    Returns
    -------
    dict of str to Bill
        By the connector's id, in EUR a year.
    """
    checked = Terms.parse(terms, "billing")
    scheme = checked.scheme or _OWN_SCHEMES.get(result.strategy, _USUAL_SCHEME)
    bills = {}
    for name, connector in result.connectors.items():
        level = checked.voltage_level or connector.voltage_level
        if level is None:
            raise InputError(
                f"connector {name!r}: has no voltage_level, and the bill needs one. "
                "Give one such as 'MV', in the scenario or with the billing terms."
            )
        operator = checked.grid_operator or connector.grid_operator
        sheet = read_sheet(price_sheet, operator, level, scheme)
        if len(connector.power_kw):
            inputs = _metered(connector, scheme) | {"voltage_level": level}
            if result.strategy in _METERED_STRATEGIES:
                inputs["fee_type"] = "RLM"
            inputs |= checked.model_dump(exclude_none=True) | {"scheme": scheme}
            bills[name] = _invoice(inputs, sheet)
    return bills


def _invoice(inputs: dict[str, Any], sheet: Sheet) -> Bill:
    # Signals may come through mosaik, so only the end of a run tells if there were any.
    lacking = missing_series(inputs["scheme"], inputs)
    if not lacking:
        return invoice(Usage.parse(inputs), sheet)
    usual = invoice(Usage.parse(inputs | {"scheme": _USUAL_SCHEME}), sheet)
    note = f"Not billed as {inputs['scheme']!r}: the run has no {lacking[0]}."
    return replace(usual, notes=[note, *usual.notes])


def split_feed_in(connector: ConnectorResult) -> tuple[Floats, Floats, Floats]:
    """Feed-in counts as generation first, then as V2G; the batteries gave the rest."""
    feed_in_kw = np.maximum(-connector.power_kw, 0)
    pv_kw = np.clip(connector.generation_kw - connector.curtailed_kw, 0, feed_in_kw)
    v2g_kw = np.clip(-connector.vehicles_kw, 0, feed_in_kw - pv_kw)
    return pv_kw, v2g_kw, feed_in_kw - pv_kw - v2g_kw


def _metered(connector: ConnectorResult, scheme: Scheme) -> dict[str, Any]:
    own_supply_kw = connector.generation_kw - connector.curtailed_kw
    own_supply_kw += np.maximum(-connector.vehicles_kw, 0)
    own_supply_kw += np.maximum(-connector.batteries_kw, 0)
    pv_feed_in_kw, v2g_feed_in_kw, battery_feed_in_kw = split_feed_in(connector)
    return {
        "pv_nominal_kw": connector.pv_nominal_kw,
        "grid_kw": connector.power_kw,
        "fixed_load_kw": np.maximum(connector.fixed_load_kw - own_supply_kw, 0),
        "pv_feed_in_kw": pv_feed_in_kw,
        "v2g_feed_in_kw": v2g_feed_in_kw,
        "battery_feed_in_kw": battery_feed_in_kw,
        "price_eur_per_kwh": connector.price_eur_per_kwh,
        "window": connector.peak_load_window if scheme.endswith("_w_plw") else connector.window,
        "schedule_kw": connector.schedule_kw,
    }
