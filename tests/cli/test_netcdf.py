"""NetCDF files that stand in for their inputs, and awkward ones, against netCDF4 and xarray."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray


def contents(path):
    """All that a file stores, but for its history: {name: (description, raw values)}."""

    def attributes(item):
        return {key: repr(item.getncattr(key)) for key in item.ncattrs() if key != "history"}

    def walk(group):
        sizes = {name: (len(dim), dim.isunlimited()) for name, dim in group.dimensions.items()}
        yield group.path, ((attributes(group), sizes, group.data_model), np.zeros(0))
        for name, item in group.variables.items():
            storage = (item.dtype, item.dimensions, item.filters(), item.chunking())
            yield name, ((attributes(item), storage), item[...])
        for child in group.groups.values():
            yield from walk(child)

    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return dict(walk(file))


def write_ocean(readings, form):
    """Packed, on a curved grid, with bounds and other variables."""
    with netCDF4.Dataset("in.nc", "w", format=form) as file:
        file.setncatts({"title": "Ocean", "history": "made"})
        for name, size in {"time": None, "y": 48, "x": 64, "ends": 2}.items():
            file.createDimension(name, size)
        file.createVariable("time", "f8", ("time",))[:] = [0.5, 1.5]
        file["time"].setncatts({"units": "days since 2020-01-01", "bounds": "time_ends"})
        file.createVariable("time_ends", "f8", ("time", "ends"))[:] = [[0, 1], [1, 2]]
        y, x = np.indices(readings.shape)
        file.createVariable("lat", "f4", ("y", "x"))[:] = y + x / 9
        file.createVariable("lon", "f4", ("y", "x"))[:] = x - y / 9
        file.createVariable("crs", "i4").grid_mapping_name = "latitude_longitude"
        file.createVariable("salt", "f4", ("y", "x"))[:] = readings
        packing = {"zlib": True, "chunksizes": (1, 20, 30)} if form == "NETCDF4" else {}
        sst = file.createVariable("sst", "i2", ("time", "y", "x"), fill_value=-9999, **packing)
        sst.setncatts({"scale_factor": 0.001, "add_offset": 280.0, "units": "K", "note": "ours"})
        sst.setncatts({"coordinates": "lat lon", "grid_mapping": "crs"})
        sst[:] = np.stack([readings, readings + 1]) + 280
        sst[0, 7, 7] = np.ma.masked
        if form == "NETCDF4":
            file.createGroup("more").createVariable("depth", "u8")[...] = 2**63 + 1


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_a_cleaned_file_differs_only_in_its_faults(tilefit, field, form):
    readings, truth, faulty = field()
    write_ocean(readings, form)
    tilefit("fit in.nc --var sst --each time --cleaned out.nc --flags flags.nc --fitted fit.nc")
    given, clean = contents("in.nc"), contents("out.nc")
    assert {k: v[0] for k, v in clean.items()} == {k: v[0] for k, v in given.items()}
    changed = {name for name in given if not np.array_equal(given[name][1], clean[name][1])}
    assert changed == {"sst"}
    assert np.array_equal(given["sst"][1] != clean["sst"][1], [faulty, faulty])

    given, clean = xarray.load_dataset("in.nc"), xarray.load_dataset("out.nc")
    assert np.abs(clean.sst[1] - 281 - truth).max() < 0.01
    assert clean.history.startswith("made\ntilefit ")
    for name in ("flags.nc", "fit.nc"):
        other = xarray.load_dataset(name)
        for key in ("time", "time_ends", "lat", "lon"):
            assert other[key].variable.identical(given[key].variable)
        (result,) = (item for item in other.data_vars.values() if item.ndim == 3)
        assert other[result.grid_mapping].grid_mapping_name == "latitude_longitude"


@pytest.mark.parametrize("suffix", ["nc", "npy"])
@pytest.mark.parametrize("code", ["i8", "u8"])
def test_kept_64_bit_integers_stay_exact(tilefit, field, suffix, code):
    readings, _, faulty = field()
    stored = (readings * 1e12).astype("i8").astype(code) + np.array(2**60 + 1, code)
    np.save("in.npy", stored)
    xarray.Dataset({"v": (("y", "x"), stored)}).to_netcdf("in.nc")
    tilefit(f"fit in.{suffix} --cleaned out.{suffix}")
    clean = np.load("out.npy") if suffix == "npy" else xarray.load_dataset("out.nc").v.values
    assert clean.dtype == code
    assert np.array_equal(clean != stored, faulty)


@pytest.mark.parametrize("lost", [4, 2000])
@pytest.mark.parametrize("rows", [48, None])
def test_a_truncated_classic_file_is_refused(tilefit, field, rows, lost):
    with netCDF4.Dataset("in.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.padding = "x" * 20000
        file.createDimension("y", rows)
        file.createDimension("x", 64)
        file.createVariable("v", "f4", ("y", "x"))[:] = field()[0]
    with netCDF4.Dataset("in.nc", "a") as file:
        del file.padding
    assert Path("in.nc").stat().st_size > 20000 + 48 * 64 * 4
    tilefit("fit in.nc")
    Path("in.nc").write_bytes(Path("in.nc").read_bytes()[:-lost])
    assert "truncated" in tilefit.error("fit in.nc")


def write_raw(stored, **attributes):
    with netCDF4.Dataset("in.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("y", stored.shape[0])
        file.createDimension("x", stored.shape[1])
        variable = file.createVariable("v", stored.dtype, ("y", "x"))
        variable[:] = stored
        variable.setncatts(attributes)


@pytest.mark.parametrize("valid", [np.int16([0, 255]), np.int8([0, -1])])
def test_bytes_with_a_range_to_255_have_no_sign(as_read, valid):
    values = np.arange(256, dtype="u1").reshape(16, 16)
    write_raw(values.view("i1"), valid_range=valid)
    assert np.array_equal(as_read("in.nc"), values)


def test_a_warning_says_what_masks_many_readings(tilefit, field):
    stored = (field()[0] * 100).astype("i2")
    write_raw(stored, valid_range=np.int16([0, 50]))
    with netCDF4.Dataset("in.nc") as file:
        masked = file["v"][:].mask.sum()
    found = tilefit.json("fit in.nc")
    assert found["missing"] == masked
    assert any("valid range, 0 to 50" in line for line in found["warnings"])
    stored[:20] = netCDF4.default_fillvals["i2"]
    write_raw(stored)
    assert "default fill" in tilefit("fit in.nc").stderr


@pytest.mark.parametrize("jitter", [0, 0.01, 0.4])
def test_a_long_axis_comes_back_from_the_model(tilefit, jitter):
    random = np.random.default_rng(1)
    count = 300_000
    times = 1.6e9 + np.cumsum(np.full(count, 0.1)) + 0.1 * jitter * random.uniform(-1, 1, count)
    values = np.sin(np.arange(count) / 900) + random.uniform(-0.005, 0.005, count)
    xarray.Dataset({"v": ("t", values.astype("f4"))}, {"t": times}).to_netcdf("in.nc")
    tilefit("fit in.nc -o m.tfit --delta 0.01 --tile 256 --memory 16M")
    tilefit("info m.tfit")
    tilefit("verify m.tfit in.nc")
    tilefit("eval m.tfit -o out.nc")
    out = xarray.load_dataset("out.nc")
    assert np.array_equal(out.t, times)
    assert np.abs(out.v - values).max() < 0.0101


def test_chunks_of_any_shape_give_the_same_result(tilefit, field):
    stack = np.stack([field(70, 90)[0] + t for t in range(12)]).astype("f4")
    np.save("in.npy", stack)
    tilefit("fit in.npy --each 0 --cleaned expected.npy")
    for chunks in [(12, 20, 20), (1, 70, 90), (12, 70, 90), (5, 1, 7)]:
        storage = {"v": {"zlib": True, "chunksizes": chunks}}
        xarray.Dataset({"v": (("time", "y", "x"), stack)}).to_netcdf("in.nc", encoding=storage)
        tilefit("fit in.nc --each time --cleaned out.nc --memory 16M")
        assert np.array_equal(xarray.load_dataset("out.nc").v, np.load("expected.npy"))
    assert not list(Path().glob(".*"))
