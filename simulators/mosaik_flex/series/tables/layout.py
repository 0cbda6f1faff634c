"""Where the titles, the header, the units and the data stand among a file's rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from mosaik_flex.base.errors import InputError
from mosaik_flex.series.parsing.cells import Rows, StoredNumber, is_missing
from mosaik_flex.series.parsing.kinds import VALUES, Kind, kind_of
from mosaik_flex.series.parsing.stamps import counts_time, is_stamp
from mosaik_flex.series.parsing.units import find_unit

Row = Sequence[str]

TIME_NAME = re.compile(
    r"time|date|datum|zeit|stamp|epoch|unix|\bmtu\b|\bts\b|^t$|fecha|heure|tijd|czas|aika", re.I
)
_TOTAL = re.compile(
    r"(grand )?(sum|summe|totals?|gesamt(summe)?|mean|average|mittel(wert)?|durchschnitt):?", re.I
)
_FORMULA_ERROR = re.compile(r"#[A-Z/0]+[!?]")
PERIODS = (23, 24, 25, 46, 48, 50, 92, 96, 100, 276, 288, 300)
"""How many hours, half hours, quarter hours or five minutes a day may have."""
_LOOK_AHEAD = 12
_SAMPLE_ROWS = 60
_LONGEST_NAME = 400


@dataclass(frozen=True)
class Layout:
    rows: Rows
    names: list[str]
    labels: list[str]
    """Each name with what stands under it, such as a unit."""
    kinds: list[Kind]
    titles: list[str]
    """The lines around the header and below the data, with tabs between their cells."""
    body: list[Row]
    lines: list[int]
    notes: list[str]
    own_lines: dict[int, list[int]] = field(default_factory=dict)
    """The lines of those columns that were rows in the file."""

    def select(self, rows: list[int]) -> "Layout":
        return replace(self, body=[self.body[r] for r in rows], lines=[self.lines[r] for r in rows])

    def legend(self, index: int) -> str:
        """What a title says of a column, as in "power in kW" or "P: power (W)"."""
        name = re.escape(self.names[index])
        about = re.compile(
            rf"^\W*{name}((?: ?[:=]\s|\t)(?!.*: ).*)|(?<!\w){name}((?::? in|:) [^,;\t]*)"
        )
        return next((m[1] or m[2] for title in self.titles if (m := about.search(title))), "")

    def cell(self, row: int, index: int) -> str:
        return _at(self.body[row], index)

    def cells(self, index: int) -> list[str]:
        return [_at(row, index) for row in self.body]

    def of_kind(self, *kinds: Kind) -> list[int]:
        return [index for index, kind in enumerate(self.kinds) if kind in kinds]

    def above(self, index: int) -> list[str]:
        """A column's cells in those titles that say something of every column."""
        rows = ([cell.strip() for cell in title.split("\t")] for title in self.titles)
        return [row[index] for row in rows if len(row) == len(self.names) > 1 and all(row[1:])]

    def sample(self, index: int, count: int = _SAMPLE_ROWS) -> list[str]:
        """Cells with a value, from all over a column."""
        cells = (_at(row, index) for row in self.body[:: max(len(self.body) // count, 1)])
        return [cell for cell in cells if not is_missing(cell)]


def find_layout(path: object, rows: Rows) -> Layout:
    filled = [i for i, row in enumerate(rows.cells) if "".join(row).strip()]
    if not filled:
        raise InputError(f"{path}: is empty. Give a file with a header and rows of values.")
    cells = [rows.cells[i] for i in filled]
    if (top := 0 if rows.has_header else _header_of_times(cells)) is not None:
        first, header, kinds = top + 1, [cells[top]], _kinds(cells[top + 1 :] or cells)
    else:
        kinds = _kinds(cells)
        first = _first_data_row(cells, kinds)
        top, header = _header(cells[:first], kinds)
    last = len(cells) if rows.has_header else _end_of_data(cells, first, kinds)
    repeated = {tuple(row) for row in cells[:first]}
    kept = [
        i
        for i in filled[first:last]
        if tuple(row := rows.cells[i]) not in repeated and not _is_remark(row, kinds)
    ]
    if not kept:
        raise InputError(f"{path}: has a header but no rows of values. Check the file.")
    if len(kinds) == 1 and kinds != ["date"]:
        # With one column, an empty line holds the place of a missing value.
        empty = set(range(filled[first - 1] if first else 0, kept[-1])) - set(filled)
        kept = sorted({*kept, *(i for i in empty if i > kept[0] or rows.cells[i])})
    body, lines = [rows.cells[i] for i in kept], [rows.lines[i] for i in kept]
    notes = [f"The header is in line {rows.lines[filled[top]]}." if header else "No header."]
    notes = [] if rows.has_header else notes
    width = max(map(_width, header or body))
    if rows.separator is None:
        width = max(width, len(kinds))
    elif overlong := [i for i, row in enumerate(body) if len(row) > width < _width(row)]:
        for i in overlong:
            _refuse_shifted(rows, body[i], lines[i], header, kinds)
        notes.append(f"Cells beyond the header are left out, first in line {lines[overlong[0]]}.")
    names, labels = _names(header, cells[top - 1] if top else (), width)
    if skipped := len(set(filled) - set(kept)) - len(header):
        notes.append(f"Lines left out as titles, remarks or totals: {skipped}.")
    outside = [row for row in cells[:first] if row not in header] + cells[last:]
    around = [*rows.titles, *map("\t".join, outside)]
    titles = [title.rstrip()[:_LONGEST_NAME] for title in around]
    # Without its header, a table of that length has the same kinds.
    is_plain = len(cells) - len(body) <= 1 and len(body) > _SAMPLE_ROWS and "date" in kinds
    kinds = (kinds if is_plain else _kinds(body))[:width]
    kinds.extend("empty" for _ in range(width - len(kinds)))
    if "empty" in kinds:
        # A short table beside a long one shows only in the first rows.
        early = [(i, k) for i, k in enumerate(_kinds(body[:3])[:width]) if kinds[i] == "empty"]
        for index, kind in early if "date" in dict(early).values() else ():
            kinds[index] = kind
    return Layout(rows, names, labels, kinds, titles, body, lines, notes)


def _at(row: Row, index: int) -> str:
    if index >= len(row):
        return ""
    cell = row[index]
    return cell if type(cell) is StoredNumber else cell.strip()


def _width(row: Row) -> int:
    """Up to the last cell that is not empty."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def _count(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _kinds(rows: list[Row]) -> list[Kind]:
    """What each column holds, by the rows that have any number or time."""
    sample = rows[:: max(len(rows) // _SAMPLE_ROWS, 1)]
    # Few rows differ in their kinds, so each pattern is counted once. The last rows win a tie.
    seen = Counter(tuple(map(kind_of, map(str.strip, row[: _width(row)]))) for row in sample[::-1])
    seen = Counter({row: n for row, n in seen.items() if not set(row).isdisjoint(VALUES)}) or seen
    dated = Counter({row: n for row, n in seen.items() if "date" in row})
    seen = dated if 2 * dated.total() >= seen.total() else seen
    kinds: list[Kind] = []
    for index in range(max(map(len, seen))):
        found: dict[Kind, int] = {}
        for row, count in seen.items():
            if index < len(row) and row[index] != "empty":
                found[row[index]] = found.get(row[index], 0) + count
        rare = sum(found.values()) == 1 and seen.total() > 3 and "number" not in found
        kinds.append(max(found, key=found.__getitem__) if found and not rare else "empty")
    return kinds


def _typed(kinds: list[Kind]) -> list[int]:
    return [i for i, kind in enumerate(kinds) if kind in VALUES]


def _fits(row: Row, kinds: list[Kind]) -> tuple[int, int]:
    """How many cells are the number or time that their column holds, and how many are not."""
    found = [(kind_of(_at(row, i)), kinds[i]) for i in _typed(kinds)]
    good = sum(kind == wanted for kind, wanted in found)
    return good, sum(kind != "empty" for kind, _ in found) - good


def _header_of_times(rows: list[Row]) -> int | None:
    """A header that looks like data, as its columns are dates, or periods of a day from 0 or 1."""
    widest = max(map(_count, rows[:_SAMPLE_ROWS]))
    wide = [i for i, row in enumerate(rows[:_SAMPLE_ROWS]) if 4 * _count(row) >= 3 * widest]
    for top in wide[:3]:
        kinds = [kind_of(cell.strip()) for cell in rows[top] if cell.strip()]
        if kinds.count("date") > len(kinds) / 2 and "number" not in kinds and rows[top + 1 :]:
            below = _kinds(rows[top + 1 :])
            if below.count("number") >= kinds.count("date") and "date" not in below:
                return top
    cells = [cell.strip() for cell in rows[wide[0]]]
    numbers = [cell for cell in cells if kind_of(cell) in VALUES]
    counts = any(numbers == [str(n + base) for n in range(len(numbers))] for base in (0, 1))
    return wide[0] if counts and len(numbers) in PERIODS and not cells[0].isdigit() else None


def _first_data_row(rows: list[Row], kinds: list[Kind]) -> int:
    if not _typed(kinds):
        widest = max(map(_count, rows[:_SAMPLE_ROWS]))
        return 1 + next(i for i, row in enumerate(rows) if _count(row) == widest)
    dates = [i for i, kind in enumerate(kinds) if kind == "date"]

    def is_data(row: Row) -> bool:
        good, bad = _fits(row, kinds)
        return good > bad and (not dates or any(is_stamp(_at(row, i)) for i in dates))

    def is_header(index: int) -> bool:
        good, bad = _fits(rows[index], kinds)
        return not good and bad >= min(len(_typed(kinds)), 2)

    def begins(index: int) -> bool:
        # A title may hold a date or a year, but then the header is still to come.
        if not is_data(rows[index]):
            return False
        if _fits(rows[index], kinds)[0] == len(_typed(kinds)) > 1:
            return True
        ahead = range(index + 1, min(index + _LOOK_AHEAD, len(rows) - 1))
        has_header = index and is_header(index - 1) and _count(rows[index - 1]) >= len(kinds)
        return bool(has_header) or not any(is_header(i) and _count(rows[i]) > 1 for i in ahead)

    first = next((i for i in range(len(rows)) if begins(i)), len(rows))
    # Damaged first rows are data too, so that they are refused and not dropped.
    above = first
    while above and _is_damaged(rows[above - 1], kinds):
        above -= 1
    has_header = above and _count(rows[above - 1]) >= min(len(kinds), 2)
    has_dates = any(is_stamp(_at(row, i)) for row in rows[above:first] for i in dates)
    counted = [_at(row, 0) for row in rows[above : first + 1]]
    return above if has_header or has_dates or counts_time(counted, serials=False) else first


def _is_damaged(row: Row, kinds: list[Kind]) -> bool:
    good, bad = _fits(row, kinds)
    if "date" not in kinds and (not good + bad or any(map(_FORMULA_ERROR.fullmatch, row))):
        return True
    names_time = any(TIME_NAME.search(cell[:_LONGEST_NAME]) for cell in row)
    return good > 0 and _count(row) > 1 and not names_time


def _header(above: list[Row], kinds: list[Kind]) -> tuple[int, list[Row]]:
    """Where the header stands, and it with the rows of units under it."""
    typed = _typed(kinds) or list(range(len(kinds)))
    values = [i for i in typed if kinds[i] == "number"] or typed

    def names_values(row: Row) -> bool:
        named = [i for i in range(len(kinds)) if re.search(r"[\w%€]", _at(row, i))]
        if named != [0] or len(kinds) == 1:
            return bool(named)
        return 0 in values and row is not above[0] and bool(find_unit(row[0][:_LONGEST_NAME]))

    candidates = [i for i, row in enumerate(above) if names_values(row)]
    if not candidates:
        return len(above), []
    chosen = [candidates.pop()]
    while candidates and _is_units(above[chosen[0]], above[candidates[-1]], kinds, values):
        chosen.insert(0, candidates.pop())
    return chosen[0], [above[i] for i in chosen]


def _is_units(row: Row, upper: Row, kinds: list[Kind], values: list[int]) -> bool:
    """Whether a row only adds to the header above it."""
    if _count(upper) < _count(row) - 1 or not any(_at(upper, i) for i in values):
        return False
    if _count(upper) > _count(row) and _width(row) < max(values) and not find_unit(" ".join(row)):
        return True
    times = [i for i, kind in enumerate(kinds) if kind == "date"]
    if times:
        own, other = (TIME_NAME.search(_at(r, times[0])[:_LONGEST_NAME]) for r in (row, upper))
        if other and not own:
            return not _at(upper, times[0]).endswith(":") and not _is_field(_at(upper, times[0]))
        if own and not other and _at(upper, times[0]):
            return False
    cells = [cell[:_LONGEST_NAME] for i in values if not is_missing(cell := _at(row, i))]
    return all(_is_unit(cell) for cell in cells)


def _is_field(cell: str) -> bool:
    """Whether this names a fact about the export, not a column."""
    return bool(re.search(r"(?i)zone|range|raum|export|creat|erstell|updat|format", cell))


def _is_unit(cell: str) -> bool:
    return cell[0] in "[(" or find_unit(f"[{cell}]") is not None or cell.lower() in ("pu", "p.u.")


def _end_of_data(rows: list[Row], first: int, kinds: list[Kind]) -> int:
    last = len(rows)
    while last > first + 1 and _is_footer(rows[last - 1], kinds):
        last -= 1
    return last


def _is_footer(row: Row, kinds: list[Kind]) -> bool:
    typed = _typed(kinds)
    if not typed or any(is_stamp(_at(row, i)) for i in typed if kinds[i] == "date"):
        return False
    index = next(i for i in range(len(row)) if _at(row, i))
    cell = _at(row, index)
    if _TOTAL.fullmatch(cell):
        return True
    if _count(row) == 1:
        return kind_of(cell) == "text" and (" " in cell or (index in typed and len(kinds) > 1))
    # A legend such as "T: temperature, in °C" falls into cells wherever it has a separator.
    is_prose = re.search(r"[^\W\d_]{3}", " ".join(row)) and not _fits(row, kinds)[0]
    if "date" in kinds and (is_prose or re.search(r"[:=] ", cell)):
        return True
    is_word = bool(re.match(r"[#*(]? ?[^\W\d_]{3}", cell)) and not is_missing(cell)
    return (
        is_word and index in typed and ("date" in kinds or ":" in cell or not _fits(row, kinds)[0])
    )


def _is_remark(row: Row, kinds: list[Kind]) -> bool:
    if not row or not row[0].startswith("#") or is_missing(row[0].strip()):
        return False
    return row[0].startswith("# ") or kinds[0] == "date" or _count(row) == 1 < len(kinds)


def _refuse_shifted(rows: Rows, row: Row, line: int, header: list[Row], kinds: list[Kind]) -> None:
    """Cells beyond the header are remarks, unless a separator may have cut a value in two."""
    width = max(map(_width, header))
    is_digit = _at(row, width).lstrip("-")[:1].isdigit()
    if len(row) <= max(map(len, header)) and not (rows.separator == "," and is_digit):
        return
    last = kinds[width - 1] if width <= len(kinds) else "empty"
    if last not in VALUES or kind_of(_at(row, width - 1)) != last or is_digit:
        advice = (
            "If each row is a series, write times such as 2024-06-03 14:00 above its values."
            if _width(row) >= PERIODS[0] > 2 * width
            else f"Put quotes around values that contain {rows.separator!r}, such as decimal "
            "commas, or name every column, or set `separator`."
        )
        raise InputError(
            f"{rows.place} {line}: has {_width(row)} cells, but the header has {width}. {advice}"
        )


def _names(header: list[Row], above: Row, width: int) -> tuple[list[str], list[str]]:
    def text(row: Row, index: int) -> str:
        cell = " ".join(_at(row, index)[:_LONGEST_NAME].split())
        cell = cell[1:-1] if len(cell) > 2 and cell[0] == cell[-1] == "'" else cell
        return cell.lstrip("# ") if index == 0 and len(cell) > 1 else cell

    stacks = [[part for row in header if (part := text(row, i))] for i in range(width)]
    names = [stack[0] if stack else str(i + 1) for i, stack in enumerate(stacks)]
    labels = [" ".join(stack) for stack in stacks]
    counts, group = Counter(stack[0] for stack in stacks if stack), ""
    for index in range(width):
        # Equal names differ by the row below them, or by a group's name above.
        group = text(above, index) or group
        if counts[names[index]] > 1 and stacks[index]:
            labels[index] = names[index] = f"{group if _width(above) > 1 else ''} {labels[index]}"
    return [name.strip() for name in names], [label.strip() for label in labels]
