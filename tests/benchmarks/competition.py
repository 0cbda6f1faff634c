"""What the assessor saves among competitors: python -m tests.benchmarks.competition

--prices: the German day-ahead prices of 2024 by the hour, as exported from https://www.smard.de.
--load: an hourly load in MW for a year. The manual uses the TradeRES project's German load of 2019.
"""

import argparse

import numpy as np

from mosaik_flex.series import read_series
from tests.load_shift.competing import saving_eur

HOURS = 14 * 24
COMPETITORS = {
    "four equal, as many levels each as the one": ([10, 10, 10, 10], 0.25),
    "four equal, the same resolution as the one": ([10, 10, 10, 10], 1),
    "unequal, the same resolution as the one": ([4, 7, 11, 18], 1),
}
"""Powers in MW, and the energy resolution in MWh."""


def fortnights(values, months):
    return [values[730 * month :][:HOURS].tolist() for month in months]


def markets(prices_path, load_path):
    """For each kind of market, a fortnight from each of several months."""
    if prices_path:
        periods = fortnights(read_series(prices_path, "Deutschland/Luxemburg").values, range(12))
        for slope in (0.5, 2):
            response = {"price_slope_eur_per_mwh_per_mw": slope}
            yield f"slope {slope}", [{"price_eur_per_mwh": some, **response} for some in periods]
    if load_path:
        periods = fortnights(read_series(load_path).values / 100, range(0, 12, 2))
        offers = [{"capacity_mw": 20, "price_eur_per_mwh": 0.25 * n**2} for n in range(50)]
        yield "merit order", [{"merit_order": offers, "residual_load_mw": p} for p in periods]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prices")
    parser.add_argument("--load")
    paths = parser.parse_args()
    if not (paths.prices or paths.load):
        parser.error(f"give --prices, --load or both.\n{__doc__}")
    print("Saving as a share of that of one 40 MW portfolio: the mean (worst to best fortnight).")
    print("Target: a mean of at least 98 % for four equal portfolios with the assessor.")
    for kind, periods in markets(paths.prices, paths.load):
        one = np.array([saving_eur([40], market, HOURS) for market in periods])
        for name, (powers, resolution) in COMPETITORS.items():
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
