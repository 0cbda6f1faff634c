"""The grid fee under each incentive scheme. All other parts of a bill are the same for all."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.ev_site.billing.sheet import MeteredRates, Sheet
from mosaik_flex.ev_site.billing.usage import FeeType, Usage

EUR_PER_CT = 0.01
_MOST_SLP_KWH = 100_000
_STEADY_H = 2500
_LEAST_RELIEF_KW = 100


class GridFee(NamedTuple):
    """In EUR a year."""

    commodity: float
    capacity: float
    fee_type: FeeType = "RLM"
    notes: tuple[str, ...] = ()


def grid_fee(usage: Usage, sheet: Sheet) -> GridFee:
    if usage.scheme in _FLEXIBLE_FEES:
        return _split_fee(usage, sheet)
    kwh = usage.yearly(usage.drawn_kw)
    if usage.fee_type != "RLM" and kwh <= _MOST_SLP_KWH:
        fee = GridFee(kwh * sheet.slp_commodity_ct * EUR_PER_CT, sheet.slp_basic_eur, "SLP")
    elif usage.scheme.endswith("_w_plw"):
        fee = _peak_load_window_fee(usage, sheet)
    else:
        fee = _metered_fee(usage, sheet, usage.drawn_kw)
    if usage.fee_type == "SLP" and fee.fee_type == "RLM":
        note = f"Billed as RLM: SLP ends at {_MOST_SLP_KWH:,} kWh a year."
        fee = fee._replace(notes=(note, *fee.notes))
    if usage.scheme.startswith("variable") and usage.commodity_price_eur_per_kwh is not None:
        return fee._replace(
            commodity=usage.yearly(usage.drawn_kw * usage.commodity_price_eur_per_kwh)
        )
    return fee


def _peak(power_kw: Floats) -> float:
    return float(power_kw.max(initial=0))


def _at_rates(usage: Usage, rates: MeteredRates, power_kw: Floats, peak_kw: float) -> GridFee:
    return GridFee(
        usage.yearly(power_kw) * rates.commodity_ct[usage.voltage_level] * EUR_PER_CT,
        peak_kw * rates.capacity_eur_per_kw[usage.voltage_level],
    )


def _metered_fee(usage: Usage, sheet: Sheet, power_kw: Floats) -> GridFee:
    """RLM, at the tariff that the load's utilisation time earns."""
    peak_kw = _peak(power_kw)
    is_steady = usage.yearly(power_kw) >= _STEADY_H * peak_kw
    return _at_rates(usage, sheet.steady if is_steady else sheet.peaky, power_kw, peak_kw)


def _peak_load_window_fee(usage: Usage, sheet: Sheet) -> GridFee:
    """Only the peak in the windows counts, if it is clearly lower than the peak of all."""
    drawn_kw = usage.drawn_kw
    peak_kw, window_peak_kw = _peak(drawn_kw), _peak(drawn_kw[usage.in_window])
    percent = sheet.significance_percent[usage.voltage_level]
    if peak_kw - window_peak_kw > max(_LEAST_RELIEF_KW, peak_kw * percent / 100):
        notes = () if usage.in_window.any() else ("No step lies in a window, so no peak counts.",)
        return _at_rates(usage, sheet.steady, drawn_kw, window_peak_kw)._replace(notes=notes)
    note = (
        f"The whole peak of {peak_kw:.1f} kW is billed: the {window_peak_kw:.1f} kW in the windows "
        f"are not lower by more than {_LEAST_RELIEF_KW} kW and {percent:g} %."
    )
    return _at_rates(usage, sheet.steady, drawn_kw, peak_kw)._replace(notes=(note,))


def _split_fee(usage: Usage, sheet: Sheet) -> GridFee:
    """The fixed load pays as usual; the incentive is on the rest."""
    fixed_kw = np.maximum(usage.each_step(usage.fixed_load_kw), 0)
    fixed = _metered_fee(usage, sheet, fixed_kw)
    flexible = _FLEXIBLE_FEES[usage.scheme](usage, sheet, np.maximum(usage.drawn_kw - fixed_kw, 0))
    commodity = fixed.commodity + flexible.commodity
    if usage.scheme == "schedule" and sheet.schedule:
        commodity -= usage.yearly(fixed_kw) * sheet.schedule.reduction_ct * EUR_PER_CT
    note = f"Billed as RLM: scheme {usage.scheme!r} needs metered power."
    notes = (note,) if usage.fee_type == "SLP" else ()
    return GridFee(commodity, fixed.capacity + flexible.capacity, "RLM", notes)


def _time_variable_fee(usage: Usage, sheet: Sheet, flexible_kw: Floats) -> GridFee:
    given = usage.commodity_price_eur_per_kwh
    price = usage.each_step(usage.price_eur_per_kwh if given is None else given)
    fee = _at_rates(usage, sheet.steady, flexible_kw, _peak(flexible_kw[price == price.max()]))
    return fee._replace(commodity=usage.yearly(flexible_kw * price))


def _flexible_window_fee(usage: Usage, sheet: Sheet, flexible_kw: Floats) -> GridFee:
    return _at_rates(usage, sheet.steady, flexible_kw, _peak(flexible_kw[~usage.in_window]))


def _schedule_fee(usage: Usage, sheet: Sheet, flexible_kw: Floats) -> GridFee:
    assert sheet.schedule is not None
    planned_kw = np.maximum(usage.each_step(usage.schedule_kw), 0)
    excess_kw = _peak(usage.drawn_kw - planned_kw) - sheet.schedule.tolerance * _peak(planned_kw)
    fee = _at_rates(usage, sheet.steady, flexible_kw, 0)
    return fee._replace(capacity=max(excess_kw, 0) * sheet.schedule.deviation_eur_per_kw)


_FLEXIBLE_FEES: dict[str, Callable[[Usage, Sheet, Floats], GridFee]] = {
    "balanced_market": _time_variable_fee,
    "flex_window": _flexible_window_fee,
    "schedule": _schedule_fee,
}
