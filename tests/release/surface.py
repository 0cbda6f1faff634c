"""The public surface of the installed version, as one line for each thing a program may rely on.

At a release, store it: python -m tests.release.surface > tests/release/COMMIT.txt
"""

import argparse
import dataclasses
import importlib
import inspect
import pkgutil

from pydantic import BaseModel

SIMULATORS = (
    *("load_shift", "dlc", "ev_site", "assessor", "surrogate"),
    *("market", "grid", "grid_operator", "recorder"),
)
LIBRARIES = ("plugin", "coupling", "series", "ev_site.builders", "ev_site.billing")
PACKAGES = ("mosaik_flex", "mosaik_flex_scenarios")
PUBLIC = (*PACKAGES, *(f"mosaik_flex.{name}" for name in (*SIMULATORS, *LIBRARIES)))


def arguments(place, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            continue
        if each.kind is not each.POSITIONAL_ONLY:
            yield f"{place} takes {each.name}"
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{place} takes {each.name} at {position}"
        if isinstance(each.default, int | float | str | None):
            yield f"{place} defaults {each.name} to {each.default!r}"


def members(place, cls):
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    own = [vars(base) for base in cls.__mro__ if base.__module__.startswith("mosaik_flex")]
    for name in {*fields, *(name for names in own for name in names)}:
        if not name.startswith("_") and not name.startswith("model_"):
            yield f"{place}.{name}"
            if inspect.isroutine(member := getattr(cls, name, None)) and callable(member):
                yield from arguments(f"{place}.{name}", member)


def names():
    for package in map(importlib.import_module, PUBLIC):
        for name in package.__all__:
            place, value = f"{package.__name__}.{name}", getattr(package, name)
            yield place
            if inspect.isfunction(value):
                yield from arguments(place, value)
            elif inspect.isclass(value) and name != "Simulator":
                yield from members(place, value)


def models():
    for name in SIMULATORS:
        simulator = importlib.import_module(f"mosaik_flex.{name}").Simulator()
        yield from (f"{name} answers {method}" for method in simulator.meta["extra_methods"])
        for model in simulator.MODELS:
            yield from (f"{name}.{model.name} takes {param}" for param in model.params)
            for attribute in model.attributes:
                ways = ("in", "out") if attribute.way == "both" else (attribute.way,)
                yield from (f"{name}.{model.name} has {way}put {attribute.name}" for way in ways)


def keys():
    """Every key that is validated anywhere in a package: of studies, settings and `**params`."""
    for package in map(importlib.import_module, PACKAGES):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if found.name.endswith("__main__"):
                continue
            parts = found.name.split(".")
            owner = parts[1] if parts[1] in SIMULATORS else parts[0]
            for value in vars(importlib.import_module(found.name)).values():
                own = getattr(value, "__module__", None) == found.name
                if own and inspect.isclass(value) and issubclass(value, BaseModel):
                    yield from (f"{owner} knows the key {key}" for key in value.model_fields)


def flags(parser, command="mosaik-flex"):
    yield command
    for action in parser._actions:
        yield from (f"{command} {flag}" for flag in action.option_strings)
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from flags(inner, f"{command} {name}")
        elif not action.option_strings:
            yield f"{command} <{action.dest}>"


def surface():
    from mosaik_flex_scenarios.cli import build_parser

    return {*names(), *models(), *keys(), *flags(build_parser())}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
