"""A unit is found wherever it stands, and one that is assumed is never assumed in silence."""

import warnings

import pytest

from mosaik_flex.base.clock import Clock
from mosaik_flex.base.inputs import InputFiles
from mosaik_flex.base.sources import SeriesFile
from mosaik_flex.core.profile import Profile
from mosaik_flex.series import read_series, read_table
from tests.series.samples import rows

pytestmark = pytest.mark.filterwarnings("error")
CLOCK = Clock.of("2024-01-01T00:00Z")


def meter(file, top, cell="8", footer=""):
    return file(top, *rows("2024-01-01", 15, [cell] * 2), footer)


def in_mw(path, unit="MW", **options):
    return Profile.of(SeriesFile(file=path, **options), CLOCK, "load", unit).at(0)


@pytest.mark.parametrize(
    ("top", "cell", "footer"),
    [
        ("Meter 1;\nEnergie;\nkWh;\nFROM;VALUE", "8", ""),
        ("[kWh]\n\nZeit;Wert", "8", ""),
        ("Zählpunkt;AT001\nMaßeinheit;kWh\nZeit;Wert", "8", ""),
        ("Lastgang Wirkenergie kWh\nZeit;Wert", "8", ""),
        ("Anlage mit 30 kW, KW 12\nVerbrauch kWh\nZeit;Wert", "8", ""),
        ("Zeit;Lastgänge (306,499 kWh)", "8", ""),
        ("Zeit;Bezug kWh Tarif 1", "8", ""),
        ("Zeit;kWh_total", "8", ""),
        ("Zeit;Wert <kWh>", "8", ""),
        ("Zeit;kwh1", "8", ""),
        ("Zeit;Wert\nkWh;", "8", ""),
        ("Zeit;EnergyInKWH", "8", ""),
        ("Zeit;KWH/hh (per half hour)", "8", ""),
        ("Zeit (Werte in kWh);Wert", "8", ""),
        ("Zeit;Wert", "8", "Wert;Bezug;kWh"),
        ("Zeit;consumptionKWh", "8", ""),
        ("Zeit;Consumption (kilowatt hours)", "8", ""),
        ("Zeit;energy(kWh/hh)", "8", ""),
        ("Zeit;Verbrauch kW h", "8", ""),
        ("Zeit;Wert;ME", "8;KWH", ""),
        ("Zeit;Wert;Abrechnungsmaßeinheit", "8;KWH", ""),
        ("Zeit;Wert;Messgröße", "8;Wirkenergie (kWh)", ""),
        ("time;value;variable", "8;load_kwh", ""),
        ("Zeit;Wert", "8", "Wert: kWh"),
        ("Zeit;Wert", "8", "Alle Angaben in kWh, ohne Gewähr"),
    ],
)
def test_a_unit_is_found(file, top, cell, footer):
    assert in_mw(meter(file, top, cell, footer)) == pytest.approx(0.032)


@pytest.mark.parametrize(
    ("top", "cell", "mentioned"),
    [
        ("Zeit;Wert", "8", ""),
        ("PV 30 kW\nZeit;Wert", "8", ", although the file mentions kW"),
        ("Lastgang KW 12\nZeit;Wert", "8", ", although the file mentions KW"),
        ("kWh\nkW\nZeit;Wert", "8", ", although the file mentions kWh and kW"),
        ("Zeit;Wert;Bezug [kWh]", "8;1", ", although the file mentions kWh"),
        ("Bezug kWh und Temperatur\nZeit;Wert;T", "8;1", ", although the file mentions kWh"),
        ("Zeit;Wert;Status", "8;W", ""),
    ],
)
def test_an_assumed_unit_is_a_warning_whose_advice_works(file, top, cell, mentioned):
    path = meter(file, top, cell)
    with pytest.warns(UserWarning, match=f"^load: .*taken as MW{mentioned}. Set `unit` to 'MW'"):
        assert in_mw(path, column="Wert") == 8
    for unit, value in (("MW", 8), ("", 8), ("kW", 0.008)):
        source = SeriesFile(file=path, column="Wert", unit=unit)
        assert Profile.of(source, CLOCK, "load", "MW").at(0) == value


def test_a_unit_in_the_files_name_is_mentioned(file):
    path = meter(file, "Zeit;Wert")
    with pytest.warns(UserWarning, match="mentions kW"):
        in_mw(path.rename(path.with_name("load_kW.csv")))


def test_a_share_needs_no_unit(file):
    assert in_mw(meter(file, "Zeit;Wert"), None) == 8


def test_the_energy_in_a_title_is_not_the_unit_of_a_price(file):
    path = meter(file, "kWh;;\nZeit;Bezug;Preis", "8;50")
    assert [read_series(path, name, "UTC").unit for name in ("Bezug", "Preis")] == ["kWh", None]


def test_a_scale_that_converts_a_second_time_is_a_warning(file):
    path = meter(file, "kWh;\nZeit;Wert")
    with pytest.warns(UserWarning, match="`scale` applies this factor a second time"):
        in_mw(path, scale=0.004)
    assert in_mw(path, scale=-10) == pytest.approx(-0.32)


def test_a_table_warns_until_its_header_has_the_unit(file):
    with pytest.warns(UserWarning, match=r"as in 'size \[MW\]'"):
        assert read_table(file("name,size", "A,5")).numbers("size", "MW") == [5]
    assert read_table(file("name,size [MW]", "A,5")).numbers("size", "MW") == [5]


def test_a_recording_lists_each_use_of_a_file_once_and_warns_once(file):
    path, files = meter(file, "Zeit;a;b [kW]", "1;2"), InputFiles()
    with warnings.catch_warnings(record=True, action="always") as caught, files.recording():
        for column in "abab":
            in_mw(path, column=column)
    first, second = files.entries()
    assert (len(caught), len(first["warnings"]), second["warnings"]) == (1, 1, [])
    assert (second["file"], second["parameter"], second["column"]) == (path.name, "load", "b [kW]")
    assert "1 kW is taken as 0.001 MW." in second["notes"]
