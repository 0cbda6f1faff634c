"""A run that fails, and a study's problems gathered so that all are reported at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from mosaik_flex import InputError


class RunError(RuntimeError):
    """A valid study could not be run to its end. The message says why."""


class Problems:
    def __init__(self) -> None:
        self.lines: list[str] = []

    def add(self, place: str, text: str) -> None:
        self.lines += [f"{place}: {line}" if place else line for line in text.splitlines()]

    @contextmanager
    def at(self, place: str = "") -> Iterator[None]:
        """Note an InputError of the block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.add(place, str(error))

    def error(self, source: str = "") -> InputError:
        prefix = f"{source}: " if source else ""
        return InputError("\n".join(prefix + line for line in dict.fromkeys(self.lines)))
