"""Files with a column for each sample."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from pynestlasso import CovNestWarning, ReadingNote, covnest, read_table


@pytest.fixture
def sideways(frame):
    """80 wavelengths of 10 samples."""
    return frame.round(6).set_axis(pd.Index((900 + 3.9 * np.arange(80)).round(1), name="nm"))


@pytest.fixture(params=["csv", "parquet"])
def read_sideways(request, tmp_path):
    def read(table, **options):
        getattr(table, f"to_{request.param}")(tmp_path / "f", index=False)
        return read_table(tmp_path / "f", transpose=True, **options)

    return read


@pytest.mark.parametrize("counter", ["", "No"])
@pytest.mark.parametrize("options", [{}, {"index": "nm"}])
def test_row_numbers_before_the_axis_are_left_out(read_sideways, sideways, counter, options):
    with pytest.warns(ReadingNote, match="'nm' names the variables"):
        table = read_sideways(sideways.reset_index().reset_index(names=counter), **options)
    assert_frame_equal(table, sideways.T)


def test_a_second_axis_is_no_sample(read_sideways, sideways):
    table = sideways.reset_index()
    table.insert(1, "Wavenumber", (1e7 / table["nm"]).round(2))
    with pytest.warns(CovNestWarning, match="'Wavenumber' was left out.*another axis"):
        assert_frame_equal(read_sideways(table), sideways.T)
    chosen = read_sideways(table, index="Wavenumber")
    assert (list(chosen), list(chosen.index)) == (list(table["Wavenumber"]), list(sideways))


def test_the_axis_may_stand_anywhere_if_it_is_named(read_sideways, sideways):
    table = sideways.reset_index(drop=True).assign(nm=sideways.index)
    assert_frame_equal(read_sideways(table, index="nm"), sideways.T)


def test_steady_growth_is_no_axis(read_sideways):
    growth = pd.DataFrame({f"rat {i}": 10.5 + i * np.arange(12) for i in range(1, 5)})
    table = read_sideways(growth.reset_index(names="week"))
    assert_array_equal(table, growth.T)


def test_the_first_row_of_a_transposed_file_can_group_its_samples(read, frame):
    pairs = np.arange(80) // 2
    text = frame.round(6).set_axis(pairs).T.rename_axis("Sample Number:").to_csv()
    by_name = covnest(read(text, transpose=True), groups="Sample Number:")
    by_value = covnest(frame.round(6), groups=pairs)
    assert_frame_equal(by_name.cv.table, by_value.cv.table)


def test_without_an_axis_every_column_is_a_sample(read_sideways, sideways):
    with pytest.warns(CovNestWarning, match="No column runs like an axis"):
        table = read_sideways(sideways)
    assert_array_equal(table, sideways.T)
    assert list(table.index) == list(sideways)


def test_an_axis_in_the_last_column_is_found(read_sideways, sideways):
    with pytest.warns(CovNestWarning, match="last column, 'nm'"):
        assert_frame_equal(read_sideways(sideways.assign(nm=sideways.index)), sideways.T)


def test_an_axis_before_each_sample(read_sideways, sideways):
    pairs = [sideways[name].rename_axis(f"nm {name}").reset_index() for name in sideways]
    with pytest.warns(ReadingNote, match="9 columns were left out for repeating the axis"):
        table = read_sideways(pd.concat(pairs, axis=1))
    assert_frame_equal(table, sideways.T, check_names=False)


def test_the_row_numbers_of_a_subset_are_no_axis(read, sideways):
    subset = sideways.reset_index().iloc[70:5:-2]
    assert_frame_equal(read(subset.to_csv(), transpose=True), subset.set_index("nm").T)


def test_a_mean_spectrum_is_no_sample(read, sideways):
    text = sideways.assign(Mean=sideways.mean(axis=1)).to_csv()
    with pytest.warns(CovNestWarning, match="'Mean' summarises"):
        assert_frame_equal(read(text, transpose=True), sideways.T)
    assert len(read(text, transpose=True, footer=0)) == 11


def test_samples_whose_names_are_one_number_stay_apart(read, sideways):
    names = [f"1.{i}" for i in range(1, 11)]
    assert list(read(sideways.set_axis(names, axis=1).to_csv(), transpose=True).index) == names


def test_classes_in_the_header(read, sideways):
    table = read(sideways.set_axis(list("ababababab"), axis=1).to_csv(), transpose=True)
    assert list(table.index.get_level_values("label")) == list("ababababab")


def test_index_names_a_stored_index_or_a_numbered_column(read, sideways, tmp_path):
    sideways.to_parquet(tmp_path / "f")
    assert_frame_equal(read_table(tmp_path / "f", transpose=True, index="nm"), sideways.T)
    table = read(sideways.to_csv(header=False), transpose=True, header=False, index="V1")
    assert_array_equal(table, sideways.T)
