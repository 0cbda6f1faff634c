"""Calendar dates. The order of day, month and year is decided for a column, never for a cell."""

import re
from collections.abc import Callable, Iterable
from datetime import date
from functools import cache
from itertools import pairwise

from arrow.locales import get_locale

_LANGUAGES = ("en", "de", "de-at", "fr", "es", "it", "nl", "pt", "da", "sv", "nb", "fi", "pl")
_WORD = r"[^\W\d_]{3,12}\.?"
_DAY = r"[0-9]{1,2}(?:st|nd|rd|th|er)?"
_YEAR = r"(?:[0-9]{4}|[0-9]{2}(?![0-9:]))"
DATE = (
    r"[0-9]{1,4}(?:[-/]|\. ?)[0-9]{1,2}"
    # In "15.01. 14:00", 14 is no year.
    r"(?:[-/]|\.(?! [0-9]{1,2}:) ?)(?:[0-9]{4}|[0-9]{1,2})\.?"
    r"|(?:19|20)[0-9]{2}[01][0-9][0-3][0-9]"
    r"|[0-9]{4}年 ?[0-9]{1,2}月 ?[0-9]{1,2}日"
    rf"|{_DAY}[-/. ]{{0,2}}(?:de |of )?{_WORD}[-/, ]{{0,2}}(?:de )?{_YEAR}"
    rf"|{_WORD}[-/ ]{_DAY}[-/, ]{{1,2}}{_YEAR}"
    rf"|[0-9]{{4}}[-/ ]{_WORD}[-/ ][0-9]{{1,2}}"
    r"|[0-9]{1,2} [0-9]{1,2} (?:19|20)[0-9]{2}|(?:19|20)[0-9]{2} [0-9]{1,2} [0-9]{1,2}"
)
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_EPOCH = date(1970, 1, 1).toordinal()
_LAST_YEAR_OF_2000S = 68
_YEARS = range(1800, 2400)

Days = dict[str, int]


def has_known_month(text: str) -> bool:
    """False if a word stands where the month's name should."""
    return _parts(text) is not None


def read_dates(
    texts: list[str],
    order: str | None,
    refuse: Callable[[str, str], Exception],
    notes: list[str],
    *,
    consecutive: bool,
    others: Iterable[str],
) -> Days:
    """Days since 1970 for each distinct date.

    `consecutive` says that day follows day. `others` gives the dates of the other columns.
    """
    readings = {
        name: {text: _day(text, name) for text in texts} for name in ([order] if order else ORDERS)
    }
    known = {
        name: {text: day for text, day in days.items() if day is not None}
        for name, days in readings.items()
    }
    # Narrowed before validity is checked, so that a typing error cannot select another order.
    daily = [name for name, days in known.items() if consecutive and _is_consecutive(days)]
    short_year_first = order or "-" in texts[0]
    orders = daily or [name for name in known if name != "ymd" or short_year_first]
    valid = {name: known[name] for name in orders if len(known[name]) == len(texts)}
    if not valid:
        best = max(orders, key=lambda name: len(known[name]))
        text = next(text for text in texts if text not in known[best])
        raise refuse(text, f"is no date{_as_order(text, best)}. Correct it, or set `date_order`.")
    reason = "day then follows day" if daily else "no other order gives valid dates"
    if _differ(valid):
        valid, reason = _customary(valid, texts), "is the custom with this spelling"
    if _differ(valid):
        more = set(others)
        agreed = {n: days for n, days in valid.items() if all(_day(t, n) is not None for t in more)}
        valid, reason = agreed or valid, "the other columns show"
    if _differ(valid):
        text = next(t for t in texts if len({days[t] for days in valid.values()}) > 1)
        meanings = (f"{date.fromordinal(d[text] + _EPOCH)} ({ORDERS[n]})" for n, d in valid.items())
        raise refuse(
            text,
            f"is ambiguous: {' or '.join(meanings)}. "
            f"Set `date_order` to {' or '.join(map(repr, valid))}.",
        )
    name, chosen = next(iter(valid.items()))
    if not order and _as_order(texts[0], name):
        notes.append(f"Dates are {ORDERS[name]}, as {reason}. `date_order` overrides this.")
    return chosen


def _differ(readings: dict[str, Days]) -> bool:
    return any(a != b for a, b in pairwise(readings.values()))


def _is_consecutive(days: Days) -> bool:
    jumps = [b - a for a, b in pairwise(sorted(set(days.values())))]
    return 2 * jumps.count(1) > len(jumps)


def _customary(valid: dict[str, Days], texts: list[str]) -> dict[str, Days]:
    """Dots and month names go with the day first."""
    text = next(t for t in texts if len({days[t] for days in valid.values()}) > 1)
    if "dmy" in valid and ("." in text or re.search(_WORD, text)):
        return {"dmy": valid["dmy"]}
    return valid


def _as_order(text: str, order: str) -> str:
    parts = _parts(text)
    return "" if parts is None or len(parts[0]) == 4 or parts[3] else f" with the {ORDERS[order]}"


def _day(text: str, order: str) -> int | None:
    parts = _parts(text)
    if parts is None:
        return None
    first, second, third, named = parts
    if len(first) == 4:
        order = "ymd"
    elif named == 1:
        order = "mdy"
    elif named and (order == "mdy" or len(third) == 4):
        order = "dmy"
    fields = dict(zip(order, (first, second, third), strict=True))
    year = int(fields["y"])
    if len(fields["y"]) == 2:
        year += 2000 if year <= _LAST_YEAR_OF_2000S else 1900
    try:
        day = date(year, int(fields["m"]), int(fields["d"]))
    except ValueError:
        return None
    return day.toordinal() - _EPOCH if year in _YEARS else None


def _parts(text: str) -> tuple[str, str, str, int] | None:
    """The three fields in digits, and the place (1 or 2) of the month if it has a name."""
    if text.isdigit():
        return text[:4], text[4:6], text[6:], 0
    fields = re.findall(r"[0-9]+|[^\W\d_]{3,}", text.lower())
    named = 0
    for index, field in enumerate(fields):
        if not field.isdigit():
            if field not in _months():
                return None
            fields[index], named = str(_months()[field]), index + 1
    return (fields[0], fields[1], fields[2], named) if len(fields) == 3 else None


@cache
def _months() -> dict[str, int]:
    """Each name and each beginning of one that means one month only. English comes first."""
    meanings: dict[str, set[int]] = {"mrz": {3}, "maerz": {3}}
    for language in _LANGUAGES:
        locale = get_locale(language)
        for month in range(1, 13):
            for name in (locale.month_name(month), locale.month_abbreviation(month)):
                name = name.lower().rstrip(".")
                for length in range(3, len(name) + 1):
                    meanings.setdefault(name[:length], set()).add(month)
    months = {name: min(found) for name, found in meanings.items() if len(found) == 1}
    return months | {get_locale("en").month_abbreviation(m).lower(): m for m in range(1, 13)}
