"""The report's section on the entities of external simulators."""

from mosaik_flex_scenarios.external.figures import flowing_mw
from mosaik_flex_scenarios.report.page import Page
from mosaik_flex_scenarios.report.run_data import RunData
from mosaik_flex_scenarios.study.schema import Table

_MOST_PLOTS = 24
_COLUMNS = ("simulator", "model", "count")


def show_external(page: Page, runs: list[RunData]) -> None:
    groups: dict[str, list[str]] = {}
    outputs: dict[tuple[str, str], Table] = {}
    for run in runs:
        for name, group in run.layout.get("external", {}).items():
            groups.setdefault(name, [name, *(str(group[key]) for key in _COLUMNS)])
            for label, output in group["outputs"].items():
                outputs.setdefault((name, label), output)
    if not groups:
        return
    page.section("External simulators")
    page.table(["Entities", *map(str.capitalize, _COLUMNS)], groups.values())
    if len(outputs) > _MOST_PLOTS:
        page.text(f"The first {_MOST_PLOTS} outputs are plotted. The results hold them all.")
    for (name, label), output in list(outputs.items())[:_MOST_PLOTS]:
        title = f"{name}: {label}"
        if len(output["entities"]) > 1:
            title += ", summed" if flowing_mw(output) else ", mean"
        curves = [run.curve(run.label, "external", name, label) for run in runs]
        page.time_chart(title, output["unit"] or "", curves)
