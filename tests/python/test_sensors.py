"""Sensors that are judged from all their frames, and masks and sigmas in each kind of input."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import tilefit
from tilefit import Sensor

T, Y, X = np.indices((60, 100, 120))
SCENES = {
    "waves": lambda: 30 * np.sin((X + 3 * T) / 25) * np.cos((Y - 2 * T) / 31),
    "a star": lambda: 200 * np.exp(-((X - 1.7 * T) ** 2 + (Y - 20 - T) ** 2) / 3) + Y / 9,
    "edges": lambda: (
        40 * ((X + 1.7 * T + 0.4 * Y) % 90 < 40) + 30 * (np.hypot(X - 2 * T, Y - 40) < 9)
    ),
}


@pytest.mark.parametrize("scene", SCENES)
def test_each_kind_of_bad_sensor_is_found_and_a_moving_scene_is_not_blamed(scene):
    random = np.random.default_rng(1)
    states = random.choice(5, T.shape[1:], p=[0.981, 0.01, 0.003, 0.003, 0.003])
    offsets = (states == Sensor.OFFSET) * random.uniform(2.5, 4, states.shape)
    offsets *= random.choice([-1, 1], states.shape)
    frames = SCENES[scene]() + offsets + random.normal(0, 1 + 4 * (states == Sensor.NOISY), T.shape)
    frames += 50 * (random.random(T.shape) < 0.01 + 0.4 * (states == Sensor.OFTEN_FAULTY))
    frames[:, states == Sensor.STUCK] = frames[0, states == Sensor.STUCK]
    found = tilefit.sensors(frame.astype("f4") for frame in frames)
    assert np.count_nonzero(found.states[states == Sensor.SOUND]) <= 2
    assert np.mean(found.states[states == Sensor.OFFSET] == Sensor.OFFSET) >= 0.97
    for state in list(Sensor)[2:]:
        assert np.mean(found.states[states == state] == state) >= 0.9
    assert np.median(abs(found.offsets - offsets)[states == Sensor.OFFSET]) < 1


def test_a_hot_pixel_and_a_column_are_offset_and_a_black_corner_is_sound():
    frames = SCENES["waves"]()[:30] + np.random.default_rng(2).normal(0, 1, T[:30].shape)
    expected = np.zeros(T.shape[1:])
    expected[70, 90] = expected[:, 100] = Sensor.OFFSET
    frames[:, 70, 90] += 500
    frames[:, :, 100] -= 4
    frames[:, :60, :60] = -90
    stack = xr.DataArray(frames, dims=("time", "y", "x")).transpose("y", "time", "x")
    found = tilefit.sensors(stack)
    assert found.states.dims == ("y", "x")
    assert np.argwhere(found.states.values != expected).tolist() == []
    assert "offset (101)" in [x.get_text() for x in found.plot().axes[0].get_legend().get_texts()]
    flags = tilefit.fit(stack[60:, :3], each="time", mask=found.states.T[:, 60:]).flags
    assert (flags[:, :, 100] == 1).all()


def test_frames_that_cannot_be_judged():
    with pytest.raises(ValueError, match="at least 4 frames"):
        tilefit.sensors(np.ones((3, 9, 9)))
    with pytest.raises(ValueError, match="frame 1 is 9 x 8"):
        tilefit.sensors([np.ones((9, 9)), np.ones((9, 8))])
    x = np.random.default_rng(3).random(500)
    with pytest.raises(ValueError, match="share their times"):
        tilefit.sensors(pd.DataFrame({"x": x, "time": x * 7, "v": x}), coords=["x", "time"])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("each", [None, "site"])
def test_a_tables_columns_may_be_its_sigma_and_its_mask(frame, each):
    rows = np.arange(1200)
    sigma = np.where(rows % 17 == 3, 0.5, 0.01)
    level = np.sin(rows / 150) + np.random.default_rng(4).normal(0, sigma).clip(
        -3 * sigma, 3 * sigma
    )
    level[rows % 170 == 40] += 0.5
    columns = {"time": rows, "level": level, "error": sigma, "bad": rows % 200 == 7}
    table = frame(columns | ({"site": rows % 2} if each else {}))
    known = {"sigma": "error", "mask": "bad", "each": each}
    result = tilefit.fit(table, **known)
    assert np.array_equal(np.asarray(result.flags) == 1, (rows % 170 == 40) | (rows % 200 == 7))
    assert np.asarray(result.reasons)[7] == tilefit.Reason.MASKED
    assert result.model.verify(table, **known)


@pytest.mark.parametrize("tile", ["auto", 16])
def test_a_grids_patches_are_numpys_weighted_fits(tile):
    random = np.random.default_rng(5)
    sigma = 10 ** random.uniform(-2, -1, (48, 64))
    faulty = random.random(sigma.shape) < 0.03
    y, x = np.indices(sigma.shape)
    grid = np.sin(x / 30) * y / 20 + sigma * (random.normal(0, 1, x.shape) + 30 * faulty)
    result = tilefit.fit(grid, sigma=sigma, tile=tile)
    assert np.array_equal(result.flags == 1, faulty)
    for patch in result.model.patches():
        inside = (result.flags == 0) & (y >= patch.lower[0]) & (y <= patch.upper[0])
        inside &= (x >= patch.lower[1]) & (x <= patch.upper[1])
        design = np.transpose([(y[inside] / 9) ** i * (x[inside] / 9) ** j for i, j in patch.terms])
        weights = 1 / sigma[inside]
        c = np.linalg.lstsq(design * weights[:, None], grid[inside] * weights, rcond=None)[0]
        np.testing.assert_allclose(result.fitted[inside], design @ c, atol=1e-8)


def test_one_frames_mask_serves_along_any_axis_and_a_wrong_shape_is_refused(hills):
    stack = hills(30, 4, 50)[1]
    mask = np.zeros((30, 50), bool)
    mask[7, 9] = True
    flags = tilefit.fit(stack, each=1, mask=mask, delta=0.01).flags
    assert np.argwhere(flags == 1).tolist() == [[7, k, 9] for k in range(4)]
    with pytest.raises(ValueError, match="the shape 50 x 30"):
        tilefit.fit(stack, each=1, mask=mask.T)


def test_many_inputs_come_back_in_order_and_a_failure_may_too(hills):
    frames = [hills(20 + k, 30)[0] for k in range(7)]
    np.save("a.npy", frames[0])
    first, lost, *rest = tilefit.fit_many(["a.npy", "b.npy", *frames[1:]], return_errors=True)
    assert isinstance(lost, FileNotFoundError)
    assert [x.model for x in (first, *rest)] == [tilefit.fit(x).model for x in frames]
    with pytest.raises(FileNotFoundError):
        list(tilefit.fit_many(["b.npy"]))
