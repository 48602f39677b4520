"""Draw the README's picture: what the estimator recovers from a small sample."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pynestlasso import covnest, simulate

N, P = 60, 50


def partial_correlations(precision: np.ndarray) -> np.ndarray:
    """Of each pair of variables, given all others. The diagonal is left blank."""
    scale = np.sqrt(np.diag(precision))
    return np.where(np.eye(len(scale)), np.nan, -precision / np.outer(scale, scale))


def main() -> None:
    truth = simulate.model(1, P)
    x = truth.sample(N, 0)
    panels = {
        "The truth": truth.precision,
        f"From the sample covariance, n = {N}": np.linalg.inv(np.cov(x.T)),
        f"From pynestlasso, n = {N}": covnest(x).precision,
    }
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    axes = figure.subplots(1, len(panels))
    for ax, (title, precision) in zip(axes, panels.items(), strict=True):
        cells = partial_correlations(np.asarray(precision))
        image = ax.imshow(
            cells, cmap="RdBu_r", vmin=-1, vmax=1, extent=(0.5, P + 0.5, P + 0.5, 0.5)
        )
        ax.set(xlabel="time point", ylabel="time point")
        ax.set_title(title, fontsize="medium")
    figure.colorbar(image, ax=axes, label="partial correlation")
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=90, metadata={"Software": None})


if __name__ == "__main__":
    main()
