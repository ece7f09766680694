import io
import re
import unicodedata
import zipfile

import numpy as np
import openpyxl
import pytest

from sdr_ncota import InputError
from sdr_ncota.learning.tables import reading, workbook
from sdr_ncota.learning.tables.reading import read_table
from tests.learning.sensors import HEADER, load, rows, text

CLEAN = text()
GERMAN = text(separator=";").replace(".", ",")


def xlsx(body, before=(), title=None):
    book = openpyxl.Workbook()
    sheet = book.active
    if title:
        sheet.append(["These", "are notes"])
        sheet = book.create_sheet(title)
    for row in [*before, HEADER, *body]:
        sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def typed():
    return [[*map(float, row[:3]), *row[3:]] for row in rows()]


def with_line(number, line, content=CLEAN):
    lines = content.splitlines(keepends=True)
    return "".join([*lines[: number - 1], line + "\n", *lines[number - 1 :]])


SPELLINGS = {
    "a byte-order mark": lambda: CLEAN.encode("utf-8-sig"),
    "Excel's Unicode text": lambda: text(separator="\t").encode("utf-16"),
    "UTF-16 with no mark": lambda: CLEAN.encode("utf-16-be"),
    "Excel in Germany": lambda: (
        ("Sensor log;;;;\n;;;;\n" + GERMAN + ";;;;\n").replace("\n", "\r\n").encode("cp1252")
    ),
    "old Mac line ends": lambda: CLEAN.replace("\n", "\r"),
    "accents apart": lambda: CLEAN.replace("é", unicodedata.normalize("NFD", "é"), 3),
    "bars": lambda: text(separator=" | "),
    "aligned by spaces": lambda: "# " + text(separator="   "),
    "all in quotes": lambda: re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "thousands commas": lambda: re.sub(r"(?m)^(\d{3})(\d{3}\.\d)", r'"\1,\2"', CLEAN),
    "thousands points": lambda: re.sub(r"(?m)^(\d{3})(\d{3},\d)", r"\1.\2", GERMAN),
    "a separator line": lambda: "sep=;\n" + GERMAN,
    "details above": lambda: "Exported,2026-01-02\nTarget,state\n\n" + CLEAN,
    "a row of units": lambda: with_line(2, "Pa,°C,m/m,,"),
    "empty rows": lambda: with_line(9, "  \n,,,,\n"),
    "two files joined": lambda: with_line(50, ",".join(HEADER)),
    "a remark": lambda: with_line(50, "# restarted, twice"),
    "a row of totals": lambda: CLEAN + "Total,2700,0.1,,\n",
    "a separator too many": lambda: CLEAN.replace("\n", ",\n"),
    "names as words": lambda: text(header=["Pressure Pa ", "Temperature C", *HEADER[2:4], "STATE"]),
    "columns reversed": lambda: text([row[::-1] for row in rows()], header=HEADER[::-1]),
    "pandas' index": lambda: text([[str(n), *r] for n, r in enumerate(rows())], ",", ["", *HEADER]),
    "a slip of case": lambda: CLEAN.replace("idle", " IDLE. ", 1),
    "xlsx": lambda: xlsx(typed()),
    "xlsx with a title, on a later sheet": lambda: xlsx(typed(), [["Log"], []], "Data"),
    "xlsx with numbers as text": lambda: xlsx(
        [[cell.replace(".", ",") for cell in row] for row in rows()[:60]] + typed()[60:]
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_table_gives_the_same_problem_however_it_was_saved(spelling, tmp_path):
    clean, other = load(tmp_path / "a.csv", CLEAN), load(tmp_path / "b.dat", SPELLINGS[spelling]())
    models = np.ones((3, clean.dimension))
    np.testing.assert_array_equal(other.gradients(models), clean.gradients(models))
    assert other.readout.classes == ["Défaut", "busy", "idle"]
    assert clean.notes == ()


@pytest.mark.parametrize(
    ("spelling", "note"),
    [
        ("Excel in Germany", "read as Windows-1252"),
        ("details above", "skipped 2 rows above row 4"),
        ("a row of units", "skipped row 2"),
        ("a row of totals", "skipped row 122"),
        ("two files joined", "from row 50"),
        ("pandas' index", "left out 'column 1'"),
        ("a slip of case", "row 2, column 'state': 'IDLE.' was read as 'idle'"),
    ],
)
def test_what_was_skipped_or_assumed_is_reported(spelling, note, tmp_path):
    assert note in "\n".join(load(tmp_path / "a.csv", SPELLINGS[spelling]()).notes)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (",".join(HEADER), "a header and no rows"),
        (with_line(7, "about 3,1,1,N,idle"), "row 7, column 'pressure_pa': 'about 3' is not a"),
        (with_line(7, "1,-inf,1,N,idle"), "row 7, column 'temperature_c': '-inf' is infinite"),
        (with_line(7, "1;1.5;1;N;idle", GERMAN), "column 'temperature_c': '1.5' is not a number"),
        (with_line(7, "1,21,5,1,N,idle"), "row 7: it has 6 cells, and the table has 5"),
        (with_line(7, "1,1,N,idle"), "row 7: it has 4 cells"),
        (with_line(7, '1,1,1,"N,idle'), "row 7: a quote opens here"),
        (with_line(7, "\x1b]0;x\x1b\\,1,1,N,idle"), r"'\\x1b]0;x"),
        (CLEAN.replace("strain", "site"), "2 columns named 'site'"),
        (CLEAN.replace("state", "states"), "no column 'state'.*Did you mean 'states'"),
        (CLEAN.replace("Défaut", "отказ").encode("cp1251"), "line 42: .*task.encoding"),
        (CLEAN.encode() + b"1,1,1,N,D\xe9faut\n", "line 122: the text is not utf-8"),
        (bytes(range(256)), "not a table"),
        (b"\xd0\xcf\x11\xe0 and more", "old or encrypted Excel"),
        (b"PK\x03\x04 cut short", "cannot read a.csv as an xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_a_faulty_table_gets_a_message_with_the_place(content, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(tmp_path / "a.csv", content)


def test_a_named_code_page_is_used(tmp_path):
    content = CLEAN.replace("Défaut", "отказ").encode("cp1251")
    assert "отказ" in load(tmp_path / "a.csv", content, encoding="cp1251").readout.classes
    with pytest.raises(InputError, match="no text encoding 'rot13'"):
        load(tmp_path / "a.csv", encoding="rot13")


def test_a_number_with_two_readings_is_settled_by_the_table_or_the_user(tmp_path):
    def first_column(content, **options):
        (tmp_path / "a.csv").write_text(content)
        return read_table(tmp_path / "a.csv", **options).columns[0].numbers().tolist()

    with pytest.raises(InputError, match=r"row 2, column 'a': '1,234' may be 1234 or 1\.234"):
        first_column("a;b\n1,234;1\n5,678;2\n")
    assert first_column("a;b\n1,234;1\n5,678;2\n", decimal="point") == [1234, 5678]
    assert first_column("a;b\n1,234;1,5\n5,678;2\n") == [1.234, 5.678]
    assert first_column("a;b\n1.234;1,5\n5.678;2\n") == [1234, 5678]
    assert first_column("a,b\n1.234,1\n5.678,2\n") == [1.234, 5.678]
    assert first_column("reading\n1,5\n2\n3,25\n") == [1.5, 2, 3.25]


def test_quoted_text_keeps_its_separators_and_later_rows_their_numbers(tmp_path):
    (tmp_path / "a.csv").write_text('a,b\n1,"x, ""y""\nz"\n2,w\n')
    column = read_table(tmp_path / "a.csv").columns[1]
    assert (column.cells.tolist(), column.rows.tolist()) == (['x, "y"\nz', "w"], [2, 4])


def test_a_table_without_a_header_has_numbered_columns(tmp_path):
    path = tmp_path / "a.csv"
    np.savetxt(path, np.column_stack([np.arange(20) % 2, np.arange(20) % 2 + 0.5]))
    problem = load(path, target="column 1")
    assert problem.readout.classes == [0, 1]
    assert problem.predict(problem.optimum, [[1.5], [0.5]]).tolist() == [1, 0]


def test_a_file_past_a_limit_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(reading.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="past the limit of 1,073,741,824"):
        load(tmp_path / "big.csv")

    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(file := io.BytesIO(xlsx(typed())), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", bytes(10**6))
    with pytest.raises(InputError, match=r"unpacks to 1,0\d\d,\d{3} bytes"):
        load(tmp_path / "a.xlsx", file.getvalue())

    monkeypatch.setattr(reading, "MAX_CELLS", 500)
    for content in (with_line(2, "1,1,1,1,1,1,1"), xlsx(typed())):
        with pytest.raises(InputError, match="more cells than the limit of 500"):
            load(tmp_path / "a.csv", content)
