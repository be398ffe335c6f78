"""Longitudes that wrap, and the axes of --each, against xarray and pandas."""

import numpy as np
import pandas as pd
import pytest
import xarray

SEAMS = {"0": lambda east: (east - 8) % 360, "180": lambda east: (east + 352) % 360 - 180}


@pytest.mark.parametrize("seam", SEAMS)
@pytest.mark.parametrize("step", [0.25, -0.25])
def test_a_grid_across_the_seam(tilefit, field, seam, step):
    readings, truth, faulty = field()
    axes = {"lat": np.arange(48) / 4, "lon": SEAMS[seam](8 + (np.arange(64) - 32) * step)}
    assert np.abs(np.diff(axes["lon"])).max() > 359
    xarray.Dataset({"v": (tuple(axes), readings)}, axes).to_netcdf("in.nc")
    tilefit("fit in.nc -o m.tfit --flags flags.nc")
    tilefit("verify m.tfit in.nc")
    tilefit("eval m.tfit -o fit.nc")
    (flags,) = xarray.load_dataset("flags.nc").data_vars.values()
    assert np.array_equal(flags, faulty)
    assert np.array_equal(flags.lon, axes["lon"])
    assert np.array_equal(xarray.load_dataset("fit.nc").lon, axes["lon"])
    pd.DataFrame({"lon": axes["lon"], "lat": 5.0}).to_csv("at.csv", index=False)
    tilefit("eval m.tfit --at at.csv -o out.csv")
    assert np.abs(pd.read_csv("out.csv").fitted - truth[20]).max() < 0.01


@pytest.mark.parametrize("seam", SEAMS)
def test_stations_across_the_seam_are_neighbours(tilefit, seam):
    east, north, noise = np.random.default_rng(1).uniform(0, 16, (3, 1500))
    truth = east / 10 + north**2 / 99
    table = pd.DataFrame({"lon": SEAMS[seam](east), "lat": north, "value": truth + noise / 9999})
    table.to_csv("in.csv", index=False)
    assert tilefit.json("fit in.csv -o m.tfit --tile whole --delta 0.01")["kept"] == 1500
    tilefit("verify m.tfit in.csv")
    tilefit("eval m.tfit --at in.csv -o out.csv")
    out = pd.read_csv("out.csv")
    assert np.abs(out.fitted - truth).max() < 0.01
    assert np.array_equal(out.lon, pd.read_csv("in.csv").lon)


@pytest.mark.parametrize("members", [[7, 2, 9], [1, 1, 1], ["warm", "cold", "mild"]])
def test_slices_may_be_in_any_order_or_have_names(tilefit, field, members):
    readings, _, faulty = field()
    stack = np.stack([readings, 9 - readings, 3 * readings], axis=1)
    xarray.Dataset({"v": (("y", "member", "x"), stack)}, {"member": members}).to_netcdf("in.nc")
    assert "--each member" in tilefit("fit in.nc", int(members[0] != "warm")).stderr
    tilefit("fit in.nc --each member -o m.tfit --flags flags.nc")
    tilefit("verify m.tfit in.nc")
    (flags,) = xarray.load_dataset("flags.nc").data_vars.values()
    assert list(flags.member.values) == members
    assert (flags == faulty[:, None]).all()


@pytest.mark.parametrize("suffix", ["nc", "npy"])
def test_slices_do_not_count_towards_the_four_dimensions(tilefit, field, suffix):
    readings, truth, faulty = field()
    offsets = np.arange(24).reshape(2, 3, 1, 2, 1, 2)
    given = readings[:, None, :, None] + offsets
    np.save("in.npy", given)
    dims = ("run", "time", "y", "level", "x", "band")
    xarray.Dataset({"v": (dims, given)}, {"time": [5, 3, 4]}).to_netcdf("in.nc")
    assert "--each" in tilefit.error(f"fit in.{suffix}")
    each = "band,run,level,time" if suffix == "nc" else "5,0,3,1"
    tilefit(f"fit in.{suffix} --each {each} -o m.tfit --cleaned out.{suffix} --flags flags.nc")
    tilefit(f"verify m.tfit in.{suffix}")
    tilefit("eval m.tfit -o fit.npy")
    tilefit("eval m.tfit -o fit.nc")
    (fitted,) = xarray.load_dataset("fit.nc").data_vars.values()
    assert np.array_equal(fitted, np.load("fit.npy"))
    assert suffix == "npy" or (fitted.dims, list(fitted.time)) == (dims, [5, 3, 4])
    clean = np.load("out.npy") if suffix == "npy" else xarray.load_dataset("out.nc").v.values
    (flags,) = xarray.load_dataset("flags.nc").data_vars.values()
    assert np.array_equal(flags, np.broadcast_to(faulty[:, None, :, None], given.shape))
    assert np.array_equal(clean != given, flags)
    assert np.abs(np.load("fit.npy") - offsets - truth[:, None, :, None]).max() < 0.01
