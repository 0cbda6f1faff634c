import random

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.series import read_series
from tests.series.dialects import write


def assert_is_read(path, written, **options):
    series = read_series(path, "Preis Süd", written.zone, **options)
    assert series.times.tolist() == written.times
    np.testing.assert_array_equal(series.values, written.values)
    assert series.unit == "EUR/MWh"


@pytest.mark.parametrize("seed", range(150))
def test_every_dialect_gives_the_same_series(seed, tmp_path):
    written = write(random.Random(seed))
    (path := tmp_path / "a.csv").write_bytes(written.data)
    assert_is_read(path, written)


@pytest.mark.parametrize("seed", range(100))
def test_an_ambiguous_file_is_right_or_names_the_option_that_settles_it(seed, tmp_path):
    written = write(random.Random(seed), days=1, digits=0, magnitude=90_000)
    (path := tmp_path / "a.csv").write_bytes(written.data)
    # Between commas, 52.799 has a decimal point unless the user says otherwise.
    between_commas = written.separator == "," and written.settles["decimal"] == ","
    options = {"decimal": ","} if between_commas else {}
    while True:
        try:
            return assert_is_read(path, written, **options)
        except InputError as error:
            (named,) = (name for name in written.settles if f"`{name}`" in str(error))
        assert named not in options
        options[named] = written.settles[named]


@pytest.mark.parametrize("seed", range(150))
def test_a_damaged_file_gives_a_series_or_an_input_error(seed, tmp_path):
    rng = random.Random(seed)
    written = write(rng, days=1)
    data = bytearray(written.data[: rng.choice((40, 150, 400, None))])
    for _ in range(rng.randint(1, 6)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice((0, 1, 1, 9))] = rng.choices(b'09.,;:-+"\n\t e#\xe4\0', k=1)
    (path := tmp_path / "a.csv").write_bytes(data)
    try:
        series = read_series(path, "Preis", written.zone)
    except InputError as error:
        message = str(error)
    else:
        assert (np.diff(series.times) == series.step_s).all()
        return
    assert message.startswith(str(path))
