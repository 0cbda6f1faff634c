"""What the words of a header, and the habits of known publishers, tell about a file."""

import re

from mosaik_flex.series.layout import Layout
from mosaik_flex.series.zones import NamedZone, user_zone

CLOCK_NAME = re.compile(r"(?i)(time|time of day|zeit|uhrzeit|klo|aika|tid|von|bis)( ?[\[(].*)?")

_SMARD_GERMAN = re.compile(r"datum( von\|datum bis|\|uhrzeit|\|anfang\|ende)\|[^|]*\[(€/)?mwh?\]")
_SMARD_ENGLISH = re.compile(
    r"(start date\|end date|date\|time of day|date\|start\|end)\|[^|]*\[(€/)?mwh?\]"
)
_AMIRIS = re.compile(r"\d{4}-\d\d-\d\d_\d\d:\d\d:\d\d")
_ENGLISH_DATE = re.compile(r"[A-Z][a-z]{2,8}\.? \d{1,2}, \d{4}")


def customary_zone(layout: Layout) -> NamedZone | None:
    """The zone in which a known format is published."""
    if _SMARD_GERMAN.match(_header(layout)) or _SMARD_ENGLISH.match(_header(layout)):
        return NamedZone("SMARD's files", user_zone("Europe/Berlin"))
    if _is_amiris(layout):
        return NamedZone("AMIRIS series", user_zone("UTC"))
    return None


def customary_mark(layout: Layout) -> tuple[str, str] | None:
    """The decimal mark and the reason for it, where no number shows it."""
    numbers = (layout.sample(i) for i, kind in enumerate(layout.kinds) if kind == "number")
    has_commas = any("," in cell for cells in numbers for cell in cells)
    dates = (layout.sample(i) for i, kind in enumerate(layout.kinds) if kind == "date")
    if any(_ENGLISH_DATE.match(cell) for cells in dates for cell in cells[:1]):
        return ".", "the dates are American"
    if _SMARD_GERMAN.match(_header(layout)):
        return ",", "in SMARD's German files"
    if _SMARD_ENGLISH.match(_header(layout)) and has_commas:
        return ".", "in SMARD's English files"
    if not has_commas and _is_amiris(layout):
        return ".", "in AMIRIS series"
    if not has_commas and layout.rows.separator == ",":
        return ".", "commas separate the columns"
    return None


def _header(layout: Layout) -> str:
    return "|".join(layout.labels[:4]).lower()


def _is_amiris(layout: Layout) -> bool:
    return not any(layout.labels) and bool(_AMIRIS.fullmatch(layout.body[0][0]))
