"""Reference cases and real data, which lie in a folder `shared` beside the checkout."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


def shared_path(relative):
    """The path of a shared file. Without it the test skips, or fails in CI."""
    path = SHARED / relative
    if not path.exists():
        reason = f"../shared/{relative} is absent"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return path


def shared_cases(relative, keep=lambda case: True, key="name"):
    """Decorate a test to run once for each `case` in a shared JSON file."""
    path = SHARED / relative
    if path.exists():
        cases = [case for case in json.loads(path.read_text(encoding="utf-8")) if keep(case)]
        return pytest.mark.parametrize("case", cases, ids=[case[key] for case in cases])
    return pytest.mark.parametrize("case", [relative], indirect=True)
