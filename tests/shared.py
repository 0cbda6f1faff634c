"""Input for tests: the project's cases in tests/cases, and outside data in ../shared/data."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


def located(relative):
    """Where `cases/...` or `data/...` lies: in the repository, or else beside it."""
    relative = os.path.normpath(relative)
    own = ROOT / "tests" / relative
    return own if own.exists() else SHARED / relative


def shared_path(relative):
    """The path of a case or of outside data. Without the file the test skips, or fails in CI."""
    path = located(relative)
    if not path.exists():
        reason = f"../shared/{os.path.normpath(relative)} is absent"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return path


def read_cases(relative):
    return json.loads(located(relative).read_text(encoding="utf-8"))


def shared_cases(relative, keep=lambda case: True, key="name"):
    """Decorate a test to run once for each `case` in a JSON file under tests/."""
    cases = [case for case in read_cases(relative) if keep(case)]
    return pytest.mark.parametrize("case", cases, ids=[case[key] for case in cases])
