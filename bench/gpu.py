"""Tests and times the CUDA backend, and prints a report to paste into a bug report.

A step that fails is reported with the end of its log, and the others go on.
"""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from common import BUILD, Array, best_in_turns, fit, print_head, print_row
from inputs import wavy, with_spikes

import tilefit

LOGS = BUILD / "gpu-report"
TESTS = BUILD / "tests" / "tilefit_tests"
SIDE = 8192
# Racecheck is a hundred times as slow as a plain run. These tests reach each family of kernels.
RACED = (
    "Passes.*",
    "Recovery.OtherDegreesAndSizes",
    "Recovery.OneToFourDimensions",
    "Recovery.ScatteredMissingAndDouble",
    "Minimax.ReachesTheOptimumOfClp",
    "WelchBerlekamp.RemovesThreeLevelsOfNoise",
)
JOBS: dict[str, dict[str, Any]] = {"No options": {}, "Tiles of 16": {"tile": 16}}


def run_logged(name: str, *command: object) -> tuple[bool, str]:
    """Whether the command succeeded, and all that it printed."""
    try:
        done = subprocess.run(
            [str(word) for word in command],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=os.environ | {"RC_PARAMS": "seed=1 max_success=20"},
            check=False,
        )
    except FileNotFoundError:
        return False, f"{command[0]} is not installed"
    (LOGS / f"{name}.log").write_text(done.stdout)
    return done.returncode == 0, done.stdout


def describe_machine() -> None:
    gpus = "nvidia-smi", "--query-gpu=name,compute_cap,driver_version", "--format=csv,noheader"
    for name, command in {"Program": (BUILD / "tilefit", "--version"), "GPUs": gpus}.items():
        print(f"{name}:", "; ".join(run_logged(name.lower(), *command)[1].splitlines()))
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"CPU: {len(os.sched_getaffinity(0))} threads of", *processor[:1])


def passes(name: str, tests: tuple[str, ...], *wrapper: object) -> bool:
    """Tests that are skipped, as they are with no device, have not passed."""
    chosen = ":".join(f"{test}/gpu" for test in tests)
    succeeded, log = run_logged(
        name, *wrapper, TESTS, "--gtest_brief=1", f"--gtest_filter={chosen}"
    )
    count = re.search(r"PASSED +\] ([1-9]\d*)", log)
    if succeeded and count and "SKIPPED" not in log:
        print(f"{name}: {count[1]} tests passed")
        return True
    print(f"{name}: FAILED", *(line[:160] for line in log.splitlines()[-8:]), sep="\n    ")
    return False


def flags_of_file(source: Path, backend: str, options: dict[str, Any]) -> Array:
    flags, cleaned = source.with_name("flags.npy"), source.with_name("cleaned.npy")
    words = [f"--{name}={value}" for name, value in options.items()]
    fit(source, "--backend", backend, "--flags", flags, "--cleaned", cleaned, *words)
    return np.asarray(np.load(flags, mmap_mode="r"))


@cache
def engine_of(backend: Any) -> tilefit.Engine:
    return tilefit.Engine(backend=backend)


def flags_of_array(readings: Array, backend: str, options: dict[str, Any]) -> Array:
    return np.asarray(engine_of(backend).fit(readings, **options).flags)


def race(name: str, flags_on: Callable[[str], Array]) -> bool:
    try:
        differ = np.count_nonzero(flags_on("cuda").copy() != flags_on("cpu"))
        cpu, gpu = best_in_turns(partial(flags_on, "cpu"), partial(flags_on, "cuda"), rounds=3)
    except (subprocess.CalledProcessError, tilefit.Error) as error:
        reason = getattr(error, "stderr", None) or str(error)
        print_row([name, f"FAILED: {reason.strip()}"[:160], "", "", ""])
        return False
    print_row([name, f"{cpu:.2f}", f"{gpu:.2f}", f"{cpu / gpu:.1f}", differ])
    return True


def time_jobs() -> bool:
    readings = with_spikes(wavy(SIDE, SIDE), 0.05)
    title = f"{SIDE} x {SIDE} floats with 5% spikes, to flags and the cleaned grid"
    print_head(title, "Job", "All CPU cores, s", "GPU, s", "Gain", "Flags that differ")
    ran = []
    with TemporaryDirectory() as folder:
        source = Path(folder, "readings.npy")
        np.save(source, readings)
        for name, options in JOBS.items():
            ran.append(
                race(f"{name}, in memory", partial(flags_of_array, readings, options=options))
            )
            ran.append(race(f"{name}, on files", partial(flags_of_file, source, options=options)))
    return all(ran)


def main() -> int:
    LOGS.mkdir(exist_ok=True)
    describe_machine()
    toolkit = Path(os.environ.get("CUDA_HOME", "/usr/local/cuda"), "bin")
    sanitizer = shutil.which("compute-sanitizer") or toolkit / "compute-sanitizer"
    steps = [passes("tests", ("*",))]
    for tool, tests in (("memcheck", ("*",)), ("racecheck", RACED)):
        steps.append(passes(tool, tests, sanitizer, "--error-exitcode=1", f"--tool={tool}"))
    steps.append(time_jobs())
    print("\nThe whole logs are in", LOGS.relative_to(BUILD.parent))
    return 0 if all(steps) else 1


if __name__ == "__main__":
    sys.exit(main())
