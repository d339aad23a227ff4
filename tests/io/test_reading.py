"""Every form in which people save the example gives the clean file's numbers."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from conictest import InputError
from conictest.io.notes import collected_notes
from conictest.io.options import ReadOptions
from conictest.io.tables.reading import read_table

from helpers import ROOT

CLEAN = (
    pd.read_csv(ROOT / "examples/example.csv", index_col=0)
    .iloc[:, :12]
    .rename(columns={"x2": "größe"})
)
TEXT = CLEAN.to_csv()
BARE = CLEAN.reset_index(drop=True)
HEAD, BODY = TEXT.split("\n", 1)


def first_column(name, values):
    return BARE.set_axis(pd.Index(values, name=name)).to_csv()


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(buffer):
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("data.csv", TEXT)


def workbook(buffer):
    with pd.ExcelWriter(buffer) as writer:
        pd.DataFrame({"Read me": ["Simulated"]}).to_excel(writer, sheet_name="Notes", index=False)
        BARE.set_axis(pd.date_range("2020", periods=30)).to_excel(
            writer, sheet_name="Data", startrow=2, startcol=1
        )


DAYS = pd.date_range("2020", periods=30)
FORMS = {
    "clean": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": CLEAN.to_csv(sep="\t").encode("utf-16"),
    "Windows-1252": TEXT.encode("cp1252"),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.to_csv(sep=";", decimal=","),
    "tabs and decimal commas": BARE.to_csv(sep="\t", decimal=",", index=False),
    "quoted decimal commas": CLEAN.to_csv(decimal=","),
    "sep line": "sep=;\n" + CLEAN.to_csv(sep=";"),
    "aligned with spaces": CLEAN.rename_axis(None).to_string(),
    "padded cells": TEXT.replace(",", " , "),
    "trailing commas": TEXT.replace("\n", ",\n"),
    "minus signs": TEXT.replace("-", "\u2212"),
    "title lines": "Study 12, wave 3\nExported 2024-01-05\n\n" + TEXT,
    "padded title": "Results" + "," * 12 + "\n" + TEXT,
    "key and value lines": "Year:,2024\nSites:,3\n" + TEXT,
    "comments": "# made by hand, 2024,5\n" + TEXT,
    "units row": f"{HEAD}\n{',mV' * 12}\n{BODY}",
    "rule under the header": f"{HEAD}\n{',-' * 12}\n{BODY}",
    "repeated header": TEXT.replace("S10,", f"{HEAD}\nS10,"),
    "empty rows": TEXT.replace("S10,", "\n" + "," * 12 + "\nS10,") + "\n\n",
    "a subject named Max": TEXT.replace("S10,", "Max,"),
    "a note in the margin": TEXT.replace("\n", ",\n").replace(",\nS10", ",check\nS10"),
    "footer": TEXT + "\nSource: simulated\n",
    "total row": pd.concat([CLEAN, CLEAN.sum().to_frame("Total").T]).to_csv(),
    "second table": TEXT + "\nDoubled\n" + (2 * CLEAN).to_csv(),
    "no labels": BARE.to_csv(index=False),
    "pandas index": BARE.to_csv(),
    "R row names": first_column(None, range(1, 31)).removeprefix(","),
    "row numbers": first_column("nummer", range(1, 31)),
    "shuffled row numbers": first_column("z", np.random.default_rng(0).permutation(30)),
    "numeric ids": first_column("patient_id", np.arange(30) ** 3 % 97),
    "years": first_column("jaar", range(1960, 2020, 2)),
    "YYYYMMDD": first_column("dag", (DAYS + pd.Timedelta(days=9)).strftime("%Y%m%d")),
    "ISO dates": first_column("when", DAYS),
    "dotted dates": first_column("when", DAYS.strftime("%d.%m.%Y")),
    "label last": BARE.assign(id=range(100, 400, 10)).to_csv(index=False),
    "xlsx": saved(CLEAN.to_excel),
    "xlsx with notes and dates": saved(workbook),
    "Parquet": saved(CLEAN.to_parquet),
    "Parquet with dates": saved(BARE.assign(when=DAYS).to_parquet),
    "zip": saved(zipped),
    "gzip": gzip.compress(TEXT.encode()),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / "data", ReadOptions(**options))

    return read


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(read, form):
    table = read(FORMS[form])
    assert table.names == list(CLEAN.columns)
    assert_array_equal(table.values, CLEAN)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (saved(lambda buffer: np.save(buffer, CLEAN.to_numpy())), {}),
        (saved(lambda buffer: np.save(buffer, CLEAN.to_numpy().T)), {"transpose": True}),
        (saved(lambda buffer: np.savetxt(buffer, CLEAN)), {}),
        (CLEAN.to_csv(header=False), {}),
        (CLEAN.to_csv(header=False, index=False), {}),
        (pd.DataFrame(CLEAN.to_numpy()).to_csv(index=False), {}),
        (CLEAN.set_axis(np.linspace(-200, 20, 12), axis=1).to_csv(), {}),
        (CLEAN.set_axis(np.linspace(-200, 20, 12), axis=1).to_csv(index=False), {}),
        (CLEAN.set_axis(range(2001, 2013), axis=1).rename_axis("region").to_csv(), {}),
        (CLEAN.T.to_csv(), {"transpose": True}),
        (TEXT.encode("utf-16-be"), {"encoding": "utf-16-be"}),
        (BARE.T.to_csv(sep=";", decimal=","), {"transpose": True}),
    ],
    ids=range(12),
)
def test_headers_that_are_absent_numeric_or_down_the_side(read, content, options):
    assert_array_equal(read(content, **options).values, CLEAN)


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("row numbers", '"nummer" (row numbers)'),
        ("years", '"jaar" (dates)'),
        ("title lines", "2 line(s) of text above"),
        ("empty rows", "2 empty row(s)"),
        ("total row", '"Total" row'),
        ("second table", "of 2 tables"),
        ("Windows-1252", "Windows-1252"),
    ],
)
def test_what_is_set_aside_is_reported(read, form, note):
    with collected_notes() as notes:
        read(FORMS[form])
    assert note in " ".join(text for _, text in notes)


@pytest.mark.parametrize("row", [0, 7, 29])
def test_a_labelled_row_without_values_is_missing_data(read, row):
    gappy = CLEAN.copy()
    gappy.iloc[row] = np.nan
    assert_array_equal(read(gappy.to_csv()).values, gappy)


def test_selections(read):
    assert read(TEXT, columns="x9,x3:x5,@1").names == ["x9", "x3", "x4", "x5", "x1"]
    assert read(TEXT, exclude="@2:@12").names == ["x1"]
    assert read(FORMS["row numbers"], keep="nummer").names[0] == "nummer"
    assert_array_equal(read(FORMS["second table"], table="doubled").values, 2 * CLEAN)


def test_narrow_tables_with_years_for_names_or_a_preamble(read):
    assert read("area,2019,2020\nNorth,5,2\nSouth,7,3\n").names == ["2019", "2020"]
    assert read("Study,2024\na,b\n0.5,0.2\n0.7,0.3\n").matrix.tolist() == [[0.5, 0.2], [0.7, 0.3]]
    with pytest.raises(InputError, match="--header or --no-header"):
        read("10,20,40\n.5,.2,.1\n.7,.3,.1\n.1,.9,.3\n")


def test_spellings_of_numbers(read):
    assert read('a,b\n"1,234.5",(2.5)\n$3.5,4%\n').matrix.tolist() == [[1234.5, -2.5], [3.5, 4]]
    assert read("a;b\n1.234,5;1,5e2\n1 000,25;-2\n").matrix.tolist() == [
        [1234.5, 150],
        [1000.25, -2],
    ]
    assert read("x\n1,5\n2,25\n", decimal=",").matrix.tolist() == [[1.5], [2.25]]
    assert read("x\n1\n2\n3\n").matrix.tolist() == [[1], [2], [3]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table of numbers"),
        ("a,b\n", "no table of numbers"),
        ("a,b\n1.5,2.5\n0.5,oops\n2.5,1.5\n", 'line 3, variable "b": "oops" is not a number'),
        ("a,b\n1.5,2.5\nx,y\n2.5,1.5\n", "line 3 lies among the data"),
        ("a,b,c\n1.5,2.5,1\n0.5,1\n2.5,1.5,3\n", "line 3 has 2 cells"),
        ("a,b\n1.5,2.5\n0.5,1,7\n2.5,1.5\n", "line 3 has 3 cells"),
        ("x\n1,5\n2,25\n", "two columns, or one number"),
        ("a;b\n1.234;2.500\n3.100;1.000\n", "decimal or a thousands separator"),
        ("a;b\n1,5;2,5\n0.5;1.5\n", "one decimal mark"),
        (
            first_column("serial", np.cumsum(np.arange(30) % 3 + 1) + 44000),
            'column "serial" could be ids or dates',
        ),
        (saved(CLEAN.to_excel)[:900], "damaged"),
        (TEXT.encode("utf-16-be"), "--encoding utf-16-be"),
        ('a,b,c\n1.5,2.5,x\n0.5,1.5,"y\n2.5,1.5,z\n', "line 3 .* quote left open"),
        (saved(lambda buffer: np.save(buffer, np.zeros((2, 2), complex))), "real numbers"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "not a CSV"),
    ],
    ids=range(15),
)
def test_ambiguous_or_broken_files_are_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_blocks_change_no_cell_and_no_line_number(tmp_path, monkeypatch):
    lines = CLEAN.rename(index={"S07": "two\nlines"}).to_csv().splitlines(keepends=True)
    lines[20:20] = ["# A comment among the data\n", "\n"]
    path = tmp_path / "a.csv"
    path.write_text("".join(["A title\n", *lines, "\nSource: simulated\n"]), encoding="utf-8")
    whole = read_table(path, ReadOptions())
    monkeypatch.setattr("conictest.io.formats.delimited.BYTES_A_COLUMN", 1)
    for size in (200, 331, 1000):
        monkeypatch.setattr("conictest.io.formats.delimited.LEAST_BLOCK", size)
        in_blocks = read_table(path, ReadOptions())
        assert_array_equal(in_blocks.matrix, CLEAN)
        assert in_blocks.labels.equals(whole.labels) and in_blocks.places.equals(whole.places)
    assert whole.place(29) == "line 35 (S30)"


def test_a_quote_that_stays_open_over_many_blocks_is_named(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text(TEXT.replace("S05", '"S05'), encoding="utf-8")
    monkeypatch.setattr("conictest.io.formats.delimited.BYTES_A_COLUMN", 1)
    monkeypatch.setattr("conictest.io.formats.delimited.LEAST_BLOCK", 300)
    with pytest.raises(InputError, match="Is a quote left open"):
        read_table(tmp_path / "a.csv", ReadOptions())
