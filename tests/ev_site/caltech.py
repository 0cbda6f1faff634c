"""The sessions at Caltech in March 2019, from ACN-Data (Lee, Li and Low)."""

from mosaik_flex.ev_site import site_from_sessions
from mosaik_flex.ev_site.builders.stays import EFFICIENCY
from tests.shared import shared_path

_LOGGED_KWH = 8900.5


def caltech(**parameters):
    path = shared_path("data/ev_sessions_acn_caltech_2019_03.csv")
    settings = {"step_size": 300, "charging_power_kw": 6.6, "unservable": "keep"}
    return site_from_sessions(path, **settings, **parameters)


def delivered_percent(missing_kwh):
    return 100 * (1 - missing_kwh / EFFICIENCY / _LOGGED_KWH)
