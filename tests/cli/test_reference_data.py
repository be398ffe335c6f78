"""Other people's data and workloads, from the folder that TILEFIT_REFERENCE names."""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray
from osgeo import gdal

FOLDER = Path(os.environ.get("TILEFIT_REFERENCE", "absent")).absolute()
DATA = FOLDER / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="TILEFIT_REFERENCE names no folder")
FAULTS = ["spikes", "biased", "near", "wild", "lines", "patch", "rival", "edge"]


def file_name(path):
    return getattr(path, "name", None)  # with no files, pytest passes a placeholder


@pytest.fixture
def workloads(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER / "tools")
    return importlib.import_module("workloads")


@pytest.fixture
def score(tilefit, workloads):
    def fit_and_score(work, options):
        np.save("in.npy", work.grid)
        tilefit(f"fit in.npy -o m.tfit --fitted fit.npy --flags flags.npy {options}")
        tilefit("verify m.tfit in.npy")
        found = workloads.score(work, np.load("fit.npy"), np.load("flags.npy") != 0)
        assert found["unflagged_beyond_delta"] == 0
        return found

    return fit_and_score


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("share", [0.1, 0.3, 0.4])
def test_every_fault(workloads, score, fault, share):
    found = score(workloads.make(fault, share), "--tile 16 --delta 0.01")
    assert found["tiles_recovered"] >= (0.999 if share < 0.4 else 0.95)
    assert found["faults_missed"] <= (0.001 if share < 0.4 else 0.05)
    assert share == 0.4 or found["honest_flagged"] <= 0.001


@pytest.mark.parametrize(
    ("noise", "degree", "fault", "share"),
    [("none", 2, "spikes", 0.25), ("none", 2, "wild", 0.2), ("none", 2, "rival", 0.2)]
    + [("levels", degree, "spikes", share) for degree in (2, 3) for share in (0.1, 0.2)],
)
def test_decoding_is_exact(workloads, score, noise, degree, fault, share):
    work = workloads.make(fault, share, degree=degree, noise=noise)
    levels = 3 if noise == "levels" else 1
    options = f"--tile 16 --delta 0.01 --degree {degree} --method wb --noise-levels {levels}"
    assert score(work, options)["tiles_exact"] >= 0.999


def test_the_geoid(workloads, score):
    work = workloads.geoid()
    found = score(work, "--delta 1")
    assert (np.load("flags.npy")[work.faulty] != 1).mean() <= 0.001
    assert found["honest_flagged"] <= 0.004
    assert found["faults_missed"] <= 0.0005
    assert found["rms_error_at_faults"] <= 0.45
    assert 20 * Path("m.tfit").stat().st_size <= Path("in.npy").stat().st_size


@pytest.mark.parametrize("path", sorted(DATA.glob("nist/*.dat")), ids=file_name)
def test_certified_coefficients(tilefit, path):
    lines = path.read_text().splitlines()
    certified = [float(line.split()[1]) for line in lines[:60] if re.match(r"\s*B\d+\s", line)]
    Path("in.csv").write_text("\n".join(["value x", *lines[60:]]))
    tilefit(f"fit in.csv --tile whole --degree {len(certified) - 1} --delta 1e9 -o m.tfit")
    (patch,) = tilefit.json("info m.tfit")["patches"]
    assert [term["value"] for term in patch["coefficients"]] == pytest.approx(certified, 1e-7, 0)


@pytest.mark.parametrize("options", [[], ["--tile", "16"]])
def test_the_thermal_camera(tilefit, options):
    tilefit(["fit", DATA / "thermal-camera.npy", "--flags", "flags.npy", *options])
    flags = np.load("flags.npy")
    assert flags[[27, 209, 63, 54, 162, 9], [200, 271, 219, 200, 209, 313]].tolist() == [1] * 6
    assert np.count_nonzero(flags) <= (45 if options else 16)


def test_the_judging_cases(tilefit):
    command = [sys.executable, "-B", FOLDER / "tools" / "cases.py", tilefit.path, "judging"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


def test_the_real_records(tilefit):
    command = [sys.executable, "-B", FOLDER / "tools" / "records.py", tilefit.path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("name", ["stars", "alps", "sea", "mote", "machine", "radiation"])
def test_a_real_field_is_cleaned_better_than_by_a_tuned_filter(tilefit, monkeypatch, name):
    monkeypatch.syspath_prepend(FOLDER / "tools")
    fields = importlib.import_module("fields")
    found = fields.score(fields.FIELDS[name](), fields.program(Path(tilefit.path), []), (0,))
    assert found["wild"] == 0
    assert found["flagged"] <= 0.001
    assert found["harm"] <= 1
    assert found["error"] <= 1.3
    assert found["missed"] <= max(found["peer_missed"], 0.01)


def fit_table(tilefit, name):
    """Returns the readings and their flags."""
    tilefit(["fit", DATA / "fields" / name, "--flags", "flags.npy", "--fitted", "fit.npy"])
    table = np.genfromtxt(DATA / "fields" / name, delimiter=",", skip_header=1)
    return table[:, -1], np.load("flags.npy")


def test_a_stuck_tide_gauge(tilefit):
    level, flags = fit_table(tilefit, "tide.csv")
    stuck = np.isin(np.arange(len(level)), range(2311, 6523))
    assert not (flags[stuck | (level > 1.2)] == 0).any()
    assert (flags[~stuck] == 0).mean() >= 0.9


def test_a_dying_battery(tilefit):
    degrees, flags = fit_table(tilefit, "mote.csv")
    assert not (flags[degrees > 122] == 0).any()


def test_stations_in_the_sun_do_not_lift_the_fit(tilefit):
    degrees, _ = fit_table(tilefit, "berlin-noon.csv")
    assert abs(np.nanmedian(degrees - np.load("fit.npy"))) <= 0.5


def test_cosmic_rays(tilefit):
    tilefit(["fit", DATA / "fields" / "ccd-sky.npy", "--flags", "flags.npy"])
    faulty, marked = np.load("flags.npy") == 1, np.load(DATA / "fields" / "ccd-sky-rays.npy") > 0
    assert faulty[marked].sum() >= 120
    assert faulty[~marked].sum() <= 40


def test_the_weather_stations(tilefit):
    tilefit(["fit", DATA / "berlin-stations.csv", "--delta", 2, "--flags", "flags.npy"])
    values = np.genfromtxt(DATA / "berlin-stations.csv", delimiter=",", skip_header=1)[:, -1]
    above, flagged = values - np.nanmedian(values), np.load("flags.npy") != 0
    assert flagged[above > 5].mean() >= 0.95
    assert flagged[np.abs(above) <= 1].mean() <= 0.02


def test_no_wild_depth_between_the_ships_tracks(tilefit):
    soundings = DATA / "baja-soundings.csv"
    tilefit(["fit", soundings, "-o", "m.tfit"])
    tilefit(["verify", "m.tfit", soundings])
    table = np.loadtxt(soundings, delimiter=",", skiprows=1)
    low, high = table.min(axis=0), table.max(axis=0)
    np.savetxt("at.txt", np.random.default_rng(1).uniform(low[:2], high[:2], (50000, 2)))
    tilefit("eval m.tfit --at at.txt -o depths.npy")
    depths = np.load("depths.npy")
    assert np.isfinite(depths).mean() > 0.1
    assert low[2] - 500 < np.nanmin(depths) < np.nanmax(depths) < high[2] + 500


def read_raster(path):
    raster = gdal.Open(str(path))
    bands = [raster.GetRasterBand(i + 1) for i in range(raster.RasterCount)]
    return np.squeeze(
        [
            np.where(band.GetMaskBand().ReadAsArray(), band.ReadAsArray().astype(float), np.nan)
            * (band.GetScale() or 1)
            + (band.GetOffset() or 0)
            for band in bands
        ]
    )


@pytest.mark.parametrize("path", sorted(DATA.glob("formats/*")), ids=file_name)
def test_files_are_read_as_their_own_libraries_read_them(tilefit, path):
    keep_all = ["fit", path, "--delta", "1e30", "--degree", 0]
    if path.name == "all-nodata.tif":
        assert "no valid reading" in tilefit.error(keep_all)
    elif path.suffix == ".nc":
        with netCDF4.Dataset(path) as file:
            for name in [name for name in file.variables if file[name].ndim > 2]:
                tilefit([*keep_all, "--var", name, "--cleaned", "seen.nc"])
                seen = xarray.load_dataset("seen.nc", decode_times=False)[name]
                np.testing.assert_allclose(
                    seen, file[name][:].astype(float).filled(np.nan), 1e-6, 1e-6
                )
                assert all(np.array_equal(seen[axis], file[axis][:]) for axis in seen.dims)
    elif path.suffix == ".npy":
        tilefit([*keep_all, "--cleaned", "seen.npy"])
        assert np.array_equal(np.load("seen.npy"), np.load(path))
    else:
        tilefit([*keep_all, "--cleaned", "seen.tif"])
        np.testing.assert_allclose(read_raster("seen.tif"), read_raster(path), 1e-7)
        given, seen = gdal.Open(str(path)), gdal.Open("seen.tif")
        assert seen.GetGeoTransform() == pytest.approx(given.GetGeoTransform())
        assert not given.GetProjection() or seen.GetSpatialRef().IsSame(given.GetSpatialRef())


def test_a_sinograms_faulty_columns(tilefit):
    tilefit(["sensors", DATA / "formats/neutron_sinogram_360.tif", "--each", 0, "-o", "map.npy"])
    assert np.flatnonzero(np.load("map.npy")).tolist() == [314, 346]
