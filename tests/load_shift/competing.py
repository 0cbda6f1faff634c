"""Portfolios that compete on one market, in hourly steps."""

from mosaik_flex.coupling import connect_market
from tests.worlds import Bench


def saving_eur(powers_mw, market, hours, assessor=None, **params):
    """The system cost that portfolios of these powers save, net of their shift costs."""
    with Bench(step_size=3600) as bench:
        simulator = bench.start("load_shift")
        common = {
            "energy_resolution_mwh": 1,
            "max_shift_time_h": 4,
            "shift_cost_eur_per_mwh": 2,
            "objective": "system_cost",
        }
        portfolios = [
            simulator.Portfolio(
                power_mw=mw,
                energy_limit_up_mwh=3 * mw,
                energy_limit_down_mwh=3 * mw,
                **common | params,
            )
            for mw in powers_mw
        ]
        exchange = bench.start("market", **market)
        judge = None if assessor is None else bench.start("assessor", **assessor)
        connect_market(bench.world, portfolios, exchange, judge)
        bench.run(hours)
        figures = simulator.summary().values()
        # A run that ended shifted would count borrowed energy as a saving.
        assert all(abs(one["final_energy_mwh"]) < 1e-6 for one in figures)
        shift_cost = sum(one["shift_cost_eur"] for one in figures)
        return -exchange.summary()["market"]["system_cost_change_eur"] - shift_cost
