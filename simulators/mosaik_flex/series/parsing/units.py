"""Units in headers, and the factors between them."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from mosaik_flex.series.parsing.cells import normalise


class Unit(NamedTuple):
    name: str
    quantity: Literal["power", "energy", "price", "share", "other"]
    size: float = 1.0
    """In MW, MWh, EUR/MWh or parts of one."""


_PREFIXES = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}
_WORDS = {"kilo": "k", "mega": "M", "giga": "G"}
_WATT = (
    r"(k|m|g|t|kilo|mega|giga|) ?(?:watts?|w)(?:[ ·-]?(h|hours?|stunden?))?(?:[ _]?(?:el|th|e))?"
)
_EURO = "€|¤|\xe2\u201a\xac|eur|euros?"
"""Also as Latin-9 and UTF-8 give it where they were taken for cp1252."""
_CENT = r"(?:(?:€|eur|euro)[ -]?)?(?:c|ct|cts|cents?|snt)\.?|c€"
_PER = r"\s*/\s*|\s+(?:per|pro|je|par)\s+"
_MONEY = (
    r"[$£]|usd|gbp|chf|pln|zł|dkk|sek|nok|czk|huf|ron|bgn|aud|cad|jpy|cny|inr|kr|öre|øre|ore|rp"
)
_OTHER = re.compile(rf"{_EURO}|{_CENT}|{_MONEY}|[km]?(?:var|va)h?|[km]j|°[cf]|k?[av]|hz|m³|m3")
_ELECTRIC = re.compile(rf"(?<![^\W\d_])(?:{_WATT}|[km]varh?)(?![^\W\d_])", re.I)
PRICE = re.compile(r"(?i)pr[ie]+[csx]|cost")
_BRACKETS = re.compile(r"[\[({]([^\[\](){}]{1,60})[\])}]")
_INTERVAL = (
    r"(?:(?:15|30|60)(?: ?min\w*)?|0[.,]25 ?h|¼ ?h|qh|interval+|step|quarter[ -]hour|"
    r"viertelstunde|hh|half(?:[ -]hour)?)"
)
_SPACE_IN_UNIT = re.compile(r"(?<=\b[kKMG]) (?=Wh?\b)|(?i:(?<=watt) (?=hour)|(?<=\b[km]w) (?=h\b))")
_WORD_EDGE = re.compile(
    r"(?<=[a-z]{2}|In)(?=EUR|DKK|SEK|NOK|[MG]W)|(?<=[a-z]{3})(?=[kK]W)|(?<=In)(?=KW)"
    r"|(?<=[a-z]{2}[a-jl-z])(?=W$)|(?<=\w)(?=€)|(?<=(?i:[km]wh))(?=\d)"
)
_NOT_EURO = re.compile(r"USD|GBP|CHF|PLN|DKK|SEK|NOK|CZK|HUF|(?i:ct|cents?)")


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """The unit that is the whole of `text`, or None if it does not look like one."""
    name = normalise(text).rstrip(".")
    lower = name.lower().removeprefix("in ")
    if lower in ("%", "percent", "prozent", "pct"):
        return Unit("%", "share", 0.01)
    above, *below = re.split(_PER, lower)
    top = _watt(above)
    if not below:
        if top:
            return top
        scaled = re.fullmatch(rf"(?:10+|10\^[0-9]|1[.,]000|tsd\.?|mio\.?) ?(?:{_WATT})", lower)
        return Unit(name, "other") if scaled or _OTHER.fullmatch(lower) else None
    bottom = _watt(below[0]) if len(below) == 1 else None
    if top and top.quantity == "energy" and below in (["h"], ["hour"], ["stunde"]):
        return Unit(top.name[:-1], "power", top.size)
    if top and all(re.fullmatch(_INTERVAL, part) for part in below):
        return top
    if bottom and bottom.quantity == "energy":
        if re.fullmatch(_EURO, above):
            return Unit(f"EUR/{bottom.name}", "price", 1 / bottom.size)
        if re.fullmatch(_CENT, above):
            return Unit(f"ct/{bottom.name}", "price", 0.01 / bottom.size)
    if " " not in above and (top or _watt(below[0])):
        return Unit(name, "other")
    return None


def find_unit(label: str, marked_only: bool = False) -> Unit | None:
    """The unit in a header: in brackets, or else among its words."""
    label = re.sub(r"[ ·*]([kM]Wh)(?:\^?-1|⁻¹)", r"/\1", normalise(label))
    for inside in reversed(_BRACKETS.findall(label)):
        for part in (inside, *re.split(r", |; ", inside)):
            unit = parse_unit(part)
            # A lone letter in round brackets is as often a country or a variant.
            if unit and (len(part) > 1 or part in "W%€$£" or f"[{part}]" in label):
                return unit
    if marked_only:
        marked = re.search(r"\b(?:in|units?|einheit)\b[ :=]+(.*)", label, re.I)
        return _among_words(marked[1], anywhere=False) if marked else None
    return _among_words(label, anywhere=True)


def plain_unit(cell: str) -> Unit | None:
    """A unit that needs no word to mark it as one. A lone W is as often a meter's flag."""
    unit = parse_unit(cell.strip("[]()")) if len(cell) > 1 else None
    return unit if unit and unit.quantity != "other" else None


def factor(have: Unit, wanted: str | None, seconds: float | None = None) -> float | None:
    """What converts to the wanted unit, or None. Energy over `seconds` converts to power."""
    want = parse_unit(wanted or "")
    if want is None:
        return have.size if have.quantity == "share" else 1.0
    if have.quantity == want.quantity != "other" or have == want:
        return have.size / want.size
    if seconds and (have.quantity, want.quantity) == ("energy", "power"):
        return have.size / want.size * 3600 / seconds
    return None


def _among_words(label: str, anywhere: bool) -> Unit | None:
    # Takes apart price_eur_per_mwh, SpotPriceEUR/MWh, LoadMW and "EUR / MWh".
    label = re.sub(r"(?<=[a-z]{2}[a-jl-z])(?=Wh(?![a-z]))|(?<=Wh)(?=[A-Z][a-z])", " ", label)
    text = re.sub(r"(?i)(eur|ct|cent)(?:per)?(?=[km]wh)", r"\1/", label)
    text = re.sub(_WORD_EDGE, " ", text)
    text = re.sub(r"[_;:()\[\]<>]|,(?!\d)|(?<=\w)[.-](?=[^\W\d])", " ", text)
    text = re.sub(_PER, "/", text, flags=re.I)
    text = re.sub(rf"(?i)(?<!\w)({_EURO}|{_CENT}|{_MONEY}) +(?=[kmg]wh\b)", r"\1/", text)
    words = _SPACE_IN_UNIT.sub("", text).split()
    for index in reversed(range(len(words) if anywhere else min(len(words), 1))):
        word = words[index].rstrip(".")
        # "PV 10 kW" names a plant, and "Load/kW" is the physicists' way to give a unit.
        if index and words[index - 1].isdigit() and len(words[index - 1]) in (2, 3):
            continue
        head, _, tail = word.partition("/")
        unit = parse_unit(word)
        is_name = head in ("P", "E") or (len(head) > 3 and head.isalpha())
        if is_name and (not unit or unit.quantity == "other"):
            unit = (parse_unit(tail) if not _OTHER.fullmatch(head.lower()) else None) or unit
            if unit and unit.quantity == "energy" and PRICE.search(head):
                return Unit(word, "other")
        lone_letter = len(word) == 1 and word.isalpha() and index < len(words) - 1
        if unit and not lone_letter and (unit.quantity != "other" or _ELECTRIC.search(word)):
            return unit
    # Taken for EUR/MWh, these would be far off.
    if anywhere and words and _NOT_EURO.fullmatch(words[-1]) and PRICE.search(label):
        return Unit(words[-1], "other")
    return None


def _watt(text: str) -> Unit | None:
    match = re.fullmatch(_WATT, text)
    if not match:
        return None
    prefix = _WORDS.get(match[1]) or ("k" if match[1] == "k" else match[1].upper())
    if match[2]:
        return Unit(f"{prefix}Wh", "energy", _PREFIXES[prefix])
    return Unit(f"{prefix}W", "power", _PREFIXES[prefix])
