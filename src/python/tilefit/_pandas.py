"""pandas's Series and DataFrame as readings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tilefit._arrays import Array, as_array
from tilefit._tables import DATES, NUMBERS, OTHER, TableReadings


class PandasReadings(TableReadings):
    def __init__(self, data: Any, **layout: Any) -> None:
        self.data = data
        self.table = data.to_frame(data.name or "value") if data.ndim == 1 else data
        super().__init__(data.ndim == 2, **layout)

    def column(self, name: Any) -> Any:
        if pd.api.types.is_hashable(name) and name in self.table.columns:
            if self.table[name].ndim > 1:
                raise ValueError(f"several columns are named {name!r}")
            return self.table[name]
        if pd.api.types.is_hashable(name) and name in self.table.index.names:
            return self.table.index.get_level_values(name)
        raise ValueError(f"there is no column {name!r}: there are {list(self.table.columns)}")

    def kind_of(self, column: Any) -> int:
        if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
            return DATES
        return NUMBERS if column.dtype.kind in "biuf" else OTHER

    def numbers_in(self, column: Any) -> Array:
        """pandas's own types with a missing value become masked arrays."""
        stored = getattr(column.dtype, "numpy_dtype", None)
        if stored is None:
            return as_array(column.to_numpy())
        return as_array(
            np.ma.MaskedArray(column.to_numpy(stored, na_value=0), np.asarray(column.isna()))
        )

    def coordinate_in(self, name: str, column: Any) -> Any:
        if isinstance(column.dtype, pd.PeriodDtype):
            column = pd.PeriodIndex(column).to_timestamp()
        if self.kind_of(column) == OTHER:
            raise TypeError(
                f"the coordinate '{name}' must hold numbers or times, not {column.dtype}"
            )
        return column if self.kind_of(column) == DATES else self.numbers_in(column)

    def levels(self) -> list[Any]:
        index = self.table.index
        counts = isinstance(index, pd.RangeIndex)
        return [] if counts else list(map(index.get_level_values, range(index.nlevels)))

    def row_numbers(self) -> dict[str, Array]:
        index = self.table.index
        if not isinstance(index, pd.RangeIndex):
            return super().row_numbers()
        return {str(index.name or "x"): index.to_numpy()}

    def rows_of(self, column: Any, rows: Array) -> Any:
        return column.take(rows)

    def axes(self, origin: Sequence[float]) -> list[tuple[str, Array]]:
        if origin:
            raise ValueError("origin applies to an array that has no coordinates")
        return [(str(self.table.index.name or ""), self.table.index.to_numpy(float))]

    def as_output(self, name: str, output: Array) -> Any:
        if self.is_wide:
            return pd.DataFrame(output.reshape(len(self.table), -1), self.table.index, self.names)
        return pd.Series(output, self.table.index, name=self.title_of(name))

    def as_cleaned(self, flags: Array, cleaned: Array, fill_gaps: bool) -> Any:
        result = self.table.copy()
        for name, values in self.cleaned_columns(flags, cleaned, fill_gaps):
            column = pd.Series(np.asarray(values)).astype(self.table[name].dtype)
            if np.ma.isMaskedArray(values):
                column[np.ma.getmaskarray(values)] = pd.NA
            result[name] = column.array
        if self.data.ndim == 1:
            result = result.iloc[:, 0].rename(self.data.name)
        result.attrs = dict(self.data.attrs)
        return result
