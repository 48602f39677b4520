"""The twelve rough data sets: heavy-tailed, discrete or nearly singular, with real extremes.

The files are read from the folder that PYNESTLASSO_DATA names. docs/datasets.md has their sources.
"""

import os
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata
from real_sets import read_ts
from scipy.io import loadmat

from pynestlasso.datasets import load_calls

HELD_OUT = 300
NEAREST_CONTRACTS, SPECTRUM_COLUMNS = 16, 250


def _path(name: str) -> Path:
    return Path(os.environ["PYNESTLASSO_DATA"], name)


def r_object(file: str, name: str | None = None) -> Any:
    with warnings.catch_warnings(action="ignore"):  # rdata remarks on R classes that it lacks.
        return rdata.read_rda(_path(file))[name or Path(file).stem]


def pedestrians(sensor: str = "Southern Cross Station") -> pd.DataFrame:
    counts = r_object("rough/pedestrian.rda").query("Sensor == @sensor")
    return counts.pivot_table(index="Date", columns="Time", values="Count").dropna()


def _oil_returns() -> np.ndarray:
    """The first column is always the nearest contract, so it changes contract every month."""
    prices = r_object("rough/SS_oil.rda")["contracts"].to_numpy(float)
    nearest = np.array([week[~np.isnan(week)][:NEAREST_CONTRACTS] for week in prices])
    return np.diff(np.log(nearest), axis=0)


def _mortality_changes() -> np.ndarray:
    rates = np.asarray(r_object("rough/france.rda", "fr.mort")["rate"]["male"])
    return np.diff(np.log(rates[:101].T), axis=0)


def genotypes(columns: int = 300) -> np.ndarray:
    centred = r_object("rough/N3finemapping.RData")["X"][:, :columns]
    return centred - centred.min(axis=0)


def _stretch(spectra: Any) -> np.ndarray:
    start = np.shape(spectra)[1] // 3
    return np.asarray(spectra)[:, start : start + SPECTRUM_COLUMNS]


def _toolbox_data(file: str, name: str) -> np.ndarray:
    return loadmat(_path(f"raw-spectra/{file}"))[name]["data"][0, 0]


@cache
def rough() -> dict[str, tuple[np.ndarray, int]]:
    """By name: all rows, and how many are for training."""
    sets = {
        "calls": (load_calls(), 80),
        "PM10": (r_object("rough/pm_10_GR.rda")["y"].T, 80),
        "pedestrians": (pedestrians(), 80),
        "yields": (np.diff(r_object("rough/ECBYieldCurve.rda"), axis=0), 100),
        "oil futures": (_oil_returns(), 100),
        "mortality": (_mortality_changes(), 80),
        "genotypes": (genotypes(), 100),
        "ECGFiveDays": (read_ts(_path("rough"), "ECGFiveDays")[0], 100),
        "Lightning7": (read_ts(_path("rough"), "Lightning7")[0], 95),
        "HPLC": (_stretch(_toolbox_data("HPLCforweb.mat", "HPLCforweb")), 80),
        "serum": (_stretch(r_object("raw-spectra/HumanSerum.RData", "HumanSerumSpectra")), 21),
        "pork fat": (_stretch(_toolbox_data("ramanporkfat.mat", "X")), 70),
    }
    return {name: (np.asarray(x, float), n) for name, (x, n) in sets.items()}


def parts(x: np.ndarray, training: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Training and held-out rows, without the columns that are constant in training."""
    order = np.random.default_rng(seed).permutation(len(x))
    train, test = x[order[:training]], x[order[training : training + HELD_OUT]]
    varies = np.ptp(train, axis=0) > 0
    return train[:, varies], test[:, varies]
