"""Envelopes from parameters, files and other simulators, as an entity sees them."""

import math

import pytest

from mosaik_flex import InputError
from tests.core.test_flexible import Heaters
from tests.worlds import Bench

LIMITS, FLOORS, INF = "P_limit_ahead[MW]", "P_floor_ahead[MW]", math.inf


class Watchers(Heaters):
    def deliver(self, step, signals, inputs):
        self.seen = [*getattr(self, "seen", ()), signals.ahead]
        Watchers.last = self
        return super().deliver(step, signals, inputs)


def run(steps, *feeds, **params):
    """The first entity's powers, and the envelopes of each step. It wants 4 MW."""
    with Bench(config={"heaters": {"python": f"{__name__}:Watchers"}}) as bench:
        heaters = bench.start("heaters")
        heater = heaters.Heater(wish_mw=3, **params)
        heaters.Heater(wish_mw=3)
        for attribute, values in feeds:
            bench.feed(heater, attribute, values)
        log = bench.watch(heater, "P[MW]")
        bench.run(steps)
    return log["P[MW]"], Watchers.last.seen


def limits(ahead, count=4):
    return ahead.window(0, 0, count)[0].tolist()


def test_without_any_there_is_none():
    assert run(2, (LIMITS, [None, None])) == ([4, 4], [None, None])


def test_a_number_holds_throughout_and_a_list_until_it_ends():
    power, seen = run(3, limit_mw=5.5, floor_mw=[1, 5, 6])
    assert power == [4, 5, 5.5]
    assert (seen[2].limit_mw[0] == 5.5).all()
    assert seen[1].window(0, 1, 2)[1].tolist() == [6, -INF]
    assert [each.renewed.tolist() for each in seen] == [[True, False], *[[False, False]] * 2]
    assert (seen[0].limit_mw[1] == INF).all()


def test_a_file_is_converted_to_mw_and_must_cover_the_run(tmp_path):
    rows = [f"2024-06-03T00:{15 * n:02}:00Z,{kw}" for n, kw in enumerate((3000, 9000, 2000))]
    (tmp_path / "envelope.csv").write_text("\n".join(["time,limit [kW]", *rows]))
    source = {"file": str(tmp_path / "envelope.csv"), "column": "limit [kW]"}
    power, seen = run(3, limit_mw=source)
    assert power == [3, 4, 2]
    assert limits(seen[0]) == [3, 9, 2, INF]
    with pytest.raises(InputError, match=r"limit_mw.*does not cover the run"):
        run(4, limit_mw=source)


def test_a_bare_list_may_have_gaps_and_none_withdraws_it():
    power, seen = run(4, (LIMITS, [[3, None, 2], [None, 2], [1, 1], None]))
    assert power == [3, 4, 1, 4]
    assert limits(seen[0]) == [3, INF, 2, INF]
    assert [bool(each.renewed[0]) for each in seen] == [True, False, True, True]


def test_a_timed_floor_takes_the_highest_of_its_shorter_steps():
    floor = {"start": "2024-06-03T02:15:00+02:00", "step_s": 450, "values": [5, 6, None, 4.5]}
    power, seen = run(4, (FLOORS, [floor] * 4))
    assert power == [4, 6, 4.5, 4]
    assert [bool(each.renewed[0]) for each in seen] == [True, False, False, False]


def test_the_tightest_of_several_sources_counts_and_each_withdraws_only_its_own():
    first = {"start": 0, "values": [3, 1, 3, 1]}
    feeds = (LIMITS, [first, first, None, None]), (LIMITS, lambda k: [2, 2, 3.5, None][k:])
    power, seen = run(4, *feeds, ("P_limit[MW]", [1.5, 9, 9, 9]), limit_mw=[9, 9, 9, 3.75])
    assert limits(seen[0]) == [2, 1, 3, 1]
    assert power == [1.5, 1, 3.5, 3.75]


@pytest.mark.parametrize("bad", ["low", [[1, 2]], [1, "x"], {"start": 0}, [-INF]])
def test_a_bad_envelope_is_named(bad):
    with pytest.raises(InputError, match=r"Heater-0: P_limit_ahead\[MW\] received"):
        run(1, (LIMITS, [bad]))
