"""A DataArray as readings."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from tilefit._arrays import Array, as_coordinate, gpu_of
from tilefit._messages import warn
from tilefit._options import listed
from tilefit._readings import Readings
from tilefit._records import Flag, Reason

_CODES = {
    "flags": {int(flag): flag.name.lower() for flag in Flag},
    "reasons": {int(reason): reason.name.lower() for reason in Reason},
    "qartod": {1: "pass", 2: "not_evaluated", 3: "suspect", 4: "fail", 9: "missing"},
}


def dimension_number(data: Any, axis: Any) -> int:
    if axis in data.dims:
        return int(data.dims.index(axis))
    if isinstance(axis, int) and -data.ndim <= axis < data.ndim:
        return axis % int(data.ndim)
    raise ValueError(f"each names {axis!r}, and the dimensions are {data.dims}")


def labelled(data: Any, name: str, output: Any) -> Any:
    """An output with the dimensions and coordinates of `data`, and the attributes that apply."""
    result = data.copy(deep=False, data=output)
    if name != "cleaned":
        result.encoding = {}  # a packing may not hold these values
    if name in _CODES:
        codes = _CODES[name]
        result.name = name.removesuffix("s")
        result.attrs = {
            "flag_values": np.array(list(codes), "u1"),
            "flag_meanings": " ".join(codes.values()),
        }
    if name == "scores":
        result.name, result.attrs = "score", {"units": "1"}
    if name == "deltas":
        result.name = "delta"
        result.attrs = {key: x for key, x in data.attrs.items() if key == "units"}
    if "grid_mapping" in data.attrs:
        result.attrs["grid_mapping"] = data.attrs["grid_mapping"]
    return result


class LabelledReadings(Readings):
    """With `coords`, the names of some of its coordinates, it is scattered points."""

    def __init__(self, data: Any, coords: Any = None, **layout: Any) -> None:
        if layout.get("origin"):
            raise ValueError("origin applies to an array that has no coordinates")
        self.data = data
        for name in listed(coords):
            if not isinstance(name, Hashable) or name not in data.coords:
                raise ValueError(f"coords must name some of the coordinates {list(data.coords)}")
        if coords is not None:
            spread = (
                data[name].broadcast_like(data).transpose(*data.dims) for name in listed(coords)
            )
            coords = {column.name: column.values for column in spread}
        values = data.values if gpu_of(data.data) is None else data.data
        super().__init__(values, coords=coords, **layout)
        described = {"name": data.name} | {
            key: data.attrs.get(key) for key in ("units", "long_name")
        }
        self.attributes.update({key: str(x) for key, x in described.items() if x is not None})

    def axis_number(self, axis: Any) -> int:
        return dimension_number(self.data, axis)

    def axes(self, origin: Sequence[float]) -> list[tuple[str, Array]]:
        return [(str(dim), self.ticks(dim, a in self.each)) for a, dim in enumerate(self.data.dims)]

    def ticks(self, dim: Hashable, is_each: bool) -> Array:
        if dim not in self.data.coords:
            return np.empty(0)
        try:
            ticks = np.ascontiguousarray(as_coordinate(self.data[dim].values), float)
        except TypeError:
            if not is_each:
                warn(
                    [
                        f"'{dim}' holds names, and is fitted as if they were evenly spaced; "
                        f"each='{dim}' fits its slices each by itself"
                    ]
                )
            return np.empty(0)
        if str(dim).lower().startswith("lon") and not is_in_order(ticks):
            ticks = np.unwrap(ticks, period=360)
        if is_each and not is_in_order(ticks):
            return np.empty(0)
        self.note_time(str(dim), self.data[dim])
        return ticks

    def as_output(self, name: str, output: Array) -> Any:
        return labelled(self.data, name, output)

    def as_cleaned(self, flags: Array, cleaned: Array, fill_gaps: bool) -> Any:
        return labelled(self.data, "cleaned", super().as_cleaned(flags, cleaned, fill_gaps))


def is_in_order(ticks: Array) -> bool:
    return bool((ticks[1:] > ticks[:-1]).all() or (ticks[1:] < ticks[:-1]).all())
