"""What a file is taken to mean: the roles of a table's columns, and NetCDF's features."""

import gzip
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

N = 1500
ROWS = np.arange(N)
TIMES = pd.date_range("2023-12-27", periods=N, freq="10min")


@pytest.fixture
def random():
    return np.random.default_rng(5)


@pytest.fixture
def spoil(random):
    """Adds noise of 0.02, and spikes to every 97th reading."""

    def make(truth):
        faulty = np.arange(truth.size).reshape(truth.shape) % 97 == 50
        return (truth + random.normal(0, 0.02, truth.shape) + 3 * faulty).round(3), faulty

    return make


@pytest.fixture
def judge(tilefit):
    """Requires the right flags, and returns the model's axes."""

    def run(line, faulty):
        tilefit(f"fit {line} -o m.tfit --flags flags.npy")
        assert np.argwhere((np.load("flags.npy") == 1) != faulty).tolist() == []
        tilefit(f"verify m.tfit {line.split()[0]}")
        return tilefit.json("info m.tfit")["axes"]

    return run


def save(**columns):
    pd.DataFrame(columns).to_csv("in.csv", index=False)


def wave(period=40):
    return np.sin(ROWS / period)


@pytest.mark.parametrize("kind", ["logger", "cast", "clock and like channels", "serial names"])
def test_unlike_columns_are_no_image(tilefit, spoil, random, kind):
    levels = {"clock and like channels": [20] * 12}.get(kind, [1013, 20, 3, 75, 0.1, 340, 12])
    columns = [level + wave() + random.normal(0, 0.05, N) for level in levels]
    columns[2], faulty = spoil(wave())
    if kind == "clock and like channels":
        columns[2] += 20
    if kind != "serial names":
        columns.insert(0, ROWS / 2)
    header = {
        "cast": "* Sea-Bird SBE 9\n# nquan = 8\n*END*",
        "serial names": "c1 c2 c3 c4 c5 c6 c7",
    }
    np.savetxt("in.cnv", np.transpose(columns), "%.3f", header=header.get(kind, ""), comments="")
    message = tilefit.error("fit in.cnv --cleaned out.cnv", 2)
    assert "--value" in message
    assert "--matrix" in message
    tilefit(f"fit in.cnv --value {3 if kind == 'serial names' else 4} --flags flags.npy")
    assert np.array_equal(np.load("flags.npy") == 1, faulty)
    assert tilefit.json("fit in.cnv --matrix")["readings"] == N * len(columns)


@pytest.mark.parametrize("kind", ["across only", "ramp", "noise", "dead columns", "spectra"])
def test_a_grid_is_still_taken_for_one(tilefit, random, kind):
    y, x = np.indices((90, 40))
    grid = (
        random.normal(0, 0.01, x.shape)
        + {
            "across only": np.sin(x / 3),
            "ramp": y + 5.0 * x,
            "noise": 0,
            "dead columns": np.sin(y / 20) * np.cos(x / 9) + 50 * (x % 13 == 0),
            "spectra": 100 * np.exp(-((x - 20) ** 2) / 30) + y / 100,
        }[kind]
    )
    np.savetxt("in.txt", grid)
    assert tilefit.json("fit in.txt")["readings"] == grid.size


@pytest.mark.parametrize("order", ["depth T", "T depth", "depth S T", "x T"])
@pytest.mark.parametrize("slope", [-0.001, 0.05])
def test_t_is_a_temperature_beside_a_column_in_order(judge, spoil, random, order, slope):
    depth = np.cumsum(random.uniform(0.3, 0.7, N)).round(2)
    seen, faulty = spoil(10 + slope * depth + wave(300))
    known = {"depth": depth, "x": depth, "T": seen, "S": random.normal(35, 0.1, N)}
    save(**{name: known[name] for name in order.split()})
    assert judge("in.csv", faulty) == ["x" if "x" in order else "depth"]


@pytest.mark.parametrize("order", ["t v", "v t", "n t value"])
def test_t_is_a_time_where_it_counts(judge, spoil, order):
    seen, faulty = spoil(wave())
    save(**{name: {"t": ROWS / 8, "n": ROWS}.get(name, seen) for name in order.split()})
    assert judge("in.csv", faulty) == ["t"]


@pytest.mark.parametrize("times", [TIMES, TIMES[::-1], ROWS / 100])
def test_beside_a_rising_time_x_y_and_z_are_channels(judge, spoil, random, times):
    z, faulty = spoil(np.full(N, 9.8))
    save(time=times, x=random.normal(0, 1, N), y=wave(), z=z)
    assert judge("in.csv", faulty) == ["time"]
    assert judge("in.csv --value z", faulty) == ["time"]


@pytest.mark.parametrize("jitter", [0, 1e-5, 1e-2, "walk"])
@pytest.mark.parametrize("name", ["time", "valid"])
def test_a_position_that_stays_or_jitters_is_no_coordinate(judge, spoil, random, jitter, name):
    seen, faulty = spoil(wave())
    steps = random.normal(0, 1, (2, N))
    lon, lat = 10 + (1e-6 * steps.cumsum(1) if jitter == "walk" else jitter * steps)
    save(**{name: TIMES}, lon=lon, lat=lat, temp=seen)
    assert judge("in.csv", faulty) == [name]


def test_positions_that_explain_the_readings_stay(tilefit, spoil, random):
    def axes():
        tilefit("fit in.csv -o m.tfit")
        return tilefit.json("info m.tfit")["axes"]

    x, y = random.uniform(0, 3, (2, N))
    save(logged=TIMES, x=x, y=y, z=spoil(np.sin(x) * y)[0])
    assert axes() == ["x", "y"]
    save(valid=TIMES, lon=ROWS / 100, lat=wave(300), temp=spoil(wave())[0])
    assert axes() == ["lon", "lat", "valid"]
    station = ROWS // 150
    save(valid=TIMES[ROWS % 150], lon=x[station], lat=y[station], temp=spoil(wave())[0])
    assert axes() == ["lon", "lat", "valid"]


@pytest.mark.parametrize(
    "parts", ["month day hour minute", "doy hhmm", "day hour minute", "hour minute"]
)
def test_a_time_in_parts_needs_no_year(tilefit, judge, spoil, parts):
    seen, faulty = spoil(wave())
    known = {"doy": TIMES.dayofyear, "hhmm": TIMES.hour * 100 + TIMES.minute}
    save(**{x: known[x] if x in known else getattr(TIMES, x) for x in parts.split()}, temp=seen)
    assert judge("in.csv", faulty) == ["time"]
    patches = tilefit.json("info m.tfit")["patches"]
    span = max(x["upper"][0] for x in patches) - min(x["lower"][0] for x in patches)
    assert span == pytest.approx(600 * (N - 1), abs=1e-3)


def test_seconds_since_1970_are_read_by_their_pattern_in_any_zone(tilefit, spoil):
    seen, faulty = spoil(wave())
    save(stamp=1_700_000_000.5 + 86400 * ROWS, count=(1000 * seen + 2000).astype(int))
    line = "fit in.csv --date-format %s -o m.tfit --flags flags.npy"
    tilefit(line, env=os.environ | {"TZ": "JST-9"})
    assert np.array_equal(np.load("flags.npy") == 1, faulty)
    assert min(x["lower"][0] for x in tilefit.json("info m.tfit")["patches"]) == 1_700_000_000.5


@pytest.fixture
def lines(spoil):
    seen, faulty = spoil(wave())
    return [f"{time},{value}" for time, value in zip(TIMES, seen, strict=True)], faulty


@pytest.mark.parametrize(
    ("above", "below", "warning"),
    [
        (",-\n", "", ""),
        ("-,-\n", "", ""),
        ("", '\n\nNotes\nLogger 7, serviced 3 times, by "A\n', "text from line 1503"),
        ("", "\nSource: a buoy,\n", "text from line 1502"),
        ("", "\n2024-01-06 1", "line 1502 is cut short"),
        ("", "\n2024-01-06 10:00:00\0\0\0\0", "line 1502 is cut short"),
    ],
)
def test_what_stands_around_the_rows_is_no_reading(tilefit, judge, lines, above, below, warning):
    rows, faulty = lines
    Path("in.csv").write_text(f"time,ratio\n{above}" + "\n".join(rows) + below)
    assert judge("in.csv", faulty) == ["time"]
    assert warning in tilefit("fit in.csv --cleaned out.csv").stderr
    assert Path("out.csv").read_text().endswith(below)


def test_a_short_row_among_the_others_is_still_an_error(tilefit, lines):
    rows = lines[0]
    for bad in ("2024-01-02", "Restarted"):
        Path("in.csv").write_text("\n".join(["time,v", *rows[:700], bad, *rows[700:]]))
        assert "line 702 has 1 cell" in tilefit.error("fit in.csv")


@pytest.mark.parametrize("kind", ["rare", "common", "with commas", "words among numbers"])
def test_text_in_a_column_that_is_not_used(tilefit, judge, lines, kind):
    rows, faulty = lines
    cells = {
        "rare": ["", "", "", ",door open"],
        "common": [",ok", ",ok", "", ",ok"],
        "with commas": [",ok", ",ok", ",wet, then dry", ",ok"],
        "words among numbers": [",Eqp", ",Ice", ",1.5", ",2", ",3"],
    }[kind]
    text = "".join(f"{row}{cells[k % len(cells)]}\n" for k, row in enumerate(rows))
    Path("in.csv").write_text("time,level,remark\n" + text)
    assert judge("in.csv --value level", faulty) == ["time"]
    tilefit("fit in.csv --value level --cleaned out.csv")
    last = [line.rpartition(",")[2] for line in Path("out.csv").read_text().splitlines()]
    assert np.array_equal(np.array(last[1:], int) == 1, faulty)


def test_remarks_after_x_y_and_z_are_no_readings(judge, spoil, random):
    x, y = random.uniform(0, 3, (2, N))
    seen, faulty = spoil(np.sin(x) * y)
    save(x=x, y=y, z=seen, remarks="checked")
    assert judge("in.csv", faulty) == ["x", "y"]


def test_words_for_a_missing_reading(tilefit, judge, spoil):
    seen, faulty = spoil(wave())
    gone = (ROWS < 3) | (ROWS % 11 == 0)
    save(time=TIMES, flow=np.where(gone, np.where(ROWS % 2, "Ice", "MM"), seen.astype(str)))
    assert "--nodata" in tilefit.error("fit in.csv")
    judge("in.csv --nodata MM,-999,Ice", faulty & ~gone)
    assert np.array_equal(np.load("flags.npy") == 2, gone)
    np.save("in.npy", seen)
    assert "is not a table" in tilefit.error("fit in.npy --nodata MM", 2)


def test_a_column_may_start_with_many_empty_cells(judge, spoil):
    seen, faulty = spoil(wave())
    save(time=TIMES, temp=np.where(ROWS < 900, np.nan, seen))
    judge("in.csv", faulty & (ROWS >= 900))
    assert np.array_equal(np.load("flags.npy") == 2, ROWS < 900)


def test_a_pipe_and_a_gz_are_read_and_leave_nothing_behind(tilefit, lines, tmp_path):
    rows, faulty = lines
    text = "time,v\n" + "\n".join(rows) + "\n"
    Path("in.csv.gz").write_bytes(gzip.compress(text.encode()))
    (tmp_path / "scratch").mkdir()
    env = os.environ | {"TMPDIR": str(tmp_path / "scratch")}
    tilefit("fit in.csv.gz --cleaned a.csv", env=env)
    tilefit("fit /dev/stdin --cleaned b.csv", input=text, env=env)
    with subprocess.Popen(["cat", "in.csv.gz"], stdout=subprocess.PIPE) as source:
        tilefit("fit /dev/stdin --cleaned c.csv", stdin=source.stdout, env=env)
    for name in ("a.csv", "b.csv", "c.csv"):
        assert np.array_equal(pd.read_csv(name).flag == 1, faulty)
    Path("cut.csv.gz").write_bytes(Path("in.csv.gz").read_bytes()[:-900])
    assert "cut.csv.gz: it is truncated" in tilefit.error("fit cut.csv.gz", env=env)
    Path("bomb.csv.gz").write_bytes(gzip.compress(b"1\n" * 2**22) * 500)
    assert "100 times its size" in tilefit.error("fit bomb.csv.gz", env=env)
    Path("bad.npy.gz").write_bytes(gzip.compress(b"no array"))
    assert "read bad.npy.gz" in tilefit.error("fit bad.npy.gz", env=env)
    assert os.listdir("scratch") == []


def test_a_signal_stops_a_job_that_is_still_reading(tilefit, tmp_path):
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(tilefit.command("fit /dev/stdin"), stdin=subprocess.PIPE, env=env) as job:
        while job.poll() is None and not os.listdir():
            time.sleep(0.01)
        job.send_signal(signal.SIGINT)
        assert job.wait() == 128 + signal.SIGINT
    assert os.listdir() == []


LON = {"standard_name": "longitude"}
LAT = {"standard_name": "latitude"}
SECONDS = {"units": "seconds since 2020-01-01"}


def features(kind, values, dims, **coordinates):
    attributes = {"featureType": kind} if kind else {}
    xr.Dataset({"v": (dims, values)}, coordinates, attributes).to_netcdf("in.nc")


@pytest.mark.parametrize("said", ["type", "role", "places"])
@pytest.mark.parametrize("is_transposed", [False, True])
def test_stations_are_fitted_each_by_itself(tilefit, judge, spoil, random, said, is_transposed):
    seen, faulty = spoil(np.sin(np.arange(300) / 30) + 5 * (np.arange(20) % 7 == 3)[:, None])
    lon, lat = random.uniform(0, 9, (2, 20))
    coordinates = {
        "type": {},
        "role": {"code": ("site", list("abcdefghijklmnopqrst"), {"cf_role": "timeseries_id"})},
        "places": {"lon": ("site", lon, LON), "lat": ("site", lat, LAT)},
    }[said] | {"time": ("time", np.arange(300.0), SECONDS)}
    dims = ["site", "time"]
    if is_transposed:
        seen, faulty, dims = seen.T, faulty.T, dims[::-1]
    features("timeSeries" if said == "type" else "", seen, dims, **coordinates)
    np.save("in.npy", seen)
    tilefit(f"fit in.npy --each {dims.index('site')} --flags alone.npy")
    alone = np.load("alone.npy") == 1
    assert alone[faulty].all()
    judge("in.nc", alone)


@pytest.mark.parametrize("kind", ["timeSeries", "trajectory", "profile", "timeSeriesProfile"])
def test_each_feature_may_have_its_own_times_or_heights(tilefit, judge, spoil, random, kind):
    dims = ["site", "cast", "level"][-3 if kind == "timeSeriesProfile" else -2 :]
    shape = (2, 4, 250)[-len(dims) :]
    ticks = random.permuted(np.cumsum(random.uniform(0.2, 1.8, shape), -1), axis=-1)
    seen, faulty = spoil(np.sin(ticks / 40) + random.normal(0, 5, (*shape[:-1], 1)))
    ticks[..., 0, -5:] = seen[..., 0, -5:] = np.nan
    attributes = {"positive": "down"} if kind.endswith("rofile") else SECONDS
    features(kind, seen, dims, along=(dims, ticks, attributes))
    assert judge("in.nc", faulty & np.isfinite(seen))[0] == "along"
    tilefit("fit in.nc --cleaned out.nc --flags flags.nc")
    with xr.open_dataset("out.nc") as out, xr.open_dataset("flags.nc") as flags:
        assert np.array_equal(out.v.values[~faulty], seen[~faulty], equal_nan=True)
        assert np.nanmax(abs(out.v.values - seen + 3 * faulty)) < 0.2
        assert np.array_equal(flags.flag, np.load("flags.npy"))


def test_an_auxiliary_time_in_order_is_the_axis(tilefit, judge, spoil, random):
    ticks = np.cumsum(random.choice([1.0, 9.0], N))
    seen, faulty = spoil(np.sin(ticks / 600))
    features("timeSeries", seen, "obs", time=("obs", ticks, SECONDS))
    judge("in.nc", faulty)
    tilefit("eval m.tfit -o fitted.npy")
    assert np.nanmedian(abs(np.load("fitted.npy") - np.sin(ticks / 600))) < 0.01


@pytest.mark.parametrize("kind", ["point", ""])
def test_points_are_placed_by_their_coordinates(judge, spoil, random, kind):
    lon, lat = random.uniform(-2, 2, (2, N))
    seen, faulty = spoil(np.sin(lon) * lat)
    features(kind, seen, "obs", lon=("obs", lon % 360, LON), lat=("obs", lat, LAT))
    assert judge("in.nc", faulty) == ["lon", "lat"]
    frames = np.stack([seen, seen + 9])
    features("", frames, ["time", "obs"], lon=("obs", lon, LON), lat=("obs", lat, LAT))
    assert judge("in.nc --each time", np.stack([faulty] * 2)) == ["lon", "lat", "time"]


def test_a_track_keeps_its_order(judge, spoil):
    seen, faulty = spoil(wave())
    features("", seen, "ray", lon=("ray", ROWS / 99, LON), lat=("ray", wave(500), LAT))
    assert judge("in.nc", faulty) == ["ray"]


@pytest.mark.parametrize(
    ("name", "link"),
    [
        ("a contiguous", ("site", [N // 2] * 2, {"sample_dimension": "obs"})),
        ("an indexed", ("obs", ROWS % 2, {"instance_dimension": "site"})),
    ],
)
def test_ragged_arrays_are_refused_by_name(tilefit, name, link):
    xr.Dataset({"v": ("obs", wave()), "link": link}).to_netcdf("in.nc")
    assert f"{name} ragged array" in tilefit.error("fit in.nc")
