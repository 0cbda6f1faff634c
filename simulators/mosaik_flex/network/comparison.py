"""Tell whether two simulators hold the same network."""

import math
import zlib
from collections.abc import Mapping

import numpy as np

from mosaik_flex.network.elements import Net

_TABLES = ("bus", "line", "trafo", "trafo3w", "impedance", "switch")
_TOLERANCE = 0.02
"""Of a loading. Models of one network agree far better, and cable types differ far more."""
_TOLERANCE_PERCENT = 0.1


def fingerprint(net: Net) -> int:
    """A checksum of the numbers that describe its buses, branches and switches."""
    checksum = 0
    for name in _TABLES:
        table = net[name].select_dtypes(["number", "bool"]).dropna(axis=1, how="all")
        numbers = table.sort_index(axis=0).sort_index(axis=1).reset_index().to_numpy(np.float32)
        # In single precision, since files round the last digits.
        checksum = zlib.crc32(np.nan_to_num(numbers).tobytes(), checksum)
    return checksum


def contradicted_line(
    net: Net, voltage_pu: Mapping[int, complex], loading_percent: Mapping[int, float]
) -> str | None:
    """Name a line that would have another loading between those bus voltages, if there is one."""
    opened = set(net.switch.element[(net.switch.et == "l") & ~net.switch.closed])
    nominal_kv = net.bus.vn_kv.to_dict()
    warm = net.user_pf_options.get("consider_line_temperature")
    for line in net.line[net.line.in_service].itertuples():
        ends, told = (line.from_bus, line.to_bus), loading_percent.get(line.Index)
        if told is None or line.Index in opened or not all(bus in voltage_pu for bus in ends):
            continue
        first, second = (voltage_pu[bus] * nominal_kv[bus] / math.sqrt(3) for bus in ends)
        warming = line.temperature_degree_celsius - 20 if warm else 0.0
        resistance = line.r_ohm_per_km * (1 + np.nan_to_num(getattr(line, "alpha", 4e-3)) * warming)
        series = complex(resistance, line.x_ohm_per_km) * line.length_km
        susceptance = 2 * math.pi * net.f_hz * line.c_nf_per_km * 1e-9
        shunt = complex(line.g_us_per_km * 1e-6, susceptance) * line.length_km / 2
        through = (first - second) / series
        current_ka = max(abs(through + first * shunt), abs(through - second * shunt))
        own = 100 * current_ka / (line.max_i_ka * line.df)
        if abs(own - told) > _TOLERANCE * told + _TOLERANCE_PERCENT:
            return f"Line-{line.Index} is loaded to {told:.1f} %, but to {own:.1f} % in its own"
    return None
