"""How long an input lasts, and lists that carry their start."""

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.coupling import connect, connect_grid
from tests.coupling.devices import START, new_world, watch

pytestmark = pytest.mark.filterwarnings("ignore:A connection between the non-persistent")
VALUES = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]
KINDS = {"load": "load[MW]", "price": "forecast", "limit": "P_limit_ahead[MW]"}


def message(kind, values, **keys):
    if kind == "price":
        return {"price_eur_per_mwh": values, **keys}
    return {"values": values, **keys} if keys else values


def seen(kind, send, every=900, events=False, helper=False, steps=7, start_date=START):
    """What a device knows in each step. `send(time)` may give `...` for no event."""

    def outputs(time, _):
        return {} if (value := send(time)) is ... else {"x": value}

    with new_world() as world:
        sender = world.start("stranger", names=["x"], every=every, outputs=outputs, events=events)
        device = world.start("devices", start_date=start_date).Device(plan_mw=[0])
        pair = sender.Thing(), device, ("x", KINDS[kind])
        connect(world, *pair) if helper else world.connect(*pair)
        log = watch(world, device, "seen")
        world.run(steps * 900, print_progress=False)
        return [[v for v in step[kind] or [] if v != 99] for step in log()]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({"start": START}, {}),
        ({"start": "2024-06-03T02:00:00+02:00"}, {"every": 86400}),
        ({"start": 0}, {"every": 86400, "events": True}),
        ({}, {"every": 86400, "events": True}),
        ({}, {"every": 86400, "helper": True}),
    ],
)
def test_a_list_sent_once_equals_its_rest_sent_in_every_step(kind, keys, options):
    got = seen(kind, lambda _: message(kind, VALUES, **keys), **options)
    assert got == [VALUES[step:] for step in range(7)]


@pytest.mark.parametrize("kind", KINDS)
def test_a_bare_list_starts_when_it_is_sent(kind):
    same = message(kind, VALUES)
    assert seen(kind, lambda _: same, steps=3) == [VALUES] * 3
    with pytest.warns(UserWarning, match="sends lists less often"):
        assert seen(kind, lambda _: same, every=1800, steps=3) == [VALUES, VALUES[1:], VALUES]


@pytest.mark.parametrize("kind", KINDS)
def test_a_list_for_later_leaves_the_earlier_one_in_force_until_then(kind):
    sent = {0: message(kind, VALUES, start=0), 900: message(kind, [7.0, 8.0], start=2700)}
    got = seen(kind, lambda time: sent.get(time, ...), events=True, steps=6)
    assert got == [VALUES, [2, 3, 7, 8], [3, 7, 8], [7, 8], [8], []]


@pytest.mark.parametrize("kind", KINDS)
def test_none_withdraws_a_list(kind):
    sent = {0: message(kind, VALUES), 1800: None}
    got = seen(kind, lambda time: sent.get(time, ...), events=True, steps=4)
    assert got == [VALUES, VALUES[1:], [], []]


@pytest.mark.parametrize("kind", KINDS)
def test_a_list_on_other_steps_is_resampled(kind):
    longer = message(kind, [1, 2], start=-900, step_s=1800)
    assert seen(kind, lambda _: longer, steps=1) == [[1, 2, 2]]
    shorter = message(kind, np.array(VALUES), start=-300, step_s=300)
    assert seen(kind, lambda _: shorter, steps=2)[0] == ([2, 5] if kind == "limit" else [3, 5.5])


def test_a_source_may_reuse_its_message():
    reused = {"start": 0, "values": [0.0] * 3}

    def send(time):
        reused["values"][2] = time
        return reused

    assert seen("load", send, steps=3) == [[0, 0, 0], [0, 900], [1800]]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({"start": "2024-06-03T00:00:00"}, "offset from UTC"),
        ({"start": 100}, "beginning of a step"),
        ({"start": [0]}, "beginning of a step"),
        ({"start": 0, "step_s": 600}, "whole multiple"),
        ({"start": 0, "step_s": 0}, "whole multiple"),
        ({"start": 0, "step_s": "1h"}, "whole multiple"),
    ],
)
def test_a_list_that_does_not_fit_the_steps_is_refused(kind, keys, text):
    with pytest.raises(InputError, match=f"Device-0.*{text}"):
        seen(kind, lambda _: message(kind, VALUES, **keys))


def test_a_dated_list_needs_a_dated_receiver():
    with pytest.raises(InputError, match="Give its simulator a start_date"):
        seen("load", lambda _: {"start": START, "values": VALUES}, start_date=None)


def events(world, values):
    outputs = lambda time, _: {"x": values[time]} if time in values else {}  # noqa: E731
    return world.start("stranger", names=["x"], every=900, outputs=outputs, events=True).Thing()


@pytest.mark.parametrize(
    ("hold", "power"), [(False, [9, 2, 9, 4, 9, 9]), (True, [9, 2, 2, 4, 4, 9])]
)
def test_an_event_lasts_one_step_unless_it_is_held(hold, power):
    with new_world() as world:
        device = world.start("devices").Device(plan_mw=[9])
        limits = events(world, {900: 2000, 2700: 4000, 4500: None})
        connect(world, limits, device, ("x", "P_limit[MW]"), hold=hold, factor=0.001)
        log = watch(world, device, "P[MW]")
        world.run(6 * 900, print_progress=False)
        assert log() == power


def test_a_bus_holds_each_sources_value():
    with new_world() as world:
        grid = world.start("grid").Grid(network_function="create_cigre_network_mv", load_scale=0)
        bus = grid.children_dict["Bus-5"]
        world.connect(events(world, {0: 1.0, 2700: 0.25}), bus, ("x", "P_load[MW]"))
        connect_grid(world, world.start("devices").Device(plan_mw=[0.5]), bus)
        log = watch(world, bus, "P[MW]")
        world.run(5 * 900, print_progress=False)
        assert log() == pytest.approx([1.5, 1.5, 1.5, 0.75, 0.75])
