"""A cleaned copy loses nothing, and no output harms another file."""

import ctypes
import ctypes.util
import gzip
import json
import os
import signal
import subprocess
import time
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from astropy.io import fits
from osgeo import gdal, gdal_array, osr
from PIL import Image, ImageSequence

gdal.UseExceptions()


def raster(driver, name, values, kind=gdal.GDT_Float32, *options, is_placed=True):
    memory = gdal.GetDriverByName("MEM").Create("", *values.shape[::-1], 1, kind)
    memory.GetRasterBand(1).WriteArray(values)
    if is_placed:
        memory.SetGeoTransform((10, 0.01, 0, 50, 0, -0.01))
        memory.SetProjection(osr.SRS_WKT_WGS84_LAT_LONG)
    gdal.GetDriverByName(driver).CreateCopy(name, memory, options=list(options))


def contents():
    return {path: path.read_bytes() for path in Path().iterdir()}


def assert_cleaned(out, readings, truth, faulty, within=0.02):
    assert np.array_equal(out[~faulty], readings[~faulty])
    assert abs(out - truth).max() < within


@pytest.mark.parametrize("compression", ["raw", "tiff_adobe_deflate"])
def test_all_pages_of_a_tiff_are_a_stack(tilefit, field, compression):
    readings, truth, faulty = field()
    pages = [(readings + 7 * (k % 2)).astype("f4") for k in range(5)]
    first, *others = map(Image.fromarray, [*pages, pages[0][:9, :9]])
    first.save("in.tif", save_all=True, append_images=others, compression=compression)
    assert "1 of its 6 pages" in tilefit("fit in.tif --cleaned out.tif --flags flags.npy").stderr
    assert np.array_equal(np.load("flags.npy") == 1, [faulty] * 5)
    with Image.open("out.tif") as out:
        *cleaned, small = (np.array(page) for page in ImageSequence.Iterator(out))
    assert np.array_equal(small, pages[0][:9, :9])
    for k, (page, given) in enumerate(zip(cleaned, pages, strict=True)):
        assert_cleaned(page, given, truth + 7 * (k % 2), faulty)
    assert tilefit.json("fit in.tif --var 4")["readings"] == readings.size


@pytest.mark.parametrize("layout", [["BIGTIFF=YES"], ["ENDIANNESS=BIG", "COMPRESS=LZW"]])
def test_pages_are_found_in_every_layout_of_a_tiff(tilefit, field, layout):
    readings, truth, faulty = field()
    for k in range(3):
        page = gdal_array.OpenArray(readings + 7 * k)
        options = [*layout, f"APPEND_SUBDATASET={'YES' if k else 'NO'}"]
        gdal.GetDriverByName("GTiff").CreateCopy("in.tif", page, options=options)
    tilefit("fit in.tif --cleaned out.tif")
    for k in range(3):
        out = gdal.Open(f"GTIFF_DIR:{k + 1}:out.tif").ReadAsArray()
        assert_cleaned(out, readings + 7 * k, truth + 7 * k, faulty)


def test_lossy_pages_are_refused_before_the_fit(tilefit, field):
    page = Image.fromarray((100 * field()[0]).astype("u1"))
    page.save("in.tif", save_all=True, append_images=[page], compression="jpeg")
    assert "with loss" in tilefit.error("fit in.tif --cleaned out.tif", 2)


def test_a_tiff_keeps_its_exif_and_gps(tilefit, field):
    readings, truth, faulty = field()
    tags = Image.Exif()
    tags[0x8825] = {1: "N", 2: (52.0, 1.0, 2.5)}
    tags[0x8769] = {0x9003: "2024:05:06 07:08:09"}
    tags[0x010F] = "A maker"
    for name, values in (("in.tif", readings.astype("f4")), ("in.jpg", faulty.astype("u1"))):
        Image.fromarray(values).save(name, exif=tags.tobytes())
    Path("in.tfw").write_text("1\n0\n0\n-1\n100\n200\n")
    tilefit("fit in.tif --cleaned out.tif")
    with Image.open("out.tif") as out:
        for directory in (0x8825, 0x8769):
            assert out.getexif().get_ifd(directory) == tags[directory]
        assert out.getexif()[0x010F] == "A maker"
        assert_cleaned(np.array(out), readings.astype("f4"), truth, faulty)
    assert gdal.Open("out.tif").GetGeoTransform() == gdal.Open("in.tif").GetGeoTransform()
    assert "EXIF" in tilefit("fit in.jpg --cleaned other.tif").stderr


@pytest.mark.parametrize("header", ["{}.hdr", "{}.img.hdr"])
def test_an_envi_copy_has_the_header_and_the_layout_of_its_input(tilefit, field, header):
    readings, truth, faulty = field()
    stored = np.stack([readings] * 2, 1).astype(">f4")
    Path("in.img").write_bytes(b"own head" + stored.tobytes())
    text = (
        "ENVI\nsamples = 64\nlines = 48\nbands = 2\ndata type = 4\ninterleave = bil\n"
        "byte order = 1\nheader offset = 8\nwavelength = {450,\n 550}\nsensor type = Mine\n"
    )
    Path(header.format("in")).write_text(text)
    tilefit("fit in.img --cleaned out.img")
    assert Path(header.format("out")).read_text() == text
    assert Path("out.img").read_bytes().startswith(b"own head")
    out = np.fromfile("out.img", ">f4", offset=8).reshape(stored.shape)
    assert_cleaned(out[:, 1], stored[:, 1], truth, faulty)


def test_grib_keeps_its_kelvin_and_prints_nothing(tilefit, field):
    template = "PDS_TEMPLATE_ASSEMBLED_VALUES=0 0 2 0 96 0 0 1 0 103 0 2 255 0 0"
    options = "DISCIPLINE=0", "INPUT_UNIT=K", "PDS_PDTN=0", template
    raster("GRIB", "in.grb2", field()[0] + 280, gdal.GDT_Float32, *options)
    Path("in.grb2").write_bytes(Path("in.grb2").read_bytes() + bytes(100))
    assert tilefit.json("fit in.grb2 --cleaned out.nc")["readings"] == 48 * 64
    with netCDF4.Dataset("out.nc") as out:
        assert out["value"].units == "K"
        assert abs(out["value"][:] - field()[1] - 280).max() < 0.05


@pytest.mark.parametrize("mode", ["BitGroom", "GranularBitRound"])
def test_quantised_readings_keep_their_bits(tilefit, field, mode):
    readings, truth, faulty = field(47, 63)
    with netCDF4.Dataset("in.nc", "w") as file:
        dims = file.createDimension("y", 47), file.createDimension("x", 63)
        variable = file.createVariable("v", "f4", dims, significant_digits=4, quantize_mode=mode)
        for y, row in enumerate(readings):
            variable[y] = row
    tilefit("fit in.nc --cleaned out.nc")
    with netCDF4.Dataset("in.nc") as given, netCDF4.Dataset("out.nc") as out:
        assert_cleaned(out["v"][:], given["v"][:], truth, faulty)
        assert out["v"].quantization() == given["v"].quantization()


@pytest.mark.parametrize(("kind", "scale"), [("f4", 1), ("i2", 0.001)])
@pytest.mark.parametrize("options", ["", "--tile 16 --delta 0.05"])
def test_a_repair_stays_within_the_valid_range(tilefit, field, kind, scale, options):
    readings, _, faulty = field()
    seen = np.where(faulty, -1, np.minimum(readings, 0.8))
    with netCDF4.Dataset("in.nc", "w") as file:
        dims = file.createDimension("y", 48), file.createDimension("x", 64)
        variable = file.createVariable("v", kind, dims)
        variable.setncatts({"scale_factor": scale, "valid_max": np.array(0.8 / scale, kind)})
        variable[:] = seen
    tilefit(f"fit in.nc --cleaned out.nc {options}")
    with netCDF4.Dataset("out.nc") as out:
        assert not np.ma.is_masked(out["v"][:])
        assert out["v"][:].min() > -0.1
    if not options:
        tilefit("fit in.nc --cleaned out.npy")
        assert np.load("out.npy").max() <= np.float32(0.8)


@pytest.mark.parametrize("sums", [True, "datasum"])
@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_every_fits_checksum_is_renewed(tilefit, field, sums, kind):
    image = kind((1000 * field()[0]).astype("i2"))
    fits.HDUList([fits.PrimaryHDU(), image]).writeto("in.fits", checksum=sums)
    tilefit("fit in.fits --cleaned out.fits")
    with fits.open("out.fits", disable_image_compression=True) as out:
        assert [unit.verify_datasum() for unit in out] == [1, 1]
        assert all(unit.verify_checksum() > 0 for unit in out)
        inner = out[1].header.get("ZDATASUM")
    with fits.open("in.fits", disable_image_compression=True) as given:
        assert (inner is None) == ("ZDATASUM" not in given[1].header)
    if inner is not None:
        plain = fits.ImageHDU(fits.getdata("out.fits"))
        assert int(inner) == plain.add_datasum()


def test_a_gzipped_grid_is_copied_with_its_reference_system(tilefit, field):
    readings, truth, faulty = field()
    raster("AAIGrid", "in.asc", readings, gdal.GDT_Float64)
    fits.writeto("in.fits.gz", readings)
    Path("in.asc.gz").write_bytes(gzip.compress(Path("in.asc").read_bytes()))
    os.remove("in.asc")
    tilefit("fit in.asc.gz --cleaned out.asc")
    assert Path("out.prj").read_text() == Path("in.prj").read_text()
    tilefit("fit in.fits.gz --cleaned out.fits")
    assert_cleaned(fits.getdata("out.fits"), readings, truth, faulty)


def test_the_files_of_the_input_are_neither_replaced_nor_deleted(tilefit, field):
    raster("GTiff", "in.tif", field()[0], gdal.GDT_Float32, "TFW=YES")
    raster("ENVI", "raw.img", field()[0])
    raster("EHdr", "dem.bil", field()[0])
    gdal.BuildVRT("inner.vrt", ["in.tif"]).FlushCache()
    gdal.BuildVRT("outer.vrt", ["inner.vrt"]).FlushCache()
    before = contents()
    for line in (
        "outer.vrt --cleaned in.tif",
        "raw.img --flags raw.hdr",
        "dem.bil --flags dem.asc",
    ):
        assert "belongs to the input" in tilefit.error(f"fit {line}", 2)
    assert contents() == before
    for _ in range(2):
        tilefit("fit in.tif --cleaned in.tiff")
    assert before.items() <= contents().items()


@pytest.mark.parametrize("line", ["fit in.npy --flags", "fit in.npy -o", "eval m.tfit -o"])
def test_a_read_only_file_is_not_replaced(tilefit, field, line):
    np.save("in.npy", field()[0])
    tilefit("fit in.npy -o m.tfit")
    kept = Path("kept.tfit" if line == "fit in.npy -o" else "kept.npy")
    kept.write_text("precious")
    kept.chmod(0o444)
    assert "read-only" in tilefit.error(f"{line} {kept}")
    assert kept.read_text() == "precious"


def test_partial_files_are_no_more_readable_than_their_destination(tilefit, field):
    np.save("in.npy", field(1024, 1024)[0])
    Path("out.nc").touch(0o600)
    line = "fit in.npy --cleaned out.nc --threads 1 --tile 16 --method lp"
    with subprocess.Popen(tilefit.command(line)) as job:
        while job.poll() is None and not list(Path().glob(".*npy.partial")):
            time.sleep(0.002)
        job.send_signal(signal.SIGSTOP)
        modes = [path.stat().st_mode & 0o777 for path in Path().glob(".*partial")]
        job.kill()
    assert len(modes) >= 3
    assert set(modes) == {0o600}


def test_same_columns_changes_only_the_faults(tilefit):
    level = [f"{np.sin(k / 30) + (k % 3) / 100 + 5 * (k == 77):.2f}" for k in range(200)]
    plain = ["-05:00", "---", "+/-", "-5 dBm", "+49 30 1234"]
    formulas = ["=A1", "-2+3", "+A1", "@SUM(1)", "-(1)"]
    for cells in (plain, formulas):
        rows = [f"{k},{cells[k % 5]},{x}" for k, x in enumerate(level)]
        Path("in.csv").write_text("\n".join(["time,note,level", *rows]))
        tilefit("fit in.csv --cleaned out.csv --same-columns")
        out = Path("out.csv").read_text().splitlines()
        assert abs(float(out.pop(78).split(",")[2]) - np.sin(77 / 30)) < 0.05
        del rows[77]
        guard = "," if cells is plain else ",'"
        assert out == ["time,note,level", *(row.replace(",", guard, 1) for row in rows)]
    assert "needs --cleaned" in tilefit.error("fit in.csv --same-columns", 2)


def test_a_truncated_ascii_grid_that_is_too_large_for_scratch_is_refused(tilefit):
    head = "ncols 2000000\nnrows 2000000\nxllcorner 0\nyllcorner 0\ncellsize 1\n"
    Path("in.asc").write_text(head + "1 2 3 4 " * 10**6)
    assert "cannot read in.asc" in tilefit.error("fit in.asc")


def test_plain_hdf5_is_written(tilefit, field):
    readings, truth, faulty = field()
    name = ctypes.util.find_library("hdf5_serial") or "libhdf5.so"
    hdf5, handle = ctypes.CDLL(name), ctypes.c_int64
    for function in (hdf5.H5Fcreate, hdf5.H5Screate_simple, hdf5.H5Dcreate2):
        function.restype = handle
    hdf5.H5open()
    usual, double = handle(0), handle.in_dll(hdf5, "H5T_NATIVE_DOUBLE_g")
    file = handle(hdf5.H5Fcreate(b"in.h5", 2, usual, usual))
    space = handle(hdf5.H5Screate_simple(2, (ctypes.c_uint64 * 2)(48, 64), None))
    array = handle(hdf5.H5Dcreate2(file, b"v", double, space, usual, usual, usual))
    hdf5.H5Dwrite(array, double, usual, usual, usual, readings.tobytes())
    hdf5.H5Dclose(array)
    hdf5.H5Fclose(file)
    assert "has only the readings" in tilefit("fit in.h5 --cleaned out.h5").stderr
    assert Path("out.h5").read_bytes().startswith(b"\x89HDF")
    with netCDF4.Dataset("out.h5") as out:
        assert_cleaned(out["v"][:], readings, truth, faulty)


@pytest.mark.parametrize(
    "name",
    "EHdr:bil ENVI:dat SAGA:sdat RST:rst ERS:ers RRASTER:grd ISIS3:cub VICAR:vic PDS4:xml ZMap:dat "
    "GSAG:grd GSBG:grd GS7BG:grd BT:bt PAux:raw ISCE:slc HFA:img PCIDSK:pix NITF:ntf FIT:fit "
    "GPKG:gpkg HF2:hf2".split(),
)
def test_rasters_that_look_like_text_are_read_as_gdal_reads_them(as_read, field, name):
    driver, extension = name.split(":")
    heights = np.round(40 * field()[0] + 30)
    try:
        raster(driver, f"in.{extension}", heights, gdal.GDT_Int16)
    except (AttributeError, RuntimeError):
        pytest.skip(f"this GDAL cannot write {driver}")
    assert np.array_equal(as_read(f"in.{extension}"), gdal.Open(f"in.{extension}").ReadAsArray())


@pytest.mark.skipif(int(gdal.VersionInfo()) >= 3080000, reason="this GDAL reads it")
def test_zarr_3_is_refused_by_name(tilefit):
    Path("in.zarr").mkdir()
    Path("in.zarr/zarr.json").write_text(json.dumps({"zarr_format": 3, "node_type": "group"}))
    assert "Zarr 3 needs GDAL 3.8" in tilefit.error("fit in.zarr")
