"""Readings as the engine takes them, and its outputs in the form in which they came."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tilefit._arrays import (
    TIME_UNITS,
    Array,
    as_array,
    as_coordinate,
    as_floats,
    gpu_of,
    is_time,
    like,
)
from tilefit._guesses import warn_of_repeats, warn_of_unlike_columns
from tilefit._options import check, listed, whole
from tilefit._sensor_map import SensorMap

MOST_AXES = 4


def named_columns(coords: Any, count: int) -> list[tuple[str, Any]]:
    """From a mapping, a list of columns, one column, or an array with a row for each point."""
    if isinstance(coords, Mapping):
        return [(str(name), column) for name, column in coords.items()]
    if isinstance(coords, list | tuple) and coords and np.ndim(coords[0]) > 0:
        if len(coords[0]) == count or len(coords) != count:
            return [("", column) for column in coords]
        coords = np.asarray(coords)
    if np.ndim(coords) == 2:
        return [("", column) for column in np.asarray(coords).T]
    return [("", coords)]


class Readings:
    """An array: a grid, or with `coords` scattered points."""

    nodata: Sequence[float] = ()  # the user's marks for a missing reading

    def __init__(
        self,
        data: Any,
        each: Any = None,
        coords: Any = None,
        value: Any = None,
        origin: Sequence[float] = (),
    ) -> None:
        if value is not None:
            raise TypeError("value chooses the columns of a DataFrame, and this is none")
        self.gpu = gpu_of(data)
        self.given: Any = data if self.gpu is not None else as_array(data)
        self.values: Any = data if self.gpu is not None else as_floats(self.given)
        self.shape = tuple(self.given.shape)
        self.coordinates: list[tuple[str, Array]] = []
        self.attributes: dict[str, str] = {}
        self.layout: dict[str, Any] = {"attributes": self.attributes}
        self.each = sorted({self.axis_number(axis) for axis in listed(each)})
        self.folded: list[int] = []
        self.layers: dict[str, Array] = {}
        if coords is not None:
            if self.each or origin:
                raise ValueError("each and origin apply to the axes of a grid, not to coords")
            self.place_points(named_columns(coords, self.given.size))
        elif origin and len(origin) != len(self.shape):
            raise ValueError(f"origin must have {len(self.shape)} coordinates")
        else:
            self.place_grid(self.axes(origin))

    def take_layers(self, given: Mapping[str, Any]) -> None:
        """Sets `layers`: the mask and the sigma, as the engine takes them."""
        for name, layer in given.items():
            entries = np.ma.filled(as_array(self.entries_of(layer)).astype(float), np.nan)
            if self.folded and entries.shape == self.shape:
                entries = self.fold(entries)
            elif self.coordinates and 1 < entries.size < self.values.size:
                entries = np.broadcast_to(entries, self.shape) if len(self.shape) > 1 else entries
            if name == "mask":
                entries = (np.nan_to_num(entries) != 0).astype(np.uint8)
            self.layers[name] = np.ascontiguousarray(entries)

    def entries_of(self, layer: Any) -> Any:
        return layer.states if isinstance(layer, SensorMap) else layer

    def warn_of_guesses(self) -> None:
        """Where a fit would take the data for what they may not be."""
        if len(self.coordinates) == 1 and self.coordinates[0][1].shape == self.values.shape:
            warn_of_repeats(*self.coordinates[0], [], lambda _: np.empty(0))
        elif len(self.shape) == 2 and not self.coordinates and not self.each and self.gpu is None:
            warn_of_unlike_columns(self.values)

    def axis_number(self, axis: Any) -> int:
        number: int = check("an axis of an array in each", axis, whole)
        if not -len(self.shape) <= number < len(self.shape):
            raise ValueError(f"each names axis {number}, and there are {len(self.shape)}")
        return number % len(self.shape)

    def axes(self, origin: Sequence[float]) -> list[tuple[str, Array]]:
        """Each axis's name and coordinates; none stand for its indices."""
        if not origin:
            return [("", np.empty(0))] * len(self.shape)
        return [
            ("", at + np.arange(n, dtype=float)) for at, n in zip(origin, self.shape, strict=True)
        ]

    def note_time(self, name: str, coordinate: Any) -> None:
        if is_time(coordinate) and name:
            self.attributes[f"axis:{name}:units"] = TIME_UNITS

    def place_points(self, columns: list[tuple[str, Any]]) -> None:
        if not columns:
            raise ValueError("coords is empty")
        if self.gpu is not None:
            raise ValueError("scattered points must be in the host's memory")
        self.values = self.values.reshape(-1)
        for name, column in columns:
            self.note_time(name, column)
            numbers = as_coordinate(column)
            self.coordinates.append(
                (name, numbers.reshape(-1) if numbers.shape == self.shape else numbers)
            )

    def place_grid(self, axes: list[tuple[str, Array]]) -> None:
        if self.gpu is None:
            self.attributes["type"] = self.given.dtype.str[1:].replace("b", "u")
            self.layout["resolution"] = float(self.given.dtype.kind != "f")
        if len(axes) > MOST_AXES and self.each and self.gpu is None:
            self.folded, self.each = self.each, [0]
            axes = [("", np.empty(0)), *(x for a, x in enumerate(axes) if a not in self.folded)]
            self.values = self.fold(self.values)
        self.layout["axes"] = axes

    def fold(self, array: Array) -> Array:
        moved = np.moveaxis(array, self.folded, range(len(self.folded)))
        return moved.reshape(-1, *moved.shape[len(self.folded) :])

    def unfolded(self, output: Array) -> Array:
        if not self.folded:
            return output.reshape(self.shape)
        output = output.reshape(*(self.shape[a] for a in self.folded), *output.shape[1:])
        return np.moveaxis(output, range(len(self.folded)), self.folded)

    def can_mark_missing(self) -> bool:
        return (
            self.gpu is not None or np.ma.isMaskedArray(self.given) or self.given.dtype.kind == "f"
        )

    def as_output(self, name: str, output: Array) -> Any:
        """Any output but the cleaned one, in the input's shape."""
        return output

    def as_outputs(self, outputs: Mapping[str, Array]) -> dict[str, Any]:
        return {name: self.as_output(name, self.unfolded(x)) for name, x in outputs.items()}

    def cleaned_type(self) -> type:
        is_float = str(getattr(self.given, "dtype", "")).endswith("float32")
        return np.float32 if is_float else np.float64

    def as_cleaned(self, flags: Array, cleaned: Array, fill_gaps: bool) -> Any:
        return like(self.given, flags, cleaned, fill_gaps) if self.gpu is None else cleaned
