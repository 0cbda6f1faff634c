"""From the offers that a user gave to a supply curve."""

import numpy as np

from mosaik_flex.base.errors import InputError
from mosaik_flex.core.supply import SupplyCurve, supply_curve
from mosaik_flex.market.parameters import Offer, OfferFile


def build_curve(source: list[Offer] | OfferFile, floor: float, cap: float) -> SupplyCurve:
    """The offers by rising price, between a surplus at the floor and a shortage at the cap."""
    offers = _read(source) if isinstance(source, OfferFile) else source
    for offer in offers:
        if not floor <= offer.price_eur_per_mwh <= cap:
            raise InputError(
                f"merit_order: an offer at {offer.price_eur_per_mwh:g} EUR/MWh lies outside "
                f"{floor:g} to {cap:g}. Widen price_floor_eur_per_mwh or price_cap_eur_per_mwh."
            )
    offers = sorted((o for o in offers if o.capacity_mw > 0), key=lambda o: o.price_eur_per_mwh)
    if not offers:
        raise InputError("merit_order: has no capacity. Give an offer with capacity_mw above 0.")
    edges = np.cumsum([0.0, *(offer.capacity_mw for offer in offers)])
    prices = [offer.price_eur_per_mwh for offer in offers]
    costs = [
        o.price_eur_per_mwh if o.cost_eur_per_mwh is None else o.cost_eur_per_mwh for o in offers
    ]
    return supply_curve(edges, [floor, *prices, cap], [floor, *costs, cap])


def _read(source: OfferFile) -> list[Offer]:
    # The reader's libraries are slow to import, and many runs read no file.
    from mosaik_flex.series import read_table

    try:
        table = read_table(source.file, **source.reading())
        columns = {
            "capacity_mw": table.numbers(source.capacity_column, "MW"),
            "price_eur_per_mwh": table.numbers(source.price_column, "EUR/MWh"),
        }
        if source.cost_column is not None:
            columns["cost_eur_per_mwh"] = table.numbers(source.cost_column, "EUR/MWh")
        return [
            Offer.parse(dict(zip(columns, row, strict=True)), table.place(number))
            for number, row in enumerate(np.column_stack([*columns.values()]).tolist())
        ]
    except InputError as error:
        raise InputError(f"merit_order: {error}") from None
