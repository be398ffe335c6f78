"""Runs nvcc's kernels on launches that the CUDA backend made, and counts their instructions.

Usage: tests/ptx/replay.py BUILD_FOLDER    (prints the counts for a tile of each usual size)
"""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from interpreter import Kernel, Memory

STAGES = "survey estimate search minimax duel".split()


def ptx_files(build):
    kept = Path(build, "kernels", "cuda", "kept")
    return [min(kept.glob(f"{stem}*.ptx")) for stem in ("cubic_stages", "check", "work_list")]


def short_name(mangled):
    stage = re.search(r"StageE(\d)", mangled)
    return STAGES[int(stage[1])] if stage else "check" if "check" in mangled else "list"


def replay(build, case):
    """Returns the PTX's flags, the CPU's, and the warp instructions of each kind of kernel."""
    command = [Path(build, "tests", "tilefit_record"), *case.split()]
    lines = [line.split() for line in subprocess.check_output(command, text=True).splitlines()]
    memory = Memory({int(x[1]): bytes.fromhex(x[2]) for x in lines if x[0] == "memory"})
    text = "".join(path.read_text() for path in ptx_files(build))
    launches = [line[1:] for line in lines if line[0] == "launch"]
    kernels = {name: Kernel(text, name) for name in {launch[0] for launch in launches}}
    counts = Counter()
    for name, blocks, threads, shared, *words in launches:
        arguments = [bytes.fromhex(word) for word in words]
        if short_name(name) == "list":  # the backend clears its last argument first
            data, at = memory.locate(np.frombuffer(arguments[-1], "i8"), 4)
            data[at] = 0
        executed = kernels[name].run(memory, int(blocks), int(threads), int(shared), arguments)
        counts[short_name(name)] += executed.total()
    expected = np.frombuffer(bytes.fromhex(lines[-1][2]), "u1")
    data, at = memory.locate(int(lines[-1][1]) + np.arange(len(expected)), 1)
    return data[at].ravel(), expected, counts


if __name__ == "__main__":
    for side, tiles in [(16, 32), (32, 8), (64, 4)]:
        *_, totals = replay(sys.argv[1], f"{side} {tiles} spikes grid float 3 1")
        each = {name: round(count / tiles) for name, count in totals.items()}
        print(f"{side} x {side}: {round(totals.total() / tiles)} warp instructions a tile:", each)
