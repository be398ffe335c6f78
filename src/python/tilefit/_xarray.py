"""A DataArray as readings."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from tilefit import _core
from tilefit._arrays import Array, as_coordinate, gpu_of, is_time
from tilefit._guesses import doubles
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


def with_features(data: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Adds `each` or `coords` for dimensions that list stations or points, unless one is given."""
    if options.get("each") is not None or options.get("coords") is not None:
        return options
    listing = {name: x for name, x in data.coords.items() if x.ndim == 1 and x.size > 1}
    apart = [x.dims[0] for x in listing.values() if str(x.attrs.get("cf_role")).endswith("_id")]
    pair = [
        next((name for name, x in listing.items() if _is_angle(x, *words)), None)
        for words in (("lon", "longitude", "degrees_east"), ("lat", "latitude", "degrees_north"))
    ]
    if None not in pair and listing[pair[0]].dims == listing[pair[1]].dims:
        (dim,) = listing[pair[0]].dims
        own = listing.get(dim)
        rows = _core.rows_to_sample(data.sizes[dim], 1)
        is_track = dim not in apart and (
            any(x.dims == (dim,) and is_time(x) for x in listing.values())
            or (own is not None and "units" in own.attrs)
            or all(_core.follows_rows(doubles(listing[x].values[rows])) for x in pair)
        )
        if not is_track and data.size == data.sizes[dim]:
            return options | {"coords": pair}
        apart += [] if is_track else [dim]
    spanned = [dim for dim, size in data.sizes.items() if size > 1 and dim not in apart]
    return options | {"each": apart} if apart and spanned else options


def _is_angle(coordinate: Any, *words: str) -> bool:
    said = coordinate.name, coordinate.attrs.get("standard_name"), coordinate.attrs.get("units")
    return coordinate.dtype.kind == "f" and any(str(x).lower() in words for x in said)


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
    if name == "fitted" or (name == "cleaned" and data.name is None):
        result.name = name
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

    def warn_of_guesses(self) -> None:
        """Its dimensions say that it is a grid."""
        if self.coordinates:
            super().warn_of_guesses()

    def entries_of(self, layer: Any) -> Any:
        """A coordinate's name, or a DataArray, is matched by its dimensions and labels."""
        layer = self.data[layer] if isinstance(layer, str) else super().entries_of(layer)
        if not hasattr(layer, "dims"):
            return layer
        if not set(layer.dims) <= set(self.data.dims):
            raise ValueError(f"a mask or a sigma has {layer.dims}, and the data {self.data.dims}")
        aligned = layer.reindex_like(self.data, copy=False)
        return aligned.broadcast_like(self.data).transpose(*self.data.dims).values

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
            labels = "".join(f"{x}\n" for x in self.data[dim].values.astype(str))
            self.attributes[f"axis:{dim}:labels"] = labels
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
        # The range of a packed variable is one of stored numbers.
        if not {"scale_factor", "add_offset"} & self.data.encoding.keys():
            ends = (
                self.data.attrs.get("valid_min", -np.inf),
                self.data.attrs.get("valid_max", np.inf),
            )
            stated = np.ravel(self.data.attrs.get("valid_range", ends))
            low, high = (
                stated if stated.size == 2 and stated.dtype.kind in "iuf" else (-np.inf, np.inf)
            )
            if self.gpu is None and (low > -np.inf or high < np.inf):
                is_new = (cleaned != self.unfolded(self.values)) & ~np.isin(cleaned, self.nodata)
                cleaned = np.where(is_new, np.clip(cleaned, low, high), cleaned)
        return labelled(self.data, "cleaned", super().as_cleaned(flags, cleaned, fill_gaps))


def is_in_order(ticks: Array) -> bool:
    return bool((ticks[1:] > ticks[:-1]).all() or (ticks[1:] < ticks[:-1]).all())
