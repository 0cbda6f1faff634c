"""Portfolios under the names of AMIRIS."""
