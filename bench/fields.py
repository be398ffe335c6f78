"""The program with no options, as readings a second over the Eigen baseline's in the same run.

    fields.py [NAME]...

The real fields are in the folder that TILEFIT_REFERENCE names, and are left out without it.
"""

import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import BUILD, Array, best_in_turns, print_head, print_row, run
from inputs import faulty_geoid, mirrored, real_field, wavy, with_spikes


def thermal_stack() -> Array | None:
    frame = real_field("thermal-camera.npy")
    if frame is None:
        return None
    noise = np.random.default_rng(1).integers(-2, 3, (500, *frame.shape))
    return np.asarray(frame + noise, frame.dtype)


def terrain() -> Array | None:
    alps = real_field("fields/alps.npy")
    return None if alps is None else mirrored(alps, 2048)


INPUTS: dict[str, Callable[[], Array | None]] = {
    "smooth": lambda: with_spikes(wavy(2048, 2048, length=200), 0.05),
    "large": lambda: with_spikes(wavy(8192, 4096, length=200), 0.05),
    "series": lambda: with_spikes(wavy(4_000_000, length=2000), 0.05),
    "geoid": lambda: faulty_geoid()[0],
    "terrain": terrain,
    "thermal": lambda: real_field("thermal-camera.npy"),
    "stack": thermal_stack,
}


def baseline_rate() -> float:
    return float(run(BUILD / "bench" / "tilefit_native_peers", "baseline"))


def job(source: Path, threads: int, *options: object, name: str = "out") -> Callable[[], str]:
    out = source.with_name(name)
    outputs = ["-o", f"{out}.tfit", "--flags", f"{out}-flags.npy", "--cleaned", f"{out}.npy"]
    hardware = ("--threads", threads, "--backend", "cpu")
    return lambda: run(BUILD / "tilefit", "fit", source, *outputs, *hardware, *options, quiet=True)


def at_once(*jobs: Callable[[], str]) -> Callable[[], list[str]]:
    return lambda: list(ThreadPoolExecutor().map(lambda each: each(), jobs))


def speeds(source: Path, names: list[str]) -> None:
    columns = ("seconds", "readings/s", "times the baseline", "two threads", "two processes")
    print_head("No options, one thread, model, flags and cleaned file written", "input", *columns)
    for name in names:
        readings = INPUTS[name]()
        if readings is None:
            continue
        np.save(source, readings)
        options = ("--each", 0) if readings.ndim == 3 else ()
        rates: list[float] = []
        one, two, both, _ = best_in_turns(
            job(source, 1, *options),
            job(source, 2, *options),
            at_once(job(source, 1, *options), job(source, 1, *options, name="other")),
            lambda: rates.append(baseline_rate()),  # noqa: B023
        )
        rate = readings.size / one
        ratios = f"{rate / max(rates):.2f}", f"{one / two:.2f}", f"{2 * one / both:.2f}"
        print_row([name, f"{one:.3f}", f"{rate:,.0f}", *ratios])


def growth(folder: Path) -> None:
    def points(path: Path, count: int) -> None:
        x, y = np.random.default_rng(1).uniform(0, count**0.5, (2, count))
        noise = np.random.default_rng(2).normal(0, 0.01, count)
        table = np.column_stack([x, y, with_spikes(np.sin(x / 31) * np.cos(y / 43) + noise, 0.05)])
        np.savetxt(path, table, "%.4f", ",", header="x,y,value", comments="")

    def grid(path: Path, count: int) -> None:
        np.save(path, with_spikes(wavy(*[round(count**0.5)] * 2, length=200), 0.05))

    def series(path: Path, count: int) -> None:
        np.save(path, with_spikes(wavy(count, length=2000), 0.05))

    print_head("Ten times the readings", "input", "readings", "seconds", "ten times as many")
    for write, suffix, count in [
        (grid, "npy", 4_000_000),
        (series, "npy", 4_000_000),
        (points, "csv", 200_000),
    ]:
        small, large = folder / f"small.{suffix}", folder / f"large.{suffix}"
        write(small, count)
        write(large, 10 * count)
        few, many = best_in_turns(job(small, 1), job(large, 1), rounds=2)
        print_row([write.__name__, f"{count:,}", f"{few:.2f}", f"{many / few:.1f} times as long"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        speeds(Path(scratch, "in.npy"), sys.argv[1:] or list(INPUTS))
        if not sys.argv[1:]:
            growth(Path(scratch))
