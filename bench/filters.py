"""tilefit with no options beside the filters that people use, on real fields with faults added.

All but the geoid are in the folder that TILEFIT_REFERENCE names, and are left out without it.
"""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import astroscrappy
import cv2
import numpy as np
from common import Array, fit, print_head, print_row, seconds_of
from inputs import faulty_geoid, real_field
from scipy import ndimage
from sklearn.linear_model import RANSACRegressor
from tile_peers import in_python, in_r, rlm

Cleaner = Callable[[Array], Array]
DEVIATIONS_IN_MAD = 1.4826


def by_tilefit(readings: Array) -> Array:
    with tempfile.TemporaryDirectory() as name:
        source, cleaned = Path(name, "in.npy"), Path(name, "out.npy")
        np.save(source, readings)
        fit(source, "--cleaned", cleaned, "--threads", 1, "--backend", "cpu")
        return np.asarray(np.load(cleaned))


def by_hampel(readings: Array) -> Array:
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(readings, 2, "reflect"), (5, 5))
    centre = ndimage.median_filter(readings, 5, mode="mirror")
    spread = np.median(np.abs(windows - centre[..., None, None]), axis=(2, 3))
    return np.where(np.abs(readings - centre) > 3 * DEVIATIONS_IN_MAD * spread, centre, readings)


def by_astroscrappy(readings: Array) -> Array:
    """With the frame's own noise as the read noise, and no saturation."""
    noise = DEVIATIONS_IN_MAD * np.median(np.abs(np.diff(readings))) / np.sqrt(2)
    return np.asarray(astroscrappy.detect_cosmics(readings, readnoise=noise, satlevel=np.inf)[1])


def by_regression(fit_tiles: Callable[[Array], tuple[float, Array]]) -> Cleaner:
    """Cubics on 16 x 16. A reading 4.5 robust deviations from its tile's fit is replaced."""

    def clean(readings: Array) -> Array:
        rows, columns = (length // 16 for length in readings.shape)
        tiles = readings.reshape(rows, 16, columns, 16).swapaxes(1, 2).reshape(-1, 256)
        fitted = fit_tiles(tiles.astype(float))[1]
        sizes = np.abs(tiles - fitted)
        limit = 4.5 * DEVIATIONS_IN_MAD * np.median(sizes, axis=1, keepdims=True)
        cleaned = np.where(sizes > limit, fitted, tiles)
        return cleaned.reshape(rows, columns, 16, 16).swapaxes(1, 2).reshape(readings.shape)

    return clean


def ransac(design: Array, values: Array) -> Array:
    return np.asarray(RANSACRegressor(random_state=0).fit(design, values).predict(design))


def lmrob(tiles: Array) -> tuple[float, Array]:
    with tempfile.TemporaryDirectory() as name:
        return in_r("lmrob", tiles, Path(name))


FILTERS: dict[str, Cleaner] = {
    "tilefit": by_tilefit,
    "OpenCV's 5 x 5 median": lambda readings: cv2.medianBlur(readings, 5),
    "Hampel, 5 x 5, 3 deviations": by_hampel,
}
REGRESSIONS: dict[str, Cleaner] = {
    "statsmodels RLM": by_regression(lambda tiles: in_python(rlm, tiles)),
    "robustbase lmrob": by_regression(lmrob),
    "scikit-learn RANSAC": by_regression(lambda tiles: in_python(ransac, tiles)),
}


def with_faults(good: Array, is_ccd: bool) -> Array:
    """Of 10 to 50 times the local roughness. A CCD gets hits of one to three pixels, on 0.5% of
    them; any other field 2% spikes either way, a stuck row, and three shifted blocks."""
    random = np.random.default_rng(1)
    detail = (good - ndimage.uniform_filter(good, 5)) ** 2
    rough = np.sqrt(np.maximum(ndimage.uniform_filter(detail, 9), np.median(detail)))
    sizes = random.uniform(10, 50, good.shape) * rough
    if is_ccd:
        hits = random.random(good.shape) < 0.0025
        for axis in (0, 1):
            hits |= np.roll(hits & (random.random(good.shape) < 0.4), 1, axis)
        return np.asarray(good + hits * sizes, np.float32)
    signs = random.choice([-1, 0, 1], good.shape, p=[0.01, 0.98, 0.01])
    readings = good + signs * sizes
    readings[len(good) // 3] = good[len(good) // 3].max() + 20 * np.median(rough)
    for side in (3, 6, 12):
        top, left = (random.integers(length - side) for length in good.shape)
        block = np.s_[top : top + side, left : left + side]
        readings[block] = good[block] + 20 * rough[block].max()
    return np.asarray(readings, np.float32)


def own_faults(name: str, readings: Array) -> Array:
    """The bad pixels and cosmic rays that a frame comes with, which are not scored."""
    if name == "thermal":
        return np.asarray(np.abs(readings - ndimage.median_filter(readings.astype(float), 5)) > 40)
    if name == "spectrum":
        return np.asarray(readings > np.median(readings, axis=0) + 60)
    return np.zeros(readings.shape, bool)


def fields() -> Iterator[tuple[str, Array, Array, dict[str, Cleaner]]]:
    """Each has a name, its readings, where those are known to be good, and its cleaners."""
    geoid = faulty_geoid()[1]
    yield "geoid", geoid, np.ones(geoid.shape, bool), FILTERS
    ccd = FILTERS | {"astroscrappy": by_astroscrappy}
    cases: list[tuple[str, str, slice | tuple[slice, slice], dict[str, Cleaner]]] = [
        ("thermal", "thermal-camera.npy", np.s_[:], FILTERS | REGRESSIONS),
        ("terrain", "fields/alps.npy", np.s_[8:184, 8:232], FILTERS | REGRESSIONS),
        ("stars", "fields/ccd-stars.npy", np.s_[:], ccd),
        ("spectrum", "fields/ccd-sky.npy", np.s_[:], ccd),
    ]
    for name, file, part, cleaners in cases:
        readings = real_field(file)
        if readings is None:
            continue
        good = ~ndimage.binary_dilation(own_faults(name, readings), iterations=2)
        yield name, readings[part].astype(np.float32), good[part], cleaners


def main() -> None:
    cv2.setNumThreads(1)
    columns = ("readings/s", "good readings changed", "faults left", "error over tilefit's")
    print_head("tilefit's time is the whole process", "field", "method", *columns)
    for name, good, known, cleaners in fields():
        readings = with_faults(good, "astroscrappy" in cleaners)
        faulty = known & (readings != good)
        errors = []
        for method, clean in cleaners.items():
            results: list[Array] = []

            def work(clean: Cleaner = clean, given: Array = readings) -> None:
                results.append(clean(given.copy()))  # noqa: B023

            with warnings.catch_warnings(action="ignore"):
                seconds = min(seconds_of(work) for _ in range(1 if method in REGRESSIONS else 5))
            cleaned = np.where(np.isnan(results[0]), np.median(good), results[0])
            errors.append(np.sqrt(np.mean((cleaned - good)[known] ** 2)))
            changed = ~np.isclose(cleaned, readings, rtol=1e-6, atol=0)
            left = np.abs(cleaned - good) > np.abs(readings - good) / 2
            shares = f"{changed[known & ~faulty].mean():.2%}", f"{left[faulty].mean():.1%}"
            rate = f"{good.size / seconds:,.0f}"
            print_row([name, method, rate, *shares, f"{errors[-1] / errors[0]:.2f}"])


if __name__ == "__main__":
    main()
