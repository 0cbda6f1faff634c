"""The conventions of known publishers, for files that state no time zone or decimal mark."""

import re

from mosaik_flex.series.parsing.zones import NamedZone, user_zone
from mosaik_flex.series.tables.layout import Layout

CLOCK_NAME = re.compile(r"(?i)(time|time of day|zeit|uhrzeit|klo|aika|tid|von|bis)( ?[\[(].*)?")

_SMARD_GERMAN = ({"datum von", "datum bis"}, {"datum", "uhrzeit"}, {"datum", "anfang", "ende"})
_SMARD_ENGLISH = ({"start date", "end date"}, {"date", "time of day"}, {"date", "start", "end"})
_SMARD_UNIT = re.compile(r"\[(€/)?mwh?\]", re.I)
_AMIRIS = re.compile(r"\d{4}-\d\d-\d\d_\d\d:\d\d:\d\d")
_ENGLISH_DATE = re.compile(r"[A-Z][a-z]{2,8}\.? \d{1,2}, \d{4}")


def customary_zone(layout: Layout) -> NamedZone | None:
    """The zone in which a known format is published."""
    if _is_smard(layout, _SMARD_GERMAN + _SMARD_ENGLISH):
        return NamedZone("SMARD's files", user_zone("Europe/Berlin"))
    if not any(layout.labels) and _AMIRIS.fullmatch(layout.body[0][0]):
        return NamedZone("AMIRIS series", user_zone("UTC"))
    if any("PVGIS" in title for title in layout.titles):
        return NamedZone("PVGIS's files", user_zone("UTC"))
    return None


def customary_mark(layout: Layout) -> tuple[str, str] | None:
    """The decimal mark and the reason for it, where no number shows it."""
    numbers = map(layout.sample, layout.of_kind("number"))
    has_commas = any("," in cell for cells in numbers for cell in cells)
    dates = map(layout.sample, layout.of_kind("date"))
    english = _is_smard(layout, _SMARD_ENGLISH)
    # A custom is trusted only for the mark that it uses between thousands.
    if has_commas:
        american = any(_ENGLISH_DATE.match(cell) for cells in dates for cell in cells[:1])
        return (".", "the file is written the American way") if american or english else None
    if _is_smard(layout, _SMARD_GERMAN):
        return ",", "in SMARD's German files"
    if layout.rows.separator == "," and not english:
        return ".", "commas separate the columns"
    return None


def _is_smard(layout: Layout, time_names: tuple[set[str], ...]) -> bool:
    names = {name.lower() for name in layout.names}
    has_unit = any(map(_SMARD_UNIT.search, layout.labels))
    return has_unit and any(wanted <= names for wanted in time_names)
