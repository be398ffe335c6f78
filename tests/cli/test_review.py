"""The review as the program offers it: its options, outputs, warnings and picture."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from osgeo import gdal


def save_as(suffix, readings):
    name = f"in.{suffix}"
    if suffix == "npy":
        np.save(name, readings)
    elif suffix == "nc":
        with netCDF4.Dataset(name, "w") as file:
            file.createDimension("y", readings.shape[0])
            file.createDimension("x", readings.shape[1])
            file.createVariable("v", readings.dtype, ("y", "x"))[:] = readings
    elif suffix == "tif":
        driver = gdal.GetDriverByName("GTiff")
        file = driver.Create(name, *readings.shape[::-1], 1, gdal.GDT_Float32)
        file.GetRasterBand(1).WriteArray(readings)
        file.FlushCache()
    else:
        columns = [*np.indices(readings.shape).reshape(2, -1), readings.ravel()]
        np.savetxt(name, np.transpose(columns), "%.6g", ",", header="y,x,value", comments="")
    return name


@pytest.mark.parametrize("suffix", ["npy", "nc", "tif", "csv"])
def test_sentinels_are_named_and_can_be_declared(tilefit, field, suffix):
    readings = field(80, 96)[0].astype(np.float32)
    readings[:, :20], readings[5, 50] = -999.9, 7777
    gone = np.isin(readings, np.float32([-999.9, 7777])).ravel()
    source = save_as(suffix, readings)
    assert "--nodata -999.9" in tilefit(f"fit {source}").stderr

    done = tilefit(f"fit {source} --nodata -999.9,7777 --flags flags.npy -o m.tfit")
    assert "stuck" not in done.stderr
    assert np.array_equal(np.load("flags.npy").ravel() == 2, gone)
    tilefit(f"verify m.tfit {source}")


def test_deltas_follow_the_noise(tilefit):
    sigma = np.where(np.arange(256) < 128, 0.01, 0.3)
    readings = sigma * np.random.default_rng(1).standard_normal((128, 256))
    readings[3, 4] = np.nan
    np.save("in.npy", readings)
    found = tilefit.json("fit in.npy --deltas deltas.npy")
    deltas = np.load("deltas.npy")
    assert np.array_equal(np.isnan(deltas), np.isnan(readings))
    assert np.nanmedian(deltas[:, :96]) == pytest.approx(0.045, rel=0.45)
    assert np.median(deltas[:, 160:]) == pytest.approx(1.35, rel=0.45)
    assert [found["least_delta"], found["greatest_delta"]] == [np.nanmin(deltas), np.nanmax(deltas)]
    assert found["faulty"] <= 3


def test_largest_fault_decides_what_an_island_is(tilefit, field):
    readings = field(96, 96)[0]
    readings[40:50, 40:50] += 3
    np.save("in.npy", readings)
    tilefit("fit in.npy --flags flags.npy")
    assert (np.load("flags.npy")[40:50, 40:50] == 1).mean() > 0.95
    tilefit("fit in.npy --flags flags.npy --largest-fault 50")
    assert (np.load("flags.npy")[40:50, 40:50] == 1).mean() < 0.15
    assert "largest" in tilefit.error("fit in.npy --largest-fault -1", 2)


def test_strict_flags_exactly_what_is_beyond_delta(tilefit, field):
    readings = field(96, 96)[0]
    readings[:, 45:] += 3
    np.save("in.npy", readings)
    tilefit("fit in.npy --strict --delta 0.01 --flags flags.npy --fitted fit.npy")
    flags, near = np.load("flags.npy"), np.abs(np.load("fit.npy") - readings) <= 0.01 + 1e-9
    assert np.array_equal(flags == 0, near)
    assert not (flags == 3).any()


@pytest.mark.parametrize("shape", [(96, 96), (2000,)])
def test_one_wild_value_does_not_flatten_the_picture(tilefit, shape):
    wave = np.sin(np.indices(shape)[-1] * 12 / shape[-1])
    readings = wave + np.random.default_rng(1).normal(0, 0.01, shape)
    pictures = []
    for wild in (5, 1e20):
        readings.flat[1000] = wild
        np.save("in.npy", readings)
        tilefit("fit in.npy --picture p.png")
        pictures.append(gdal.Open("p.png").ReadAsArray())
    assert (pictures[0] != pictures[1]).mean() < 0.01


def test_a_table_gets_a_column_of_deltas(tilefit):
    level = np.sin(np.arange(300) / 40) + np.random.default_rng(1).normal(0, 0.01, 300)
    Path("in.csv").write_text("time,level\n" + "".join(f"{t},{v}\n" for t, v in enumerate(level)))
    found = json.loads(tilefit("fit in.csv --deltas out.csv --json").stdout)
    table = np.genfromtxt("out.csv", delimiter=",", names=True)
    assert np.array_equal(table["level"], level)
    assert np.median(table["delta"]) == found["delta"]


@pytest.mark.parametrize("suffix", ["npy", "nc", "tif", "csv"])
def test_scores_reasons_and_qartod_explain_the_flags(tilefit, field, suffix):
    readings, _, spikes = field(80, 96)
    readings[30:36, 30:36] += 3
    readings[60:64, 10:16], readings[10, 10], readings[70, 70] = 5, 99, np.nan
    source = save_as(suffix, readings.astype(np.float32))
    names = ["flags", "scores", "reasons", "qartod"]
    outputs = " ".join(f"--{name} {name}.npy" for name in names)
    tilefit(f"fit {source} --valid ,50 --threshold 6 -o m.tfit {outputs}")
    tilefit(f"verify m.tfit {source}")
    flags, scores, reasons, qartod = (np.load(f"{name}.npy").reshape(80, 96) for name in names)
    assert reasons[[32, 61, 10, 70], [32, 12, 10, 70]].tolist() == [2, 3, 4, 0]
    assert (reasons[spikes] == 1).mean() > 0.95
    assert np.array_equal(reasons == 0, np.isin(flags, [0, 2]))
    assert scores[reasons == 1].min() >= 6 > np.nanquantile(scores[flags == 0], 0.999)
    assert [set(qartod[flags == flag]) for flag in range(3)] == [{1}, {4}, {9}]


def test_netcdf_names_the_reasons(tilefit, field):
    tilefit(f"fit {save_as('nc', field()[0])} --reasons reasons.nc")
    with netCDF4.Dataset("reasons.nc") as file:
        (reasons,) = (one for one in file.variables.values() if one.ndim == 2)
        meanings = dict(zip(reasons.flag_values, reasons.flag_meanings.split(), strict=True))
    assert (meanings[1], meanings[4]) == ("spike", "out_of_range")


def test_the_summary_says_what_cleaning_did(tilefit, field):
    readings = field()[0]
    np.save("in.npy", readings)
    summary = tilefit.json("fit in.npy --side high --cleaned clean.npy")
    change = np.load("clean.npy") - readings
    assert summary["largest_change"] == pytest.approx(np.abs(change).max())
    assert summary["mean_shift"] == pytest.approx(change.mean())
    assert tilefit.json("fit in.npy --side low")["faulty"] == 0


def test_a_warning_names_the_file(tilefit):
    np.save("six.npy", np.array([20, 20, 99, 20, 20, 20.0]))
    assert "six.npy: 6 readings are too few to judge" in tilefit("fit six.npy").stderr
