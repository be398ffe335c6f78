"""Compressed files beside the same readings in a .npy file, and a long series, on one thread."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
from common import Array, Measured, best_in_turns, print_head, print_row
from inputs import wavy, with_spikes
from osgeo import gdal, gdal_array

OPTIONS = ("--threads", 1, "--backend", "cpu", "--memory", "64M")


def faulty(*shape: int) -> Array:
    return with_spikes(wavy(*shape), 0.02)


def write_netcdf(path: Path, readings: Array, chunks: tuple[int, ...]) -> None:
    names = ("time", "y", "x")[-readings.ndim :]
    with netCDF4.Dataset(path, "w") as file:
        for name, length in zip(names, readings.shape, strict=True):
            file.createDimension(name, length)
        file.createVariable("v", "f4", names, zlib=True, chunksizes=chunks)[:] = readings


def write_raster(path: Path, readings: Array, driver: str, options: list[str]) -> None:
    source = gdal_array.OpenArray(readings)
    gdal.GetDriverByName(driver).CreateCopy(str(path), source, options=options).FlushCache()


def decode(path: Path) -> None:
    if path.suffix == ".nc":
        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            file["v"][:]
    else:
        gdal.Open(str(path)).ReadAsArray()


def compare(label: str, path: Path, readings: Array, write: Callable[[Path, Array], None]) -> None:
    """With fixed tiles, since the quicker the fit, the more the reading shows."""
    write(path, readings)
    plain = path.with_suffix(".npy")
    np.save(plain, readings)
    options = (*OPTIONS, "--tile", 16, *(("--each", 0) if readings.ndim == 3 else ()))
    ours = Measured(path, *options)
    packed, bare, decoding = best_in_turns(
        ours, Measured(plain, *options), lambda: decode(path), rounds=3
    )
    seconds = (f"{time:.2f}" for time in (packed, bare, decoding))
    print_row([label, *seconds, f"{packed / (2 * bare + decoding):.2f}", f"{ours.mebibytes:.0f}"])


def long_series(path: Path) -> None:
    count = 20_000_000
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", count)
        file.createVariable("time", "f8", ("time",))[:] = 19000 + np.arange(count) / 86400
        file.createVariable("v", "f4", ("time",))[:] = faulty(count)
    job = Measured(path, *OPTIONS)
    (seconds,) = best_in_turns(job, rounds=1)
    print_head("20 million nearly even times", "seconds", "resident MiB", "MiB of times")
    print_row([f"{seconds:.1f}", f"{job.mebibytes:.0f}", f"{8 * count / 2**20:.0f}"])


def main() -> None:
    columns = ("seconds", "as .npy", "one decoding", "over twice .npy + decoding", "resident MiB")
    print_head("Model and flags written, with --memory 64M", "input", *columns)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        one_chunk = partial(write_netcdf, chunks=(4200, 4200))
        compare("one NetCDF chunk of 70 MB", folder / "a.nc", faulty(4200, 4200), one_chunk)
        columns_in_time = partial(write_netcdf, chunks=(480, 20, 20))
        compare("chunks of 480 x 20 x 20", folder / "a.nc", faulty(480, 200, 300), columns_in_time)
        pixels = partial(write_raster, driver="GTiff", options=["COMPRESS=DEFLATE"])
        compare("120 bands, pixel by pixel", folder / "a.tif", faulty(120, 512, 512), pixels)
        counts = (faulty(6000, 6000) * 9000 + 20000).astype(np.uint16)
        png = partial(write_raster, driver="PNG", options=["ZLEVEL=1"])
        compare("a PNG of 6000 x 6000", folder / "a.png", counts, png)
        long_series(folder / "a.nc")


if __name__ == "__main__":
    main()
