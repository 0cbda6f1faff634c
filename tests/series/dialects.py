"""Writes a known series in a dialect drawn at random."""

import csv
import io
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

DATES = {
    "%Y-%m-%d": "ymd",
    "%Y/%m/%d": "ymd",
    "%y-%m-%d": "ymd",
    "%Y%m%d": "ymd",
    "%d.%m.%Y": "dmy",
    "%d.%m.%y": "dmy",
    "{d}.{m}.%Y": "dmy",
    "%d/%m/%Y": "dmy",
    "%d/%m/%y": "dmy",
    "%d-%m-%Y": "dmy",
    "%d-%b-%y": "dmy",
    "{d} %B %Y": "dmy",
    "%a, %d %b %Y": "dmy",
    "%m/%d/%Y": "mdy",
    "{m}/{d}/%y": "mdy",
    "%m-%d-%Y": "mdy",
    "%b {d}, %Y": "mdy",
}
CLOCKS = ("%H:%M", "%H:%M:%S", "{h}:%M", "%H:%M:%S.000", "%I:%M %p", "{i}:%M:%S %p", "%H:%M Uhr")
TIMES = (
    "one",
    "split",
    "range",
    "split range",
    "two",
    "split two",
    "offset",
    "name",
    "utc",
    "unix",
)
MARKS = ((".", ""), (",", ""), (".", ","), (",", "."), (",", " "), (",", "\xa0"), (".", "'"))
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp1250")
GAPS = ("", "-", "n/a", "NaN", "N/A", "#N/A", "n/e")
# Each zone with the days before its clock changes, and days that read either way round.
STARTS = {
    "Europe/Berlin": ("2024-03-30", "2024-10-26", "2024-01-02", "2023-12-31", "2024-07-11"),
    "America/Los_Angeles": ("2024-03-09", "2024-11-02", "2024-05-04"),
    "Europe/London": ("2023-03-25", "2023-10-28"),
}


@dataclass
class Written:
    data: bytes
    separator: str
    zone: str
    times: list[float]
    values: list[float]
    settles: dict[str, str]
    """The options that remove any ambiguity."""


def write(rng, days=3, digits=2, magnitude=3000.0):
    zone = rng.choice(list(STARTS))
    start = datetime.fromisoformat(rng.choice(STARTS[zone])).replace(tzinfo=ZoneInfo(zone))
    step = timedelta(minutes=rng.choice((15, 30, 60, 60)))
    moments = [start.astimezone(UTC) + step * i for i in range(timedelta(days) // step)]
    low = rng.choice((-magnitude, magnitude / 3))
    values = [round(rng.uniform(low, magnitude), digits) for _ in moments]
    for _ in range(rng.choice((0, 0, 3))):
        values[rng.randrange(len(values))] = float("nan")

    date, marks = rng.choice(list(DATES)), rng.choice(MARKS)
    names, time_cells = _time_writer(rng, date, ZoneInfo(zone), step)
    gap, trim = rng.choice(GAPS), rng.random() < 0.3
    columns = [
        (name, "", [time_cells(moment)[index] for moment in moments])
        for index, name in enumerate(names)
    ]
    numbers = [_number(value, digits, marks, gap, trim) for value in values]
    others = [("Preis Süd", "€/MWh", numbers), ("Last", "MW", numbers[::-1])][: rng.randint(1, 2)]
    if rng.random() < 0.3:
        others.append(("Area", "", ["BZN|DE LU"] * len(moments)))
    rng.shuffle(others)
    columns = columns + others if rng.random() < 0.8 else others + columns
    separator = rng.choice(",;;\t|")
    data = _encode(rng, separator, _rows(rng, columns))
    settles = {"decimal": marks[0], "date_order": DATES[date]}
    times = [moment.timestamp() for moment in moments]
    return Written(data, separator, zone, times, values, settles)


def _time_writer(rng, date, zone, step):
    clock, style = rng.choice(CLOCKS), rng.choice(TIMES)
    glue = rng.choice("T _") if date == "%Y-%m-%d" else " "
    dash, offset = rng.choice((" - ", "-", " \u2013 ")), rng.choice(("%z", " %z"))

    def text(moment, pattern, zone=zone):
        t = moment.astimezone(zone)
        return t.strftime(pattern.format(d=t.day, m=t.month, h=t.hour, i=t.hour % 12 or 12))

    both = date + glue + clock
    return {
        "one": (["Zeit"], lambda t: [text(t, both)]),
        "split": (["Datum", "Zeit"], lambda t: [text(t, date), text(t, clock)]),
        "range": (["MTU"], lambda t: [f"{text(t, both)} - {text(t + step, both)}"]),
        "split range": (
            ["Date", "Hours"],
            lambda t: [text(t, date), text(t, clock) + dash + text(t + step, clock)],
        ),
        "two": (["From", "To"], lambda t: [text(t, both), text(t + step, both)]),
        "split two": (
            ["Tag", "von", "bis"],
            lambda t: [text(t, date), text(t, clock), text(t + step, clock)],
        ),
        "offset": (["time"], lambda t: [text(t, both + offset)]),
        "name": (["time"], lambda t: [text(t, both + " %Z")]),
        "utc": (["time (UTC)"], lambda t: [text(t, both, UTC)]),
        "unix": (["timestamp"], lambda t: [str(int(t.timestamp()))]),
    }[style]


def _number(value, digits, marks, gap, trim):
    if value != value:
        return gap
    text = f"{value:,.{digits}f}"
    if trim and digits:
        text = text.rstrip("0").rstrip(".")
    return text.translate({ord("."): marks[0], ord(","): marks[1]})


def _rows(rng, columns):
    if rng.random() < 0.3:
        rows = [[name for name, _, _ in columns], [unit for _, unit, _ in columns]]
    else:
        rows = [[f"{name} [{unit}]" if unit else name for name, unit, _ in columns]]
    body = [list(row) for row in zip(*(cells for _, _, cells in columns), strict=True)]
    if rng.random() < 0.25:
        body.reverse()
    if rng.random() < 0.25:
        body.insert(rng.randrange(len(body)), rng.choice(([], [""] * len(columns))))
    titles = [["Day-ahead prices, 2024"], ["Exported", "17.05.2025 09:30"], ["Rows", "72"], []]
    footers = [[], ["Source: a test, 2025"]]
    rows = rng.sample(titles, rng.choice((0, 0, 1, 4))) + rows + body
    rows += footers[: rng.choice((0, 0, 2))]
    width = len(columns) + rng.randint(0, 1) if rng.random() < 0.3 else 0
    return [row + [""] * (width - len(row)) for row in rows]


def _encode(rng, separator, rows):
    stream = io.StringIO()
    quoting = rng.choice((csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL))
    csv.writer(stream, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(rows)
    lines = stream.getvalue().splitlines()
    if rng.random() < 0.15:
        lines = ['"' + line.replace('"', '""') + '"' for line in lines]
    if rng.random() < 0.15:
        lines.insert(0, f"sep={separator}")
    end = rng.choice(("\n", "\r\n", "\r"))
    return (end.join(lines) + end * rng.randint(0, 2)).encode(rng.choice(ENCODINGS))
