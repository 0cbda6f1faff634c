"""A record of what was inferred about each input file, for a run's summary and report."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

_Key = tuple[Path, str | None, str | None]


class Caveat(str):
    """A note on an assumption that may well be wrong, so that the user is warned of it."""

    __slots__ = ()


class InputFiles:
    """The notes on each file, by the parameter and the column that it was read for."""

    def __init__(self) -> None:
        self.notes: dict[_Key, dict[str, None]] = {}

    @contextmanager
    def recording(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    def entries(self) -> list[dict[str, Any]]:
        """Plain JSON. A file goes by its name alone, so that this is the same wherever it lies."""
        return [
            {
                "file": file.name,
                "parameter": parameter,
                "column": column,
                "notes": [note for note in notes if not isinstance(note, Caveat)],
                "warnings": [str(note) for note in notes if isinstance(note, Caveat)],
            }
            for (file, parameter, column), notes in self.notes.items()
        ]


_current: ContextVar[InputFiles | None] = ContextVar("input_files", default=None)


def record(
    file: Path, notes: Sequence[str], parameter: str | None = None, column: str | None = None
) -> None:
    """Add to what is known of a file, and warn of each new caveat."""
    known = (_current.get() or InputFiles()).notes.setdefault((file, parameter, column), {})
    for note in notes:
        if isinstance(note, Caveat) and note not in known:
            warnings.warn(f"{parameter + ': ' if parameter else ''}{file}: {note}", stacklevel=3)
        known[note] = None
