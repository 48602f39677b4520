"""Whole jobs on public files as their owners saved them. docs/datasets.md lists the files."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from numpy.testing import assert_allclose

from pynestlasso import load, read_table
from pynestlasso.cli import main

FOLDER = Path(os.environ.get("PYNESTLASSO_DATA", ""), "as-saved")
pytestmark = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="needs as-saved/ in the folder named by PYNESTLASSO_DATA"
)
OILS = "FTIR_Spectra_olive_oils.csv"
OIL_FLAGS = ["--transpose", "--groups", "Sample Number:", "--columns", "798:"]


def csv(name, **options):
    return pd.read_csv(FOLDER / name, **options)


def csv2(name):
    return csv(name, sep=";", decimal=",")


def r_object(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return next(iter(rdata.read_rda(FOLDER / name).values()))


@pytest.fixture
def job(tmp_path):
    """Runs a command with a report, and gives what it saved."""

    def run(command, name, *flags):
        report, saved = tmp_path / "report.html", tmp_path / "fit.nest"
        outputs = ["--report", str(report), "--save", str(saved)]
        assert main([command, str(FOLDER / name), *flags, *outputs]) == 0
        assert "<table" in report.read_text("utf-8")
        return load(saved)

    return run


# For each file, the flags that a user needs, the spectra by another reader, and their shape.
SPECTRA = {
    "ABS_plastic.csv": (["--transpose"], lambda x: csv(x).iloc[:, 2:].T, (500, 228)),
    "Beer.csv": (["--columns", "400:"], lambda x: csv2(x).iloc[:, 1:], (60, 926)),
    OILS: (OIL_FLAGS, lambda x: csv(x, skiprows=3, header=None).iloc[:, 1:].T, (120, 570)),
    "Incombustible_Material_NIR.csv": (
        ["--columns", "868:"],
        lambda x: csv(x).iloc[:, 2:],
        (62, 512),
    ),
    "coffee_classification.csv": (["--columns", "1:"], lambda x: csv(x).iloc[:, 1:], (70, 601)),
    "milk-powder.csv": ([], lambda x: csv(x).iloc[:, 2:], (220, 601)),
    "tecator_train.csv": (["--columns", "850:"], lambda x: csv2(x).iloc[:, 2:], (172, 100)),
    "tecator_test.csv": (["--columns", "850:"], lambda x: csv2(x).iloc[:, 2:], (43, 100)),
    "simdata.RData": (["--sheet", "spectra.c"], lambda x: r_object(x)["spectra.c"], (100, 150)),
}


@pytest.mark.parametrize("name", SPECTRA)
def test_spectra_are_fitted(job, name):
    flags, other_reader, shape = SPECTRA[name]
    res, values = job("fit", name, *flags), np.asarray(other_reader(name), float)
    assert (res.nobs, len(res.mean)) == values.shape == shape
    assert_allclose(res.mean, values.mean(axis=0), rtol=1e-10)


def test_the_axis_can_be_named():
    table = read_table(FOLDER / "ABS_plastic.csv", transpose=True, index="Wavelength (nm)")
    expected = csv("ABS_plastic.csv", index_col="Wavelength (nm)").iloc[:, 1:].T
    assert_allclose(table, expected)
    assert_allclose(table.columns, expected.columns)


CLASSES = {
    "coffee_classification.csv": (["--label", "Coffee Type"], lambda x: csv(x)["Coffee Type"]),
    "milk-powder.csv": (["--label", "labels"], lambda x: csv(x)["labels"]),
    OILS: (["--label", "Wavenumbers", *OIL_FLAGS], lambda x: csv(x, nrows=2).iloc[1, 1:]),
}


@pytest.mark.parametrize("name", CLASSES)
def test_spectra_are_classified(job, name, capsys):
    flags, labels = CLASSES[name]
    fit = job("classify", name, *flags)
    assert "identifier" not in capsys.readouterr().err
    expected = SPECTRA[name][1](name).groupby(labels(name).to_numpy()).mean()
    assert list(fit.classes) == list(expected.index)
    assert_allclose(fit.means, expected, rtol=1e-10)


# The response, the group, the subject and the visit.
TRIALS = {
    "fev_data.rda": ("FEV1", "ARMCD", "USUBJID", "AVISIT"),
    "antidepressant_data.rda": ("CHANGE", "THERAPY", "PATIENT", "VISIT"),
    "calciumL.rda": ("bmd", "grp", "girl", "visit"),
    "bloodpressureL.rda": ("duration", "sequence", "id", "period"),
}


@pytest.mark.parametrize("name", TRIALS)
def test_trials_are_fitted(job, name):
    """With independent errors, the least-squares means are the means of the cells."""
    y, group, subject, visit = TRIALS[name]
    flags = ["--formula", f"{y} ~ {group} * {visit}", "--subject", subject, "--time", visit]
    table = r_object(name).dropna(subset=y)
    cells = table.groupby([group, visit], observed=True)[y].mean()
    means = job("gls", name, *flags, "--penalty", "diagonal").means()["estimate"]
    assert_allclose(means.reorder_levels([group, visit])[cells.index], cells, rtol=1e-6)
    assert job("gls", name, *flags).n_subjects == table[subject].nunique()


def test_a_cohort_without_shared_visits_is_fitted_by_its_columns(job):
    res = job("fit", "aids.rda", "--columns", "cd4,cesd,age", "--groups", "id")
    assert res.nobs == 2376
    assert_allclose(res.mean, r_object("aids.rda")[["cd4", "cesd", "age"]].astype(float).mean())


@pytest.mark.parametrize("kind", ["sav", "por", "dta", "sas7bdat", "xpt"])
def test_each_programs_sample(job, kind):
    """The five files hold the same table, which pandas reads from the SAS file on its own."""
    name, expected = f"sample.{kind}", pd.read_sas(FOLDER / "sample.sas7bdat", encoding="utf-8")
    table, numbers = read_table(FOLDER / name), ["mynum", "mylabl", "myord"]
    assert list(table.index) == list(expected["mychar"])
    assert_allclose(table.iloc[:, -1].dt.total_seconds(), expected["mytime"])
    columns = ",".join(x for x in table if x.lower() in numbers)
    res = job("fit", name, "--no-value-labels", "--columns", columns, "--penalty", "sample")
    assert_allclose(res.covariance, expected[numbers].cov(ddof=0), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
def test_the_five_bad_cells_of_tecator_are_named_and_repaired(job):
    fit = job("fit", "tecator_train.csv", "--columns", "850:", "--outliers", "repair")
    train, test = (csv2(f"tecator_{part}.csv").iloc[:, 2:].to_numpy() for part in ("train", "test"))
    # The curves are so smooth that nothing else stands this far above both of its neighbours.
    height = np.minimum(train[:, 1:-1] - train[:, :-2], train[:, 1:-1] - train[:, 2:])
    assert sorted(fit.outliers["value"]) == sorted(train[:, 1:-1][height > 0.1])
    # Unrepaired it is about 1. Three penalties tie in tuning, and they give -15.7 to -16.0.
    assert len(fit.outliers) == 5 and np.median(-2 * fit.loglik(test)) / 100 < -15.7
