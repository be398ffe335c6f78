"""What nvcc makes of the kernels: their flags, their instructions and their resources."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from replay import ptx_of, replay

BUILD = Path(os.environ.get("TILEFIT_BUILD", Path(__file__).parents[2] / "build"))


@pytest.mark.parametrize(
    "case",
    [
        "tiles 32 1 spikes grid float 2 3 1",
        "tiles 64 1 spikes grid float 2 3 2",
        "tiles 13 1 edge grid float 2 2 3",
        "tiles 14 1 spikes points float 2 3 4",
        "tiles 16 1 spikes grid double 2 3 5",
        "tiles 100 3 spikes grid float 1 3 6",
        "tiles 20 1 spikes grid float 2 5 7",
        "tiles 8 1 spikes grid float 3 3 8",
        "review grid float 20 24",
        "review grid double 250",
        "review grid float 6 8 8",
        "review points double 14 14",
    ],
)
def test_the_flags_are_the_cpus(case):
    found, expected, _ = replay(BUILD, case)
    assert (expected == 1).any()
    assert (found == expected).all()


def instructions_a_tile(degree):
    found, expected, counts = replay(BUILD, f"tiles 16 16 spikes grid float 2 {degree} 1")
    assert (found == expected).all()
    return counts.total() / 16


def test_a_usual_tile_takes_at_most_11000_warp_instructions_and_degree_4_three_times_its_count():
    cubic = instructions_a_tile(3)
    assert 0 < cubic <= 11000
    assert cubic < instructions_a_tile(4) <= 3 * cubic


def test_no_access_of_a_fixed_form_is_generic_or_local():
    text = "".join(ptx_of(BUILD, stem) for stem in ("cubic_stages", "larger_stages", "check"))
    kernels = re.findall(r"\.entry \w*FixedForm.*?\n\}", text, re.S)
    assert len(kernels) == 11
    for kernel in kernels:
        spaces = set(re.findall(r"\s(?:ld|st)\.(\w+)", kernel))
        assert spaces == {"param", "global", "shared"}


def test_16_warps_fit_a_multiprocessor_of_sm_80_with_no_stack():
    script = Path(__file__).parents[2] / "tools" / "kernel_resources.py"
    command = [script, "--build", BUILD, "--cubic", "80"]
    rows = subprocess.check_output(command, text=True).splitlines()[2:]
    assert len(rows) == 5
    is_old = "release 12." in (BUILD / "kernels/cuda/kept/check.ptx").read_text()
    for row in rows:
        *_, stack, _, warps, _ = row.split("|")
        assert int(stack) <= (16 if is_old and "double" in row else 0), row
        assert min(map(int, warps.split("/"))) >= 16, row
