"""The sites of one simulator, which are stepped together."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.core.envelope import Envelopes
from mosaik_flex.core.offers import Offers, Parts
from mosaik_flex.ev_site.kernels.offers import write_offers
from mosaik_flex.ev_site.kernels.records import NOWHERE
from mosaik_flex.ev_site.kernels.step import advance
from mosaik_flex.ev_site.packing import allocate, move_in, spans_of
from mosaik_flex.ev_site.site import Site
from mosaik_flex.ev_site.window import is_due_to_slide

KW_PER_MW = 1000


class SiteGroup:
    """Of archived sites, whose states become views of the group's. Connectors count across all."""

    def __init__(self, sites: list[Site]) -> None:
        self.sites, self.step = sites, -1
        self.spans = spans = spans_of([site.state for site in sites])
        self._most_parts = sum(len(site.state.stays) for site in sites)
        self.state = state = allocate([site.state for site in sites])
        for number, site in enumerate(sites):
            site.state = own = move_in(site.state, state, spans, number)
            # Otherwise the scenario would keep a second copy alive.
            shared = ("units", "stations", "events", "timeline", "schedules")
            site.scenario = replace(site.scenario, **{key: getattr(own, key) for key in shared})
        self._windows = [(site.window, site.state) for site in sites if site.window]
        for window, own in self._windows:
            window.open(own)
        self._custom = [number for number, site in enumerate(sites) if site.own_strategy]

        numbers = np.arange(len(sites))
        self.owners: Ints = np.repeat(numbers, np.diff(spans["connector"]))
        """For each connector, the number of its site."""
        self._unit_owners = np.repeat(numbers, np.diff(spans["unit"]))
        self.site_rows: Ints = spans["entity"][:-1]
        """In `report` and `envelope`, like the next."""
        self.connector_rows: Ints = np.delete(np.arange(len(state.report)), self.site_rows)
        ratings_kw = state.connectors["rating_kw"]
        total_kw = self._by_site(ratings_kw)[self.owners]
        self._shares = np.divide(
            ratings_kw, total_kw, out=np.ones(len(total_kw)), where=ratings_kw > 0
        )
        self._offers: Offers | None = None

    @property
    def column(self) -> int:
        """That of the next step in the timeline."""
        return self.step - int(self.state.status["offset"][0])

    def advance(self, renews: NDArray[np.bool_]) -> None:
        """Deliver the next step. Sites whose inputs have changed renew their requests first."""
        self.state.status["renews"] = renews
        for number in self._custom:
            if renews[number]:
                self.sites[number].renew()
        advance(self.state, self.spans, self.step, self.step + 1)
        self.step, self._offers = self.step + 1, None
        for site in self.sites:
            site.step = self.step
        if is_due_to_slide(self.state, self.step):
            for window, own in self._windows:
                window.slide(own)
        for number in self._custom:
            self.sites[number].consult()

    def set_envelopes(
        self, of_sites: Envelopes | None, of_connectors: Envelopes | None
    ) -> NDArray[np.bool_]:
        """Return for each site whether its envelopes have changed."""
        state = self.state
        state.status["envelope_step"] = self.step
        renewed, is_bounded = np.zeros((2, len(state.envelope)), np.bool_)
        for rows, given in ((self.site_rows, of_sites), (self.connector_rows, of_connectors)):
            if given is not None:
                width = min(state.envelope.shape[1], given.limit_mw.shape[1])
                limit_mw, floor_mw = given.limit_mw[:, :width], given.floor_mw[:, :width]
                state.envelope["limit_kw"][rows, :width] = limit_mw * KW_PER_MW
                state.envelope["floor_kw"][rows, :width] = floor_mw * KW_PER_MW
                is_bounded[rows] = (np.isfinite(limit_mw) | np.isfinite(floor_mw)).any(axis=1)
                renewed[rows] = given.renewed
        has_envelope = is_bounded[self.connector_rows] | is_bounded[self.site_rows][self.owners]
        state.connectors["stale"] |= has_envelope != state.connectors["has_envelope"]
        state.connectors["has_envelope"] = has_envelope
        return np.logical_or.reduceat(renewed, self.site_rows)

    def set_limits(self, sites_kw: Floats, connectors_kw: Floats) -> NDArray[np.bool_]:
        """Set this step's limits. Return for each site whether it now expects others ahead."""
        connectors = self.state.connectors
        self.state.status["limit_kw"], connectors["limit_kw"] = sites_kw, connectors_kw
        held_kw = np.minimum(connectors_kw, sites_kw[self.owners] * self._shares)
        # An envelope tells what lies ahead, so nothing need be guessed from the present.
        held_kw[connectors["has_envelope"]] = math.inf
        # A limit that moves answers the site's bids. Planning within it would hide what the site
        # wants, and so keep its share small.
        is_steady = held_kw == connectors["held_limit_kw"]
        planned_kw = np.where(is_steady, held_kw, math.inf)
        has_changed = ~is_steady | (planned_kw != connectors["planned_limit_kw"])
        connectors["held_limit_kw"], connectors["planned_limit_kw"] = held_kw, planned_kw
        return self.any_connector(has_changed)

    def any_connector(self, flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.logical_or.reduceat(flags, self.spans["connector"][:-1])

    def connected_vehicles(self) -> Ints:
        is_plugged = self.state.units["end_station"] != NOWHERE
        return np.bincount(self._unit_owners[is_plugged], minlength=len(self.sites))

    def mean_soc(self, of_batteries: bool) -> list[float | None]:
        """Of each site's batteries, or of its plugged-in vehicles. None if it has none."""
        units, count = self.state.units, len(self.sites)
        counts = units["is_battery"] if of_batteries else units["end_station"] != NOWHERE
        sizes_kwh = units["capacity_kwh"] * counts
        held = np.bincount(self._unit_owners, sizes_kwh * units["end_soc"], count).tolist()
        sizes = np.bincount(self._unit_owners, sizes_kwh, count).tolist()
        return [kwh / size if size else None for kwh, size in zip(held, sizes, strict=True)]

    def connector_offers(self, count: int) -> Offers:
        """What each connector plans and could do in that many steps from the next on."""
        if self._offers is None:
            self._begin_planning()
            rows = np.zeros((3, len(self.owners), count))
            bands, scalars = np.zeros((5, self._most_parts, count)), np.zeros((3, self._most_parts))
            parts = Parts(np.zeros(self._most_parts, np.int64), *bands, *scalars)
            offers = Offers._make((*rows, parts))
            used = write_offers(self.state, self.spans, self.step, offers)
            self._offers = offers._replace(parts=Parts._make(field[:used] for field in parts))
        return self._offers

    def site_offers(self, count: int) -> Offers:
        """Likewise for each site. Its price is the mean over its connectors."""
        offers = self.connector_offers(count)
        if len(self.owners) == len(self.sites):
            return offers
        sizes = np.diff(self.spans["connector"])[:, np.newaxis]
        return Offers(
            self._by_site(offers.baseline_mw),
            self._by_site(offers.price_eur_per_mwh) / sizes,
            self._by_site(offers.cap_mw),
            offers.parts._replace(entity=self.owners[offers.parts.entity]),
        )

    def _begin_planning(self) -> None:
        """A strategy that needs no plan makes one only once it is asked for."""
        if not self.state.status["tells_plan"][0]:
            self.state.status["tells_plan"] = True
            for site in self.sites:
                if not site.state.connectors["plans"].all():
                    site.renew()

    def _by_site(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.spans["connector"][:-1])
