"""Python has the program's guards, and takes what other libraries hold for what it is."""

import pickle
import warnings
from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from astropy.nddata import CCDData
from astropy.utils.masked import Masked
from matplotlib import dates

import tilefit

TIMES = pd.date_range("2024-03-01", periods=600, freq="10min")
LIBRARIES = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])


def test_unlike_columns_of_an_array_get_a_warning_and_an_image_none(hills):
    table = np.c_[np.arange(600), hills(600)[0]]
    for array, axis in ((table, 1), (table.T, 0), (np.c_[table, table * 9, table - 50], 1)):
        with pytest.warns(tilefit.FitWarning, match=f"unlike quantities.*each={axis}"):
            tilefit.fit(array)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*unlike")
        tilefit.fit(table, each=1)
        tilefit.fit(hills(200, 40)[0])


@LIBRARIES
def test_columns_of_time_and_place_are_coordinates_as_in_the_program(frame, hills, program):
    random = np.random.default_rng(1)
    seen, _, faulty = hills(600)
    order = random.permutation(600)
    lon, lat = random.uniform(0, 2, (2, 600))
    field = np.sin(lon) + lat + random.normal(0, 0.003, 600) + faulty
    for columns, axes, wrong in [
        ({"valid": TIMES.values[order], "v": seen[order]}, ("valid",), faulty[order]),
        ({"time": order / 2, "v": seen[order]}, ("time",), faulty[order]),
        ({"time": TIMES.values, "lon": lon * 1e-5, "lat": 0 * lat, "v": seen}, ("time",), faulty),
        ({"lat": lat, "lon": lon, "v": field}, ("lon", "lat"), faulty),
    ]:
        result = tilefit.fit(frame(columns), value="v" if len(columns) > 3 else None)
        assert result.model.info.axes == axes
        assert np.array_equal(result.flags.to_numpy() == 1, wrong)
        assert isinstance(result.cleaned, frame)
        pd.DataFrame(columns).to_csv("in.csv", index=False)
        program("fit in.csv -o m.tfit")
        assert tilefit.Model.load("m.tfit").info.axes == axes


@LIBRARIES
def test_repeated_times_suggest_each_and_stations_are_evaluated_by_name(frame, hills):
    seen, truth, faulty = hills(600)
    names = np.repeat(["north", "south"], 600)
    table = frame({"site": names, "time": np.tile(TIMES.values, 2), "v": np.r_[seen, seen + 9]})
    with pytest.warns(tilefit.FitWarning) as caught:
        tilefit.fit(table)
    assert "each='site'" in str(caught[0].message)
    result = tilefit.fit(table, each="site")
    assert np.array_equal(result.flags.to_numpy() == 1, np.tile(faulty, 2))
    found = result.model.evaluate(TIMES[100], site=["south", "north"])
    assert found == pytest.approx(truth[100] + np.array([9, 0]), abs=0.01)
    with pytest.raises(ValueError, match="no site 'east'"):
        result.model.evaluate(TIMES[100], site="east")
    wide = tilefit.fit(table, each="site", value=["v"]).model
    assert wide.evaluate(TIMES[100], site="south", sensor="v") == found[0]


def test_a_series_with_repeated_times_gets_the_warning_too(hills):
    with pytest.warns(tilefit.FitWarning, match="repeat their time"):
        tilefit.fit(pd.Series(hills(1200)[0], TIMES.repeat(2)))


def test_polars_keeps_its_types_and_its_nulls(hills):
    seen, truth, faulty = hills(600)
    counts = pl.Series("counts", (1000 * seen).astype("i2")).scatter(5, None)
    result = tilefit.fit(counts)
    assert (result.cleaned.dtype, result.cleaned.name) == (pl.Int16, "counts")
    assert (result.cleaned[5], result.flags[5]) == (None, tilefit.Flag.MISSING)
    assert np.nanmax(abs(result.cleaned.to_numpy() - 1000 * truth)) < 15
    zoned = pl.Series(TIMES.values).dt.replace_time_zone("Asia/Tokyo")
    table = pl.DataFrame({"when": zoned, "a": seen, "b": -seen})
    wide = tilefit.fit(table, value="all")
    assert np.array_equal(wide.flags.to_numpy() == 1, np.c_[faulty, faulty])
    assert wide.model.evaluate(zoned[9], sensor="b") == pytest.approx(-truth[9], abs=0.01)
    with pytest.raises(ValueError, match="choose with value="):
        tilefit.fit(table)


@pytest.mark.parametrize("make", [lambda x, mask: CCDData(x, unit="adu", mask=mask), Masked])
def test_astropys_masks_are_missing_readings(hills, make):
    seen, _, faulty = hills(40, 50)
    assert np.array_equal(tilefit.fit(make(seen, faulty)).flags, 2 * faulty)


def test_a_time_is_the_same_instant_in_any_form(hills):
    model = tilefit.fit(pd.Series(hills(600)[0], TIMES)).model
    stamp = TIMES[300].tz_localize("UTC").tz_convert("America/Denver")
    east = datetime(2024, 3, 3, 7, tzinfo=timezone(timedelta(hours=5)))
    forms = TIMES[300], stamp, east, [stamp], pd.DatetimeIndex([stamp]), pd.Series([stamp])
    assert {model.evaluate(x).item() for x in forms} == {model.evaluate(stamp.timestamp()).item()}
    assert np.isnan(model.evaluate([stamp, pd.NaT])[1])


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_data_array_of_stations_is_fitted_station_by_station(hills, is_lazy):
    seen, _, faulty = hills(12, 300)
    lon, lat = np.random.default_rng(1).uniform(0, 9, (2, 12))
    for coords in (
        {"lon": ("site", lon), "lat": ("site", lat)},
        {"code": ("site", np.arange(12), {"cf_role": "timeseries_id"})},
    ):
        data = xr.DataArray(seen + 5 * (np.arange(12) == 4)[:, None], coords, ("site", "time"))
        result = tilefit.fit(data.chunk({"site": 5}) if is_lazy else data)
        assert np.array_equal(result.flags == 1, faulty)


def test_a_repair_stays_within_a_data_arrays_valid_range(hills):
    seen, _, faulty = hills(60, 60)
    data = xr.DataArray(np.where(faulty, 0, np.minimum(seen, 2.9)), attrs={"valid_max": 2.9})
    cleaned = tilefit.fit(data, tile=16, delta=0.2).cleaned
    assert 1.9 < cleaned.min() < cleaned.max() <= 2.9


@pytest.mark.parametrize("name", ["sst", None])
def test_lazy_results_are_checked_at_once_pickled_and_merged(hills, name):
    seen, _, faulty = hills(2, 40, 50)
    data = xr.DataArray(seen, dims=("time", "y", "x"), name=name).chunk({"time": 1})
    for bad in ({"delta": -1}, {"basis": "legendre"}, {"tile": (1, 2, 3, 4)}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            tilefit.fit(data, each="time", **bad)
    result = pickle.loads(pickle.dumps(tilefit.fit(data, each="time")))
    merged = xr.merge([result.cleaned, result.fitted, result.flags, result.deltas])
    assert list(merged) == [name or "cleaned", "fitted", "flag", "delta"]
    assert np.array_equal(merged.flag == 1, faulty)
    assert result.report.faulty == faulty.sum()


def test_a_plot_has_dates_the_cleaned_readings_and_every_fault(hills):
    result = tilefit.fit(pd.Series(hills(600)[0], TIMES))
    below = result.plot().axes[1]
    assert isinstance(below.xaxis.get_major_formatter(), dates.ConciseDateFormatter)
    assert np.allclose(below.lines[0].get_xdata(), dates.date2num(TIMES))
    assert np.array_equal(below.lines[0].get_ydata(), result.cleaned)
    large = hills(20, 3000)[1] + np.random.default_rng(1).normal(0, 0.003, (20, 3000))
    large[7, 1234] = 99
    panels = {axes.get_title(): axes for axes in tilefit.fit(large).plot().axes}
    assert (panels["flags"].collections[0].get_array() == 1).sum() == 1
    assert panels["readings"].collections[0].get_clim()[1] < 3.1
    assert panels["cleaned"].collections[0].get_array().max() < 3.1
