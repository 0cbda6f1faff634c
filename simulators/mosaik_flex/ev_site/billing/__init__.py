"""The yearly electricity bill of a grid connector."""

from mosaik_flex.ev_site.billing.invoice import Bill, bill
from mosaik_flex.ev_site.billing.runs import bill_run

__all__ = ["Bill", "bill", "bill_run"]
