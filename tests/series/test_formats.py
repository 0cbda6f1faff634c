"""Made-up values in ENTSO-E's XML, in publishers' JSON, and on the time steps of AMIRIS."""

import gzip
import json

import pytest

from mosaik_flex import InputError
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.sources import SeriesFile
from mosaik_flex.core.profile import Profile
from mosaik_flex.series import read_series
from tests.series.samples import brief

pytestmark = pytest.mark.filterwarnings("error")
MIDNIGHT, SECONDS = "2024-01-15T00:00:00Z", [1705276800, 1705280400, 1705284000]
PRICES = [50.125, None, -7]
IN_EUR = (
    "<currency_Unit.name>EUR</currency_Unit.name>"
    "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
)
IN_MW = "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>"


def period(
    points, start="01-15T00", end="01-15T03", resolution="PT60M", tag="price.amount", more=""
):
    inner = (
        f"<Point><position>{position}</position><{tag}>{value}</{tag}>{more}</Point>"
        for position, value in points.items()
    )
    return (
        f"<Period><timeInterval><start>2024-{start}:00Z</start><end>2024-{end}:00Z</end>"
        f"</timeInterval><resolution>{resolution}</resolution>{''.join(inner)}</Period>"
    )


def document(*series, curve="A01", unit=IN_EUR):
    inner = (
        f"<TimeSeries><mRID>{number}</mRID>{unit}<curveType>{curve}</curveType>{each}</TimeSeries>"
        for number, each in enumerate(series, 1)
    )
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<Publication_MarketDocument '
        'xmlns="urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3">\n'
        f"{''.join(inner)}</Publication_MarketDocument>"
    )


@pytest.mark.parametrize(
    ("curve", "values"), [("A01", [1.234, None, 5]), ("A03", [1.234, 1.234, 5, 5])]
)
def test_a_missing_point_is_a_gap_or_repeats_as_the_curve_type_says(file, curve, values):
    text = document(period({3: 5, 1: 1.234}, end="01-15T04"), curve=curve)
    for path in (file(text), file(gzip.compress(text.encode())), file(text, encoding="utf-8-sig")):
        series = read_series(path)
        assert (brief(series), series.unit) == ((MIDNIGHT, 3600, values), "EUR/MWh")


def test_days_follow_each_other_also_at_another_resolution(file):
    hours = period({1: 1, 2: 2}, end="01-15T02")
    quarters = period({1: 3, 4: 4}, "01-15T02", "01-15T03", "PT15M")
    expected = (MIDNIGHT, 900, [1] * 4 + [2] * 4 + [3, 3, 3, 4])
    assert brief(read_series(file(document(quarters, hours, curve="A03")))) == expected


def test_daily_values_follow_the_local_clock(file):
    days = period({1: 1, 2: 2, 3: 3, 5: 4}, "03-29T23", "04-03T22", "P1D", "quantity")
    series = read_series(file(document(days, curve="A03", unit=IN_MW)))
    assert brief(series) == (
        "2024-03-29T23:00:00Z",
        3600,
        [1] * 24 + [2] * 23 + [3] * 48 + [4] * 24,
    )
    assert series.unit == "MW"


@pytest.mark.parametrize(
    ("before", "inside", "advice", "second"),
    [
        ("<MktPSRType><psrType>B1{}</psrType></MktPSRType>", "", "psrType=B11", "B12"),
        ("<sequence.position>{}</sequence.position>", "", "sequence.position=No.1", "No.2"),
        ("", "<price.category>A0{}</price.category>", "price.category=A01", "A02"),
    ],
)
def test_one_of_several_series_is_picked_by_what_tells_them_apart(
    file, before, inside, advice, second
):
    both = (before.format(n) + period({1: n, 2: 9}, more=inside.format(n)) for n in (1, 2))
    path = file(document(*both))
    with pytest.raises(InputError, match=f"such as {advice}. The column also has '{second}'"):
        read_series(path)
    name, first = advice.split("=")
    assert [read_series(path, where={name: t}).values[0] for t in (first, second)] == [1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(period({1: 1}))[:-40], "not valid XML"),
        (document(period({4: 1})), "positions do not fit"),
        (document(period({1: 1}, resolution="P1M")), "'P1M' has no fixed length"),
        (document(period({1: 1}, resolution="PT50M")), "no multiple of PT50M"),
        (document(period({1: 1}, start="01-15T")), "lacks its start"),
        (document(period({1: 1}, end="12-31T00", resolution="PT1S"), curve="A03"), "the limit"),
        (document(period({1: "x", 2: 1})), "interval 1.*'x' is no number"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "no time series of ENTSO-E"),
        (
            "<Acknowledgement_MarketDocument><Reason><text>No data</text></Reason>"
            "</Acknowledgement_MarketDocument>",
            "It says 'No data'",
        ),
        ('// prices\n{"price": [1, 2]}', "line 1: is not valid JSON"),
        ('{"object": "list", "data": []}', "without a list of values"),
        ('{"unix_seconds": [1705276800, 1705280400], "price": [1, ', "not valid JSON"),
        ('{"unix_seconds": [1705276800, 1705280400], "price": [1]}', "'price' has 1"),
    ],
)
def test_a_document_without_a_series_says_why(file, text, message):
    with pytest.raises(InputError, match=message):
        read_series(file(text))


AWATTAR = [
    {
        "start_timestamp": 1000 * t,
        "end_timestamp": 1000 * (t + 3600),
        "marketprice": p,
        "unit": "Eur/MWh",
    }
    for t, p in zip(SECONDS, PRICES, strict=True)
]
LOCAL = [f"2024-01-15T0{hour}:00" for hour in (1, 2, 3)]


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ({"object": "list", "data": AWATTAR, "url": "/de/v1/marketdata"}, "EUR/MWh"),
        (AWATTAR, "EUR/MWh"),
        (
            {
                "license_info": "CC BY 4.0 from someone in Europe",
                "unix_seconds": SECONDS,
                "price": PRICES,
                "unit": "EUR / MWh",
                "deprecated": False,
            },
            "EUR/MWh",
        ),
        ({"meta": {"version": 1}, "series": [*zip(SECONDS, PRICES, strict=True)]}, None),
        ({f"{t}+01:00": p for t, p in zip(LOCAL, PRICES, strict=True)}, None),
        (
            {
                "timezone": "Europe/Berlin",
                "units": {"time": "iso8601", "p": "ct/kWh"},
                "hourly": {"time": LOCAL, "p": PRICES},
            },
            "ct/kWh",
        ),
    ],
    ids=["aWATTar", "records", "Energy-Charts", "pairs", "by time", "nested"],
)
def test_a_price_list_in_json(file, content, unit, indent):
    series = read_series(file(json.dumps(content, indent=indent)))
    assert (brief(series), series.unit) == ((MIDNIGHT, 3600, PRICES), unit)


def test_named_series_in_json_share_their_times(file):
    kinds = [{"name": "Solar", "data": [0, 1, 2]}, {"name": "Load", "data": [5, 6, 4]}]
    path = file(json.dumps({"unix_seconds": SECONDS, "production_types": kinds}))
    assert brief(read_series(path, "Load")) == (MIDNIGHT, 3600, [5, 6, 4])


def steps(first, header=""):
    return [header, *(f"{first + 3600 * hour};{hour % 2}.5" for hour in range(3))]


YEAR_S = 365 * 86_400


@pytest.mark.parametrize(
    ("lines", "options", "start"),
    [
        (steps(30 * YEAR_S), {}, "2030-01-01T00"),
        ([line.replace(";", ".0;") for line in steps(30 * YEAR_S)], {}, "2030-01-01T00"),
        (steps(19 * YEAR_S), {}, "2019-01-01T00"),
        (steps(45 * YEAR_S, "TimeStep;v"), {}, "2045-01-01T00"),
        (steps(20 * YEAR_S + 59 * 86_400), {"epoch": "fame"}, "2020-02-29T00"),
        (steps(0), {"epoch": "fame"}, "2000-01-01T00"),
        (steps(30 * YEAR_S), {"epoch": "unix"}, "1999-12-25T00"),
        (steps(30 * YEAR_S, "timestamp;v"), {}, "1999-12-25T00"),
        (steps(SECONDS[0]), {}, "2024-01-15T00"),
    ],
)
def test_the_time_steps_of_amiris(file, lines, options, start):
    assert brief(read_series(file(*lines), **options)) == (f"{start}:00:00Z", 3600, [0.5, 1.5, 0.5])


@pytest.mark.parametrize(
    ("first", "unix", "fame"),
    [(55 * YEAR_S, "2024-12-18", "2055-01-01"), (30 * YEAR_S + 86_400, "1999-12-26", "2030-01-02")],
)
def test_steps_that_may_be_either_stay_unix_times_with_a_warning(file, first, unix, fame):
    path, doubt = file(*steps(first)), f"{unix}.* as a Unix time, {fame}.*`epoch`"
    with pytest.warns(UserWarning, match=doubt):
        assert brief(read_series(path))[0].startswith(unix)
    with pytest.raises(InputError, match=f"does not cover the run.*{doubt}"):
        Profile.of(SeriesFile(file=path), Clock.of(fame), "load")
    assert Profile.of(SeriesFile(file=path, epoch="fame"), Clock.of(fame), "load").at(0) == 0.5


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 1"])
def test_a_damaged_first_row_of_steps_is_no_header(file, cell):
    with pytest.raises(InputError, match=r"line 1.*is no number"):
        read_series(file(f"{30 * YEAR_S - 3600};{cell}", *steps(30 * YEAR_S)))
