"""The recorded runs of SpiceEV."""

from tests.shared import shared_path

CASES = "cases/ev/cases.json"


def arguments_of(case):
    """The scenario, strategy and options of a case, with absolute paths."""
    options = dict(case["options"])
    if "time_windows" in options:
        options["time_windows"] = str(shared_path(f"cases/ev/{options['time_windows']}"))
    scenario = str(shared_path(f"cases/ev/{case['scenario']}"))
    return {"scenario": scenario, "strategy": case["strategy"], "options": options}
