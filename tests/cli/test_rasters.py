"""Rasters that stand in for their inputs, and the less common formats, against GDAL."""

from pathlib import Path

import numpy as np
import pytest
import xarray
from osgeo import gdal, gdal_array, osr

gdal.UseExceptions()


def in_memory(bands):
    code = gdal_array.NumericTypeCodeToGDALTypeCode(bands.dtype)
    raster = gdal.GetDriverByName("MEM").Create("", *bands.shape[:0:-1], len(bands), code)
    for number, band in enumerate(bands, 1):
        raster.GetRasterBand(number).WriteArray(band)
    return raster


def save(raster, name, driver="GTiff", options=""):
    gdal.GetDriverByName(driver).CreateCopy(name, raster, options=options.split()).FlushCache()


def read(name):
    return gdal.Open(name).ReadAsArray()


def description(name):
    info = gdal.Info(name, format="json", allMetadata=True)
    del info["description"], info["files"]
    info["metadata"].pop("DERIVED_SUBDATASETS", None)
    info["metadata"].get("", {}).pop("history", None)
    return info


@pytest.mark.parametrize(
    "options",
    ["", "COMPRESS=LZW PREDICTOR=2 INTERLEAVE=BAND", "COMPRESS=ZSTD TILED=YES BLOCKXSIZE=32"],
)
def test_a_cleaned_geotiff_differs_only_in_its_faults(tilefit, field, options):
    readings, truth, faulty = field()
    stored = np.stack([readings * 1000, 9 - readings * 1000]).round().astype("i2")
    raster = in_memory(stored)
    raster.SetMetadataItem("mission", "ours")
    system = osr.SpatialReference()
    system.ImportFromEPSG(4326)
    corners = [(0, 0), (64, 0), (0, 48)]
    raster.SetGCPs([gdal.GCP(10 + x / 99, 50 - y / 99, 0, x, y) for x, y in corners], system)
    for number, (units, scale) in enumerate([("K", 0.001), ("m", 0.5)], 1):
        band = raster.GetRasterBand(number)
        band.SetUnitType(units)
        band.SetScale(scale)
        band.SetDescription(f"in {units}")
        band.SetNoDataValue(-32768)
    save(raster, "in.tif", options=options)

    tilefit("fit in.tif --cleaned out.tif --fitted fit.tif")
    assert description("out.tif") == description("in.tif")
    assert gdal.Open("out.tif").GetMetadataItem("history").startswith("tilefit ")
    assert np.array_equal(read("out.tif") != stored, [faulty, faulty])
    assert np.abs(read("out.tif")[0] / 1000 - truth).max() < 0.01
    fitted = description("fit.tif")
    assert fitted["gcps"] == description("in.tif")["gcps"]
    assert [band["unit"] for band in fitted["bands"]] == ["K", "m"]


@pytest.mark.parametrize("kind", ["alpha", "inner mask", "outer mask"])
def test_masks_are_applied_and_kept(tilefit, field, kind):
    readings, _, faulty = field()
    stored = (readings * 1000 + 1000).astype("u2")
    hidden = np.indices(stored.shape)[1] < 9
    stored[hidden] = 3
    if kind == "alpha":
        raster = in_memory(np.stack([stored, np.where(hidden, 0, 65535).astype("u2")]))
        raster.GetRasterBand(2).SetColorInterpretation(gdal.GCI_AlphaBand)
    else:
        raster = in_memory(stored[None])
        raster.CreateMaskBand(gdal.GMF_PER_DATASET)
        raster.GetRasterBand(1).GetMaskBand().WriteArray(np.where(hidden, 0, 255))
    gdal.SetConfigOption("GDAL_TIFF_INTERNAL_MASK", "YES" if kind == "inner mask" else "NO")
    save(raster, "in.tif", options="ALPHA=YES" if kind == "alpha" else "")
    gdal.SetConfigOption("GDAL_TIFF_INTERNAL_MASK", None)

    tilefit("fit in.tif --cleaned out.tif --flags flags.npy")
    assert np.array_equal(np.load("flags.npy"), np.where(hidden, 2, faulty))
    out = gdal.Open("out.tif")
    assert np.array_equal(out.GetRasterBand(1).GetMaskBand().ReadAsArray() == 0, hidden)
    assert np.array_equal(out.GetRasterBand(1).ReadAsArray() != stored, faulty & ~hidden)


def test_a_lossy_raster_is_not_compressed_with_loss_again(tilefit, field):
    stored = (field()[1] * 100 + 50).astype("u1")
    stored[20, 20] = 255
    save(in_memory(stored[None]), "in.tif", options="COMPRESS=JPEG JPEG_QUALITY=98")
    tilefit("fit in.tif --cleaned out.tif --flags flags.npy")
    assert np.load("flags.npy")[20, 20] == 1
    assert np.array_equal(read("out.tif") != read("in.tif"), np.load("flags.npy") == 1)


def test_overviews_show_the_cleaned_readings(tilefit, field):
    readings, truth, _ = field(96, 128)
    save(in_memory(readings[None]), "in.tif")
    gdal.Open("in.tif", gdal.GA_Update).BuildOverviews("NEAREST", [2])
    tilefit("fit in.tif --cleaned out.tif")
    out = gdal.Open("out.tif")
    assert np.abs(out.GetRasterBand(1).GetOverview(0).ReadAsArray() - truth[::2, ::2]).max() < 0.07


@pytest.mark.parametrize("option", ["--cleaned", "--fitted"])
def test_the_side_files_of_an_overwritten_raster_go(tilefit, field, option):
    save(in_memory(field()[0][None]), "in.tif")
    save(in_memory(np.full((1, 48, 64), 77.0)), "out.tif")
    earlier = gdal.Open("out.tif")
    earlier.BuildOverviews("NEAREST", [2])
    earlier.GetRasterBand(1).ComputeStatistics(False)
    del earlier
    Path("out.tfw").write_text("9\n0\n0\n-9\n100\n100\n")
    assert len(gdal.Open("out.tif").GetFileList()) == 4
    tilefit(f"fit in.tif {option} out.tif")
    assert sorted(path.name for path in Path().iterdir()) == ["in.tif", "out.tif"]


def test_an_ascii_grid_keeps_every_digit(tilefit, as_read, field):
    readings, _, faulty = field()
    head = "ncols 64\nnrows 48\nxllcenter 5\nyllcenter 7\ncellsize 2\nNODATA_value -9999"
    np.savetxt("in.asc", readings + 1e6, "%.6f", header=head, comments="")
    given = np.loadtxt("in.asc", skiprows=6)
    assert np.array_equal(as_read("in.asc"), given)
    tilefit("fit in.asc --cleaned out.asc")
    assert Path("out.asc").read_text().startswith(head)
    assert np.array_equal(np.loadtxt("out.asc", skiprows=6) != given, faulty)


@pytest.mark.parametrize("output", ["out.asc", "out.tif"])
def test_a_grid_with_no_place_is_written_the_right_way_up(tilefit, field, output):
    readings, _, faulty = field()
    np.save("in.npy", readings)
    tilefit(f"fit in.npy --flags {output}")
    assert np.array_equal(read(output), faulty)


@pytest.mark.parametrize(
    ("name", "driver", "options"),
    [("in.png", "PNG", ""), ("in.pgm", "PNM", ""), ("in.dat", "ENVI", ""), ("in.img", "HFA", "")],
)
def test_other_formats_are_cleaned_in_kind(tilefit, field, name, driver, options):
    readings, _, faulty = field()
    stored = (readings * 1000 + 1000).astype("u2")
    save(in_memory(stored[None]), name, driver, options)
    output = name.replace("in", "out")
    tilefit(f"fit {name} --cleaned {output}")
    assert gdal.Open(output).GetDriver().ShortName == driver
    assert np.array_equal(read(output) != stored, faulty)


def test_rasters_that_look_like_text_are_no_tables(as_read):
    stored = np.random.default_rng(1).choice(np.frombuffer(b"0123456789,\n", "u1"), (48, 64))
    Path("in.pgm").write_bytes(b"P5 64 48 255\n" + stored.tobytes())
    save(in_memory(stored[None]), "in.dat", "ENVI")
    for name in ("in.pgm", "in.dat"):
        assert np.array_equal(as_read(name), stored)


def test_zarr_is_read_with_its_coordinates(tilefit, field):
    readings, _, faulty = field()
    axes = {"time": [0.0, 1, 2], "lat": 60 - np.arange(48) / 4, "lon": np.arange(64) / 4}
    stack = np.stack([readings, readings + 5, -readings])
    stack[1, 5, 6] = np.nan
    given = xarray.Dataset({"v": (tuple(axes), stack)}, axes)
    given.to_zarr("in.zarr", encoding={"v": {"chunks": (2, 20, 30)}})
    tilefit("fit in.zarr --each time --flags flags.nc")
    (flags,) = xarray.load_dataset("flags.nc").data_vars.values()
    assert np.array_equal(flags, np.where(np.isnan(stack), 2, faulty))
    assert all(np.array_equal(flags[name], values) for name, values in axes.items())
