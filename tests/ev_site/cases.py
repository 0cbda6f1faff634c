"""The recorded runs of SpiceEV."""

from tests.shared import SHARED

CASES = "cases/ev/cases.json"


def arguments_of(case):
    """The scenario, strategy and options of a case, with absolute paths."""
    folder = (SHARED / CASES).parent
    options = dict(case["options"])
    if "time_windows" in options:
        options["time_windows"] = str(folder / options["time_windows"])
    scenario = str(folder / case["scenario"])
    return {"scenario": scenario, "strategy": case["strategy"], "options": options}
