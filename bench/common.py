"""What the benchmark scripts share: the built programs, timing, and tables."""

import json
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / "build"

Array = NDArray[Any]


def run(*command: object, quiet: bool = False) -> str:
    words = [str(word) for word in command]
    warnings = subprocess.PIPE if quiet else None
    return subprocess.run(
        words, check=True, stdout=subprocess.PIPE, stderr=warnings, text=True
    ).stdout


def fit(source: Path, *options: object) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads(
        run(BUILD / "tilefit", "fit", source, "--json", *options, quiet=True)
    )
    return summary


class Measured:
    """A whole process that fits a file and writes its model and flags. A call runs it."""

    def __init__(self, source: Path, *options: object) -> None:
        self.folder = source.parent
        outputs = ("-o", self.folder / "m.tfit", "--flags", self.folder / "flags.npy")
        self.command = (BUILD / "tilefit", "fit", source, *outputs, *options)
        self.mebibytes = 0.0  # its peak resident memory

    def __call__(self) -> None:
        log = self.folder / "memory.txt"
        run("time", "-f%M", "-o", log, *self.command)
        self.mebibytes = int(log.read_text()) / 1024


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_in_turns(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """The least time of each. They take turns, so that a busy machine slows all alike."""
    times = [[seconds_of(work) for work in works] for _ in range(rounds)]
    return [float(least) for least in np.min(times, axis=0)]


def print_row(cells: Sequence[object]) -> None:
    print("| " + " | ".join(str(cell) for cell in cells) + " |", flush=True)


def print_head(title: str, *names: str) -> None:
    print(f"\n{title}\n")
    print_row(names)
    print("|---" * len(names) + "|")
