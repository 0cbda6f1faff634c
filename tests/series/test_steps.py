import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.sources import SeriesFile
from mosaik_flex.core.profile import Profile
from mosaik_flex.series.steps import values_on_steps
from mosaik_flex.series.tables import columns
from tests.series.samples import rows

CLOCK = Clock.of("2024-01-01T00:00Z")


def on_steps(path, clock=CLOCK, to=None, **options):
    return values_on_steps(SeriesFile(file=path, **options), clock, to).tolist()


@pytest.mark.parametrize("seed", range(20))
def test_each_step_gets_the_energy_of_its_minutes(file, seed):
    rng = np.random.default_rng(seed)
    own, step, late = (int(rng.choice(x)) for x in ([5, 10, 15, 60], [1, 7, 15, 60], [0, 0, 4, 30]))
    kwh = rng.integers(-50, 100, 40)
    path = file("t;v [kWh]", *rows("2024-01-01", own, kwh))
    clock = Clock.of(f"2024-01-01T00:{late:02}Z", step * 60)
    by_minute = np.repeat(kwh / own, own)[late:]
    expected = by_minute[: len(by_minute) // step * step].reshape(-1, step).sum(axis=1)
    kw = np.array(on_steps(path, clock, "kW"))
    np.testing.assert_allclose(kw * clock.step_h, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("header", "to", "value"),
    [
        ("Total[MWh]", "MW", 32),
        ("Load (kW)", "MW", 0.008),
        ("load_mw", "kW", 8000),
        ("Leistung in W", "kW", 0.008),
        ("LoadGW", "MW", 8000),
        ("P/kW", "MW", 0.008),
        ("Last / kW", "MW", 0.008),
        ("Verbrauch [MWh/h]", "MW", 8),
        ("Bezug (kWh/15min)", "kW", 32),
        ("PV 10 kW [W]", "kW", 0.008),
        ("PV 10 kW", "MW", 8),
        ("Preis [ct/kWh]", "EUR/MWh", 80),
        ("Preis in Cent pro kWh", "EUR/MWh", 80),
        ("price_ct_kwh", "EUR/MWh", 80),
        ("price_eur_per_kwh", "EUR/MWh", 8000),
        ("Price (€ / MWh)", "EUR/kWh", 0.008),
        ("Preis (EUR/MWh, EUR/tCO2)", "EUR/kWh", 0.008),
        ("Price (DE-LU)", "EUR/MWh", 8),
        ("Share [%]", None, 0.08),
        ("Shape [kWh]", None, 8),
    ],
)
def test_the_unit_in_the_header_is_used(file, header, to, value):
    path = file(f"t;{header}", *rows("2024-01-01", 15, [8, 8]))
    assert on_steps(path, to=to) == pytest.approx([value] * 2)


@pytest.mark.parametrize(
    ("top", "cell"),
    [
        (["t;v", ";kW"], "8"),
        (["t;v;unit"], "8;kW"),
        (["t;v"], "8 kW"),
        (["All values in kW", "t;v"], "8"),
        (["Einheit;kW", "Zeit;v"], "8"),
    ],
)
def test_the_unit_may_stand_elsewhere(file, top, cell):
    assert on_steps(file(*top, *rows("2024-01-01", 15, [cell] * 2)), to="MW") == [0.008] * 2


def test_percent_in_cells_and_header_counts_once(file):
    assert on_steps(file("t;v [%]", *rows("2024-01-01", 15, ["50%", "25%"]))) == [0.5, 0.25]


@pytest.mark.parametrize("unit", ["PLN/MWh", "$/MWh", "MWh", "EUR/MW", "EUR", "°C", "1000 MWh"])
def test_an_incompatible_unit_is_refused_unless_the_user_states_one(file, unit):
    path = file(f"t;v [{unit}]", *rows("2024-01-01", 15, [8, 4]))
    with pytest.raises(InputError, match=r"does not convert to EUR/MWh.*`unit`"):
        on_steps(path, to="EUR/MWh")
    assert on_steps(path, to="EUR/MWh", unit="ct/kWh", scale=0.25) == [20, 10]


@pytest.mark.parametrize("start", ["2024-01-01 00:15", "2023-12-31 23:00"])
def test_a_file_beside_the_run_names_both_ranges(file, start):
    path = file(*rows(start, 15, [1, 2]))
    with pytest.raises(InputError, match=rf"holds {start.replace(' ', 'T')}.*2024-01-01T00:00:00Z"):
        on_steps(path)


def test_a_gap_refuses_only_a_run_that_reaches_it(file):
    path = file("t;v", *rows("2023-12-31 22:00", 60, ["", 1, 2, "", 4]))
    profile = Profile.of(SeriesFile(file=path), CLOCK, "price")
    profile.require(4, CLOCK)
    assert profile.values.tolist() == [2] * 4
    with pytest.raises(InputError, match=r"price: .*gap from 2024-01-01T01:00:00Z to .*`fill`"):
        profile.require(5, CLOCK)
    with pytest.raises(InputError, match="gap from 2024-01-01T01:00:00Z"):
        on_steps(path, Clock.of("2024-01-01T01:00Z"))
    assert on_steps(path, fill="linear") == [2] * 4 + [3] * 4 + [4] * 4


def test_the_zone_comes_from_the_file_the_source_the_clock_or_the_start(file):
    hours = rows("2024-01-01", 60, range(12))
    plain = file("t;v", *hours)
    fixed = Clock.of("2024-01-01T05:00+02:00")
    named = Clock.of("2024-01-01T05:00+02:00", timezone="Europe/Berlin")
    assert on_steps(file("t (UTC);v", *hours), named, timezone="+03:00")[0] == 3
    assert on_steps(plain, named, timezone="+03:00")[0] == 6
    assert on_steps(plain, named)[0] == 4
    assert on_steps(plain, fixed)[0] == 5
    assert on_steps(file(*rows("2024-01-01", 60, range(12), "%Y-%m-%d_%H:%M:%S;")), fixed)[0] == 3
    smard = rows("2024-01-01", 60, range(12), "%d.%m.%Y;%H:%M;")
    assert on_steps(file("Datum;Uhrzeit;DE[€/MWh]", *smard), fixed)[0] == 4


@pytest.mark.parametrize(
    ("day", "hours"), [("2024-03-31", "00 01 03 04"), ("2024-10-27", "00 01 02 02 03")]
)
def test_the_zone_of_the_start_does_not_serve_across_a_clock_change(file, day, hours):
    path = file(*(f"{day} {hour}:00;1" for hour in hours.split()))
    with pytest.raises(InputError, match=r"the clock changes.*`timezone`"):
        on_steps(path, Clock.of(f"{day}T00:00+01:00"), fill="zero")


def test_a_file_is_read_once_until_it_changes(file, monkeypatch):
    reads, read_bytes = [], columns.read_bytes
    monkeypatch.setattr(columns, "read_bytes", lambda path: reads.append(path) or read_bytes(path))
    path = file("t;a;b", *rows("2024-01-01", 15, ["1;2", "3;4"]))
    values_on_steps(SeriesFile(file=path, column="a"), CLOCK, None)[:] = 0
    assert [on_steps(path, column=name) for name in "ab"] == [[1, 3], [2, 4]]
    assert len(reads) == 1
    path.write_text(path.read_text().replace(";4", ";40"))
    assert on_steps(path, column="b") == [2, 40]
