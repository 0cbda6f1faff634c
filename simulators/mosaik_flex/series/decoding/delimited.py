"""Text as rows of cells, whatever separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from mosaik_flex.base.errors import InputError
from mosaik_flex.series.parsing.cells import Rows, check_shape
from mosaik_flex.series.parsing.kinds import VALUES, kind_of
from mosaik_flex.series.parsing.numbers import read_cell
from mosaik_flex.series.parsing.stamps import is_stamp, is_time_of_day

_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_NONE = "\x1f"
_DECLARED = re.compile(r"""["']?sep=(\\t|.)["']?[;,\t ]*""", re.I)
_DECORATION = re.compile(r"```\w*|(?=.{5})(?=.*---)[-|+: ]+")
_QUOTED_WHOLE = re.compile(r'"((?:[^"]|"")*+)"[;,\t]*')
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [\[(][^\s\])]*[\])])?(?: [AP]M\b)?)')
_SAMPLE_LINES = 60
_SAMPLE_LENGTH = 2000


def split_text(path: object, text: str, separator: str | None, decimal: str | None) -> Rows:
    check_shape(path, text.count("\n"), 1)
    lines = text.split("\n")
    notes = []
    for index, line in enumerate(lines[:3]):
        if declared := _DECLARED.fullmatch(line):
            separator = separator or declared[1].replace("\\t", "\t")
            lines[index] = ""
    if "```" in text or "---" in text:
        lines = ["" if _DECORATION.fullmatch(line) else line for line in lines]
    if _is_quoted_whole(_sample(lines)):
        lines = [_unquote(line) for line in lines]
        notes.append("Whole lines are in quotes.")
    if separator is None:
        separator = _detect(path, lines, decimal)
    notes.append(
        "There is one column."
        if separator == _NONE
        else f"Columns are separated by {_NAMES.get(separator, repr(separator))}."
    )
    if separator == " ":
        check_shape(path, len(lines), max(len(line.split()) for line in lines))
        cells, numbers = _split_at_spaces(lines), list(range(1, len(lines) + 1))
    else:
        check_shape(path, len(lines), max(line.count(separator) for line in lines) + 1)
        cells, numbers = _split(path, lines, separator)
    return Rows(cells, numbers, f"{path}, line", notes, separator)


def _is_value(cell: str) -> bool:
    return kind_of(cell) in VALUES


def _sample(lines: list[str]) -> list[str]:
    """Lines from all over the file, so that titles and footers weigh little."""
    filled = [line for line in lines if line.strip(';,\t "') and not line.startswith("#")]
    return filled[:: max(len(filled) // _SAMPLE_LINES, 1)]


def _is_quoted_whole(sample: list[str]) -> bool:
    inner = (match[1] for line in sample if (match := _QUOTED_WHOLE.fullmatch(line)))
    wrapped = sum(bool(re.search(r"[;,\t|]", text)) and not _is_value(text) for text in inner)
    return 2 * wrapped > len(sample)


def _unquote(line: str) -> str:
    match = _QUOTED_WHOLE.fullmatch(line)
    return match[1].replace('""', '"') if match else line


def _detect(path: object, lines: list[str], decimal: str | None) -> str:
    """The separator that leaves the largest share of cells as numbers and times."""
    sample = [line[:_SAMPLE_LENGTH] for line in _sample(lines)]
    top = [line[:_SAMPLE_LENGTH] for line in lines[:_SAMPLE_LINES] if line.strip()]
    scores: dict[str, float] = {}
    under_header, untidy = set(), set()
    for separator in ("\t", ";", ",", "|", _NONE, " "):
        if separator in "\t;,|" and not any(separator in line for line in sample):
            continue
        if separator == " ":
            rows = _split_at_spaces(sample)
        else:
            rows = [_split_line(line, separator) for line in sample]
        wide = [row for row in rows if len(row) > 1 or separator == _NONE]
        valued = [(len(row), share) for row in wide if (share := _share_of_values(row))]
        widths, shares = {width for width, _ in valued}, [share for _, share in valued]
        share = sum(shares) / max(len(rows), 1)
        if separator == " " and not _spaces_separate(rows, shares, scores):
            continue
        # Decimal commas yield numbers too, so a rarer separator that fits the header wins.
        mostly = separator in "\t;" and 2 * len(shares) > len(rows)
        if mostly and any(_header_widths(top, separator)):
            return separator
        if wide and (shares or 2 * len(wide) > len(rows)):
            scores[separator] = share
        if shares and separator not in (_NONE, " "):
            if not widths.isdisjoint(_header_widths(top, separator)):
                if len(scores) == 1 and sum(shares) >= max(len(rows) - 1, len(shares)):
                    # All but the header are values, so nothing can do better.
                    return separator
                under_header.add(separator)
            elif max(shares) < 1:
                untidy.add(separator)
    # Cutting up a list or a grouped number yields numbers too, but under no header.
    scores = {
        mark: score for mark, score in scores.items() if not (under_header and mark in untidy)
    }
    best = max(scores, key=lambda separator: scores[separator], default=_NONE)
    if best == "," and scores.get(_NONE, 0) >= scores[","]:
        return _comma_or_none(path, lines, decimal)
    return best


def _header_widths(top: list[str], separator: str) -> Iterator[int]:
    rows = (_split_line(line, separator) for line in top)
    return (len(row) for row in rows if sum(map(bool, row)) > 1 and not _share_of_values(row))


def _spaces_separate(
    rows: Sequence[Sequence[str]], shares: list[float], scores: dict[str, float]
) -> bool:
    """Spaces also stand inside of names and times, so they need a clear case."""
    if not shares or any(scores.get(separator) for separator in "\t;|"):
        return False
    needed = 0.95 if scores.get(",") else 0.6 if len(set(map(len, rows))) > 1 else 0
    return sum(shares) >= needed * len(shares)


def _comma_or_none(path: object, lines: list[str], decimal: str | None) -> str:
    """Lines such as 1,5 are one number or two. The header tells."""
    header = None
    for number, line in enumerate(lines, 1):
        if read_cell(line.strip()):
            if header is None and decimal is None:
                raise InputError(
                    f"{path}, line {number}: {line!r} may be one number or two. "
                    "Add a header, or set `decimal` or `separator` to ','."
                )
            break
        header = line if line.strip() else header
    if header is None:
        return _NONE if decimal == "," else ","
    return "," if len(_split_line(header, ",")) > 1 else _NONE


def _share_of_values(row: Sequence[str]) -> float:
    kinds = list(map(kind_of, map(str.strip, row[:40])))
    filled = len(kinds) - kinds.count("empty")
    return (filled - kinds.count("text")) / max(filled, 1)


def _split_line(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _split(path: object, lines: list[str], separator: str) -> tuple[list[Sequence[str]], list[int]]:
    # A comment may hold a lone quote. The end mark shows a quote that never closes.
    ended = (f"{line}\n" if line[:1] != "#" else line.replace('"', "") for line in [*lines, _NONE])
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    cells: list[Sequence[str]] = []
    numbers, line = [], 1
    try:
        for row in reader:
            # A spreadsheet may quote single lines whole. A sentence has spaces after its commas.
            if len(row) == 1 and f"{separator} " not in row[0] and not _is_value(row[0]):
                row = _split_line(row[0], separator) if separator in row[0] else row
            cells.append(tuple(row))
            numbers.append(line)
            line = reader.line_num + 1
    except csv.Error:
        numbers.append(line)
    if numbers[-1] != len(lines) + 1:
        raise InputError(
            f"{path}, line {numbers[-1]}: a quote opens and does not close, or a cell is longer "
            f"than {csv.field_size_limit():,} characters. Correct the line."
        )
    return cells[:-1], numbers[:-1]


def _split_at_spaces(lines: Iterable[str]) -> list[Sequence[str]]:
    rows: list[Sequence[str]] = [
        [quoted or word for quoted, word in _WORD.findall(re.sub(r"^# ?(?=\S)", "#", line))]
        for line in lines
    ]
    body = [row for row in rows[:200] if len(row) > 1 and is_stamp(row[0])]
    if not body or not all(is_time_of_day(row[1]) for row in body):
        return rows
    # A header with one name for date and time is a cell short.
    header = next((row for row in reversed(rows[: rows.index(body[0])]) if row), ())
    if len(header) != Counter(map(len, body)).most_common(1)[0][0] - 1:
        return rows
    return [[" ".join(row[:2]), *row[2:]] if row and is_stamp(row[0]) else row for row in rows]
