from typing import Literal

import pytest
from pydantic import Field

from mosaik_flex import InputError
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.profile import Profile, Varying


class Part(Parameters):
    size_mw: float = Field(gt=0)


class Whole(Parameters):
    parts: list[Part]
    objective: Literal["profit", "system_cost"]
    price: Varying = 0.0


def test_all_problems_are_named_at_once():
    data = {"parts": [{"size_mv": 1}, {"size_mw": -1}], "objective": "proft", "price": [1, None]}
    with pytest.raises(InputError) as error:
        Whole.parse(data, "Thing")
    assert str(error.value).splitlines() == [
        "Thing: parts[0].size_mw: is missing. Give it a value.",
        "Thing: parts[0].size_mv: unknown key. Did you mean 'size_mw'?",
        "Thing: parts[1].size_mw: should be greater than 0, but is -1.",
        "Thing: objective: 'proft' is not known. Did you mean 'profit'?",
        "Thing: price: value 1 of the list is nan. Give finite numbers.",
    ]


def test_a_profile_ends_and_a_constant_does_not():
    listed, constant = (Profile.of(x, Clock.of(), "price") for x in ([1.0, 2.0], 3.0))
    assert listed.window(1, 3).tolist() == [2]
    assert listed.padded(0, 3).tolist() == [1, 2, 2]
    assert constant.window(50, 2).tolist() == [3, 3]


def test_a_profile_out_of_range_names_the_step():
    with pytest.raises(InputError, match=r"share: is 1\.5 in step 1"):
        Profile.of([1.0, 1.5], Clock.of(), "share", low=0, high=1)


def test_the_clock_honours_resolution_and_zone():
    clock = Clock.of("2024-10-27", 15, time_resolution=60, timezone="Europe/Berlin")
    assert clock.step_h == 0.25
    assert clock.label(100) == "2024-10-27T23:00:00Z"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start_date": "3 June"}, "start_date"),
        ({"step_size": 0}, "step_size"),
        ({"step_size": 1.5}, "step_size"),
        ({"timezone": "Europe/Berln"}, "Europe/Berlin"),
        ({"start_date": "2024-10-27T02:30", "timezone": "Europe/Berlin"}, "clock change"),
    ],
)
def test_a_wrong_clock_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Clock.of(**arguments)
