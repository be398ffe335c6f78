"""Whole processes on large and small files, on one thread. Needs 6 GiB in the temporary folder."""

import json
import tempfile
from pathlib import Path

import numpy as np
from common import BUILD, Measured, best_in_turns, print_head, print_row, run
from tile_peers import DELTA, cubic_design

OPTIONS = ("--delta", DELTA, "--threads", 1, "--backend", "cpu")


def write_grid(path: Path, side: int) -> None:
    """Cubic tiles with uniform noise and 10% spikes. Their pattern repeats every 1024 rows."""
    random = np.random.default_rng(1)
    count = min(side, 1024) // 16
    tiles = random.normal(size=(count * side // 16, 10)) @ cubic_design().T
    tiles /= np.abs(tiles).max(axis=1, keepdims=True)
    spikes = random.uniform(5, 100, tiles.shape) * random.choice([-1, 1], tiles.shape)
    noise = random.uniform(-0.999, 0.999, tiles.shape)
    tiles += DELTA * np.where(random.random(tiles.shape) < 0.1, spikes, noise)
    band = tiles.reshape(count, -1, 16, 16).swapaxes(1, 2).reshape(-1, side)
    grid = np.lib.format.open_memmap(path, "w+", np.float32, (side, side))
    grid.reshape(-1, *band.shape)[:] = band
    grid.flush()


def write_cliff(path: Path, rows: int) -> None:
    """1024 columns of a wavy field with 5% spikes, and one step that runs its whole length."""
    random = np.random.default_rng(1)
    grid = np.lib.format.open_memmap(path, "w+", np.float32, (rows, 1024))
    for top in range(0, rows, 1024):
        y, x = np.ogrid[top : top + 1024, :1024]
        band = np.sin(x / 31) * np.cos(y / 43) + 3 * (x > 500 + 200 * np.sin(y / 300))
        band += random.uniform(-0.5, 0.5, band.shape) * DELTA
        band += (random.random(band.shape) < 0.05) * random.uniform(0.1, 1, band.shape)
        grid[top : top + 1024] = band
    grid.flush()


def write_points(path: Path, count: int) -> None:
    """A wavy field whose area grows with the count, with 5% spikes."""
    random = np.random.default_rng(1)
    x, y = random.uniform(0, count**0.5, (2, count))
    values = np.sin(x / 31) * np.cos(y / 43) + random.uniform(-0.5, 0.5, count) * DELTA
    values += (random.random(count) < 0.05) * random.uniform(0.1, 1, count)
    np.savetxt(path, np.column_stack([x, y, values]), "%.4f", ",", header="x,y,value", comments="")


def measure(source: Path, rounds: int, *options: object) -> tuple[float, float]:
    """The least seconds and the peak resident MiB of a fit that writes its model and flags."""
    job = Measured(source, *OPTIONS, *options)
    (seconds,) = best_in_turns(job, rounds=rounds)
    return seconds, job.mebibytes


def compare_with_memory(source: Path, side: int) -> None:
    """Takes turns with `tilefit bench`, whose uniform case is the same workload in memory."""
    on_file, in_memory = [], []
    for _ in range(4):
        on_file.append(side**2 / measure(source, 2, "--tile", 16)[0])
        report = run(BUILD / "tilefit", "bench", "--json", "--seconds", 0.3, *OPTIONS[2:])
        rates = {
            (case["method"], case["workload"]): case["readings_per_second"]
            for case in json.loads(report)["results"]
        }
        in_memory.append(rates["auto", "degree 3, uniform noise, 10% spikes"])
    share = max(on_file) / max(in_memory)
    print_row([f"the same in memory; the file keeps {share:.0%}", "", f"{max(in_memory):,.0f}", ""])


def main() -> None:
    print_head("Model and flags written", "input", "seconds", "readings/s", "resident MiB")
    with tempfile.TemporaryDirectory() as name:

        def report(label: str, readings: int, seconds: float, memory: float) -> None:
            print_row([label, f"{seconds:.3f}", f"{readings / seconds:,.0f}", f"{memory:.0f}"])

        grid, points = Path(name, "grid.npy"), Path(name, "points.csv")
        for side in (256, 4096, 8192, 32768):
            write_grid(grid, side)
            report(
                f"{side} x {side}", side**2, *measure(grid, 2 if side > 8192 else 5, "--tile", 16)
            )
            if side == 8192:
                compare_with_memory(grid, side)
        for rows in (4096, 32768):
            write_cliff(grid, rows)
            report(f"a cliff, {rows} x 1024", rows * 1024, *measure(grid, 1, "--memory", "64M"))
        grid.unlink()
        for count in (10**6, 10**7):
            write_points(points, count)
            report(f"{count:,} points", count, *measure(points, 2))


if __name__ == "__main__":
    main()
