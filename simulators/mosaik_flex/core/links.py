"""Connections between simulators whose steps differ."""

import math
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from mosaik_flex.base.errors import InputError
from mosaik_flex.core.scheduler import Peer
from mosaik_flex.core.timed import PRICES, is_list

_POWER = re.compile(r"\[[kmg]?(w|var)\]$|_[kmg]?(w|var)$|^[pq](_|$)", re.IGNORECASE)
_BOUND = re.compile(r"(^|_)(limit|floor|min|max|needed|contracted|target)(\b|_)", re.IGNORECASE)


def carries_energy(*names: str) -> bool:
    """Whether a connection's attributes name a power that flows, rather than a bound on one."""
    return any(map(_POWER.search, names)) and not any(map(_BOUND.search, names))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and value == value


@dataclass
class Link:
    """The `transform` of a connection from a persistent output, called in each step of the target.

    mosaik alone would deliver the latest value, and so sample a faster source and repeat the
    list of a slower one. A link delivers a power's mean over the target's previous step, and
    gives a repeated list the time at which it first came.
    """

    source: Peer
    port: tuple[str, str]
    """The source's entity id and attribute."""
    target: Peer
    convert: Callable[[Any], Any] | None = None
    average: bool | None = None
    """None: only if the source steps within the target's steps."""
    shifted: bool = False
    warns: bool = False
    """Of what it changes, where the user did not ask for a link."""

    def __post_init__(self) -> None:
        self._convert = self.convert or (lambda value: value)
        self._latest: Any = None
        self._mean: float | None = 0.0
        self._sent: int | None = None
        self._arrived = 0

    def __call__(self, value: Any) -> Any:
        value = self._convert(value)
        if not isinstance(value, float | None | Real):
            self._latest = None
            return self._dated(value) if self.target.is_ours and not self.target.records else value
        if self.average is False:
            return value
        now, before = self.target.now, self.target.before
        held, self._latest = self._latest, value
        if before < 0:
            self.average = self.average or self.shifted or self._is_unaligned() or None
            return 0.0 if self.average and not self.shifted else value
        if self.average:
            # In a same-time loop the target steps again, and gets the same mean.
            if now > before:
                self._mean = mean_over_time(self.history(held, before, now))
            return self._mean
        if any(_is_number(new) and new != held for _, new in self.history(held, before, now)[:-1]):
            raise InputError(
                f"{self._name} changed within the step of {self.target.sid} from time {before} to "
                f"{now}, so energy would be lost. Give both the same step_size, or pass "
                "average=True to the function of mosaik_flex.coupling that connects them."
            )
        return value

    @property
    def _name(self) -> str:
        return f"{self.source.sid}: {self.port[1]}"

    def _is_unaligned(self) -> bool:
        step, second = self.target.step_size, self.source.next_step(0)
        if not (step and second and second % step) or self.target.records:
            return False
        self._warn(f"changes within a step of {self.target.sid}, which gets its mean a step late")
        return True

    def history(self, held: Any, first: int, end: int) -> list[tuple[int, Any]]:
        """The source's values between two times, the latest first, with the ticks that each lasted.

        `held` is the one from the target's last step, which mosaik may have dropped since.
        """
        parts = []
        eid, name = self.port
        for time, outputs in self.source.outputs(end - 1):
            parts.append((end - max(time, first), self._convert(outputs.get(eid, {}).get(name))))
            if (end := time) <= first:
                return parts
        return [*parts, (end - first, held)]

    def _dated(self, value: Any) -> Any:
        is_forecast = isinstance(value, Mapping) and PRICES in value and "start" not in value
        if not (is_forecast or (is_list(value) and len(value) > 1)):
            return value
        now = self.target.now
        sent, _ = next(self.source.outputs(now - self.shifted))
        if sent != self._sent:
            self._sent, self._arrived = sent, now
            return value
        self._warn(f"sends lists less often than {self.target.sid} steps, which dates them")
        return {**(value if is_forecast else {"values": value}), "start": self._arrived}

    def _warn(self, text: str) -> None:
        if self.warns:
            self.warns = False
            warnings.warn(
                f"{self._name} {text}. In another process it could not. Connect them with "
                "mosaik_flex.coupling.connect, which does so anywhere.",
                stacklevel=1,
            )


def mean_over_time(parts: list[tuple[int, Any]]) -> float | None:
    """The mean of values that each lasted some ticks. Beside a number, None and NaN count as 0."""
    known = [(ticks, value) for ticks, value in parts if _is_number(value)]
    if not known or all(value == known[0][1] for _, value in parts):
        return parts[0][1]
    return math.fsum(ticks * float(value) for ticks, value in known) / sum(t for t, _ in parts)


def link_plain_connections(target: Peer) -> None:
    """Put a link into each connection to one of our simulators that `world.connect` made."""
    for source, _ in target.sources():
        if source.is_ours and source.step_size == target.step_size:
            continue
        for connection, shift in target.connections(source):
            if shift <= 1 and not isinstance(connection.transform, Link):
                flows = carries_energy(connection.src_port[1], connection.dest_port[1])
                connection.transform = Link(
                    source,
                    connection.src_port,
                    target,
                    connection.transform,
                    average=None if flows else False,
                    shifted=bool(shift),
                    warns=True,
                )
