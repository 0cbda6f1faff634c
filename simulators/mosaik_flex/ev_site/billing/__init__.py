"""The yearly electricity bill of a grid connector."""

from mosaik_flex.ev_site.billing.invoice import Bill, bill

__all__ = ["Bill", "bill"]
