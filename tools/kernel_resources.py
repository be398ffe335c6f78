#!/usr/bin/env python3
"""Prints each CUDA kernel's registers, spills, shared memory and occupancy. Needs no GPU.

Usage: tools/kernel_resources.py [ARCHITECTURE]...    (default: 75 80 90 120; after tools/test.sh)
Fails if a kernel that serves degree 3 or less in two variables spills.
"""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NVCC = shutil.which("nvcc") or "/usr/local/cuda/bin/nvcc"
STAGES = "survey estimate search minimax duel filter open_decoding - - confirm".split()
ENTRY = re.compile(
    r"Compiling entry function '(\w+)'.*?(\d+) bytes spill stores.*?Used (\d+) registers", re.S
)


def output_of(*command: object) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, check=False, cwd=ROOT)
    if done.returncode != 0:
        sys.exit(done.stderr)
    return done.stdout + done.stderr


def kernels(source: Path, architecture: str) -> Iterator[tuple[str, int, int]]:
    """The demangled name, registers and spilled bytes of tilefit's own kernels in a file."""
    flags = "-std=c++20 -O3 -DNDEBUG -I. -Iinclude -cubin -o /dev/null -Xptxas=-v".split()
    flags += ["--fmad=false"] if source.stem == "check" else []
    for name, spilled, registers in ENTRY.findall(
        output_of(NVCC, *flags, f"-arch=sm_{architecture}", source)
    ):
        if name.startswith("_ZN7tilefit"):
            yield output_of("c++filt", name), int(registers), int(spilled)


def main() -> int:
    failed = False
    print("| sm | file | kernel | registers | spilled bytes | shared bytes | occupancy |")
    print("|---" * 7 + "|")
    for architecture in sys.argv[1:] or ["75", "80", "90", "120"]:
        for source in sorted(ROOT.glob("kernels/cuda/*.cu")):
            for signature, registers, spilled in kernels(source, architecture):
                stage = re.search(r"Stage\)(\d+), [\w:]*WarpTeam<(\w+)", signature)
                name = re.findall(r"(\w+)[<(]", signature.replace("(anonymous namespace)", ""))[0]
                launch = [stage[1], stage[2], 3 if "cubic" in source.stem else 4] if stage else []
                name = f"{STAGES[int(stage[1])]}, {stage[2]}" if stage else name
                tool = ROOT / "build" / "tests" / "cuda_sim" / "tilefit_occupancy"
                shared, occupancy = output_of(tool, architecture, registers, *launch).split()
                cells = architecture, source.name, name, registers, spilled, shared, occupancy
                print("|", " | ".join(map(str, cells)), "|", flush=True)
                failed |= spilled > 0 and "general" not in source.stem
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
