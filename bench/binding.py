"""The Python package beside the C++ call with the same outputs, and two Python threads."""

import os
import tempfile
import threading
import warnings
from functools import partial
from pathlib import Path

from common import BUILD, Array, best_in_turns, print_head, print_row, run
from inputs import wavy, with_spikes

import tilefit


def compare(label: str, readings: Array, raw: Path, tile: int) -> None:
    engines = [tilefit.Engine(threads=1, backend="cpu") for _ in range(2)]
    calls = [partial(engine.fit, readings, tile=tile or "auto") for engine in engines]
    native: list[float] = []

    def in_cpp() -> None:
        program = BUILD / "bench" / "tilefit_native_peers"
        native.append(float(run(program, "call", raw, len(readings), tile)))

    def side_by_side() -> None:
        other = threading.Thread(target=calls[1])
        other.start()
        calls[0]()
        other.join()

    ours, _, both = best_in_turns(calls[0], in_cpp, side_by_side, rounds=9)
    ratios = f"{ours / min(native):.2f}", f"{both / ours:.2f}"
    print_row([label, f"{ours:.3f}", f"{min(native):.3f}", *ratios])


def main() -> None:
    # Having freed large arrays, this process keeps its memory paged in. The C++ one must too.
    os.environ.update(MALLOC_MMAP_THRESHOLD_=str(32 << 20), MALLOC_TRIM_THRESHOLD_=str(64 << 20))
    readings = with_spikes(wavy(2048, 2048, length=200), 0.05)
    columns = ("Python", "C++", "ratio", "two calls on two threads, over one")
    print_head("Seconds for 2048 x 2048 floats, with all four outputs", "fit", *columns)
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        readings.tofile(raw := Path(name, "readings"))
        compare("no options", readings, raw, 0)
        compare("tiles of 16", readings, raw, 16)


if __name__ == "__main__":
    main()
