import pytest

from mosaik_flex import InputError
from mosaik_flex.base.limits import MAX_NESTING
from mosaik_flex.series.decoding.documents import read_json, read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_documents_are_read_however_they_were_saved(file, encoding, end):
    expected = {"a": "Süd €", "b": 1}
    assert read_json(file(f'{{"a": "Süd €",{end}"b": 1}}', encoding=encoding)) == expected
    assert read_toml(file(f'a = "Süd €"{end}b = 1{end}', encoding=encoding)) == expected


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_json, '{"a": 1,\n"b": }', "line 2: is not valid JSON"),
        (read_json, '{"a": 1, "a": 2}', "'a' stands twice"),
        (read_json, "", "is empty"),
        (read_json, "9" * 5000, "thousands of digits"),
        (read_json, "[" * 100_000, "nested beyond"),
        (read_toml, "a = 1\nb = 1,5", "line 2: is not valid TOML.*decimal point"),
        (read_toml, "a = 1\nb = [1", "line 2: is not valid TOML"),
        (read_toml, "a = \u201cx\u201d", "curly quotes"),
        (read_toml, r'file = "C:\Users\a.csv"', "doubled backslashes"),
        (read_toml, "a = " + "[" * 100_000, "nested beyond"),
        (read_toml, "a." * 100_000 + "a = 1", "nested beyond"),
    ],
    ids=range(11),
)
def test_a_bad_document_names_the_place_and_the_cure(file, read, text, message):
    with pytest.raises(InputError, match=f"file0.csv.*{message}"):
        read(file(text))


def test_the_limit_on_nesting_is_exact(file):
    deepest = "[" * MAX_NESTING + "]" * MAX_NESTING
    assert str(read_json(file(deepest))) == deepest
    with pytest.raises(InputError, match="nested beyond"):
        read_json(file(f"[{deepest}]"))


def test_a_guessed_code_page_is_named(tmp_path):
    path = tmp_path / "study.toml"
    path.write_bytes('title = "Wärme"'.encode("cp1252"))
    with pytest.warns(UserWarning, match="read as cp1252"):
        assert read_toml(path) == {"title": "Wärme"}
