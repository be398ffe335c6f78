"""What nvcc makes of the cubic kernels: their flags, their instructions and their resources."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from replay import ptx_files, replay

BUILD = Path(os.environ.get("TILEFIT_BUILD", Path(__file__).parents[2] / "build"))


@pytest.mark.parametrize(
    "case",
    [
        "32 1 spikes grid float 3 1",
        "64 1 spikes grid float 3 2",
        "13 1 edge grid float 2 3",
        "14 1 spikes points float 3 4",
        "16 1 spikes grid double 3 5",
    ],
)
def test_the_flags_are_the_cpus(case):
    found, expected, _ = replay(BUILD, case)
    assert (expected == 1).any()
    assert (found == expected).all()


def test_a_usual_tile_takes_at_most_16000_warp_instructions():
    found, expected, counts = replay(BUILD, "16 16 spikes grid float 3 1")
    assert (found == expected).all()
    assert counts["minimax"] > 0
    assert counts.total() / 16 <= 16000


def test_no_access_is_generic_or_local():
    kernels = re.findall(
        r"\.entry \w*Cubic.*?\n\}", "".join(path.read_text() for path in ptx_files(BUILD)), re.S
    )
    assert len(kernels) == 10
    for kernel in kernels:
        spaces = set(re.findall(r"\s(?:ld|st)\.(\w+)", kernel))
        assert spaces == {"param", "global", "shared"}


def test_16_warps_fit_a_multiprocessor_of_sm_80_with_no_stack():
    script = Path(__file__).parents[2] / "tools" / "kernel_resources.py"
    command = [script, "--build", BUILD, "--cubic", "80"]
    rows = subprocess.check_output(command, text=True).splitlines()[2:]
    assert len(rows) == 10
    for row in rows:
        *_, stack, _, warps, _ = row.split("|")
        assert int(stack) == 0, row
        assert min(map(int, warps.split("/"))) >= 16, row
