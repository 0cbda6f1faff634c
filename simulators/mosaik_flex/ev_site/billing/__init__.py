"""The electricity bill of a grid connector."""

from mosaik_flex.ev_site.billing.invoice import Bill, bill
from mosaik_flex.ev_site.billing.runs import bill_run
from mosaik_flex.ev_site.tariff import Tariff, TariffBill

__all__ = ["Bill", "Tariff", "TariffBill", "bill", "bill_run"]
