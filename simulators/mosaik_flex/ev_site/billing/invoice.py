"""A whole bill: grid fee, procurement, levies, taxes and feed-in pay."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from mosaik_flex.base.reference import takes
from mosaik_flex.ev_site.billing.grid_fees import EUR_PER_CT, grid_fee
from mosaik_flex.ev_site.billing.sheet import Sheet, SheetSource, read_sheet
from mosaik_flex.ev_site.billing.usage import Usage


@dataclass(frozen=True)
class Bill(Mapping[str, Any]):
    """Costs in EUR for a year that goes on like the run. `dict(bill)` is plain JSON.

    Attributes
    ----------
    total_costs_per_year
        The next five, less feed-in pay.
    commodity_costs_eur_per_year, capacity_costs_eur
        The grid fee on energy and on power, net.
    power_procurement_costs_per_year
        The energy itself, net.
    additional_costs_per_year
        The price sheet's yearly charge for metering, net.
    levies_fees_and_taxes_per_year
        Levies, concession fee, electricity tax and VAT.
    feed_in_remuneration_per_year
        The pay for what was fed in.
    energy_kwh_per_year, peak_kw
        What was drawn.
    scheme, fee_type
        The terms that were applied.
    notes
        Where these are not the terms asked for, or feed-in earns nothing, and why.
    """

    total_costs_per_year: float
    commodity_costs_eur_per_year: float
    capacity_costs_eur: float
    power_procurement_costs_per_year: float
    additional_costs_per_year: float
    levies_fees_and_taxes_per_year: float
    feed_in_remuneration_per_year: float
    energy_kwh_per_year: float
    peak_kw: float
    scheme: str
    fee_type: str
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))


@takes(Usage)
def bill(price_sheet: SheetSource, **inputs: Any) -> Bill:
    """Bill a connector's power under German tariffs, scaled to a year of 365 days.

    A series among the parameters is a list with one value a step, or a constant.

    Parameters
    ----------
    price_sheet : path or dict
        A price sheet of SpiceEV, its content, or a file for each grid operator.

    Returns
    -------
    Bill
        In EUR a year.

    Notes
    -----
    With the year's energy E = 8760 h * mean(max(grid_kw, 0)) and the peak P::

        net   = (commodity + procurement + levies + concession fee + tax) * E
                + capacity * P + metering
        total = net * (1 + VAT) - feed-in pay

    The scheme decides which peak counts, and whether a price is a series. The rules are those of
    the cost calculation of SpiceEV 1.1 (Reiner Lemoine Institut).
    """
    usage = Usage.parse(inputs, "bill")
    sheet = read_sheet(price_sheet, usage.grid_operator, usage.voltage_level, usage.scheme)
    return invoice(usage, sheet)


def invoice(usage: Usage, sheet: Sheet) -> Bill:
    kwh = usage.yearly(usage.drawn_kw)
    fee = grid_fee(usage, sheet)
    metering = sheet.metering_eur if fee.fee_type == "RLM" else 0.0
    if usage.scheme.startswith("variable") and usage.price_eur_per_kwh is not None:
        procurement = usage.yearly(usage.drawn_kw * usage.price_eur_per_kwh)
    else:
        procurement = kwh * sheet.procurement_ct * EUR_PER_CT
    duties_ct = [*sheet.levies_ct.values(), sheet.concession_ct, sheet.electricity_tax_ct]
    duties = [kwh * ct * EUR_PER_CT for ct in duties_ct]
    net = fee.commodity + fee.capacity + procurement + metering + sum(duties)
    vat = net * sheet.vat_percent / 100
    pay, pay_notes = _feed_in_pay(usage, sheet)
    return Bill(
        total_costs_per_year=round(net + vat - pay, 2),
        commodity_costs_eur_per_year=round(fee.commodity, 2),
        capacity_costs_eur=round(fee.capacity, 2),
        power_procurement_costs_per_year=round(procurement, 2),
        additional_costs_per_year=round(metering, 2),
        # Each is a line of the invoice, and so in whole cents.
        levies_fees_and_taxes_per_year=round(sum(round(line, 2) for line in [*duties, vat]), 2),
        feed_in_remuneration_per_year=round(pay, 2),
        energy_kwh_per_year=round(kwh, 3),
        peak_kw=round(float(usage.drawn_kw.max()), 3),
        scheme=usage.scheme,
        fee_type=fee.fee_type,
        notes=[*fee.notes, *pay_notes],
    )


def _feed_in_pay(usage: Usage, sheet: Sheet) -> tuple[float, list[str]]:
    pay_ct = usage.yearly(usage.v2g_feed_in_kw) * sheet.v2g_pay_ct
    pay_ct += usage.yearly(usage.battery_feed_in_kw) * sheet.battery_pay_ct
    pv_kwh = usage.yearly(usage.pv_feed_in_kw)
    tier = bisect_left(sheet.pv_tiers_kw, usage.pv_nominal_kw)
    notes = []
    if usage.pv_nominal_kw and tier < len(sheet.pv_tiers_kw):
        pay_ct += pv_kwh * sheet.pv_pay_ct[tier]
    elif pv_kwh and usage.pv_nominal_kw:
        notes = [
            f"PV feed-in earns nothing: the price sheet has no rate for {usage.pv_nominal_kw:g} "
            "kWp. Add one to feed-in_remuneration.PV."
        ]
    elif pv_kwh:
        notes = ["PV feed-in earns nothing: the plant's nominal power is 0. Give one."]
    return pay_ct * EUR_PER_CT, notes
