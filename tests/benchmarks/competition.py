"""What the assessor saves among competitors: python -m tests.benchmarks.competition

Needs SMARD's prices of 2024 and the TradeRES load of 2019 in ../shared/data/series.
"""

import numpy as np

from mosaik_flex.series import read_series
from tests.load_shift.competing import saving_eur
from tests.shared import SHARED

SERIES = SHARED / "data" / "series"
HOURS = 14 * 24
FLEETS = {
    "four equal, as many levels each as the one": ([10, 10, 10, 10], 0.25),
    "four equal, the same resolution as the one": ([10, 10, 10, 10], 1),
    "unequal, the same resolution as the one": ([4, 7, 11, 18], 1),
}
"""Powers in MW, and the energy resolution in MWh."""


def markets():
    """For each kind of market, a fortnight from each of several months."""
    prices = read_series(SERIES / "smard_prices_2024_de.csv", "Deutschland/Luxemburg").values
    load = read_series(SERIES / "fame_load_2019.csv").values / 100
    offers = [{"capacity_mw": 20, "price_eur_per_mwh": 0.25 * n**2} for n in range(50)]

    def fortnights(values, months):
        return [values[730 * month :][:HOURS].tolist() for month in months]

    for slope in (0.5, 2):
        response = {"price_slope_eur_per_mwh_per_mw": slope}
        periods = fortnights(prices, range(12))
        yield f"slope {slope}", [{"price_eur_per_mwh": some, **response} for some in periods]
    periods = fortnights(load, range(0, 12, 2))
    yield "merit order", [{"merit_order": offers, "residual_load_mw": some} for some in periods]


def main():
    print("Saving as a share of that of one 40 MW portfolio: all periods (worst to best).")
    print("Target: at least 98 % for four equal portfolios with the assessor.")
    for kind, periods in markets():
        one = np.array([saving_eur([40], market, HOURS) for market in periods])
        for name, (powers, resolution) in FLEETS.items():
            grid = {"energy_resolution_mwh": resolution}
            for label, assessor in (("with", {}), ("without", None)):
                many = np.array([saving_eur(powers, m, HOURS, assessor, **grid) for m in periods])
                shares = 100 * many / one
                print(
                    f"{kind}, {name}, {label} the assessor: {100 * many.sum() / one.sum():.1f} % "
                    f"({shares.min():.1f} to {shares.max():.1f})"
                )


if __name__ == "__main__":
    main()
