"""Polars's Series and DataFrame as readings."""

from typing import Any

import numpy as np
import polars as pl

from tilefit._arrays import Array, as_array
from tilefit._tables import DATES, NUMBERS, OTHER, TableReadings


class PolarsReadings(TableReadings):
    def __init__(self, data: Any, **layout: Any) -> None:
        self.is_frame = isinstance(data, pl.DataFrame)
        self.table = data if self.is_frame else data.to_frame()
        super().__init__(self.is_frame, **layout)

    def column(self, name: Any) -> Any:
        if not isinstance(name, str) or name not in self.table.columns:
            raise ValueError(f"there is no column {name!r}: there are {self.table.columns}")
        return self.table[name]

    def kind_of(self, column: Any) -> int:
        if column.dtype in (pl.Date, pl.Datetime, pl.Duration):
            return DATES
        is_real = column.dtype.is_integer() or column.dtype.is_float() or column.dtype == pl.Boolean
        return NUMBERS if is_real else OTHER

    def numbers_in(self, column: Any) -> Array:
        """Any column may hold nulls, so all are masked arrays."""
        if self.kind_of(column) != NUMBERS:
            raise TypeError(f"column '{column.name}' must hold real numbers, not {column.dtype}")
        numbers = column.fill_null(strategy="zero").to_numpy()
        return as_array(np.ma.MaskedArray(numbers, column.is_null().to_numpy()))

    def coordinate_in(self, name: str, column: Any) -> Any:
        return column.to_numpy() if self.kind_of(column) == DATES else self.numbers_in(column)

    def as_output(self, name: str, output: Array) -> Any:
        if self.is_wide:
            return pl.DataFrame(output.reshape(len(self.table), -1), self.names, orient="row")
        return pl.Series(self.title_of(name), output)

    def as_cleaned(self, flags: Array, cleaned: Array, fill_gaps: bool) -> Any:
        result = self.table.with_columns(
            pl.Series(name, np.asarray(values)).set(pl.Series(np.ma.getmaskarray(values)), None)
            for name, values in self.cleaned_columns(flags, cleaned, fill_gaps)
        )
        return result if self.is_frame else result.to_series()
