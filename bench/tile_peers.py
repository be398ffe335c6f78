"""Robust regressions on 16 x 16 cubic tiles, each set up as its users would, and their scores."""

import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import statsmodels.api as sm
from common import BUILD, ROOT, Array, run, seconds_of
from sklearn.linear_model import LinearRegression, RANSACRegressor

DELTA = 0.01
FAULTS = ["spikes", "biased", "near", "wild", "lines", "patch", "rival", "edge"]
NAMES = {
    "tilefit": "tilefit",
    "eigen": "Eigen baseline",
    "least_squares": "plain least squares",
    "clp": "CLP, honest readings only",
    "rlm": "statsmodels RLM",
    "ransac": "scikit-learn RANSAC",
    "lmrob": "robustbase lmrob",
    "ltsReg": "robustbase ltsReg",
}


@dataclass
class Outcome:
    tiles_per_second: float
    recovered: float = np.nan  # tiles within 2 delta of the truth at every honest reading
    honest_flagged: float = np.nan
    faults_missed: float = np.nan


def cubic_design() -> Array:
    along = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, 16), 3)
    degrees = np.add.outer(np.arange(4), np.arange(4)).ravel()
    return np.kron(along, along)[:, degrees <= 3]


def rlm(design: Array, values: Array) -> Array:
    return np.asarray(sm.RLM(values, design, M=sm.robust.norms.TukeyBiweight()).fit().fittedvalues)


def ransac(design: Array, values: Array) -> Array:
    model = RANSACRegressor(
        LinearRegression(fit_intercept=False), residual_threshold=DELTA, random_state=0
    )
    return np.asarray(model.fit(design, values).predict(design))


def in_python(method: Callable[[Array, Array], Array], values: Array) -> tuple[float, Array]:
    design = cubic_design()
    fitted = np.full_like(values, np.nan)

    def loop() -> None:
        for tile, readings in enumerate(values):
            try:
                fitted[tile] = method(design, readings)
            except (ValueError, ArithmeticError):
                continue  # the tile counts as not recovered

    with warnings.catch_warnings(action="ignore"):
        return len(values) / seconds_of(loop), fitted


def in_r(method: str, values: Array, folder: Path) -> tuple[float, Array]:
    np.savetxt(folder / "design.txt", cubic_design()[:, 1:])
    np.savetxt(folder / "values.txt", values)
    seconds = float(run("Rscript", ROOT / "bench" / "robustbase.R", method, folder))
    return len(values) / seconds, np.loadtxt(folder / "fitted.txt", ndmin=2)


def compare(fault: str, share: float, noise: str, slow: list[str], few: int) -> dict[str, Outcome]:
    """The compiled methods get 4096 tiles, and the `slow` ones the first `few` of them."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lines = run(BUILD / "bench" / "tilefit_native_peers", folder, fault, share, noise, 4096)
        rates = {line.split()[0]: float(line.split()[1]) for line in lines.splitlines()}
        fitted = {path.stem: np.load(path) for path in folder.glob("*.npy")}
        values, truth, faulty = fitted["values"], fitted["truth"], fitted["faulty"] > 0
        for method in slow:
            rates[method], fitted[method] = (
                in_python({"rlm": rlm, "ransac": ransac}[method], values[:few])
                if method in ("rlm", "ransac")
                else in_r(method, values[:few], folder)
            )

    def score(method: str) -> Outcome:
        if method not in fitted:
            return Outcome(rates[method])
        part = slice(len(fitted[method]))
        wrong = faulty[part]
        near = np.abs(fitted[method] - truth[part]) <= 2 * DELTA
        kept = np.abs(fitted[method] - values[part]) <= DELTA * (1 + 1e-6)
        recovered = (near | wrong).all(axis=1).mean()
        return Outcome(rates[method], recovered, 1 - kept[~wrong].mean(), kept[wrong].mean())

    return {method: score(method) for method in rates}
