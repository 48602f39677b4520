"""The twelve real data sets, and their random splits. Four are files of the package sktime."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from pynestlasso import datasets

HELD_OUT = 400


def read_ts(folder: Path, name: str, share: float = 0.85) -> tuple[np.ndarray, np.ndarray]:
    """Curves and labels. Most are standardised one by one, which determines their last values."""
    texts = [(folder / f"{name}_{part}.ts").read_text("utf-8") for part in ("TRAIN", "TEST")]
    rows = [line.split(":") for text in texts for line in text.split("@data")[1].split()]
    curves = np.array([row[0].split(",") for row in rows], float)
    return curves[:, : int(share * curves.shape[1])], np.array([row[-1] for row in rows])


def from_sktime(name: str, share: float = 0.85) -> tuple[np.ndarray, np.ndarray]:
    folder = Path(find_spec("sktime").origin).parent / "datasets" / "data" / name
    return read_ts(folder, name, share)


@cache
def curves() -> dict[str, tuple[np.ndarray, int]]:
    """By name: all rows, and how many are for training."""
    cattle = datasets.load_cattle().pivot(index="id", columns="day", values="weight")
    sets = {
        "phoneme aa": (datasets.load_phoneme().query("phoneme == 'aa'").iloc[:, :256], 100),
        "gasoline": (datasets.load_gasoline(), 40),
        "prostate": (datasets.load_prostate().drop(columns="cancer"), 218),
        "cattle": (cattle, 40),
        "El Niño": (datasets.load_elnino(), 40),
        "mayonnaise": (datasets.load_mayonnaise().iloc[:, :351], 100),
        "tablets": (datasets.load_tablets().iloc[:, 100:400], 100),
        "weather": (datasets.load_weather(), 25),
        "Tecator": (from_sktime("Tecator", 1.0)[0], 80),
        "GunPoint": (from_sktime("GunPoint")[0], 80),
        "ArrowHead": (from_sktime("ArrowHead")[0], 100),
        "ItalyPowerDemand": (from_sktime("ItalyPowerDemand")[0], 67),
    }
    return {name: (np.asarray(x, float), n) for name, (x, n) in sets.items()}


def split(rows: int, training: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    order = np.random.default_rng(seed).permutation(rows)
    return order[:training], order[training : training + HELD_OUT]


@cache
def labelled() -> dict[str, tuple[np.ndarray, np.ndarray, int]]:
    """By name: all rows, their classes, and how many are for training."""
    patients, oils = datasets.load_prostate(), datasets.load_mayonnaise()
    vowels = datasets.load_phoneme().query("phoneme in ['aa', 'ao']")
    sets = {
        "prostate": (patients.drop(columns="cancer"), patients["cancer"], 218),
        "phonemes aa, ao": (vowels.iloc[:, :256], vowels["phoneme"].astype(str), 170),
        "mayonnaise": (oils.iloc[:, :351], oils["oil"], 100),
        "GunPoint": (*from_sktime("GunPoint"), 80),
        "ArrowHead": (*from_sktime("ArrowHead"), 100),
        "ItalyPowerDemand": (*from_sktime("ItalyPowerDemand"), 67),
    }
    return {name: (np.asarray(x, float), np.asarray(y), n) for name, (x, y, n) in sets.items()}


def stratified_split(labels: np.ndarray, training: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    from sklearn.model_selection import train_test_split

    train, test = train_test_split(
        np.arange(len(labels)), train_size=training, stratify=labels, random_state=seed
    )
    return train, test[:HELD_OUT]
