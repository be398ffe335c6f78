"""Which kind of input this is. A library that is not imported cannot have made it."""

import sys
from typing import Any

from tilefit._readings import Readings
from tilefit._xarray import LabelledReadings, with_features


def is_a(data: Any, library: str, kind: str) -> bool:
    return library in sys.modules and isinstance(data, getattr(sys.modules[library], kind))


def readings_of(data: Any, layout: dict[str, Any]) -> Readings:
    if is_a(data, "xarray", "DataArray"):
        return LabelledReadings(data, **with_features(data, layout))
    if is_a(data, "xarray", "Dataset"):
        raise TypeError(f"choose one of the Dataset's variables: {list(data.data_vars)}")
    if is_a(data, "pandas", "Series") or is_a(data, "pandas", "DataFrame"):
        from tilefit._pandas import PandasReadings

        return PandasReadings(data, **layout)
    if is_a(data, "polars", "Series") or is_a(data, "polars", "DataFrame"):
        from tilefit._polars import PolarsReadings

        return PolarsReadings(data, **layout)
    return Readings(data, **layout)
