import gzip
import io
import subprocess
import sys
import zipfile

import pytest

from mosaik_flex import InputError
from mosaik_flex.series import read_table
from mosaik_flex.series.decoding import files
from mosaik_flex.series.parsing import cells


@pytest.mark.parametrize(
    "text",
    [
        "name,size\nA 1,1.5\nB,2",
        "name, size\nA 1, 1.5\nB, 2\n\n",
        "name;size;\nA 1;1,5;\n;;\nB;2;",
        "sep=:\nname:size\nA 1:1.5\nB:2",
        '"name,""size"""\n"A 1,""1,5"""\n"B,2"',
        '"name,size";;\n"A 1,1.5";;\n"B,2";;',
        '"name,size"\nA 1,1.5\nB,2',
        'name  size\n"A 1"   1.5\nB     2',
        '# made by 5" disk\n# name,size\nA 1,1.5\n# a remark\nB,2',
        "Plants, north and south\n\nname\tsize\n\t[MW]\nA 1\t1,5\nB\t2\nTotal\t3,5",
        "Year;2024\nOwner;us\n\nname;size\nA 1;1,5\nB;2\nSource: our own",
        "name;kind;size\nA 1;x;1,5\nB;y;2,0",
        "name,size,list\nA 1,1.5,1;2;3\nB,2,4;5;6",
        "name,size\nA 1,1.5\nname,size\nB,2",
        "| name | size |\n|---|---|\n| A 1 | 1.5 |\n| B | 2 |",
        "```csv\nname,size\nA 1,1.5\nB,2\n```",
    ],
)
def test_a_table_is_found_in_its_file(file, text):
    table = read_table(file(text))
    assert table.text("name") == ["A 1", "B"]
    assert table.numbers("size").tolist() == [1.5, 2]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Dänemark €", e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        ("Dänemark", "cp850"),
        ("Łódź", "cp1250"),
        ("Цена", "cp1251"),
    ],
)
def test_a_column_is_found_in_any_usual_encoding(file, name, encoding):
    table = read_table(file(f"x;{name}", "1;2", encoding=encoding))
    assert table.numbers(name).tolist() == [2]


def test_an_assumed_code_page_is_noted_and_can_be_overridden(file):
    path = file("x;name", "1;Łódź", encoding="cp1250")
    assert any("cp1252" in note for note in read_table(path).notes)
    assert read_table(path, encoding="cp1250").text("name") == ["Łódź"]
    with pytest.raises(InputError, match="line 2: is not utf-8"):
        read_table(path, encoding="utf-8")
    with pytest.raises(InputError, match="'klingon' is not known"):
        read_table(path, encoding="klingon")


def test_a_column_is_named_by_any_unambiguous_part(file):
    table = read_table(file("Price [€];Price index;Day-ahead Süd;Nord 12", "1;2;3;4"))
    found = [table.numbers(name)[0] for name in ("price", "INDEX", "day ahead", "sud", "12", "2")]
    assert found == [1, 2, 3, 3, 4, 2]
    with pytest.raises(InputError, match=r"'Pri' is ambiguous.*column 1.*column 2"):
        table.numbers("Pri")
    with pytest.raises(InputError, match="Did you mean 'Price index'"):
        table.numbers("Prize index")


def test_equal_names_differ_by_their_group(file):
    table = read_table(file(";North;;South", "id;price;load;price", "a;1;2;3"))
    assert table.columns == ["id", "North price", "load", "South price"]


def test_columns_without_a_header_have_numbers(file):
    table = read_table(file("1;2", "3;4"))
    assert table.columns == ["1", "2"]
    assert table.numbers("2").tolist() == [2, 4]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("p\n1,5\n2,5", "[1.5, 2.5]"),
        ("p\n1\n\n3\n", "[1.0, nan, 3.0]"),
        ("p\nNaN\n2", "[nan, 2.0]"),
        ('p\n""\n2', "[nan, 2.0]"),
        ("Title\n\np\nkW\n1\n2", "[1.0, 2.0]"),
    ],
)
def test_a_single_column_keeps_each_row_in_its_place(file, text, values):
    assert str(read_table(file(text)).numbers("p", allow_missing=True).tolist()) == values


def test_a_line_break_in_a_cell_does_not_shift_the_line_numbers(file):
    table = read_table(file("a,b", '"two', 'lines",1', "c,2"))
    assert table.text("a") == ["two\nlines", "c"]
    assert table.place(1).endswith("file0.csv, line 4")


def test_where_keeps_some_rows(file):
    path = file("area,v", "DE,1", "FR,2", "DE,3")
    assert read_table(path, where={"area": "DE"}).numbers("v").tolist() == [1, 3]
    with pytest.raises(InputError, match="no row has 'PL'"):
        read_table(path, where={"area": "PL"})


def test_packed_files_are_read(file):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("a.csv", "a,b\n1,2")
    for data in (packed.getvalue(), gzip.compress(b"a,b\n1,2")):
        assert read_table(file(data)).numbers("b").tolist() == [2]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"a,b\n", "no rows"),
        (b"time,price\n2024-01-01,75,01\n2024-01-02,3,5", "line 2: has 3 cells"),
        (b'a,b\n1,2\n3,"4\n5,6', "line 3: a quote opens"),
        (b"1,5\n2,5", "one number or two"),
        (b'{"a": [1]}', "is JSON"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not text"),
        (b"\xd0\xcf\x11\xe0" + bytes(20), "Save it as xlsx"),
        (b"PK\x03\x04 cut short", "cannot be unpacked"),
        (b"PAR1 cut short", "no Parquet file"),
        (b"a" + b",a" * 20_000, "beyond the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_table_is_refused(file, data, message):
    with pytest.raises(InputError, match=message):
        read_table(file(data))


def test_a_wrong_path_or_option_gets_a_hint(file, tmp_path):
    path = file("a", "1")
    with pytest.raises(InputError, match=r"no such file. Did you mean 'file0.csv'"):
        read_table(tmp_path / "file.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)
    with pytest.raises(InputError, match="Did you mean 'decimal'"):
        read_table(path, decimals=",")


def test_too_many_rows_are_refused_before_they_are_split(file):
    with pytest.raises(InputError, match="10,500,000 rows"):
        read_table(file(b"1\n" * 10_500_000))


def test_the_limits_hold_also_for_packed_files(file, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 1000)
    monkeypatch.setattr(cells, "MAX_CELLS", 100)
    text = b"a\n" + b"1\n" * 600
    for data in (text, gzip.compress(text), text[:400]):
        with pytest.raises(InputError, match="limit"):
            read_table(file(data))


def test_importing_the_reader_leaves_heavy_libraries_out():
    code = "import sys, mosaik_flex.series.steps; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "mosaik_flex.series" in loaded
    assert not {"numba", "pandas", "pyarrow", "openpyxl"} & set(loaded)
