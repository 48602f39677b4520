"""read_table."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from pynestlasso import CovNestWarning, covnest, read_table

SAMPLE = Path(__file__).parents[3] / "datasets" / "elnino.csv"
CLEAN = SAMPLE.read_text()
LINES = CLEAN.splitlines()
VARIANTS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted commas": "\n".join(
        '"' + line.replace(",", '"|"').replace(".", ",").replace("|", ",") + '"' for line in LINES
    ),
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Sea temperatures, monthly\n\n" + CLEAN + "\nSource: NOAA\n",
    "padded title": "Sea temperatures" + "," * 12 + "\n" + "," * 12 + "\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "spaces": CLEAN.replace(",", "   "),
    "write.csv": "\n".join(f'"{i or ""}",{line}' for i, line in enumerate(LINES)),
    "write.table": "\n".join(
        f'"{i}" ' * bool(i) + line.replace(",", " ") for i, line in enumerate(LINES)
    ),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "table").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read_table(tmp_path / "table", **options)

    return read


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_clean_table(read, elnino, variant):
    assert_frame_equal(read(VARIANTS[variant]), elnino)


def test_an_identifier_in_another_place(read, elnino):
    assert_frame_equal(read(elnino.assign(year=elnino.index).to_csv(index=False)), elnino)


def test_a_first_variable_with_a_stray_cell_is_no_identifier(read, frame):
    assert "t1" in read(
        frame.astype(object).replace(frame.iloc[4, 0], "#DIV/0!").to_csv(index=False)
    )


def test_xlsx_and_parquet(elnino, tmp_path):
    elnino.to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1)
    elnino.to_parquet(tmp_path / "a.parquet")
    elnino.reset_index().to_parquet(tmp_path / "b.parquet")
    for file in tmp_path.iterdir():
        assert_frame_equal(read_table(file), elnino)


def test_a_code_page_is_a_guess_that_is_announced(read):
    content = CLEAN.replace("MAR", "MÄR").encode("cp1252")
    with pytest.warns(CovNestWarning, match="Windows-1252"):
        assert "MÄR" in read(content)
    assert "MÄR" in read(content, encoding="latin-1")


def test_missing_markers(read):
    table = read("id,dose,a,b\n01,None,NA,1.5\n02,low,2,#N/A\n03,NA,.,\u22123\n")
    assert list(table.index) == ["01", "02", "03"]
    assert_array_equal(table[["a", "b"]], [[np.nan, 1.5], [2, np.nan], [np.nan, -3]])
    assert table["dose"].isna().tolist() == [False, False, True]


def test_numeric_headers_and_no_header(read, frame):
    spectra = frame.set_axis(900 + 2.5 * np.arange(10) ** 1.1, axis=1)
    assert_frame_equal(read(spectra.to_csv(index=False)), spectra, check_exact=True)
    assert_frame_equal(
        read(frame.set_axis(range(10), axis=1).to_csv(index=False)),
        frame.set_axis(range(10), axis=1),
    )
    for table in (frame, frame - frame.mean()):  # The first has rows in order, as growth curves do.
        with pytest.warns(CovNestWarning, match="read as data"):
            assert_array_equal(read(table.to_csv(index=False, header=False)), table)


@pytest.mark.parametrize(
    "values", [np.arange(80) + 101, np.arange(80) * 37 % 101, np.arange(80) // 2]
)
def test_an_identifier_is_not_fitted_silently(read, frame, values):
    text = frame.set_axis(pd.Index(values, name="cow")).to_csv()
    with pytest.warns(CovNestWarning, match="'cow' looks like an identifier"):
        table = read(text)
    assert list(table) == list(frame)
    assert list(covnest(". - cow ~ 1", data=table, groups="cow").mean.index) == list(frame)
    assert "cow" in read(text, index=False)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "line 3 has 2 cells"),
        ("a,b,c\n1,2,3\n4,5,6,7\n6,7,8\n", "line 3 has 4 cells"),
        ("a,b,a\n1,2,3\n4,5,6\n", "repeats 'a'"),
        ("a;b\n1,5;2.5\n3;4\n", "mixes decimal"),
        ('a,b\n"1,234",5\n"2,345",6\n', "thousands"),
        ("a;b\n1.234;5\n987;6\n", "thousands"),
        ("id,a\nx,1\ny,2\nTotal,3\n", "summary"),
        ("70,10,40\n1.1,2.1,0.3\n1.2,2.2,0.4\n", "header=True or header=False"),
        (b"\xd0\xcf\x11\xe0....", "old or password"),
        (b"PK\x03\x04....", "not a readable xlsx"),
    ],
)
def test_what_cannot_be_read_names_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)
