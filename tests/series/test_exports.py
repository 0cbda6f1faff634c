"""Made-up values in the shapes that exchanges, meter portals and weather services export."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from mosaik_flex import InputError
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.sources import SeriesFile
from mosaik_flex.core.profile import Profile
from mosaik_flex.series import read_series
from mosaik_flex.series.parsing.units import find_unit
from tests.series.samples import brief, rows

BERLIN = "Europe/Berlin"
DAYS = ("2024-01-15", "2024-03-30", "2024-10-26")
FROM, TO, IN_UTC = "{a:%d.%m.%Y %H:%M}", "{b:%d.%m.%Y %H:%M}", "{u:%Y-%m-%d %H:%M}"


def export(pattern, day="2024-01-15", minutes=60, count=48):
    """Rows that count up from 0, and what they mean."""
    zone = ZoneInfo(BERLIN)
    first = datetime.fromisoformat(day).replace(tzinfo=zone).astimezone(UTC)
    step = timedelta(minutes=minutes)
    lines = []
    for value in range(count):
        u = first + value * step
        a, b = u.astimezone(zone), (u + step).astimezone(zone)
        period = (u - a.replace(hour=0, minute=0, fold=0)) // step + 1
        lines.append(pattern.format(a=a, b=b, u=u, n=period, v=value))
    return lines, (f"{first:%Y-%m-%dT%H:%M:%SZ}", 60 * minutes, list(range(count)))


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(
    ("header", "pattern", "unit"),
    [
        ("Delivery Start (CET);Delivery End (CET);v (EUR)", f"{FROM};{TO};{{v}}", "EUR"),
        ("HourUTC;HourDK;PriceArea;v", f"{IN_UTC};{FROM};DK1;{{v}}", None),
        (
            "Datum;von;Zeitzone von;bis;Zeitzone bis;v in ct/kWh",
            "{a:%d.%m.%Y;%H:%M;%Z};{b:%H:%M;%Z};{v}",
            "ct/kWh",
        ),
        (
            "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);v;Eenheid",
            "{a:%d-%m-%Y;%H:%M:%S};{b:%d-%m-%Y;%H:%M:%S};{v};kWh",
            "kWh",
        ),
        (
            "Start date;Start time;End date;End time;v;Status",
            "{a:%d.%m.%Y;%H:%M};{b:%d.%m.%Y;%H:%M};{v};W",
            None,
        ),
        ("Til;v [kWh]", f"{TO};{{v}}", "kWh"),
        ("SETTLEMENT_DATE,SETTLEMENT_PERIOD,v", "{a:%d-%b-%Y},{n},{v}", None),
        (
            "# Units: time in UTC, local_time in Europe/Berlin, v in kW\n# PV\ntime,local_time,v",
            f"{IN_UTC},{FROM},{{v}}",
            "kW",
        ),
        ("All values in MW (UTC)\ntime;v", f"{IN_UTC};{{v}}", "MW"),
        ("Exported 2024-12-01 10:00 UTC\ntime;v", f"{FROM};{{v}}", None),
    ],
)
def test_an_export_is_read(file, day, header, pattern, unit):
    lines, meaning = export(pattern, day)
    series = read_series(file(header, *lines), timezone=BERLIN)
    assert (brief(series), series.unit) == (meaning, unit)


@pytest.mark.parametrize(
    "header",
    [
        (";kW;ct/kWh", "Zeit;Last;Preis"),
        ("Unit;kW;ct/kWh", "Zeit;Last;Preis"),
        ("Zeit;Last;Preis", "Einheit;kW;ct/kWh", "Quelle;Zähler;Börse"),
    ],
)
def test_names_and_units_may_stand_in_any_row_of_the_header(file, header):
    lines, meaning = export(FROM + ";1;{v}")
    series = read_series(file(*header, *lines), "Preis", BERLIN)
    assert (brief(series), series.unit) == (meaning, "ct/kWh")


def test_a_footer_tells_the_zone_and_a_columns_unit(file):
    lines, meaning = export(IN_UTC + ",{v},1")
    footer = ("P: PV power (W)", "G: Irradiance (W/m2)", "All times are in UTC")
    series = read_series(file("time,P,G", *lines, *footer), "P", BERLIN)
    assert (brief(series), series.unit) == (meaning, "W")


def test_a_column_that_counts_the_hours_can_be_named(file):
    lines, meaning = export("{a:%d.%m.%Y};{n};{v}", "2024-10-26", count=49)
    path = file("Päivä;Tunti;v", *lines)
    with pytest.raises(InputError, match=r"counts the hours.*`time_column`"):
        read_series(path, "v", BERLIN)
    assert brief(read_series(path, None, BERLIN, time_column="Tunti")) == meaning


def test_quarter_hours_from_a_quarter_past_to_midnight_need_the_option(file):
    lines, meaning = export(TO + ";{v}", minutes=15, count=96)
    path = file("Messzeitpunkt;Verbrauch (kWh)", *lines)
    with pytest.raises(InputError, match="`time_marks`"):
        read_series(path, timezone=BERLIN)
    assert brief(read_series(path, timezone=BERLIN, time_marks="end")) == meaning


@pytest.mark.parametrize(
    ("day", "third", "hours"),
    [("15.01.2024", "2;", 24), ("31.03.2024", ";", 23), ("27.10.2024", "2;3", 25)],
)
def test_a_row_for_each_day_and_a_column_for_each_hour(file, day, third, hours):
    names = [f"Hour {hour}" for hour in (1, 2, "3A", "3B", *range(4, 25))]
    rest = ";".join(map(str, range(hours - 21, hours)))
    path = file(
        "Prices in EUR/MWh", ";".join(["Day", *names, "Base"]), f"{day};0;1;{third};{rest};9"
    )
    series = read_series(path, timezone=BERLIN)
    _, meaning = export("", "-".join(day.split(".")[::-1]), count=hours)
    assert (brief(series), series.unit) == (meaning, "EUR/MWh")


def test_a_column_for_each_time_of_day_keeps_its_gaps(file):
    values = ["" if value == 30 else str(value) for value in range(48)]
    header = "Datum;" + ";".join(f"{hour:02}:00" for hour in range(24))
    path = file(
        header, "15.01.2024;" + ";".join(values[:24]), "16.01.2024;" + ";".join(values[24:])
    )
    assert brief(read_series(path, timezone="UTC"))[2] == [*range(30), None, *range(31, 48)]


def test_a_meters_running_total_is_not_taken_for_energy(file):
    path = file("t;Zählerstand [kWh]", *rows("2024-01-01", 60, [900, 902, 902, 905]))
    with pytest.raises(InputError, match=r"running total.*`running_total`"):
        read_series(path, timezone="UTC")
    with pytest.warns(UserWarning, match="running total"):
        assert read_series(path, timezone="UTC", unit="kWh").values[0] == 900


def test_an_hour_is_not_taken_for_a_missing_year(file):
    with pytest.raises(InputError, match="no column holds dates"):
        read_series(file("t;v", *rows("2024-01-15", 60, range(30), "%d.%m. %H:%M;")), "v", "UTC")


def test_a_known_formats_zone_outranks_the_runs_but_not_the_files_own_option(file):
    path = file("Datum von;Datum bis;Preis [€/MWh]", *export(f"{FROM};{TO};{{v}}")[0])
    clock = Clock.of("2024-01-15T00:00", 3600, timezone="UTC")
    assert Profile.of(SeriesFile(file=path), clock, "price").at(0) == 1
    assert Profile.of(SeriesFile(file=path, timezone="UTC"), clock, "price").at(0) == 0


@pytest.mark.parametrize(
    ("label", "unit"),
    [
        ("Verbrauch (kWh/Viertelstunde)", "kWh"),
        ("Verbrauch kWh pro 15 min", "kWh"),
        ("Price [ct kWh-1]", "ct/kWh"),
        ("Preis [€/MWh]".encode().decode("cp1252"), "EUR/MWh"),
        ("Load [10^3 MW]", "10^3 MW"),
        ("SpotPriceDKK", "DKK"),
        ("Preis Cent", "Cent"),
        ("ElectricityPriceInEURperMWH", "EUR/MWh"),
        ("powerW", "W"),
    ],
)
def test_a_unit_that_would_be_far_off_if_overlooked(label, unit):
    assert find_unit(label).name == unit
