"""What a run inferred about its input files."""

from mosaik_flex_scenarios.report.page import Page
from mosaik_flex_scenarios.report.run_data import RunData
from mosaik_flex_scenarios.study.schema import Table

_MOST_INPUTS = 200


def list_inputs(page: Page, runs: list[RunData]) -> None:
    inputs = sorted(_inputs(runs), key=lambda pair: not pair[1]["warnings"])
    if inputs:
        page.section("Input files")
    for title, entry in inputs[:_MOST_INPUTS]:
        notes = [*(f"Warning: {text}" for text in entry["warnings"]), *entry["notes"]]
        page.table(["What was inferred"], ([note] for note in notes), title)
    if len(inputs) > _MOST_INPUTS:
        page.text(f"The first {_MOST_INPUTS} are listed. summary.json holds them all.")


def _inputs(runs: list[RunData]) -> list[tuple[str, Table]]:
    """Each with a title. One that variants share stands once."""
    found: dict[str, tuple[str, Table]] = {}
    for run in runs:
        for entry in run.layout.get("inputs", []):
            column = entry["column"] and f"column {entry['column']!r}"
            use = entry["parameter"] and f"for {entry['parameter']}"
            variant = "" if run is runs[0] else f"in {run.label}"
            title = ", ".join(filter(None, (entry["file"], column, use, variant)))
            found.setdefault(repr(entry), (title, entry))
    return list(found.values())
