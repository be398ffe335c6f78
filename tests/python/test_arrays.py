"""NumPy's arrays and those on a device, against the truth and the program."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import simulated

import tilefit


@pytest.mark.parametrize("code", ["u2", "i4", "f4", ">f8"])
@pytest.mark.parametrize(
    ("shape", "line", "keywords"),
    [
        ((300, 400), "", {}),
        ((5000,), "--degree 2 --largest-fault 9", {"degree": 2, "largest_fault": 9}),
        ((64, 96), "--delta 17 --tile 16x32", {"delta": 17, "tile": (16, 32)}),
        (
            (40, 3, 50),
            "--each 1 --strict --min-tile 10",
            {"each": -2, "strict": True, "min_tile": 10},
        ),
        (
            (48, 64),
            "--origin 5,7 --method lp --tile 16",
            {"origin": (5, 7), "method": "lp", "tile": 16},
        ),
    ],
)
def test_a_grid_or_a_series_gives_what_the_program_gives(
    program, hills, code, shape, line, keywords
):
    readings = (1000 * hills(*shape)[0]).astype(code)
    np.save("in.npy", readings)
    outputs = ("flags", "cleaned", "fitted", "deltas")
    program(f"fit in.npy -o m.tfit {line} " + " ".join(f"--{x} {x}.npy" for x in outputs))
    result = tilefit.fit(readings, **keywords)
    for name in outputs:
        np.testing.assert_array_equal(getattr(result, name), np.load(f"{name}.npy"))
    result.model.save("ours.tfit")
    assert Path("ours.tfit").read_bytes() == Path("m.tfit").read_bytes()


@pytest.mark.parametrize("code", ["i1", "u1", "i2", "u4", "i8", "u8", "f2", "f4", "f8", "g", ">i2"])
def test_cleaned_keeps_the_type_and_every_good_reading(hills, code):
    readings, truth, faulty = hills(48, 64)
    is_wide = code in ("i8", "u8")
    scale, offset = (1e9, 2**60 + 1) if is_wide else (30, 0)
    given = (scale * readings).astype(code)
    given += np.array(offset, code)
    before = given.copy()
    result = tilefit.fit(given)
    assert result.cleaned.dtype == given.dtype
    assert np.array_equal(result.cleaned != given, faulty)
    assert np.array_equal(result.flags == tilefit.Flag.FAULTY, faulty)
    assert np.abs((result.cleaned - np.array(offset, code)) / scale - truth).max() < 0.05
    assert np.array_equal(given, before)


def test_any_strides_give_the_same_result(hills):
    readings = hills(60, 80)[0]
    readings.flags.writeable = False
    record = np.zeros(readings.shape, [("pad", "u1"), ("value", "f8")])
    record["value"] = readings
    rows = np.broadcast_to(readings[0], (20, 80))
    for view in (readings.T, readings[::-1, ::2], record["value"], rows, readings.tolist()):
        ours, plain = tilefit.fit(view), tilefit.fit(np.array(view, order="C"))
        assert ours.model == plain.model
        assert np.array_equal(ours.cleaned, plain.cleaned)


def test_floats_are_not_copied(hills):
    readings = hills(1000, 400)[0].T[::-1]
    tracemalloc.start()
    tilefit.fit(readings, tile=16, delta=0.01)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 25 <= peak / readings.size < 26  # the four outputs


@pytest.mark.parametrize("code", ["i2", "f4"])
def test_masked_readings_are_missing_and_stay_masked(hills, code):
    readings, truth, faulty = hills(48, 64)
    mask = np.zeros(readings.shape, bool)
    mask[5, 5:8] = True
    given = np.ma.MaskedArray(np.where(mask, -7, 1000 * readings).astype(code), mask, fill_value=-7)
    result = tilefit.fit(given)
    assert np.array_equal(result.flags, np.where(mask, 2, faulty))
    assert np.array_equal(result.cleaned.mask, mask)
    assert (result.cleaned.dtype, result.cleaned.fill_value) == (code, -7)
    filled = tilefit.fit(given, fill_gaps=True).cleaned
    assert np.abs(filled.filled() / 1000 - truth).max() < 0.02
    assert given.mask.sum() == 3


def test_slices_do_not_count_towards_the_four_dimensions(hills):
    readings, _, faulty = hills(48, 64)
    given = readings[:, None, :, None] + np.arange(12).reshape(2, 1, 3, 1, 2)
    result = tilefit.fit(given, each=(0, 2, 4))
    assert (result.flags == faulty[:, None, :, None]).all()
    assert np.array_equal(result.cleaned != given, result.flags)
    assert result.model.verify(given, each=(0, 2, 4))


def test_points_take_their_coordinates_in_any_form(hills):
    readings, _, faulty = hills(40, 50)
    y, x = (axis.ravel() for axis in np.indices(readings.shape))
    for coords in ([x, y], np.column_stack([x, y]), {"east": x, "north": y}):
        result = tilefit.fit(readings.ravel(), coords=coords)
        assert np.array_equal(result.flags, faulty.ravel())
    assert result.model.info.axes == ("east", "north")


class OnDevice:
    """As CuPy's and PyTorch's arrays are. The host cannot touch its memory."""

    def __init__(self, array):
        self.tensor, self.shape, self.dtype = simulated.to_device(array), array.shape, array.dtype

    def __dlpack__(self, **wishes):
        return self.tensor.__dlpack__(**wishes)

    def __dlpack_device__(self):
        return self.tensor.__dlpack_device__()


@pytest.fixture
def on_device():
    engine = tilefit.Engine()
    engine._core = simulated.engine()
    return engine


def test_a_grid_on_a_device_is_fitted_there(hills, on_device):
    readings, truth, faulty = (array.T for array in hills(48, 64))
    result = on_device.fit(OnDevice(readings.astype("f4")))
    assert (result.report.backend, result.cleaned.dtype) == ("cuda", "f4")
    assert np.array_equal(result.flags, faulty)
    assert np.abs(result.cleaned - truth).max() < 0.02
    with pytest.raises(TypeError, match="float32 or float64"):
        on_device.fit(OnDevice(readings.astype("i4")))
    with pytest.raises(ValueError, match="CUDA"):
        tilefit.fit(OnDevice(readings), backend="cpu")


def test_outputs_stay_on_the_device_if_asked(hills, on_device):
    readings = hills(256, 256)[0].astype("f4")
    expected = on_device.fit(OnDevice(readings))
    before = simulated.bytes_down()
    result = on_device.fit(OnDevice(readings), keep_on_device=True)
    assert simulated.bytes_down() - before < readings.nbytes
    del on_device._core  # the arrays outlive it
    for name in ("flags", "fitted", "cleaned", "deltas"):
        kept = getattr(result, name)
        assert kept.__dlpack_device__() == (2, 0)
        assert kept.__dlpack__(stream=1) is not None
        simulated.to_host(kept, found := np.empty(kept.shape, kept.dtype))
        assert np.array_equal(found, getattr(expected, name), equal_nan=True)
    with pytest.raises(ValueError, match="on a GPU"):
        tilefit.fit(readings, keep_on_device=True)


def test_tiles_on_a_device_are_not_sent_to_it(hills, on_device):
    readings, _, faulty = hills(12, 16, 16)
    tiles = OnDevice(readings)
    on_device.fit_batch(tiles, delta=0.01)  # the first call also tries the kernels
    before = simulated.bytes_up()
    assert np.array_equal(on_device.fit_batch(tiles, delta=0.01).flags, faulty)
    assert simulated.bytes_up() - before < readings.nbytes / 4
