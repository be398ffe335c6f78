"""xarray, Dask and pandas."""

from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray

import tilefit

TIMES = pd.date_range("2024-03-01", periods=600, freq="10min")


@pytest.fixture
def stack(hills):
    readings, _, faulty = hills(4, 48, 64)
    coords = {
        "time": TIMES[[3, 0, 1, 2]],
        "lat": 60 - np.arange(48) / 4,
        "lon": (np.arange(64) - 20) % 360,
        "depth": (("lat", "lon"), readings[0]),
    }
    attrs = {"units": "K", "note": "ours"}
    data = xarray.DataArray(readings.astype("f4"), coords, ("time", "lat", "lon"), "sst", attrs)
    return data, faulty


def test_a_data_array_keeps_its_labels(stack):
    data, faulty = stack
    result = tilefit.fit(data, each="time")
    xarray.testing.assert_identical(result.cleaned.where(~faulty), data.where(~faulty))
    assert result.cleaned.dtype == data.dtype
    assert result.cleaned.attrs == result.fitted.attrs == data.attrs
    assert np.array_equal(result.flags, faulty)
    for output in (result.flags, result.fitted, result.deltas):
        assert output.dims == data.dims
        assert output.coords.to_dataset().identical(data.coords.to_dataset())
    assert result.model.verify(data, each="time")
    assert result.model.evaluate(2, lat=59, lon=345) == result.fitted[2].sel(lat=59, lon=345)
    with pytest.raises(ValueError, match="'time' neither rise nor fall"):
        tilefit.fit(data)
    with pytest.raises(ValueError, match="'tiem'"):
        tilefit.fit(data, each="tiem")


def test_a_data_array_can_be_scattered_points(hills):
    readings, _, faulty = hills(40, 50)
    y, x = np.indices(readings.shape)
    data = xarray.DataArray(readings, {"east": (("j", "i"), x + y / 9), "j": y[:, 0]}, ("j", "i"))
    result = tilefit.fit(data, coords=["east", "j"])
    assert np.array_equal(result.flags, faulty)
    assert (result.flags.dims, result.model.info.axes) == (("j", "i"), ("east", "j"))


def never(*_, **__):
    raise AssertionError("it was computed")


@pytest.mark.filterwarnings("ignore::tilefit.FitWarning")
@pytest.mark.parametrize(
    ("chunks", "keywords", "parts"),
    [
        ({"time": 1}, {}, 4),
        ({"time": 3, "y": 100}, {}, 2),
        ({"time": 1}, {"tile": 16, "delta": 0.01}, 4),
        ({"time": 1}, {"tile": 16}, 1),
    ],
)
def test_dask_stays_lazy_and_gives_the_same(hills, chunks, keywords, parts):
    readings = hills(4, 280, 300)[0] * np.arange(1, 5)[:, None, None]
    # One value is stuck in one slice, and a lake in the next.
    readings[0, :, 200:] = readings[1, :, 290:] = 5
    readings[2] = np.maximum(readings[2], 5)
    readings[3, 100:] = np.nan
    data = xarray.DataArray(readings, {"y": np.arange(280) ** 1.01}, ("time", "y", "x"))
    eager = tilefit.fit(data, each="time", **keywords)
    with dask.config.set(scheduler=never):
        lazy = tilefit.fit(data.chunk(chunks), each="time", **keywords)
        assert "lazy" in repr(lazy)
    assert len(lazy.flags.chunks[0]) == parts
    names = ("flags", "fitted", "cleaned", "deltas")
    for name, output in zip(names, dask.compute(*(getattr(lazy, x) for x in names)), strict=True):
        xarray.testing.assert_identical(output, getattr(eager, name))
    assert lazy.model == eager.model


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_series_uses_its_times_as_the_program_does(program, hills, zone):
    readings, truth, faulty = hills(600)
    keep = np.random.default_rng(1).random(600) < 0.8
    series = pd.Series(readings.round(4), TIMES.tz_localize(zone).rename("time"), name="temp")[keep]
    series.to_csv("in.csv")
    program("fit in.csv -o m.tfit --flags flags.npy")
    result = tilefit.fit(series)
    assert result.model == tilefit.Model.load("m.tfit")
    assert np.array_equal(result.flags, np.load("flags.npy"))
    assert np.array_equal(result.cleaned != series, faulty[keep])
    assert result.cleaned.name == "temp"
    assert np.abs(result.model.evaluate(series.index) - truth[keep]).max() < 0.02


@pytest.mark.parametrize("kind", ["int32", "Int64", "Float32"])
@pytest.mark.parametrize("index", [None, pd.period_range("2024-01", periods=600, freq="D")])
def test_a_series_keeps_its_type(hills, kind, index):
    readings, _, faulty = hills(600)
    series = pd.Series((1000 * readings).round(), index).astype(kind)
    if kind != "int32":
        series.iloc[3] = pd.NA
    result = tilefit.fit(series)
    pd.testing.assert_series_equal(result.cleaned[~faulty], series[~faulty])
    assert np.array_equal(result.flags, np.where(series.isna(), 2, faulty))
    assert (result.cleaned[faulty] < series[faulty] - 400).all()


def test_scattered_points_give_what_the_program_gives(program):
    random = np.random.default_rng(1)
    x, y = random.uniform(0, 60, (2, 3000)).round(3)
    faulty = random.random(3000) < 0.01
    depth = (np.sin(x / 20) + y / 30 + random.uniform(-0.01, 0.01, 3000) + 3 * faulty).round(4)
    table = pd.DataFrame(
        {"ship": "a", "x": x, "y": y, "depth": depth, "speed": 7}, range(3000, 0, -1)
    )
    table.to_csv("in.csv", index=False)
    program("fit in.csv --coords x,y --value depth -o m.tfit --flags flags.npy")
    result = tilefit.fit(table, coords=["x", "y"], value="depth")
    result.model.save("ours.tfit")
    assert Path("ours.tfit").read_bytes() == Path("m.tfit").read_bytes()
    assert np.array_equal(result.flags, np.load("flags.npy"))
    pd.testing.assert_frame_equal(result.cleaned[~faulty], table[~faulty])
    assert np.abs(result.cleaned.depth - depth + 3 * faulty).max() < 0.03
    with pytest.raises(ValueError, match=r"value=.*depth.*speed"):
        tilefit.fit(table, coords=["x", "y"])
    with pytest.raises(ValueError, match="no column 'z'"):
        tilefit.fit(table, coords=["x", "z"], value="depth")
    with pytest.raises(TypeError, match="'ship' must hold numbers or times"):
        tilefit.fit(table, coords="ship", value="depth")


@pytest.mark.parametrize(("line", "value"), [("a", "a"), ("all", "all"), ("b,a", ["b", "a"])])
def test_stations_and_sensors_are_fitted_each_by_itself(program, hills, line, value):
    readings, _, faulty = hills(2, 2, 600)
    readings = (readings * [[[1], [10]], [[100], [3]]]).round(4)
    stations = [
        pd.DataFrame({"site": site, "time": TIMES, "a": a, "b": b})
        for site, (a, b) in zip(["north", "south"], readings, strict=True)
    ]
    table = pd.concat(stations)
    table.to_csv("in.csv", index=False)
    program(f"fit in.csv --each site --value {line} -o m.tfit --flags flags.npy")
    result = tilefit.fit(table, each="site", coords="time", value=value)
    assert result.model == tilefit.Model.load("m.tfit")
    assert np.array_equal(result.flags, np.load("flags.npy"))
    assert np.array_equal(result.cleaned.a != table.a, faulty[:, 0].ravel())
    assert result.model.verify(table, each="site", coords="time", value=value)


def test_each_kind_of_input_is_drawn(stack):
    data, faulty = stack
    panels = tilefit.fit(data, each="time").plot(2).axes
    assert np.array_equal(panels[2].collections[0].get_array().reshape(48, 64), faulty[2])
    curve = tilefit.fit(data[0, 9].to_series()[:20]).plot().axes[0]
    assert sum(len(line.get_xdata()) for line in curve.lines) == 40
    cloud = tilefit.fit(data[0, :, 20:], coords=["lon", "lat"]).plot().axes
    assert len(cloud[0].collections[0].get_offsets()) == 48 * 44
