#!/usr/bin/env python3
"""Prints each CUDA kernel's registers, stack, shared memory and resident warps. Needs no GPU.

Run it after tools/test.sh. It fails if a kernel spills, unless that is the general cascade or
the review. CUDA 12 also spills a little in the cascade for tiles that need double.
"""

import argparse
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NVCC = shutil.which("nvcc") or "/usr/local/cuda/bin/nvcc"
FORMS = {"1, 5": "series", "2, 3": "cubic", "2, 4": "quartic", "2, 5": "quintic", "3, 3": "volume"}
SIDES = (16, 32, 64)
ENTRY = re.compile(
    r"entry function '(\w+)'.*?(\d+) bytes stack frame, (\d+) bytes spill.*?Used (\d+) reg", re.S
)


def output_of(*command: object) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, check=False, cwd=ROOT)
    if done.returncode != 0:
        sys.exit(done.stderr)
    return done.stdout + done.stderr


def kernels(build: Path, source: Path, architecture: str) -> Iterator[tuple[str, int, int, int]]:
    """The demangled name, stack, spilled bytes and registers of tilefit's own kernels in a file."""
    flags = "-std=c++20 -O3 -DNDEBUG -I. -Iinclude -cubin -o /dev/null -Xptxas=-v".split()
    flags += ["--fmad=false"] if source.stem in ("check", "review") else []
    kept = build / "kernels" / "cuda" / "kept" / f"{source.stem}.ptx"
    # The build's own PTX saves half of the time, where it is this architecture's or older.
    target = re.search(r"\.target sm_(\d+)", kept.read_text()) if kept.exists() else None
    given = kept if target and int(target[1]) <= int(architecture) else source
    report = output_of(NVCC, *flags, f"-arch=sm_{architecture}", given)
    for name, stack, spilled, registers in ENTRY.findall(report):
        if name.startswith("_ZN7tilefit"):
            yield output_of("c++filt", name), int(stack), int(spilled), int(registers)


def describe(signature: str) -> tuple[str, list[list[object]]]:
    """A kernel's short name, and tilefit_occupancy's arguments for each size of tile."""
    form = re.search(r"FixedForm<(\d, \d)>", signature)
    name, shape = (FORMS[form[1]], form[1].split(", ")) if form else ("general", ["2", "6"])
    if team := re.search(r"Team<(\w+)", signature):
        return f"{name} cascade, {team[1]}", [[side, team[1], *shape] for side in SIDES]
    if "check_kernel" in signature:
        return f"{name} check", [[side, "check"] for side in SIDES]
    return re.findall(r"(\w+)[<(]", signature.replace("(anonymous namespace)", ""))[0], [[]]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("architectures", nargs="*", default=["75", "80", "90", "120"])
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("--cubic", action="store_true", help="only those for cubics and series")
    arguments = parser.parse_args()
    build = arguments.build.resolve()
    tool = build / "tests" / "cuda_sim" / "tilefit_occupancy"
    sources = sorted(ROOT.glob("kernels/cuda/c*.cu" if arguments.cubic else "kernels/cuda/*.cu"))
    is_old = "release 12." in output_of(NVCC, "--version")
    failed = False
    sizes = "at " + " / ".join(map(str, SIDES))
    print(f"| sm | kernel | registers | stack bytes | shared bytes {sizes} | warps {sizes} |")
    print("|---" * 6 + "|")
    for architecture in arguments.architectures:
        for source in sources:
            for signature, stack, spilled, registers in kernels(build, source, architecture):
                name, launches = describe(signature)
                if arguments.cubic and not name.startswith(("cubic", "series")):
                    continue
                found = [output_of(tool, architecture, registers, *x).split() for x in launches]
                shared, warps = (" / ".join(column) for column in zip(*found, strict=True))
                cells = architecture, name, registers, stack, shared, warps
                print("|", " | ".join(map(str, cells)), "|", flush=True)
                may_spill = source.stem in ("general_stages", "review")
                failed |= spilled > 0 and not (may_spill or (is_old and name.endswith("double")))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
