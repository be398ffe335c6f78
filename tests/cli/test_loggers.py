"""The tables that loggers and scanners write, against pandas."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

TIMES = pd.date_range("2023-05-28 21:00", periods=500, freq="20min")
SECONDS = TIMES.asi8 / 1e9
SPIKES = np.arange(500) % 97 == 40


def sensor(seed, spikes=SPIKES):
    noise = np.random.default_rng(seed).uniform(-0.02, 0.02, 500)
    return np.round(20 * seed + np.sin(np.arange(500) / 50 + seed) + noise + 5 * spikes, 3)


def write_dated(header, form):
    """With the time in seconds as the value, a straight line shows how each time was read."""
    keep = np.random.default_rng(1).random(500) < 0.7
    rows = [f"{t.strftime(form)},{t.timestamp() - 1.6e9}\n" for t in TIMES[keep]]
    Path("in.csv").write_text(f"{header},value\n" * bool(header) + "".join(rows))


def check_times(tilefit, options=""):
    tilefit(f"fit in.csv -o m.tfit --tile whole --degree 1 --delta 0.01 {options}")
    tilefit("verify m.tfit in.csv")
    np.save("at.npy", SECONDS[50:450])
    tilefit("eval m.tfit --at at.npy -o out.npy")
    np.testing.assert_allclose(np.load("out.npy") + 1.6e9, SECONDS[50:450], rtol=0, atol=0.1)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("when", "%Y-%m-%dT%H:%M:%S.%fZ"),
        ("when", "%d/%m/%Y %H:%M"),
        ("when", "%m/%d/%Y %I:%M:%S %p"),
        ("Zeit", "%d.%m.%y %H:%M"),
        ("stamp", "%-d-%b-%Y %-I:%M%p"),
        ("stamp", '"%A, %B %-d, %Y %H:%M"'),
        ("stamp", "%a %b %d %H:%M:%S UTC %Y"),
        ("Date,Time", "%m/%d/%Y,%I:%M %p"),
        ("Time,Date", "%H:%M:%S,%Y/%m/%d"),
        ("date,time", "%Y%m%d,%H%M"),
        ("TIMESTAMP_START", "%Y%m%d%H%M"),
        ("MESS_DATUM", "%Y%m%d%H%M%S"),
        ("#YY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M"),
        ("Day,Month,Year,Hour,Minute", "%d,%b,%Y,%H,%M"),
        ("year,doy,hhmm", "%Y,%j,%H%M"),
        ("", "%Y,%m,%d,%H,%M"),
        ("", "%d/%m/%Y,%H:%M"),
    ],
)
def test_times_as_people_write_them(tilefit, header, form):
    write_dated(header, form)
    check_times(tilefit)


def test_a_time_of_unknown_form_is_not_dropped(tilefit):
    write_dated("time,pressure", "%H:%M on %Y~%j,%M")
    assert "--date-format" in tilefit.error("fit in.csv")
    write_dated("time", "%H:%M~%Y~%j")
    check_times(tilefit, "--date-format %H:%M~%Y~%j")


@pytest.mark.parametrize(("order", "form"), [("dmy", "%d/%m/%Y"), ("mdy", "%m/%d/%Y")])
def test_an_unsettled_order_of_day_and_month_is_asked_for(tilefit, order, form):
    days = pd.to_datetime([f"2023-{month}-{day}" for month in range(1, 7) for day in (2, 5, 11)])
    table = pd.DataFrame({"date": days.strftime(form), "value": days.dayofyear})
    table.to_csv("in.csv", index=False)
    assert "--date-format" in tilefit.error("fit in.csv")
    found = tilefit.json(f"fit in.csv --date-format {order} --tile whole --degree 1 --delta 0.01")
    assert found["kept"] == len(days)


def test_each_station_of_a_long_table_is_fitted_by_itself(tilefit):
    stations = [
        pd.DataFrame({"site": name, "lat": n, "time": TIMES, "temp": sensor(n, np.roll(SPIKES, n))})
        for n, name in enumerate(["Köln", "Bonn, Süd", "7"], 1)
    ]
    table = pd.concat(stations).sample(frac=1, random_state=1)
    faulty = (table.index - table.lat) % 97 == 40
    table.drop(columns="lat").to_csv("in.csv", index=False)
    assert "--each site" in tilefit("fit in.csv").stderr
    table.to_csv("in.csv", index=False)
    tilefit("fit in.csv --each site -o m.tfit --cleaned out.csv")
    out = pd.read_csv("out.csv")
    assert np.array_equal(out.flag, faulty)
    assert np.abs(out.temp - (table.temp - 5 * faulty).values).max() < 0.06
    tilefit("verify m.tfit in.csv")
    table[::-1].to_csv("at.csv", index=False)
    tilefit("eval m.tfit --at at.csv -o fit.npy")
    np.testing.assert_allclose(np.load("fit.npy")[::-1], out.fitted, rtol=1e-12)


@pytest.mark.parametrize(("value", "names"), [("all", "abc"), ("c,a", "ca")])
def test_several_sensors_of_a_wide_table(tilefit, value, names):
    spikes = {name: np.roll(SPIKES, n) for n, name in enumerate("abc")}
    table = pd.DataFrame({name: sensor(n, spikes[name]) for n, name in enumerate("abc")}, TIMES)
    table.to_csv("in.csv", index_label="time")
    tilefit(f"fit in.csv --value {value} -o m.tfit --cleaned out.csv --flags flags.npy")
    tilefit("verify m.tfit in.csv")
    assert np.array_equal(np.load("flags.npy").T, [spikes[name] for name in names])
    out = pd.read_csv("out.csv")
    for name in "abc":
        assert np.array_equal(out[name] != table[name].values, spikes[name] & (name in names))
    assert all(np.array_equal(out[f"flag_{name}"], spikes[name]) for name in names)


@pytest.mark.parametrize("delimiter", ["\t", ", ", ";", "|"])
def test_the_blank_in_a_time_is_no_delimiter(tilefit, delimiter):
    rows = [("site", "time", "temp"), *zip(["north"] * 500, TIMES, sensor(1), strict=True)]
    Path("in.csv").write_text("".join(delimiter.join(map(str, row)) + "\n" for row in rows))
    tilefit("fit in.csv --each site --flags flags.npy")
    assert np.array_equal(np.load("flags.npy"), SPIKES)


@pytest.mark.parametrize("mark", ["\xa0", "\u202f", "'"])
def test_a_sensor_is_not_left_out_silently_for_its_spelling(tilefit, mark):
    grouped = [f"{value + 2e6:,.3f}".replace(",", mark) for value in sensor(1)]
    table = pd.DataFrame({"a": grouped, "b": [f"{value} hPa" for value in sensor(2)]}, TIMES)
    table.to_csv("in.csv", index_label="time")
    assert "not using b" in tilefit("fit in.csv --value all --cleaned out.npy").stderr
    np.testing.assert_allclose(np.load("out.npy")[~SPIKES, 0] - 2e6, sensor(1)[~SPIKES], atol=1e-6)


HEADS = {
    "behind a mark": "# Station 7\n# time,pressure,temp\n",
    "units": "time,pressure,temp\nUTC,hPa,°C\n",
    "campbell": '"TOA5","north"\n"time","pressure","temp"\n"TS","hPa","C"\n"","Smp","Avg"\n',
    "preamble": "Logger:,7\nInterval:,20 min\n\ntime,pressure,temp\n",
}


@pytest.mark.parametrize("head", HEADS)
@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_a_cleaned_table_is_its_input_with_two_more_columns(tilefit, head, encoding, ending):
    rows = [f"{t},{p:.4f},{v:.4f}\n" for t, p, v in zip(TIMES, sensor(2), sensor(1), strict=True)]
    rows.insert(200, "# battery changed\n")
    given = (HEADS[head] + "".join(rows)).replace("\n", ending)
    Path("in.csv").write_bytes(given.encode(encoding))
    done = tilefit("fit in.csv --cleaned out.csv --flags flags.npy")
    assert "fitting temp over time, and not using pressure" in done.stderr
    assert np.array_equal(np.load("flags.npy"), SPIKES)
    clean = Path("out.csv").read_bytes().decode(encoding).split(ending)
    lines = list(zip(given.split(ending), clean, strict=True))
    changed = [(old, new) for old, new in lines if not new.startswith(old)]
    assert [old[:19] for old, _ in changed] == list(TIMES[SPIKES].astype(str))
    assert all(old.split(",")[:2] == new.split(",")[:2] for old, new in changed)
    assert sum(new.endswith(",fitted,flag") for new in clean) == 1


@pytest.mark.parametrize("title", ["", "Frame 12 of camera 3\n\n"])
@pytest.mark.parametrize("labels", ["none", "numbers", "names"])
def test_a_matrix_with_labels_or_a_title(tilefit, field, title, labels):
    readings, _, faulty = field()
    table = pd.DataFrame(readings.round(4))
    if labels == "names":
        table = table.rename(index="row {}".format, columns="col {}".format)
    labelled = labels != "none"
    Path("in.csv").write_text(title + table.to_csv(index=labelled, header=labelled))
    tilefit("fit in.csv --flags flags.npy --cleaned out.csv")
    assert np.array_equal(np.load("flags.npy"), faulty)
    assert Path("out.csv").read_text().startswith(title)
    at = 0 if labelled else None
    out = pd.read_csv("out.csv", skiprows=title.count("\n"), index_col=at, header=at)
    assert np.array_equal(out.values != table.values, faulty)
    assert list(out.index) == list(table.index)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("more", [["Intensity"], ["R", "G", "B"], ["Intensity", "R", "G", "B"]])
def test_a_point_cloud_has_its_heights_fitted(tilefit, header, more):
    random = np.random.default_rng(1)
    x, y = random.uniform(0, 60, (2, 3000))
    faulty = random.random(3000) < 0.01
    z = np.sin(x / 20) + y / 30 + random.uniform(-0.01, 0.01, 3000) + 3 * faulty
    table = pd.DataFrame(
        {"X": x, "Y": y, "Z": z} | {c: random.integers(0, 256, 3000) for c in more}
    )
    table.round(3).to_csv("in.xyz", sep=" ", index=False, header=header)
    said = tilefit("fit in.xyz --flags flags.npy").stderr
    assert ("fitting Z over X, Y, and not using" if header else "fitting 3 over 1, 2, and") in said
    assert np.array_equal(np.load("flags.npy") == 1, faulty)


@pytest.mark.parametrize("seed", range(6))
def test_every_spike_of_an_uneven_series_is_found(tilefit, seed):
    random = np.random.default_rng(seed)
    times = np.cumsum(random.exponential(60, 1500))
    faulty = np.arange(1500) % 71 == 30
    values = 5 * np.sin(times / 3000) + random.normal(0, 0.02, 1500) + 3 * faulty
    pd.DataFrame({"time": times, "value": values}).to_csv("in.csv", index=False)
    tilefit("fit in.csv --flags flags.npy")
    assert np.array_equal(np.load("flags.npy") == 1, faulty)
