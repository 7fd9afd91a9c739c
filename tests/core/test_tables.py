"""The table reader gives the clean file's result, or names the cause and the line."""

import subprocess
import sys

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htapmosaic.core import limits
from htapmosaic.core.errors import InputError
from htapmosaic.core.tables import read_table, workbooks
from tests.support.resaved import RESAVED, resave

CLEAN = "country,name,value\nNA,Windhoek,1234.5\nCH,Zürich,0.125\nDE,Köln,7\n"
COLUMNS = ["country|iso2", "name", "value"]


@pytest.fixture
def read(tmp_path):
    def read(content, columns=("name", "value"), *optional, **keys):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, columns, optional, **keys)

    return read


def assert_is_clean(table):
    assert table.text("country") == ["NA", "CH", "DE"]
    assert table.text("name") == ["Windhoek", "Zürich", "Köln"]
    assert table.numbers("value").tolist() == [1234.5, 0.125, 7]


@pytest.mark.parametrize("way", RESAVED)
@pytest.mark.parametrize("numeric", [(), ["value"]])
def test_a_resaved_table_reads_as_the_clean_one(read, way, numeric):
    assert_is_clean(read(resave(CLEAN, way), COLUMNS, numeric=numeric))


@pytest.mark.parametrize(
    "text",
    [
        "# Format: ISO2;name;value\nNA;Windhoek;1234.5\nCH;Zürich;0.125\nDE;Köln;7\n",
        "# country,name,value\n" + CLEAN,
        '"# a note, saved by a spreadsheet",,\n' + CLEAN + '# an open " in a note\n',
        "Value by country and name\n\n" + CLEAN,
        "country name  value\nNA Windhoek 1234.5\n  CH\tZürich .125\nDE Köln 7.\n",
        CLEAN.replace("CH,", "country,name,value\nCH,"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace("1234.5", "1\u202f234.5").replace("0.125", "1.25D-1"),
        "country;name;value\nNA;Windhoek;1.234,5\nCH;Zürich;0,125\nDE;Köln;7\n",
        "value|x|name|country\n1'234.5||Windhoek|NA\n0.125||Zürich|CH\n+7||Köln|DE\n\x1a",
    ],
)
def test_other_shapes_of_the_same_table(read, text):
    assert_is_clean(read(text, COLUMNS))


def test_rows_added_in_another_encoding(read):
    mixed = CLEAN.encode().replace("ö".encode(), "ö".encode("cp1252"))
    assert_is_clean(read(mixed, COLUMNS))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name,value\na,1.234\n", [1.234]),
        ("name;value\na;1.234\nb;0.5\n", [1.234, 0.5]),
        ("name;value\na;1.234\nb;0,5\n", [1234, 0.5]),
        ("name;value\na;1,234\nb;0,5\n", [1.234, 0.5]),
        ("name;lat;value\na;50,05;1,234\n", [1.234]),
        ("name;lat;value\na;50,05;1.234\n", [1234]),
        ('name,value\na,"1,234,567"\nb,"2,000"\n', [1234567, 2000]),
        ('name,value\na,"12,34,567"\n', [1234567]),
        ("name;value\na;1 000,000\n", [1000]),
        ("name;value\na;\u22122,5E-03\n", [-0.0025]),
    ],
)
def test_the_table_itself_settles_its_decimal_mark(read, text, expected):
    assert read(text).numbers("value").tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name;value\na;5\nb;1.234\n", r"line 3: '1.234' .* is ambiguous[\s\S]*1234 .* 1.2340"),
        ("name\tvalue\na\t1,234\n", "line 2: '1,234' .* is ambiguous"),
        ('name,value\na,"1,234"\n', "line 2: '1,234' .* is ambiguous"),
        ("name;value\na;1.234\nb;5678,5\n", "line 2: '1.234' .* is ambiguous"),
        ("name;value\na;1.5\nb;2,5\n", "line 3: '2,5' .* mixes decimal points"),
        # What a German spreadsheet makes of 299.296900942647.
        ("name;lon;value\na;19.45;299.296.900.942.647\n", "line 2: .* mixes decimal points"),
        ("name,value\na,1,5\n", "line 2: the row has 3 cells, but the table has 2 columns"),
        ("name,value,\na,1,5\n", "line 2: the row has 3 cells"),
        ("name,value\n\n# note\na,1\nb", r"line 5: the row has 1 cell[\s\S]*cut short"),
        ("name,value\na,\n", "line 2: the column 'value' is empty"),
        ("name,value\na,5 t\n", "line 2: '5 t' in the column 'value' is not a number"),
        ("name,value\na,1_0\n", "'1_0' .* is not a number"),
        ("name,value\na,nan\n", "'nan' .* is not a number"),
        ("name,value\na,1e999\n", "'1e999' .* is not a number"),
        ("name;value\na;1.2.3\n", "'1.2.3' .* is not a number"),
        ("value,name\n#N/A,a\n", "line 2: '#N/A' .* is not a number"),
        ("value,name\n#DIV/0!,a\n", "line 2: '#DIV/0!' .* is not a number"),
        ('name,value\n"two\nlines",1\nb,x\n', "line 4: 'x'"),
        ('name,value\n"a,1\nb,2\n', "line 2: a quotation mark opens a cell that does not end"),
        ('name,value\n"a,1\nb,2\n"c,3\n', "line 2: a quotation mark"),
        ("name,value,Value\na,1,2\n", "line 1: the column 'value' is there 2 times"),
        ("title\nname,valeu\na,1\n", r"line 2: .* no column 'value'[\s\S]*Did you mean 'valeu'"),
        ("a,1\nname,value\nz,2\n", "line 1: this looks like a row of data"),
        ("a,1\nb,2\n", "line 1: no header row was found"),
        ("\n\n", "the table is empty"),
        (b"\x89HDF\r\n\x1a\n\0\0", "not text"),
        (b"\xd0\xcf\x11\xe0 old", r"old \(.xls\)"),
        (b"PK\x03\x04 cut", "no .xlsx workbook, or is damaged"),
        ("x" * 2**21, "over a million characters"),
    ],
    ids=lambda value: repr(value)[:30],
)
@pytest.mark.parametrize("numeric", [(), ["value", "lon"]])
def test_what_cannot_be_read_is_refused_with_its_line(read, text, message, numeric):
    with pytest.raises(InputError, match=message) as caught:
        read(text, ["name", "value"], "lon", numeric=numeric).numbers("value")
    assert caught.value.file.endswith("table.csv")


def test_a_format_may_prescribe_the_mark_but_the_numbers_overrule_it(read):
    assert read("name;value\na;1.234\n", decimal_mark=".").numbers("value").tolist() == [1.234]
    table = read("name;value\na;1,234\nb;0,5\n", decimal_mark=".")
    assert table.numbers("value").tolist() == [1.234, 0.5]


def test_optional_columns_may_be_absent_empty_or_left_off_the_row(read):
    table = read("A title\nname,weight\na\nb,\nc,0.5\n", ["name"], "weight", "note")
    assert table.numbers("weight", blank=1).tolist() == [1, 1, 0.5]
    assert ("weight" in table, "note" in table, table.text("note")) == (True, False, [""] * 3)
    assert (table.preamble, table.column_names) == (["A title"], ["name", "weight"])


@pytest.mark.parametrize(
    "rows", ["1 2.5\n 3  4.5\n", "1;2,5\n3;4,5\n", "1,2.5\n3,4.5", "1 2,5\n3 4,5"]
)
def test_a_table_without_a_header(read, rows):
    table = read("two lines\nabove\n" + rows, ["a", "b"], rows_from_line=3)
    assert (table.numbers("b").tolist(), table.place(1)) == ([2.5, 4.5], "line 4")


def test_a_missing_file_and_the_limits(read, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"shown\.csv: the file cannot be read"):
        read_table(tmp_path / "none.csv", ["a"], shown_as="shown.csv")
    monkeypatch.setattr(limits, "RECORDS", limits.Limit(2, "records", "Split it."))
    with pytest.raises(InputError, match="3 records are more than the limit of 2"):
        read(CLEAN)


def test_the_sheet_with_the_table_is_found_and_two_are_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in ([], [None, "name", "value"], [None, 2010, 1.234], [None, "b", "0,5"]):
        sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    table = read_table(path, ["name", "value"])
    assert (table.text("name"), table.place(1)) == (["2010", "b"], "sheet 'data', row 4")
    with pytest.raises(InputError, match="mixes decimal points"):  # never 1234
        table.numbers("value")
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="several sheets"):
        read_table(path, ["name", "value"])


def test_a_formula_that_was_never_calculated_is_no_empty_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "value"], ["a", "=1/2"]):
        book.active.append(row)
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="row 2: the formula =1/2 has no stored result"):
        read_table(path, ["name", "value"]).numbers("value", blank=1)


@pytest.mark.parametrize(
    ("cell", "is_quick"), [("Z39999", True), ("AB900", True), ("Z50000", False), ("XFD99", False)]
)
def test_a_far_cell_keeps_a_workbook_from_the_reader_that_allots_them_all(
    tmp_path, monkeypatch, cell, is_quick
):
    """A small file may span about a million cells."""
    book, used = openpyxl.Workbook(), []
    book.active[cell] = 1
    book.save(path := tmp_path / "book.xlsx")
    monkeypatch.setattr(workbooks, "_by_calamine", lambda _: used.append(1) or [["quick", ""]])
    monkeypatch.setattr(workbooks, "_by_openpyxl", lambda _: [])
    workbooks.sheet_texts(path)
    assert bool(used) == is_quick


LARGE_ROWS = 24_000


def large_text(changed=None):
    lines = [f"{'AB'[row % 2]},place {row % 7},{row}.25" for row in range(LARGE_ROWS)]
    for row, line in (changed or {}).items():
        lines[row] = line
    return "\n".join(["country,name,value", *lines, ""])


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("htapmosaic.core.tables.table._BLOCK_CHARACTERS", 120_000)


@pytest.mark.parametrize(
    "way", ["as is", "utf-16", "decimal commas", "padded", "empty rows", "quoted"]
)
def test_a_large_table_reads_the_same_in_every_block(read, small_blocks, way):
    table = read(resave(large_text(), way), COLUMNS, numeric=["value"])
    assert np.array_equal(table.numbers("value"), np.arange(LARGE_ROWS) + 0.25)
    names, index = table.codes("name")
    assert names == [f"place {number}" for number in range(7)]
    assert np.array_equal(index, np.arange(LARGE_ROWS) % 7)


@pytest.mark.parametrize("name", ["late", '"two\nlines"'])
def test_a_block_that_threads_share_keeps_its_order_and_its_names(read, monkeypatch, name):
    monkeypatch.setattr("htapmosaic.core.tables.rows._BYTES_FOR_A_THREAD", 1000)
    late_rows = range(20_000, LARGE_ROWS, 3)
    text = large_text({row: f"C,{name},{row}.25" for row in late_rows})
    table = read(text, COLUMNS, numeric=["value"])
    assert np.array_equal(table.numbers("value"), np.arange(LARGE_ROWS) + 0.25)
    assert table.text("name") == [
        name.strip('"') if row in late_rows else f"place {row % 7}" for row in range(LARGE_ROWS)
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("A,x", "the row has 2 cells"),
        ("A,x,inf", "'inf'"),
        ("A,x,", "the column 'value' is empty"),
        ('A,x,"0,5"', "'0,5' .* mixes"),
    ],
)
def test_a_fault_deep_in_a_large_table_has_its_true_line(read, small_blocks, line, message):
    text = large_text({5_000: "", 12_000: "# note", 12_001: "country,name,value", 20_000: line})
    with pytest.raises(InputError, match=f"line 20002: {message}"):
        read(text, COLUMNS, numeric=["value"]).numbers("value")


def test_in_a_large_table_only_a_leading_hash_makes_a_comment(read, small_blocks):
    text = large_text({9_000: "A,Boiler #2,0.5", 20_000: "#A,closed,0.5"})
    table = read(text, COLUMNS, numeric=["value"])
    assert (len(table), table.text("name")[9_000]) == (LARGE_ROWS - 1, "Boiler #2")


def test_a_large_table_split_on_blanks(read):
    text = "".join(f"  {row:8.2f}\t 0.{row}E+01 \n" for row in range(LARGE_ROWS))
    table = read(text, ["a", "b"], numeric=["a", "b"], rows_from_line=1)
    assert np.array_equal(table.numbers("a"), np.arange(LARGE_ROWS))
    assert (table.numbers("b")[-1], table.place(LARGE_ROWS - 1)) == (2.3999, "line 24000")


def test_no_table_needs_pandas_and_a_small_one_no_pyarrow(tmp_path):
    (tmp_path / "small").write_text(CLEAN, "utf-8")
    (tmp_path / "large").write_text(large_text())
    script = f"""
import sys
from htapmosaic.core.tables import read_table
for name in ("small", "large"):
    path = {str(tmp_path)!r} + "/" + name
    read_table(path, ["name", "value"], numeric=["value"]).numbers("value")
    print("pyarrow" in sys.modules, "pandas" in sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.split() == ["False", "False", "True", "False"], result.stderr


@given(
    st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (".", ","), (" ", ","), ("", ","), ("'", "."), ("", ".")]),
    st.integers(0, 4),
)
def test_a_number_in_any_style_is_read_right_or_refused(tmp_path_factory, values, style, decimals):
    marks = str.maketrans({",": style[0], ".": style[1]})
    texts = [f"{value:,.{decimals}f}".translate(marks) for value in values]
    path = tmp_path_factory.mktemp("numbers") / "table.csv"
    path.write_text("name;value\n" + "".join(f"a;{text}\n" for text in texts))
    try:
        numbers = read_table(path, ["name", "value"]).numbers("value")
    except InputError as error:
        assert "ambiguous" in str(error)
        assert decimals in (0, 3)
    else:
        assert numbers.tolist() == [float(f"{value:.{decimals}f}") for value in values]


@given(st.binary(max_size=40) | st.text(',;\t"\n\r #1.a\u00a0', max_size=40).map(str.encode))
def test_no_content_causes_a_traceback(tmp_path_factory, content):
    path = tmp_path_factory.mktemp("noise") / "table.csv"
    for start in (b"", b"name,value\n"):
        path.write_bytes(start + content)
        try:
            table = read_table(path, ["name", "value"])
            assert len(table.numbers("value")) == len(table.text("name")) == len(table)
        except InputError as error:
            assert error.file == str(path)
