"""Public data sets, as tidy DataFrames. Only El Niño is available without a download."""

from .loaders import (
    load_calls,
    load_cattle,
    load_elnino,
    load_gasoline,
    load_mayonnaise,
    load_phoneme,
    load_prostate,
    load_tablets,
    load_weather,
)

__all__ = [
    "load_calls",
    "load_cattle",
    "load_elnino",
    "load_gasoline",
    "load_mayonnaise",
    "load_phoneme",
    "load_prostate",
    "load_tablets",
    "load_weather",
]
