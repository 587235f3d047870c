"""Every way of saving the same two tables gives the same network."""

import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest
import xlsxwriter
from support import DATA

import epinvade as ep
from epinvade.io.tables import read_table

PLACES = [
    ["id", "name", "population", "lat", "lon"],
    ["007", "Saint-Étienne", 1234567, 45.43, 4.39],
    ["NA", "Doña Ana", 12500, 32.3, -106.8],
    ["B 2", "Upper Elm Park", 900, -1.5, 0.25],
]
FLOWS = [
    ["origin", "destination", "flow"],
    ["007", "NA", 1500],
    ["NA", "007", 20.5],
    ["B 2", "NA", 3],
]
EXPECTED = ep.Network.from_arrays(
    ids=["007", "NA", "B 2"],
    population=[1234567, 12500, 900],
    origin=[0, 1, 2],
    destination=[1, 0, 1],
    flow=[1500, 20.5, 3],
)


def text(rows, delimiter=",", *, point=".", thousands="", quote=False):
    def cell(value):
        if not isinstance(value, str):
            value = f"{value:_}".replace(".", point).replace("_", thousands)
        return f'"{value}"' if quote or delimiter[0] in value else value

    return "".join(delimiter.join(map(cell, row)) + "\n" for row in rows)


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def workbook(sheets, corner=(0, 0)):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(corner[0] + number, corner[1], row)
    return content.getvalue()


def frame(rows):
    return pd.DataFrame(rows[1:], columns=rows[0])


TITLE = 'Table 1: People, by place\n"Date :",2011\n\n'
FOOTER = "\nSource: the census, 2011\nSmall counts have been rounded.\n"
FORMS = {
    "csv": text,
    "tsv": lambda rows: text(rows, "\t"),
    "bars": lambda rows: text(rows, "|"),
    "spaces": lambda rows: text(rows, " "),
    "aligned": lambda rows: text(rows, "    "),
    "space after comma": lambda rows: text(rows, ", ", quote=True),
    "semicolons": lambda rows: text(rows, ";", point=","),
    "declared delimiter": lambda rows: "sep=;\n" + text(rows, ";"),
    "decimal commas in tsv": lambda rows: text(rows, "\t", point=","),
    "comma thousands": lambda rows: text(rows, thousands=","),
    "point thousands": lambda rows: text(rows, ";", point=",", thousands="."),
    "space thousands": lambda rows: text(rows, ";", point=",", thousands="\u202f"),
    "swiss thousands": lambda rows: text(rows, ";", thousands="'"),
    "utf-8 mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t").encode("utf-16"),
    "utf-16 without mark": lambda rows: text(rows).encode("utf-16-be"),
    "windows": lambda rows: text(rows).replace("\n", "\r\n").encode("cp1252"),
    "old mac lines": lambda rows: text(rows).replace("\n", "\r"),
    "no last newline": lambda rows: text(rows).rstrip(),
    "title and footnotes": lambda rows: TITLE + text(rows) + FOOTER,
    "european title": lambda rows: "People, 2011\n" + text(rows, ";", point=",") + FOOTER,
    "empty rows": lambda rows: "\n" + text(rows).replace("\n", "\n,,\n\n"),
    "trailing delimiter": lambda rows: text(rows).replace("\n", ",\n"),
    "total row": lambda rows: text([*rows, ["Total", "", 99]]),
    "commented header": lambda rows: "# made by a script\n# " + text(rows, " "),
    "shouting header": lambda rows: text([[f" {name.upper()} " for name in rows[0]], *rows[1:]]),
    "columns reversed": lambda rows: text([row[::-1] for row in rows]),
    "pandas index": lambda rows: frame(rows).to_csv(),
    "r row names": lambda rows: text([rows[0], *([n, *r] for n, r in enumerate(rows[1:]))], " "),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "bzip2": lambda rows: bz2.compress(text(rows).encode()),
    "xz": lambda rows: lzma.compress(text(rows).encode()),
    "zip": lambda rows: zipped({"a/t.csv": text(rows), "README.txt": "", "__MACOSX/._t.csv": ""}),
    "parquet": lambda rows: frame(rows).to_parquet(),
    "parquet with index": lambda rows: frame(rows).set_index(rows[0][0]).to_parquet(),
    "xlsx": lambda rows: workbook({"Sheet1": rows}),
    "xlsx with notes": lambda rows: workbook(
        {"About": [["Read me"]], "Data": [["A title"], [], *rows, [], ["Rounded"]]}, (2, 1)
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_network(tmp_path, form):
    for name, rows in (("places", PLACES), ("flows", FLOWS)):
        content = FORMS[form](rows)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    network = ep.read_network(tmp_path / "places", tmp_path / "flows")
    assert network == EXPECTED
    assert list(network.names) == ["Saint-Étienne", "Upper Elm Park", "Doña Ana"]
    assert list(network.lon) == [4.39, 0.25, -106.8]


def test_a_path_goes_on_into_a_workbook_or_an_archive(tmp_path):
    book, archive = tmp_path / "book.xlsx", tmp_path / "both.zip"
    book.write_bytes(workbook({"People": PLACES, "Trips": FLOWS}))
    archive.write_bytes(zipped({"p.csv": text(PLACES), "sub/f.csv": text(FLOWS)}))
    assert ep.read_network(book / "People", archive / "sub/f.csv") == EXPECTED
    found = ep.read_network(book, book)
    assert found == EXPECTED
    assert 'read the sheet "Trips"' in found.notes[1]
    with pytest.raises(ep.InputError, match=r'holds 2 files.*both\.zip/p\.csv"'):
        read_table(archive)
    with pytest.raises(ep.InputError, match=r'no sheet "Trip"\. Did you mean "Trips"'):
        read_table(book / "Trip")


def test_an_old_excel_file_is_read():
    table = read_table(DATA / "tables" / "places.xls")
    assert table.header == ["id", "population"]
    assert list(table.text(0)) == ["007", "NA"]
    assert list(table.numbers(1)) == [1200, 35]
    assert list(table.rows) == [4, 5]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", ["Besançon", "Düren", "São João", "L’Haÿ"]),
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург", "Нижний Новгород"]),
        ("cp1250", ["Wrocław", "Białystok", "Częstochowa", "Elbląg", "Włocławek", "Gdańsk"]),
    ],
)
def test_code_pages_are_told_apart_and_noted(tmp_path, page, names):
    (path := tmp_path / "t.csv").write_bytes(
        text([["id", "n"], *([name, 1] for name in names)]).encode(page)
    )
    table = read_table(path)
    assert list(table.text(0)) == names
    assert f"read as {page}" in table.notes[0]
    assert read_table(path, encoding=page).notes == []


@pytest.mark.parametrize(
    ("delimiter", "cells", "kind", "values"),
    [
        (";", ["1,234", "5,5"], "amount", [1.234, 5.5]),
        (";", ["1,234", "5,000,000"], "amount", [1234, 5e6]),
        (";", ["1.234", "12"], "count", [1234, 12]),
        (";", ["48,856", "2,352"], "small", [48.856, 2.352]),
        (",", ["1.234", "12"], "amount", [1.234, 12]),
        (",", ['"1,234"', "12"], "amount", [1234, 12]),
        (",", ['"1,23,456"', "1e3", "20%", "−2"], "amount", [123456, 1000, 0.2, -2]),
        ("\t", ["1.234", "5.678"], "amount", [1.234, 5.678]),
        (";", ["1,234", "12"], "amount", None),
        (";", ["1.234", "12"], "amount", None),
        ("\t", ["1,234", "12"], "amount", None),
        (",", ['"1,234"', "5678"], "amount", None),
        (",", ["1.234", "12"], "count", None),
    ],
)
def test_separators_are_read_only_where_something_settles_them(
    tmp_path, delimiter, cells, kind, values
):
    path = tmp_path / "t.csv"
    path.write_text("".join(f"a{delimiter}{cell}\n" for cell in ["n", *cells]), encoding="utf-8")
    table = read_table(path)
    found = table.numbers(1, kind=kind)
    if values is not None:
        assert (list(found), table.faults) == (values, [])
        return
    shown = cells[0].strip('"')
    assert f'row 2: n "{shown}" can be read two ways' in table.faults[0]
    readings = {read_table(path, decimal_mark=mark).numbers(1)[0] for mark in ("point", "comma")}
    assert readings == {1.234, 1234}


def test_a_spreadsheets_number_is_never_taken_for_thousands(tmp_path):
    (path := tmp_path / "t.xlsx").write_bytes(
        workbook({"S": [["id", "n"], ["a", 1.234], ["b", 5]]})
    )
    assert list(read_table(path).numbers(1)) == [1.234, 5]


def test_a_year_heads_a_column_only_when_set_apart(tmp_path):
    (path := tmp_path / "t.csv").write_text("district,2011\n\nA,5\nB,7\n")
    assert read_table(path).header == ["district", "2011"]
    path.write_text("C,2011\nA,5\nB,7\n")
    assert len(read_table(path)) == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b" \n,,\n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01\x02\x03\x04" + b"\x07" * 50, "is not a table"),
        ("id,n\nGéré-Naçlâ,1\n".encode() + b"\xff,2", "row 3: this is not utf-8"),
        (b'{"a": 1}', "JSON"),
        (b"id,n\nA,1\nB,1,234\nC,5\n", 'row 3: "234" lies beyond the 2 columns'),
        (b'id,n\nA,1\n"B,2\nC,3\nD",4\nE,5\n', "row 3: a quotation mark is not closed"),
        (gzip.compress(b"id,n\nA,1\n")[:-9], "cannot be unpacked"),
        (b"PAR1 and nothing more", "cannot be read as Parquet"),
        (b"a," * 20_001, "20,002 columns, and the limit is 20,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_is_refused_in_words(tmp_path, content, message):
    (path := tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(ep.InputError, match=message):
        read_table(path)


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"t.csv": data})])
def test_an_archive_that_unpacks_to_far_more_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr("epinvade.io.tables.limits.ALWAYS_UNPACKED_BYTES", 10**6)
    (path := tmp_path / "t").write_bytes(pack(b"0" * 10**7))
    with pytest.raises(ep.InputError, match="unpacks to over 250 times"):
        read_table(path)
    shapes = path.rename(tmp_path / ("a.geojson.gz" if pack is gzip.compress else "a.zip"))
    with pytest.raises(ep.InputError, match="unpacks to over 250 times"):
        ep.read_network(shapes)


def test_a_sheet_with_one_far_cell_is_refused_before_it_is_loaded(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "id")
        sheet.write("XFD1048576", 1)
    with pytest.raises(ep.InputError, match="cells, and the limit is"):
        read_table(path)


def test_a_missing_file_names_its_neighbour(tmp_path):
    (tmp_path / "places.csv").touch()
    with pytest.raises(ep.InputError, match=r'does not exist\. Did you mean "places\.csv"'):
        read_table(tmp_path / "place.csv")
