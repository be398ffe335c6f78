"""Which kind of input this is. A library that is not imported cannot have made it."""

import sys
from typing import Any

from tilefit._options import Layers, take
from tilefit._readings import Readings
from tilefit._xarray import LabelledReadings, with_features


def is_a(data: Any, library: str, kind: str) -> bool:
    return library in sys.modules and isinstance(data, getattr(sys.modules[library], kind))


def readings_of(data: Any, layout: dict[str, Any]) -> Readings:
    layout = dict(layout)
    layers = take(layout, Layers)
    readings = _by_kind(data, layout, [x for x in layers.values() if isinstance(x, str)])
    readings.take_layers(layers)
    return readings


def _by_kind(data: Any, layout: dict[str, Any], aside: list[str]) -> Readings:
    if is_a(data, "xarray", "DataArray"):
        return LabelledReadings(data, **with_features(data, layout))
    if is_a(data, "xarray", "Dataset"):
        raise TypeError(f"choose one of the Dataset's variables: {list(data.data_vars)}")
    if is_a(data, "pandas", "Series") or is_a(data, "pandas", "DataFrame"):
        from tilefit._pandas import PandasReadings

        return PandasReadings(data, aside=aside, **layout)
    if is_a(data, "polars", "Series") or is_a(data, "polars", "DataFrame"):
        from tilefit._polars import PolarsReadings

        return PolarsReadings(data, aside=aside, **layout)
    return Readings(data, **layout)
