"""Arrays of any real type as the engine's floats, and back."""

from dataclasses import dataclass, field
from datetime import date, timedelta, timezone
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tilefit._records import Flag

Array = NDArray[Any]
TIME_UNITS = "seconds since 1970-01-01"


def gpu_of(data: Any) -> int | None:
    """The number of the CUDA device that holds an array."""
    if not hasattr(data, "__dlpack_device__"):
        return None
    cuda, managed = 2, 13
    kind, number = data.__dlpack_device__()
    return int(number) if kind in (cuda, managed) else None


@dataclass(frozen=True)
class DeviceArray:
    """An output on a GPU. `cupy.from_dlpack` and `torch.from_dlpack` take it with no copy."""

    _tensor: Any = field(repr=False)
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __dlpack__(self, *, stream: Any = None, **wishes: Any) -> Any:
        """The engine has finished with it, so there is nothing for `stream` to wait for."""
        return self._tensor.__dlpack__(**wishes)

    def __dlpack_device__(self) -> Any:
        return self._tensor.__dlpack_device__()


def as_array(data: Any) -> Array:
    # astropy's images and masked arrays have a mask, which NumPy's conversion would drop.
    if isinstance(getattr(data, "mask", None), np.ndarray) and not np.ma.isMaskedArray(data):
        data = np.ma.MaskedArray(np.asarray(getattr(data, "unmasked", data)), data.mask)
    array = data if np.ma.isMaskedArray(data) else np.asarray(data)
    if array.dtype.kind not in "biuf":
        kind = array.dtype if isinstance(data, np.ndarray | list) else type(data).__name__
        raise TypeError(f"readings and coordinates must be real numbers, not {kind}")
    return np.asanyarray(array)


def as_floats(array: Array) -> Array:
    """With NaN where it is masked. Floats that the engine can read in place are not copied."""
    is_wide = array.dtype.itemsize > (4 if array.dtype.kind == "f" else 2)
    floats = np.dtype(np.float64 if is_wide else np.float32)
    if np.ma.is_masked(array):
        return np.where(np.ma.getmaskarray(array), floats.type("nan"), np.asarray(array, floats))
    array = np.asarray(array)
    in_step = array.flags.aligned and all(step % floats.itemsize == 0 for step in array.strides)
    return array if array.dtype == floats and in_step else array.astype(floats)


def is_time(coordinate: Any) -> bool:
    return getattr(getattr(coordinate, "dtype", None), "kind", None) == "M"


def _instant(time: Any) -> Any:
    """In UTC, which a time with no zone is taken to be in."""
    if time is None or time != time:
        return np.datetime64("NaT", "us")
    if getattr(time, "tzinfo", None) is not None:
        time = time.astimezone(timezone.utc).replace(tzinfo=None)
    return np.datetime64(time, "us")


def as_coordinate(given: Any) -> Array:
    """Times become seconds since 1970 in UTC, and durations seconds."""
    if is_time(given) and hasattr(given, "to_numpy") and not isinstance(given.dtype, np.dtype):
        given = given.to_numpy("datetime64[ns]")  # pandas's, with a time zone
    array = np.asanyarray(given)
    if array.dtype == object and array.size and isinstance(array.flat[0], date):
        array = np.array(list(map(_instant, array.flat))).reshape(array.shape)
    elif array.dtype == object and array.size and isinstance(array.flat[0], timedelta):
        array = array.astype("timedelta64[us]")
    elif array.dtype == object and array.size and hasattr(array.flat[0], "timetuple"):
        epoch = array.flat[0].replace(1970, 1, 1)  # in its own calendar
        epoch = epoch.replace(hour=0, minute=0, second=0, microsecond=0)
        array = np.array(array - epoch, "timedelta64[us]")
    if array.dtype.kind == "M":
        array = array - np.datetime64("1970-01-01")
    if array.dtype.kind == "m":
        return np.asarray(array / np.timedelta64(1, "s"))
    array = as_array(array)
    return as_floats(array if array.dtype.kind == "f" else array.astype(np.float64))


def like(given: Array, flags: Array, cleaned: Array, fill_gaps: bool) -> Array:
    """The cleaned readings in the type of the given ones, of which the others keep every bit.

    A fault with no repair is masked or NaN; in plain integers it stays.
    """
    is_masked = np.ma.isMaskedArray(given)
    if given.dtype.kind == "f" and given.dtype.itemsize <= 8 and not is_masked:
        return cleaned.astype(given.dtype, copy=False)
    faulty = flags == Flag.FAULTY
    replaced = (faulty | (flags == Flag.MISSING) if fill_gaps else faulty) & np.isfinite(cleaned)
    values = cleaned[replaced]
    if given.dtype.kind != "f":
        ends = np.iinfo(given.dtype) if given.dtype.kind != "b" else None
        low, high = (ends.min, np.nextafter(ends.max + 1.0, 0)) if ends else (0, 1)
        values = np.clip(np.rint(values), low, high)
    result = given.copy()
    result[replaced] = values
    if is_masked or given.dtype.kind == "f":
        result[faulty & ~replaced] = np.ma.masked if is_masked else np.nan
    return result
