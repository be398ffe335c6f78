"""A Series or a DataFrame as readings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tilefit._arrays import Array, as_array, like
from tilefit._options import listed
from tilefit._readings import Readings

SENSOR = "sensor"


def numbers_in(column: Any) -> Array:
    """pandas's own types with a missing value become masked arrays."""
    stored = getattr(column.dtype, "numpy_dtype", None)
    if stored is None:
        return as_array(column.to_numpy())
    return as_array(
        np.ma.MaskedArray(column.to_numpy(stored, na_value=0), np.asarray(column.isna()))
    )


def coordinate_in(name: str, column: Any) -> Any:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = pd.PeriodIndex(column).to_timestamp()
    if column.dtype.kind in "mM":
        return column
    if column.dtype.kind not in "biuf":
        raise TypeError(f"the coordinate '{name}' must hold numbers or times, not {column.dtype}")
    return numbers_in(column)


class TableReadings(Readings):
    """Its index, or the columns `coords`, place the readings. `each` tells its series apart."""

    def __init__(
        self, data: Any, each: Any = None, coords: Any = None, value: Any = None, **layout: Any
    ) -> None:
        self.data = data
        self.table = data.to_frame(data.name or "value") if data.ndim == 1 else data
        groups = [self.column(name) for name in listed(each)]
        places = [self.column(name) for name in listed(coords)]
        taken = [*listed(each), *listed(coords)]
        self.is_wide = data.ndim == 2 and (isinstance(value, list | tuple) or self.is_all(value))
        self.names = self.value_names(value, taken)
        self.columns = [numbers_in(self.column(name)) for name in self.names]
        index = self.table.index
        if not places and isinstance(index, pd.RangeIndex) and not groups and not self.is_wide:
            super().__init__(self.columns[0], **layout)
            return
        if not places:
            levels = map(index.get_level_values, range(index.nlevels))
            places = [level for level in levels if level.name not in taken]
        named = {}
        for number, place in enumerate(places):
            name = str(place.name or ("time" if place.dtype.kind == "M" else "xyzw"[number % 4]))
            named[name] = coordinate_in(name, place)
        if not self.is_wide:
            super().__init__(self.columns[0], coords=named, **layout)
        else:
            super().__init__(np.ma.column_stack(self.columns).ravel(), coords=named, **layout)
        self.attributes["name"] = ", ".join(map(str, self.names))
        if groups or self.is_wide:
            self.number_series(groups)

    def is_all(self, value: Any) -> bool:
        return isinstance(value, str) and value == "all" and value not in self.table

    def column(self, name: Any) -> Any:
        if pd.api.types.is_hashable(name) and name in self.table.columns:
            if self.table[name].ndim > 1:
                raise ValueError(f"several columns are named {name!r}")
            return self.table[name]
        if pd.api.types.is_hashable(name) and name in self.table.index.names:
            return self.table.index.get_level_values(name)
        raise ValueError(f"there is no column {name!r}: there are {list(self.table.columns)}")

    def value_names(self, value: Any, taken: list[Any]) -> list[Any]:
        if value is not None and not self.is_all(value):
            names = listed(value) if self.is_wide else [value]
            if not names or any(name in taken for name in names):
                raise ValueError("value must name columns that are in neither coords nor each")
            return names
        kinds = self.table.dtypes.items()
        names = [name for name, kind in kinds if kind.kind in "biuf" and name not in taken]
        if not names:
            raise TypeError("there is no column of real numbers to fit")
        if len(names) > 1 and not self.is_wide:
            raise ValueError(f"choose with value= one of {names}, a list of them, or 'all'")
        return names

    def axes(self, origin: Sequence[float]) -> list[tuple[str, Array]]:
        if origin:
            raise ValueError("origin applies to an array that has no coordinates")
        return [(str(self.table.index.name or ""), self.table.index.to_numpy(float))]

    def number_series(self, groups: list[Any]) -> None:
        """The engine takes the number of each reading's series as its last coordinate."""
        parts = [str(group.name) for group in groups]
        self.attributes["series columns"] = "".join(f"{part}\n" for part in parts)
        rows, labels = np.zeros(len(self.table), int), [""]
        if groups:
            keys = pd.MultiIndex.from_arrays([np.asarray(group).astype(str) for group in groups])
            rows, found = keys.factorize()
            labels = ["+".join(key) for key in found]
        width = len(self.names)
        if self.is_wide:
            self.attributes["value columns"] = "".join(f"{name}\n" for name in self.names)
            labels = [
                f"{label}+{name}" if groups else str(name)
                for label in labels
                for name in self.names
            ]
            parts.append(SENSOR)
        axis = "+".join(parts)
        self.attributes[f"axis:{axis}:names"] = "".join(x.replace("\n", " ") + "\n" for x in labels)
        self.coordinates = [(name, np.repeat(x, width)) for name, x in self.coordinates]
        self.each = [len(self.coordinates)]
        self.coordinates.append(
            (axis, np.add.outer(rows * width, np.arange(width, dtype=float)).ravel())
        )

    def can_mark_missing(self) -> bool:
        return all(np.ma.isMaskedArray(x) or x.dtype.kind == "f" for x in self.columns)

    def as_output(self, name: str, output: Array) -> Any:
        if self.is_wide:
            return pd.DataFrame(output.reshape(len(self.table), -1), self.table.index, self.names)
        title = self.names[0] if name == "fitted" else name.removesuffix("s")
        return pd.Series(output, self.table.index, name=title)

    def as_cleaned(self, flags: Array, cleaned: Array, fill_gaps: bool) -> Any:
        result = self.table.copy()
        for k, (name, given) in enumerate(zip(self.names, self.columns, strict=True)):
            own = np.s_[k :: len(self.names)]
            values = like(given, flags[own], cleaned[own], fill_gaps)
            column = pd.Series(np.asarray(values)).astype(self.table[name].dtype)
            if np.ma.isMaskedArray(values):
                column[np.ma.getmaskarray(values)] = pd.NA
            result[name] = column.array
        if self.data.ndim == 1:
            result = result.iloc[:, 0].rename(self.data.name)
        result.attrs = dict(self.data.attrs)
        return result
