"""Runs nvcc's kernels for the CUDA backend's launches, and counts their instructions.

Usage: tests/ptx/replay.py BUILD_FOLDER    (prints the counts for a tile of each usual shape)
"""

import re
import sys
from collections import Counter
from functools import cache
from pathlib import Path
from subprocess import PIPE, Popen

import numpy as np
from interpreter import Kernel


def ptx_of(build, stem):
    return min(Path(build, "kernels", "cuda", "kept").glob(f"{stem}*.ptx")).read_text()


@cache
def kernel_named(build, name):
    stems = "boxes check cubic_stages larger_stages shelf general_stages review".split()
    text = next(text for stem in stems if f".entry {name}(" in (text := ptx_of(build, stem)))
    return Kernel(text, name)


def replay(build, case):
    """Returns the PTX's flags, the CPU's, and the warp instructions of each kind of kernel."""
    counts = Counter()
    command = [Path(build, "tests", "tilefit_record"), *case.split()]
    with Popen(command, stdin=PIPE, stdout=PIPE) as host:
        while (words := host.stdout.readline().decode().split())[0] == "launch":
            blocks, threads, rows, shared, count = map(int, words[2:7])
            allocations = {}
            for _ in range(count):
                address, size = map(int, host.stdout.readline().split())
                allocations[address] = host.stdout.read(size)
            memory, executed = kernel_named(build, words[1]).run(
                allocations, blocks, (threads, rows), shared, list(map(bytes.fromhex, words[7:]))
            )
            counts[re.search(r"cuda\d+([a-z]+)", words[1])[1]] += executed
            host.stdin.write(b"".join(memory.allocation(at).tobytes() for at in allocations))
            host.stdin.flush()
    found, expected = (np.frombuffer(bytes.fromhex(word), "u1") for word in words[1:])
    return found, expected, counts


if __name__ == "__main__":
    print("| Tile, with 10% spikes | Degree | Warp instructions |\n|---|---|---|")
    for side, dims, degree, tiles in [
        (8, 2, 3, 32), (16, 2, 3, 32), (32, 2, 3, 8), (64, 2, 3, 4), (16, 2, 4, 16), (16, 2, 5, 8),
        (256, 1, 3, 16), (8, 3, 3, 8),
    ]:  # fmt: skip
        case = f"tiles {side} {tiles} spikes grid float {dims} {degree} 1"
        each = replay(sys.argv[1], case)[2].total() / tiles
        print(f"| {' x '.join([str(side)] * dims)} | {degree} | {each:,.0f} |", flush=True)
