"""tilefit and its peers on the same data, on one thread: speed and accuracy together."""

import tempfile
from pathlib import Path

import numpy as np
from common import best_in_turns, fit, print_head, print_row
from inputs import faulty_geoid
from scipy.ndimage import median_filter
from tile_peers import FAULTS, NAMES, compare


def percent(share: float) -> str:
    return "" if np.isnan(share) else f"{100 * share:.2f}%"


def all_peers(fault: str, share: float) -> None:
    outcomes = compare(fault, share, "uniform", ["rlm", "ransac", "lmrob", "ltsReg"], 100)
    ours = outcomes["tilefit"].tiles_per_second
    columns = ("tiles/s", "tilefit is", "tiles recovered", "honest flagged", "faults missed")
    print_head(f"{share:.0%} {fault}, uniform noise", "method", *columns)
    for method, found in outcomes.items():
        speed = f"{found.tiles_per_second:,.0f}", f"{ours / found.tiles_per_second:,.2f}x"
        shares = found.recovered, found.honest_flagged, found.faults_missed
        print_row([NAMES[method], *speed, *map(percent, shares)])


def every_fault() -> None:
    columns = ("tilefit tiles/s", "times lmrob", "tilefit recovers", "lmrob recovers")
    print_head("30% faults, uniform noise", "fault", *columns)
    for fault in FAULTS:
        outcomes = compare(fault, 0.3, "uniform", ["lmrob"], 100)
        ours, theirs = outcomes["tilefit"], outcomes["lmrob"]
        ratio = ours.tiles_per_second / theirs.tiles_per_second
        speed = f"{ours.tiles_per_second:,.0f}", f"{ratio:,.0f}x"
        print_row([fault, *speed, percent(ours.recovered), percent(theirs.recovered)])


def geoid() -> None:
    readings, truth = faulty_geoid()
    faulty = readings != truth
    with tempfile.TemporaryDirectory() as name:
        source, fitted = Path(name, "geoid.npy"), Path(name, "fitted.npy")
        np.save(source, readings)
        options = ("--delta", 1, "--threads", 1, "--backend", "cpu", "-o", Path(name, "m.tfit"))
        fit(source, *options, "--fitted", fitted)
        results = {"tilefit": np.load(fitted), "SciPy 5 x 5 median": median_filter(readings, 5)}
        times = best_in_turns(
            lambda: fit(source, *options, "--flags", Path(name, "flags.npy")),
            lambda: median_filter(readings, 5),
            rounds=9,
        )
    columns = ("seconds", "honest flagged", "faults missed", "rms error at faults")
    print_head("The geoid, delta 1 m; tilefit's time is the whole process", "method", *columns)
    for (method, values), seconds in zip(results.items(), times, strict=True):
        kept = np.abs(values - readings) <= 1 + 1e-6
        rms = np.sqrt(np.mean((values - truth)[faulty] ** 2))
        shares = percent(1 - kept[~faulty].mean()), percent(kept[faulty].mean())
        print_row([method, f"{seconds:.3f}", *shares, f"{rms:.2f} m"])


if __name__ == "__main__":
    all_peers("spikes", 0.1)
    all_peers("edge", 0.3)
    every_fault()
    geoid()
