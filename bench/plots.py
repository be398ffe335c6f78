"""Draws the plots in docs/images."""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from common import ROOT, Array, fit
from tile_peers import DELTA, NAMES, compare

IMAGES = ROOT / "docs" / "images"


def recovery() -> None:
    shares = [0.05, 0.1, 0.2, 0.3, 0.35, 0.4, 0.45]
    slow = ["rlm", "ransac", "lmrob", "ltsReg"]
    figure, panels = plt.subplots(1, 4, figsize=(12, 3.4), sharey=True, layout="constrained")
    for panel, fault in zip(panels, ["spikes", "rival", "patch", "edge"], strict=True):
        outcomes = [compare(fault, share, "uniform", slow, 40) for share in shares]
        for method in ["tilefit", "eigen", *slow]:
            recovered = [100 * outcome[method].recovered for outcome in outcomes]
            width = 3 if method == "tilefit" else 1.2
            panel.plot(np.array(shares) * 100, recovered, ".-", lw=width, label=NAMES[method])
        panel.set(title=fault, xlabel="faulty readings (%)")
    panels[0].set_ylabel("tiles recovered (%)")
    panels[0].legend(fontsize=8, loc="lower left")
    figure.savefig(IMAGES / "recovery.png", dpi=80)


def random_tiles(basis: str, side: int, count: int) -> Array:
    """Polynomials of degree 3 that are at most 1 in size, side by side."""
    if basis == "chebyshev":
        along = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, side), 3)
        degrees = np.arange(4)
    else:
        degrees = (np.arange(7) + 1) // 2
        angles = np.outer(np.arange(side) * 2 * np.pi / side, degrees)
        along = np.where(np.arange(7) % 2 == 0, np.cos(angles), np.sin(angles))
    weights = np.random.default_rng(1).normal(size=(count, len(degrees), len(degrees)))
    tiles = along @ (weights * (np.add.outer(degrees, degrees) <= 3)) @ along.T
    return np.hstack(list(tiles / np.abs(tiles).max(axis=(1, 2), keepdims=True)))


def lp_error() -> None:
    side, count = 64, 200
    samples = [128, 192, 256, 512, 1024, 2048, 4096]
    figure, panel = plt.subplots(figsize=(6, 3.6), layout="constrained")
    random = np.random.default_rng(2)
    for basis, colour in [("chebyshev", "C0"), ("trig", "C1")]:
        truth = random_tiles(basis, side, count)
        spikes = random.uniform(5, 100, truth.shape) * random.choice([-1, 1], truth.shape)
        noise = random.uniform(-0.999, 0.999, truth.shape)
        options = ["--delta", DELTA, "--tile", side, "--method", "lp", "--basis", basis]
        options += ["--period", side] if basis == "trig" else []
        errors = []
        with tempfile.TemporaryDirectory() as name:
            source, fitted = Path(name, "in.npy"), Path(name, "fitted.npy")
            np.save(
                source, truth + DELTA * np.where(random.random(truth.shape) < 0.2, spikes, noise)
            )
            for sample in samples:
                fit(source, *options, "--sample", sample, "--fitted", fitted)
                error = np.nan_to_num(np.abs(np.load(fitted) - truth), nan=1) / DELTA
                errors.append(error.reshape(side, count, side).max(axis=(0, 2)))
        panel.loglog(samples, np.median(errors, axis=1), "o-", c=colour, label=f"{basis}, median")
        panel.loglog(samples, np.max(errors, axis=1), ":", c=colour, label=f"{basis}, worst")
    panel.axhline(3, color="grey", lw=0.8)
    panel.set(xlabel="readings sampled from a tile", ylabel="largest error on the tile (deltas)")
    panel.legend()
    figure.savefig(IMAGES / "lp-error.png", dpi=90)


if __name__ == "__main__":
    lp_error()
    recovery()
