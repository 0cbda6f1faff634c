"""How a figure's key and value read to a person."""

from typing import Any, NamedTuple

# Longer endings first.
_UNITS = {
    "_eur_per_mwh": "EUR/MWh",
    "_eur_per_year": "EUR/year",
    "_kwh_per_year": "kWh/year",
    "_per_year": "EUR/year",
    "_percent": "%",
    "_mvah": "MVAh",
    "_mwh": "MWh",
    "_kwh": "kWh",
    "_eur": "EUR",
    "_min": "min",
    "_mw": "MW",
    "_kw": "kW",
    "_pu": "pu",
    "_h": "h",
}
_LABELS = {
    "energy_mwh": "Energy drawn",
    "flexible_mwh": "Flexible energy, up and down",
    "flexible_cost_eur": "Cost of flexible energy",
    "imbalance_mwh": "Imbalance, up and down",
    "peak_mw": "Peak of all resources",
    "system_cost_change_eur": "Change in system cost",
    "bill_per_year_eur": "Bills of EV sites for a year",
    "curtailed_mwh": "Energy curtailed",
    "max_loading_percent": "Highest loading",
    "min_voltage_pu": "Lowest voltage",
    "max_voltage_pu": "Highest voltage",
    "overload_h": "Time overloaded",
    "overload_mvah": "Overload energy",
    "voltage_violation_h": "Time outside the voltage band",
}
_ATTRIBUTES = {
    "energy[MWh]": ("Load advanced", "MWh"),
    "vehicle_soc": ("Charge of the connected vehicles", "share"),
    "battery_soc": ("Charge of the stationary batteries", "share"),
    "missed_departures": ("Missed departures so far", "count"),
    "charge": ("Charge of the battery", "share"),
    "tank": ("Charge of the hot water tank", "share"),
}


class Figure(NamedTuple):
    label: str
    text: str
    unit: str

    @property
    def heading(self) -> str:
        return f"{self.label} [{self.unit}]" if self.unit else self.label


def describe(key: str, value: Any = None) -> Figure:
    ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
    words = key.removesuffix(ending).replace("_", " ")
    label = _LABELS.get(key, words[:1].upper() + words[1:])
    return Figure(label, as_text(value), _UNITS.get(ending, ""))


def describe_attribute(attribute: str) -> Figure:
    name, _, unit = attribute.removesuffix("]").partition("[")
    label, unit = _ATTRIBUTES.get(attribute, (describe(name).label, unit))
    return Figure(label, "", unit)


def as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return "; ".join(map(as_text, value))
    if not isinstance(value, float):
        return str(value)
    size = abs(value)
    if size < 5e-4:
        return "0"
    return f"{value:,.{0 if size >= 1000 else 1 if size >= 10 else 3}f}"
