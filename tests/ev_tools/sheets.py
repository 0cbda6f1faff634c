"""An invented price sheet with round figures."""


def operator(factor=1):
    def rlm(capacity, commodity):
        return {
            "capacity_charge_EUR/kW*a": {"MV": capacity * factor, "LV": 2 * capacity, "unit": "-"},
            "commodity_charge_ct/kWh": {"MV": commodity, "LV": 2 * commodity, "info": "-"},
        }

    return {
        "grid_fee": {
            "SLP": {
                "basic_charge_EUR/a": {"net_price": 60},
                "commodity_charge_ct/kWh": {"net_price": 8},
            },
            "RLM": {
                "<2500_h/a": rlm(20, 5),
                ">=2500_h/a": rlm(100, 1),
                "additional_costs": {"costs": 300},
            },
        },
        "power_procurement": {"charge": 10},
        "levies": {"chp_levy": 0.75, "offshore_levy": 0.25, "unit": "ct/kWh"},
        "concession_fee": {"charge": 1},
        "taxes": {"value_added_tax": 20, "tax_on_electricity": 2},
        "feed-in_remuneration": {
            "PV": {"kWp": [10, 100], "remuneration": [7, 5]},
            "V2G": 3,
            "battery": 2,
        },
        "strategy_related": {
            "peak_load_window": {"significance_threshold": {"MV": 20, "LV": 30}},
            "schedule": {
                "reduction_of_commodity_charge": 0.5,
                "deviation_charge": 70,
                "deviation_tolerance": 0.1,
            },
        },
    }


SHEET = {"default_grid_operator": operator(), "north": operator(3)}
