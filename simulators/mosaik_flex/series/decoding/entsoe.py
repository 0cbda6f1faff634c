"""The XML documents of ENTSO-E's Transparency Platform as rows of cells."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from xml.etree.ElementTree import Element, ParseError, fromstring

from mosaik_flex.base.errors import InputError
from mosaik_flex.series.parsing.cells import Rows, StoredNumber, check_shape
from mosaik_flex.series.parsing.zones import user_zone

XML = re.compile(r"\s*<([?!a-z]|\w+_MarketDocument)")
_RESOLUTION = re.compile(r"P(?:(\d{1,3})D|T(?:(\d{1,3})H)?(?:(\d{1,4})M)?(?:(\d{1,5})S)?)")
_DECIMAL = re.compile(r"[-+]?[0-9]{1,30}(\.[0-9]{1,30})?")
_UNIT_CODES = {"MAW": "MW", "KWT": "kW"}


def read_entsoe(path: object, text: str) -> Rows:
    """A row for each interval, with whatever tells the document's series apart."""
    try:
        # Entities, which only a DOCTYPE can declare, may swell to any size.
        root = Element("") if "<!doctype" in text.lower() else fromstring(text.lstrip())
    except ParseError as error:
        raise InputError(f"{path}: is not valid XML ({error}). Download it again.") from None
    records: list[dict[str, str]] = []
    for number, series in enumerate(root.iterfind(".//{*}TimeSeries"), 1):
        parts = (part for part in series if _tag(part) not in ("Period", "mRID"))
        about = {_tag(leaf): _text(leaf) for part in parts for leaf in part.iter() if _text(leaf)}
        for period in series.iterfind("{*}Period"):
            records += _intervals(f"{path}, TimeSeries {number}", period, about, len(records))
    if not records:
        reason = root.findtext(".//{*}Reason/{*}text")
        advice = f"It says {reason[:200]!r}. Request it again" if reason else "Give CSV or xlsx"
        raise InputError(f"{path}: is XML or HTML, but no time series of ENTSO-E. {advice}.")
    names = [
        name
        for name in dict.fromkeys(name for record in records for name in record)
        if name in ("start", "end")
        or name.endswith("]")
        or any(record.get(name) != records[0].get(name) for record in records)
    ]
    check_shape(path, len(records), len(names))
    cells: list[Sequence[str]] = [names, *([r.get(name, "") for name in names] for r in records)]
    return Rows(cells, range(len(cells)), f"{path}, interval", ["ENTSO-E's XML."], has_header=True)


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _text(element: Element) -> str:
    """A label. As a bare number it would be taken for a column of values."""
    text = (element.text or "").strip()
    return f"No.{text}" if text.isdigit() else text


def _intervals(
    place: str, period: Element, about: dict[str, str], rows_so_far: int
) -> Iterator[dict[str, str]]:
    resolution = period.findtext("{*}resolution", "").strip()
    edges = _edges(place, period, resolution, rows_so_far)
    points = {point.findtext("{*}position", "").strip(): point for point in period}
    positions = [position for position in range(1, len(edges)) if str(position) in points]
    if len(positions) != len(period.findall("{*}Point")):
        raise InputError(f"{place}: the positions do not fit the Period. Download it again.")
    units = {key.casefold(): _UNIT_CODES.get(text, text) for key, text in about.items()}
    currency, per = units.get("currency_unit.name", ""), units.get("price_measure_unit.name", "")
    price = f"{currency}/{per}".strip("/")
    for position, following in pairwise([*positions, len(edges)]):
        cells = about | {"resolution": resolution}
        for leaf in points[str(position)]:
            if (tag := _tag(leaf)).endswith(("amount", "uantity")):
                unit = price if "amount" in tag else units.get("quantity_measure_unit.name", "")
                text = (leaf.text or "").strip()
                cells[f"{tag} [{unit}]"] = StoredNumber(text) if _DECIMAL.fullmatch(text) else text
            elif tag != "position":
                cells[tag] = _text(leaf)
        # Curve type A03 leaves out the points whose value stays the same.
        for end in range(position, following if about.get("curveType") == "A03" else position + 1):
            yield {"start": edges[end - 1], "end": edges[end], **cells}


def _edges(place: str, period: Element, resolution: str, rows_so_far: int) -> list[str]:
    """The times that divide a period into its intervals."""
    length = _RESOLUTION.fullmatch(resolution)
    days, hours, minutes, seconds = map(int, length.groups("0") if length else "0000")
    if not (step := timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)):
        raise InputError(
            f"{place}: the resolution {resolution[:20]!r} has no fixed length. Give it as CSV."
        )
    times = (period.findtext(f"{{*}}timeInterval/{{*}}{edge}", "") for edge in ("start", "end"))
    try:
        start, end = (datetime.strptime(time.strip(), "%Y-%m-%dT%H:%M%z") for time in times)
    except ValueError:
        raise InputError(f"{place}: a Period lacks its start or end. Download it again.") from None
    count = round((end - start) / step)
    check_shape(place, rows_so_far + count, 1)
    # Days follow the local clock, which all of Europe changes at the same instant.
    for zone in (user_zone("Europe/Brussels") if days else UTC, UTC):
        first = start.astimezone(zone)
        if (first + count * step).timestamp() == end.timestamp():
            return [(first + index * step).isoformat() for index in range(count + 1)]
    raise InputError(f"{place}: a Period is no multiple of {resolution}. Download it again.")
