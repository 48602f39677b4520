"""The data sets. Each has a card, with its source and licence, in the project's datasets folder."""

import hashlib
from typing import Literal

import numpy as np
import pandas as pd

from ..support.arguments import one_of
from ..support.hints import PathLike
from .sources import read_r_object

DIAGNOSES = ("healthy", "benign", "cancer")


def load_elnino() -> pd.DataFrame:
    """Monthly sea surface temperatures in the Niño 1+2 region, 1950 to 2010, in degrees Celsius.

    Returns
    -------
    DataFrame
        61 years by 12 months. The data are public domain and come with statsmodels.

    Examples
    --------
    >>> from pynestlasso import datasets
    >>> datasets.load_elnino().shape
    (61, 12)
    """
    from statsmodels.datasets import elnino

    table = elnino.load_pandas().data
    years = pd.Index(table["YEAR"].astype("int64"), name="year")
    return table.drop(columns="YEAR").set_index(years)


def _test_patients(diagnosis: pd.Series) -> pd.Series:
    """A third of each diagnosis, ranked by a hash, so that no library's generator is involved."""
    keys = pd.Series([hashlib.sha256(b"patient %d" % i).hexdigest() for i in diagnosis.index])
    by_diagnosis = keys.astype(object).set_axis(diagnosis.index).groupby(diagnosis, observed=True)
    return 3 * by_diagnosis.rank() <= by_diagnosis.transform("size")


def load_prostate(
    *,
    spectra: bool = False,
    split: Literal["train", "test"] | None = None,
    path: PathLike | None = None,
) -> pd.DataFrame:
    """Serum mass spectra of 327 men with and without prostate cancer (Adam et al., 2002).

    Parameters
    ----------
    spectra : bool, default False
        Each patient was measured twice, and by default the two spectra are averaged. True gives
        all 654, with ``patient`` and the three-way ``diagnosis``. Keep a patient's two spectra
        on one side of any split.
    split : {"train", "test"}, optional
        A fixed split into 218 and 109 patients, stratified by diagnosis. It is not the paper's.
    path : str or Path, optional
        prostate.rda, or its folder. After it come the folder in ``PYNESTLASSO_DATA``, the user's
        cache, and a download.

    Returns
    -------
    DataFrame
        264 columns labelled by m/z, in order, then the boolean ``cancer``.

    Examples
    --------
    >>> from pynestlasso import datasets
    >>> datasets.load_prostate(split="train").shape
    (218, 265)
    """
    part = None if split is None else one_of("split", split, ("train", "test"))
    raw = read_r_object("prostate", path)
    intensity, sites = np.asarray(raw["intensity"]), np.asarray(raw["MZ"])[0].round(2)
    # The row names are irregular and not unique, so patients are paired by position.
    patients = pd.RangeIndex(1, len(intensity) // 2 + 1, name="patient")
    codes = np.asarray(raw["type"])[::2].astype(int) - 1
    diagnosis = pd.Series(pd.Categorical.from_codes(codes, pd.Index(DIAGNOSES)), patients)
    if spectra:
        owner = patients.repeat(2)
        table = pd.DataFrame(intensity, columns=sites).rename_axis("spectrum")
        table = table.assign(patient=owner.to_numpy(), diagnosis=diagnosis[owner].array)
    else:
        owner = patients
        table = pd.DataFrame((intensity[::2] + intensity[1::2]) / 2, patients, sites)
    table = table.rename_axis(columns="m/z")
    table["cancer"] = (diagnosis[owner] == "cancer").to_numpy()
    if split is None:
        return table
    return table[_test_patients(diagnosis)[owner].to_numpy() == (part == "test")]


def load_cattle(*, path: PathLike | None = None) -> pd.DataFrame:
    """Weights of 60 cattle under two treatments, each weighed 11 times (Kenward, 1987).

    Parameters
    ----------
    path : str or Path, optional
        cattle.rda or its folder; see `load_prostate`.

    Returns
    -------
    DataFrame
        Long: ``id``, ``day``, ``group`` and ``weight`` in kg.

    Examples
    --------
    >>> from pynestlasso import datasets
    >>> datasets.load_cattle().shape
    (660, 4)
    """
    table = read_r_object("cattle", path).reset_index(drop=True).rename(columns=str)
    table["group"] = pd.Categorical(list(map(str, table["group"])))
    return table.astype({"id": "int64", "day": "int64", "weight": "float64"})


def load_phoneme(*, path: PathLike | None = None) -> pd.DataFrame:
    """4,509 log-periodograms of five phonemes (Hastie, Buja and Tibshirani, 1995).

    Parameters
    ----------
    path : str or Path, optional
        phoneme.RData or its folder; see `load_prostate`.

    Returns
    -------
    DataFrame
        Frequencies labelled 1 to 256, then ``phoneme`` and ``speaker``.

    Examples
    --------
    >>> from pynestlasso import datasets
    >>> datasets.load_phoneme().shape
    (4509, 258)
    """
    raw = read_r_object("phoneme", path)
    table = pd.DataFrame(raw.iloc[:, :256].to_numpy(float), columns=range(1, 257))
    labels = {"phoneme": raw["g"], "speaker": raw["speaker"]}
    return table.assign(**{name: pd.Categorical(list(map(str, x))) for name, x in labels.items()})


def load_gasoline(*, octane: bool = False, path: PathLike | None = None) -> pd.DataFrame:
    """Near-infrared spectra of 60 gasoline samples.

    Parameters
    ----------
    octane : bool, default False
        Add each sample's octane rating as a last column.
    path : str or Path, optional
        gas.rda or its folder; see `load_prostate`.

    Returns
    -------
    DataFrame
        401 columns labelled by wavelength, 900 to 1700 nm.

    Examples
    --------
    >>> from pynestlasso import datasets
    >>> datasets.load_gasoline(octane=True).shape
    (60, 402)
    """
    # The R data frame has matrices as columns, so it is read as a plain list.
    raw = read_r_object("gas", path, constructor_dict={})
    wavelengths = pd.Index(np.asarray(raw["nm"])[0].astype("int64"), name="nm")
    table = pd.DataFrame(np.asarray(raw["NIR"]), columns=wavelengths)
    return table.assign(octane=np.asarray(raw["octane"])) if octane else table


def load_mayonnaise(*, path: PathLike | None = None) -> pd.DataFrame:
    """Near-infrared spectra of 54 mayonnaises, each measured three times (Indahl et al., 1999).

    Parameters
    ----------
    path : str or Path, optional
        mayonnaise.RData or its folder; see `load_prostate`.

    Returns
    -------
    DataFrame
        162 rows: positions 1 to 351 along the spectrum, then ``oil`` (1 to 6) and ``sample``.

    Examples
    --------
    >>> from pynestlasso import datasets
    >>> datasets.load_mayonnaise().shape
    (162, 353)
    """
    raw = read_r_object("mayonnaise", path, constructor_dict={})
    table = pd.DataFrame(np.asarray(raw["NIR"]), columns=range(1, 352))
    return table.assign(oil=np.asarray(raw["oil.type"], "int64"), sample=table.index // 3 + 1)


def load_weather(*, path: PathLike | None = None) -> pd.DataFrame:
    """Daily mean temperatures through the year at 35 Canadian stations, in degrees Celsius.

    Parameters
    ----------
    path : str or Path, optional
        canWeather.rda or its folder; see `load_prostate`.

    Returns
    -------
    DataFrame
        A row for each place, and days 1 to 365.

    Examples
    --------
    >>> from pynestlasso import datasets
    >>> datasets.load_weather().shape
    (35, 365)
    """
    raw = read_r_object("CanWeather", path).rename(columns=str)
    long = raw.assign(day=raw["time"].astype("int64"), place=list(map(str, raw["place"])))
    return long.pivot(index="place", columns="day", values="T")


def load_tablets(*, path: PathLike | None = None) -> pd.DataFrame:
    """Near-infrared spectra of 615 tablets, from the first instrument of the 2002 IDRC shootout.

    Parameters
    ----------
    path : str or Path, optional
        shootout.RData or its folder; see `load_prostate`.

    Returns
    -------
    DataFrame
        The calibration and test sets, with positions 0 to 649 along the spectrum.

    Examples
    --------
    >>> from pynestlasso import datasets
    >>> datasets.load_tablets().shape
    (615, 650)
    """
    raw = read_r_object("shootout", path, constructor_dict={})
    return pd.DataFrame(np.vstack([raw["calibrate.1"], raw["test.1"]]))


def load_calls(*, weekday: bool = False, path: PathLike | None = None) -> pd.DataFrame:
    """Calls to a bank in each five minutes of 164 weekdays (Weinberg, Brown and Stroud, 2007).

    Parameters
    ----------
    weekday : bool, default False
        Add each day's name as a last column.
    path : str or Path, optional
        bank_calls.rda or its folder; see `load_prostate`.

    Returns
    -------
    DataFrame
        A row for each date, and 169 columns from "07:00" to "21:00".

    Examples
    --------
    >>> from pynestlasso import datasets
    >>> datasets.load_calls().shape
    (164, 169)
    """
    raw = read_r_object("bank_calls", path)
    start = pd.DatetimeIndex(pd.to_datetime(raw["DateTime"].to_numpy(float), unit="s"))
    long = pd.DataFrame({"date": start.normalize(), "time": start.strftime("%H:%M")})
    long["calls"] = raw["Calls"].to_numpy("int64")
    table = long.pivot(index="date", columns="time", values="calls")
    return table.assign(weekday=pd.DatetimeIndex(table.index).day_name()) if weekday else table
