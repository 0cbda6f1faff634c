"""What a surrogate needs of a device, to learn it or to be delivered by it."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError
from mosaik_flex.surrogate.kernels.networks import Flags
from mosaik_flex.surrogate.mappings import MAX_ACTIONS, Element

_MEMBERS = ("step_s", "elements", "inputs", "power_kw", "feasible", "step")


class Device(Protocol):
    """A simulated device. Any object with these members is one.

    It keeps no state of its own: each call has one state in each row, and the rows are independent.
    """

    @property
    def step_s(self) -> float:
        """The length of a step in seconds."""

    @property
    def elements(self) -> Sequence[Element]:
        """The columns of a state."""

    @property
    def inputs(self) -> Sequence[Element]:
        """The outside inputs, such as the weather. There may be none."""

    @property
    def power_kw(self) -> Floats:
        """Each action's power. Consumption is positive. Keep similar actions next to each other."""

    def feasible(self, states: Floats) -> Flags:
        """Which actions each state allows, with shape (states, actions)."""

    def step(self, states: Floats, actions: Ints, inputs: Floats) -> Floats:
        """The states one step later. `inputs` has one column for each input.

        Training also asks for actions that are not feasible, and needs finite numbers for them.
        """


class CheckedDevice:
    """A user's device, whose faults are named before they reach a kernel."""

    def __init__(self, device: Any) -> None:
        self._device, self._name = device, type(device).__name__
        if missing := [member for member in _MEMBERS if not hasattr(device, member)]:
            raise InputError(
                f"{self._name}: has no {', '.join(missing)}. "
                f"Give a description, or an object with the members {', '.join(_MEMBERS)}."
            )
        self.step_s = float(device.step_s)
        self.elements: tuple[Element, ...] = tuple(device.elements)
        self.inputs: tuple[Element, ...] = tuple(device.inputs)
        named = (*self.elements, *self.inputs)
        if not self.elements or not all(isinstance(each, Element) for each in named):
            raise InputError(f"{self._name}: give its elements and inputs as lists of Element.")
        if len({each.name for each in named}) < len(named):
            raise InputError(f"{self._name}: two elements or inputs share a name. Rename one.")
        count = min(max(np.size(device.power_kw), 1), MAX_ACTIONS)
        self.power_kw: Floats = self._checked("power_kw", device.power_kw, (count,))

    def feasible(self, states: Floats) -> Flags:
        found = self._device.feasible(states.copy())
        return self._checked("feasible", found, (len(states), len(self.power_kw)), np.bool_)

    def step(self, states: Floats, actions: Ints, inputs: Floats) -> Floats:
        found = self._device.step(states.copy(), actions.copy(), inputs.copy())
        return self._checked("step", found, states.shape)

    def _checked(self, member: str, found: Any, shape: tuple[int, ...], kind: Any = float) -> Any:
        try:
            table = np.array(found, kind, order="C")
        except (TypeError, ValueError):
            table = np.array(np.nan)
        if table.shape != shape or not np.isfinite(table).all():
            fault = "values that are not finite" if table.shape == shape else f"shape {table.shape}"
            raise InputError(
                f"{self._name}.{member}: gave {fault}. Give finite values with shape {shape}."
            )
        return table
