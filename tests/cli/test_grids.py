"""Grid formats, against NumPy, netCDF4-python, xarray and GDAL."""

import itertools
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray
from osgeo import gdal, osr

gdal.UseExceptions()


@pytest.mark.parametrize(
    "code", ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8"]
)
def test_npy_in_every_type_order_and_layout(as_read, code):
    values = np.random.default_rng(1).uniform(0, 100, (5, 6, 7)).astype(code)
    for order, layout in itertools.product("<>", "CF"):
        np.save("in.npy", np.array(values, dtype=order + code, order=layout))
        assert np.array_equal(as_read("in.npy"), values)


@pytest.mark.parametrize(
    ("values", "cause"),
    [(np.ones(9, complex), "complex"), (np.ones((2,) * 5), "limit is 4"), (np.ones(0), "no read")],
)
def test_npy_that_is_no_grid(tilefit, values, cause):
    np.save("in.npy", values)
    assert cause in tilefit.error("fit in.npy")


def test_an_absurd_size_is_refused_before_any_allocation(tilefit):
    with open("in.npy", "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 10**9)}
        np.lib.format.write_array_header_1_0(file, header)
    assert "in.npy" in tilefit.error("fit in.npy")


def write_netcdf(readings, form):
    with netCDF4.Dataset("in.nc", "w", format=form) as file:
        axes = {
            "time": [0, 1],
            "level": [5],
            "lat": 60 - np.arange(48) / 4,
            "lon": np.arange(64) ** 1.05,
        }
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        file["time"].units = "days since 2020-01-01"
        packed = file.createVariable("sst", "i2", tuple(axes), fill_value=-9999)
        packed.setncatts({"scale_factor": 0.001, "add_offset": 280.0, "units": "K"})
        packed.setncatts({"missing_value": np.int16(-9999), "valid_max": np.int16(1900)})
        packed[:] = np.stack([readings, -readings])[:, None] + 280
        packed[0, 0, 7, 7] = np.ma.masked
        packed[1, 0, 9, 9] = 290
        file.createVariable("partial", "f4", ("lat", "lon"))[:40] = readings[:40]


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_netcdf_by_the_cf_conventions(tilefit, as_read, field, form):
    readings, _, faulty = field()
    write_netcdf(readings, form)
    message = tilefit.error("fit in.nc", 2)
    assert all(name in message for name in ("--var", "sst", "partial"))
    with netCDF4.Dataset("in.nc") as file:
        expected = {name: file[name][:].filled(np.nan) for name in ("sst", "partial")}
    for name, values in expected.items():
        np.testing.assert_allclose(as_read(f"in.nc --var {name}"), values, rtol=1e-15)

    tilefit("fit in.nc --var sst --each time --delta 0.01 --flags flags.nc --cleaned clean.nc")
    given, clean = xarray.load_dataset("in.nc"), xarray.load_dataset("clean.nc")
    assert clean.sst.units == "K"
    assert all(clean[axis].equals(given[axis]) for axis in given.sst.dims)
    (flags,) = xarray.load_dataset("flags.nc").data_vars.values()
    assert flags.flag_meanings == "kept faulty missing unjudged"
    assert np.array_equal(flags, np.where(np.isnan(expected["sst"]), 2, faulty))


@pytest.mark.parametrize("output", ["out.tif", "out.asc", "out.nc"])
def test_rasters_keep_their_place_on_the_map(tilefit, as_read, field, output):
    readings, _, faulty = field()
    stored = np.round(readings * 1000).astype(np.int16)
    stored[5, 6] = -32768
    transform = (500000, 30, 0, 5800000, 0, -30)
    system = osr.SpatialReference()
    system.ImportFromEPSG(32633)
    raster = gdal.GetDriverByName("GTiff").Create("in.tif", 64, 48, 1, gdal.GDT_Int16)
    raster.SetGeoTransform(transform)
    raster.SetSpatialRef(system)
    band = raster.GetRasterBand(1)
    band.WriteArray(stored)
    band.SetNoDataValue(-32768)
    band.SetScale(0.001)
    band.SetOffset(7)
    del band, raster
    expected = np.where(stored == -32768, np.nan, stored * 0.001 + 7)
    np.testing.assert_allclose(as_read("in.tif"), expected, rtol=1e-15)

    tilefit(f"fit in.tif --delta 0.01 --flags {output}")
    written = gdal.Open(output)
    assert written.GetGeoTransform() == pytest.approx(transform)
    assert written.GetSpatialRef().IsSame(system)
    assert np.array_equal(written.ReadAsArray(), np.where(np.isnan(expected), 2, faulty))
    assert not list(Path().glob(".*"))
