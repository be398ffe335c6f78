"""Judging each sensor from all its frames."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from tilefit import _core
from tilefit._inputs import is_a, readings_of
from tilefit._messages import Progress, warn, with_keywords
from tilefit._options import listed
from tilefit._readings import Readings
from tilefit._sensor_map import SensorMap
from tilefit._xarray import dimension_number

NUMBERS = ("states", "means", "offsets", "noise", "faulty")


def _frames(data: Any, each: Any) -> tuple[Iterable[Any], int]:
    """The frames, and their number if it is known."""
    if not hasattr(data, "shape"):
        if each is not None:
            raise ValueError("each names the axes of one array, and these are several frames")
        return data, len(data) if hasattr(data, "__len__") else 0
    is_labelled = is_a(data, "xarray", "DataArray")
    first = "time" if is_labelled and "time" in data.dims else 0
    axes = listed(first if each is None else each)
    if is_labelled:
        axes = [dimension_number(data, axis) for axis in axes]
    elif not all(isinstance(axis, int) and -data.ndim <= axis < data.ndim for axis in axes):
        raise ValueError(f"each names {each!r}, and the array has {data.ndim} axes")
    axes = sorted({axis % data.ndim for axis in axes})
    lengths = [data.shape[axis] for axis in axes]

    def slices() -> Iterator[Any]:
        for index in np.ndindex(*lengths):
            at = dict(zip(axes, index, strict=True))
            yield data[tuple(at.get(axis, slice(None)) for axis in range(data.ndim))]

    return slices(), int(np.prod(lengths))


def _stations(
    engine: _core.Engine, table: Readings, each: Any, options: dict[str, Any], progress: Progress
) -> SensorMap:
    columns = dict(table.coordinates)
    times = [name for name in columns if f"axis:{name}:units" in table.attributes]
    time = each if each in columns else next(iter(times or {"time", "t"} & columns.keys()), None)
    if time is None or len(columns) < 2 or table.each:
        raise ValueError(
            "stations need positions, a time and one value: name the columns with coords= and"
            " value=, and the time among them with each="
        )
    last = (time, columns.pop(time))
    found = engine.judge_stations(table.values, [*columns.items(), last], options, progress)
    numbers, firsts = np.unique(found["station_of"], return_index=True)
    warn(map(with_keywords, found["warnings"]))
    return SensorMap(
        **{name: found[name] for name in NUMBERS},
        frames=found["frames"],
        positions={name: x[firsts[numbers >= 0]] for name, x in columns.items()},
    )


def judge(
    engine: _core.Engine,
    data: Any,
    layout: dict[str, Any],
    options: dict[str, Any],
    progress: Progress,
) -> SensorMap:
    each = layout.pop("each", None)
    if is_a(data, "pandas", "DataFrame") or is_a(data, "polars", "DataFrame"):
        return _stations(engine, readings_of(data, layout), each, options, progress)
    bench = _core.SensorJudge(engine, options)
    frames, count = _frames(data, each)
    first = None
    for done, frame in enumerate(frames, 1):
        readings = readings_of(frame, dict(layout))
        if readings.each:
            raise ValueError("a frame must be one field, and these slices are unrelated")
        bench.add(readings.values, readings.coordinates, readings.layout)
        first = first or (readings, frame)
        progress(done, max(count, done))
    found = bench.judge()
    warn(map(with_keywords, found["warnings"]))
    assert first is not None
    readings, frame = first
    arrays = {name: found[name].reshape(readings.shape) for name in NUMBERS}
    if is_a(frame, "xarray", "DataArray"):
        bare = frame.drop_vars([name for name, x in frame.coords.items() if x.ndim == 0])
        arrays = {name: type(bare)(x, bare.coords, bare.dims, name) for name, x in arrays.items()}
    positions = {name or "xyzw"[a]: x for a, (name, x) in enumerate(readings.coordinates)}
    return SensorMap(**arrays, frames=found["frames"], positions=positions)
