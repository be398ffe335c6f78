"""One job on many files, sensors, masks, sigmas, gradients, and the benchmark's options."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.io import fits
from osgeo import gdal, gdal_array
from PIL import Image
from test_jobs import launch, needs_mpi

SAVERS = {
    "npy": np.save,
    "csv": lambda name, x: np.savetxt(name, x, delimiter=","),
    "tif": lambda name, x: Image.fromarray(x).save(name),
    "nc": lambda name, x: xr.DataArray(x, name="v").to_netcdf(name),
    "fits": fits.writeto,
}


@pytest.fixture
def frames(tilefit, field):
    def make(count, kinds=("npy",)):
        Path("in").mkdir()
        names = [f"in/f{k}.{kinds[k % len(kinds)]}" for k in range(count)]
        for k, name in enumerate(names):
            SAVERS[name.split(".")[1]](name, field(40 + k, 50)[0].astype("f4"))
        return names

    return make


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def outputs(folder, stem="{stem}", name="{name}"):
    return f"--cleaned {folder}/{name} --flags {folder}/{stem}-flags.nc -o {folder}/{stem}.tfit"


@pytest.mark.parametrize("threads", [1, 4])
def test_each_output_has_the_bytes_of_a_run_on_its_file_alone(tilefit, frames, threads):
    names = frames(10, ("npy", "csv", "tif", "nc"))
    said = tilefit(f"fit {' '.join(names)} {outputs('out')} --threads {threads}").stdout
    assert said.startswith("10 files fitted, with 22,250 readings")
    Path("alone").mkdir()
    for name in map(Path, names):
        tilefit(f"fit {name} {outputs('alone', name.stem, name.name)}")
    assert contents("out") == contents("alone")


def test_a_large_file_among_small_ones_and_fits_files(tilefit, frames, field):
    names = [*frames(4, ("fits",)), "large.npy"]
    large, _, faulty = field(1500, 1500)
    np.save("large.npy", large)
    tilefit(f"fit {' '.join(names)} --tile 16 --delta 0.02 --flags out/{{stem}}.npy")
    assert np.array_equal(np.load("out/large.npy") == 1, faulty)
    assert np.array_equal(np.load("out/f3.npy")[:32] == 1, field(43, 50)[2][:32])


def test_a_file_that_fails_is_named_and_the_rest_go_on_and_resume(tilefit, frames):
    names = frames(5)
    good = Path(names[2]).read_bytes()
    Path(names[2]).write_bytes(good[:500])
    Path("list.txt").write_bytes(("\ufeff" + "\r\n\r\n".join([*names, "in/gone.npy"])).encode())
    line = "fit --inputs list.txt --cleaned out/{name} --json"

    def statuses(line):
        done = tilefit(line, 1)
        rows = sorted(map(json.loads, done.stdout.splitlines()), key=lambda row: row["input"])
        assert "in/gone.npy" in done.stderr
        assert all(("kept" in row) == (row["status"] == "done") for row in rows)
        return "".join(row["status"][0] for row in rows)

    assert statuses(line) == "ddfddf"
    assert sorted(os.listdir("out")) == ["f0.npy", "f1.npy", "f3.npy", "f4.npy"]
    Path(names[2]).write_bytes(good)
    Path(names[4]).write_bytes(good)
    Path("out/f0.npy").unlink()
    assert statuses(f"{line} --resume") == "dsdsdf"
    if "user.tilefit.job" in os.listxattr("out/f0.npy"):
        assert statuses(f"{line} --resume --degree 2") == "dddddf"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("in/f0.npy in/f1.npy --flags out/flags.npy", "would both write out/flags.npy"),
        ("in/f0.npy f0.npy --flags out/{stem}.npy", "would both write out/f0.npy"),
        ("f0.npy in/f1.npy --cleaned in/{name} --mask in/f0.npy", "in/f0.npy is an input"),
        ("in/f0.npy in/f1.npy --flags out/{name} --degree -1", "degree must be"),
    ],
)
def test_outputs_that_would_collide_are_refused_first(tilefit, frames, line, words):
    Path("f0.npy").write_bytes(Path(frames(2)[0]).read_bytes())
    assert words in tilefit.error(f"fit {line}", 2)
    assert not Path("out").exists()


@needs_mpi
def test_ranks_share_the_files(tilefit, frames):
    names = " ".join(frames(7))
    tilefit(f"fit {names} --cleaned one/{{name}}")
    done = launch(tilefit, 3, f"fit {names} gone.npy --cleaned all/{{name}}")
    assert done.returncode == 1
    assert done.stdout.count("7 files fitted, with 15,050 readings; 1 failed") == 1
    assert contents("all") == contents("one")


@pytest.fixture
def stack():
    t, _, x = np.indices((30, 40, 50))
    frames = 9 * np.sin((x + t) / 20) + np.random.default_rng(1).normal(0, 1, t.shape)
    frames[:, 7, 20] += 3.5
    frames[:, 30, 5] = 2
    expected = np.zeros(frames.shape[1:])
    expected[7, 20], expected[30, 5] = 1, 3
    return frames.astype("f4"), expected


def test_frames_may_be_files_slices_or_pages(tilefit, stack):
    frames, expected = stack
    for k, frame in enumerate(frames):
        np.save(f"{k:02}.npy", frame)
    np.save("last.npy", frames.transpose(1, 2, 0))
    first, *others = map(Image.fromarray, frames)
    first.save("pages.tif", save_all=True, append_images=others)
    for line in (" ".join(f"{k:02}.npy" for k in range(30)), "last.npy --each 2", "pages.tif"):
        summary = tilefit.json(f"sensors {line} -o map.npy --picture map.png")
        assert (summary["frames"], summary["offset"], summary["stuck"]) == (30, 1, 1)
        assert np.load("map.npy").dtype == np.uint8
        assert np.array_equal(np.load("map.npy"), expected)
    is_red = abs(np.array(Image.open("map.png").convert("RGB")) - [219, 31, 31]).max(2) < 3
    assert is_red[:-70].sum() > 30
    assert "--each" in tilefit.error("sensors last.npy -o map.npy", 2)
    assert "the frames of last.npy are" in tilefit.error("sensors 00.npy last.npy", 2)
    assert "belongs to the input" in tilefit.error("sensors 00.npy 01.npy -o 01.npy", 2)


@pytest.mark.parametrize("kind", ["npy", "nc", "tif", "asc", "fits", "csv"])
def test_a_map_in_any_format_masks_every_frame(tilefit, stack, kind):
    frames, expected = stack
    places = {"time": np.arange(30), "lat": 40 + np.arange(40) / 4, "lon": np.arange(50) / 4}
    xr.DataArray(frames, places, name="v").to_netcdf("in.nc")
    tilefit(f"sensors in.nc --each time -o map.{kind}")
    tilefit(f"fit in.nc --each time --mask map.{kind} --reasons why.npy -o m.tfit")
    assert np.array_equal(np.load("why.npy") == 8, np.broadcast_to(expected > 0, frames.shape))
    assert "holds" in tilefit(f"verify m.tfit in.nc --mask map.{kind}").stdout
    assert "--mask" in tilefit.error("verify m.tfit in.nc", 2)


def test_a_mask_whose_nodata_is_0_and_one_of_the_wrong_shape(tilefit, field):
    np.save("in.npy", field()[1])
    mask = gdal_array.OpenArray(np.eye(48, 64, dtype="u1"))
    mask.GetRasterBand(1).SetNoDataValue(0)
    gdal.GetDriverByName("GTiff").CreateCopy("mask.tif", mask)
    assert tilefit.json("fit in.npy --mask mask.tif --delta 0.01")["faulty"] == 48
    np.save("turned.npy", np.eye(64, 48))
    assert "64 x 48, and the readings are 48 x 64" in tilefit.error(
        "fit in.npy --mask turned.npy", 2
    )
    assert "belongs to the input" in tilefit.error("fit in.npy --mask mask.tif --flags mask.tif", 2)


@pytest.mark.parametrize("order", ["time", "station", "a file for each time"])
def test_stations_get_a_row_each(tilefit, order):
    random = np.random.default_rng(2)
    hour, k = np.divmod(np.arange(40 * 120), 120)
    x, y = random.uniform(0, 9, (2, 120)).round(3)[:, k]
    level = np.sin(x / 4 + hour / 5) + y / 9 + random.normal(0, 0.05, k.size) + 0.2 * (k == 31)
    table = pd.DataFrame({"site": [f"S{n}" for n in k], "x": x, "y": y, "time": hour, "v": level})
    table = table[random.random(k.size) > 0.05]
    table.sort_values(["site", "time"] if order == "station" else "time").to_csv(
        "in.csv", index=False
    )
    inputs = "in.csv"
    if order == "a file for each time":
        for time, frame in table.groupby("time"):
            frame.drop(columns="time").to_csv(f"{time:02}.csv", index=False)
        inputs = " ".join(f"{time:02}.csv" for time in range(40))
    tilefit(f"sensors {inputs} -o map.csv --picture map.png")
    found = pd.read_csv("map.csv").set_index("site")
    assert len(found) == 120
    assert found.verdict[found.state > 0].to_dict() == {"S31": "offset"}
    assert (x[31], pytest.approx(0.2, abs=0.07)) == (found.x.S31, found.offset.S31)
    tilefit("fit in.csv --mask map.csv --cleaned out.csv")
    assert pd.read_csv("out.csv").query("site == 'S31'").flag.eq(1).all()


@pytest.mark.parametrize("given", ["error", "error.npy", "3"])
def test_sigma_is_a_column_or_a_file(tilefit, given):
    rows = np.arange(900)
    sigma = np.where(rows % 13 == 5, 0.4, 0.01)
    level = np.sin(rows / 200) + sigma * np.random.default_rng(3).uniform(-2, 2, 900)
    level[rows % 130 == 60] += 0.3
    table = pd.DataFrame({"time": rows, "level": level, "error": sigma})
    np.save("error.npy", sigma)
    table.iloc[:, : 2 if "npy" in given else 3].to_csv("in.csv", index=False, header=given != "3")
    said = tilefit(f"fit in.csv --sigma {given} --delta 3 -o m.tfit --flags flags.npy").stdout
    assert "3 sigmas" in said
    assert np.array_equal(np.load("flags.npy"), rows % 130 == 60)
    tilefit(f"verify m.tfit in.csv --sigma {given}")
    assert "fitted with sigma" in tilefit.error("merge m.tfit m.tfit -o all.tfit")
    assert "neither a file nor a column" in tilefit.error("fit in.csv --sigma noise", 2)


def test_the_gradient_on_a_grid_and_at_points(tilefit):
    y, x = np.meshgrid(5 - np.arange(30) / 2, np.arange(40) * 3.0, indexing="ij")
    xr.DataArray(x * y**2, {"y": y[:, 0], "x": x[0]}, name="v").to_netcdf("in.nc")
    tilefit("fit in.nc --delta 1e-6 --full-precision -o m.tfit")
    tilefit("eval m.tfit --gradient -o slopes.nc")
    with xr.open_dataset("slopes.nc") as found:
        np.testing.assert_allclose(found.gradient, [2 * x * y, y**2], atol=1e-7)
    tilefit("eval m.tfit --gradient --along x -o slopes.npy")
    np.testing.assert_allclose(np.load("slopes.npy"), y**2, atol=1e-7)
    Path("at.csv").write_text("x,y\n10,2\n7,-3\n")
    tilefit("eval m.tfit --gradient --at at.csv -o slopes.csv")
    tilefit("eval m.tfit --gradient --at at.csv -o slopes.npy")
    np.testing.assert_allclose(pd.read_csv("slopes.csv")[["d_y", "d_x"]], [[40, 4], [-42, 9]])
    np.testing.assert_allclose(np.load("slopes.npy"), [[40, 4], [-42, 9]])


def test_the_benchmark_takes_a_shape_a_degree_or_a_file(tilefit, frames, tmp_path):
    quick = "--seconds 0.001 --threads 1 --backend cpu"
    first, *_ = tilefit.json(f"bench --tile 8x6x10 --degree 1 {quick}")["results"]
    assert first["workload"].startswith("8 x 6 x 10, degree 1")
    assert first["readings_per_second"] == pytest.approx(480 * first["tiles_per_second"])
    assert first["flags_right"] > 0.99
    (name,) = frames(1)
    done = tilefit(f"bench {name} {quick} --json", env=os.environ | {"TMPDIR": str(tmp_path)})
    assert [x["workload"] for x in json.loads(done.stdout)["results"]] == ["cleaning f0.npy"]
    assert os.listdir() == ["in"]
    assert "past the limit" in tilefit.error("bench --degree 99", 2)
