"""Public data sets, as tidy DataFrames. Only El Niño is available without a download."""

from .loaders import load_cattle, load_elnino, load_gasoline, load_phoneme, load_prostate

__all__ = ["load_cattle", "load_elnino", "load_gasoline", "load_phoneme", "load_prostate"]
