"""Each command, and what it does with bad input."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image


def test_fit_eval_verify_and_info_agree(tilefit, field):
    readings, truth, faulty = field()
    readings[3, 4] = np.nan
    np.save("in.npy", readings)
    summary = tilefit.json(
        "fit in.npy --delta 0.01 -o m.tfit --flags flags.npy --fitted fit.npy --cleaned clean.npy"
    )
    flags, fitted = np.load("flags.npy"), np.load("fit.npy")
    assert flags.dtype == np.uint8
    assert np.array_equal(flags, np.where(np.isnan(readings), 2, faulty))
    assert [summary[key] for key in ("kept", "faulty", "missing")] == list(np.bincount(flags.flat))
    assert np.abs(fitted - truth).max() < 0.015
    assert np.array_equal(np.load("clean.npy"), np.where(flags == 1, fitted, readings), True)

    tilefit("eval m.tfit -o again.npy")
    assert np.array_equal(np.load("again.npy"), fitted)
    Path("at.csv").write_text("row,column\n10.5,20.25\n500,0\n")
    assert "not determined" in tilefit("eval m.tfit --at at.csv -o at.npy").stderr
    inside, outside = np.load("at.npy")
    assert inside == pytest.approx(np.sin(10.5 / 31) * np.cos(20.25 / 43), abs=0.01)
    assert np.isnan(outside)

    patches = tilefit.json("info m.tfit")["patches"]
    assert len(patches) == summary["patches"]
    row, column = patches[0]["begin"]
    terms = patches[0]["coefficients"]
    value = sum(t["value"] * row ** t["powers"][0] * column ** t["powers"][1] for t in terms)
    assert value == pytest.approx(fitted[row, column], abs=1e-9)

    tilefit("verify m.tfit in.npy")
    np.save("in.npy", readings + 0.005)
    assert "does not hold" in tilefit.error("verify m.tfit in.npy")


def test_merge_names_the_site_that_lies(tilefit):
    y, x = np.mgrid[:32, :160]
    truth = 0.001 * x * y + 0.1 * x
    for site in range(5):
        np.save(f"{site}.npy", truth[:, 32 * site : 32 * site + 32] + (site == 3))
        tilefit(f"fit {site}.npy --delta 0.01 --origin 0,{32 * site} -o {site}.tfit")
    merged = tilefit.json("merge 0.tfit 1.tfit 2.tfit 3.tfit 4.tfit --degree 2 -o all.tfit")
    assert merged["outvoted"] == ["3.tfit"]
    tilefit("eval all.tfit -o all.npy")
    assert np.abs(np.load("all.npy") - truth).max() < 0.01


def test_demo_finds_its_faults(tilefit):
    found, faults = re.search(r"(\d+) of (\d+) faults", tilefit("demo").stdout).groups()
    assert int(found) >= 0.999 * int(faults) > 0
    tilefit("verify tilefit-demo/frame.tfit tilefit-demo/frame.npy")


def test_bench_reports_every_method(tilefit):
    cases = tilefit.json("bench --seconds 0.01 --backend cpu")["results"]
    assert {case["method"] for case in cases} == {"auto", "lp", "wb"}
    assert all(case["tiles_per_second"] > 0 for case in cases)


@pytest.mark.parametrize("kind", ["curve", "image", "volume", "points"])
def test_a_picture_changes_with_the_faults(tilefit, field, kind):
    readings, truth, _ = field()
    pictures = []
    for values in (readings, truth):
        if kind == "points":
            table = np.column_stack([*np.indices(values.shape).reshape(2, -1), values.ravel()])
            np.savetxt("in", table, header="x y value", comments="")
        else:
            shaped = {"curve": values[:, 9], "image": values, "volume": np.stack([values] * 8)}
            with open("in", "wb") as file:
                np.save(file, shaped[kind])
        tilefit("fit in --delta 0.01 --picture p.png")
        red, green, blue = np.asarray(Image.open("p.png").convert("RGB"), int).T
        pictures.append(((red > 180) & (green < 70) & (blue < 70)).sum())
    assert pictures[0] > pictures[1]


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("in.npy --delta -1", 2, "delta"),
        ("in.npy --delta much", 2, "--delta"),
        ("in.npy --degree 99", 2, "limit"),
        ("in.npy --tile 0", 2, "tile"),
        ("in.npy --method fast", 2, "--method"),
        ("in.npy --memory 1K", 2, "memory"),
        ("in.npy --frobnicate", 2, "frobnicate"),
        ("in.npy --fitted out.xyz", 2, "out.xyz"),
        ("in.npy --cleaned in.npy", 2, "is the input"),
        ("in.npy --fitted nowhere/out.npy", 1, "nowhere"),
        ("absent.npy", 1, "absent.npy"),
        ("short.npy", 1, "truncated"),
        ("blank.npy", 1, "no valid reading"),
        (".", 1, "directory"),
    ],
)
def test_a_failed_fit_names_the_cause_and_changes_nothing(tilefit, field, line, status, cause):
    np.save("in.npy", field()[0])
    np.save("blank.npy", np.full((9, 9), np.nan))
    Path("short.npy").write_bytes(Path("in.npy").read_bytes()[:-9])
    for name in ("m.tfit", "flags.npy"):
        Path(name).write_text("earlier")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in tilefit.error(f"fit {line} -o m.tfit --flags flags.npy", status)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_damaged_model_is_refused(tilefit, field):
    np.save("in.npy", field()[0])
    tilefit("fit in.npy -o m.tfit")
    Path("m.tfit").write_bytes(Path("m.tfit").read_bytes()[:-1])
    for line in ("info m.tfit", "eval m.tfit -o out.npy", "verify m.tfit in.npy"):
        assert "truncated" in tilefit.error(line)
    assert not Path("out.npy").exists()


def test_with_no_device_cuda_is_an_error_and_auto_is_the_cpu(tilefit, field):
    np.save("in.npy", field()[0])
    hidden = os.environ | {"CUDA_VISIBLE_DEVICES": ""}
    assert "cannot use the CUDA backend" in tilefit.error("fit in.npy --backend cuda", env=hidden)
    done = tilefit("fit in.npy", env=hidden | {"LD_DEBUG": "files"})
    assert "cpu" in done.stdout
    assert not re.search("libcublas|libcusolver|libgdal|libnetcdf", done.stderr)


@pytest.mark.parametrize(("status", "warns"), [(803, True), (100, False)])
def test_a_broken_driver_gets_a_warning_and_only_a_large_job_asks_it(tilefit, status, warns):
    np.save("small.npy", np.zeros((64, 64), "u1"))
    if "without the CUDA toolkit" in tilefit.error(
        "fit small.npy --backend cuda", env=os.environ | {"CUDA_VISIBLE_DEVICES": ""}
    ):
        pytest.skip("built without CUDA")
    source = f"int cuInit(unsigned x) {{ return {status}; }} int cuDeviceGetCount(int* n) {{}}"
    command = "cc -w -shared -fPIC -xc - -o libcuda.so.1".split()
    subprocess.run(command, input=source, text=True, check=True)
    env = os.environ | {"LD_LIBRARY_PATH": os.getcwd()}
    assert "libcuda" not in tilefit("fit small.npy", env=env | {"LD_DEBUG": "files"}).stderr
    np.save("large.npy", np.zeros((8192, 4096), "u1"))
    done = tilefit("fit large.npy --tile 16 --delta 1", env=env)
    assert ("CUDA status 803" in done.stderr) if warns else done.stderr == ""


def test_help_and_version(tilefit):
    assert "Examples" in tilefit("--help").stdout
    assert re.fullmatch(r"tilefit \d+\.\d+\.\d+\n", tilefit("--version").stdout)
    tilefit([], status=2)


def test_an_output_does_not_replace_the_points_or_hide_a_model(tilefit, field):
    np.save("in.npy", field()[0])
    for name in ("out.csv", "out.npy", "out.nc", "out.png"):
        assert "--cleaned" in tilefit.error(f"fit in.npy -o {name}", 2)
    tilefit("fit in.npy -o m.tfit")
    assert ".tfit" in tilefit.error("merge m.tfit m.tfit -o out.csv", 2)
    np.save("at.npy", [[1.0, 2.0]])
    assert "replace" in tilefit.error("eval m.tfit --at at.npy -o ./at.npy", 2)
    assert np.array_equal(np.load("at.npy"), [[1, 2]])
    assert not list(Path().glob("out.*"))
