"""A program written against a release keeps working. Never edit a stored surface."""

from pathlib import Path

import pytest

from tests.release.surface import surface


@pytest.mark.parametrize(
    "stored", sorted(Path(__file__).parent.glob("*.txt")), ids=lambda p: p.stem
)
def test_nothing_that_was_released_is_gone(stored):
    released = set(stored.read_text("utf-8").splitlines())
    assert "mosaik-flex run --out" in released
    assert sorted(released - surface()) == []
