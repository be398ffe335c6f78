"""A DataArray backed by Dask, fitted a chunk at a time."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tilefit._arrays import Array
from tilefit._inputs import is_a
from tilefit._messages import FitWarning
from tilefit._options import listed
from tilefit._results import OUTPUTS, Result
from tilefit._xarray import dimension_number, labelled

Fit = Callable[[Any], Result]


def is_lazy(data: Any) -> bool:
    return is_a(data, "xarray", "DataArray") and is_a(data.data, "dask.array", "Array")


def _fit_chunk(chunk: Array, *, fit: Fit, ticks: Any, dims: Any, record: Any) -> Array:
    import xarray

    result = fit(xarray.DataArray(chunk, ticks, dims))
    packed = np.empty(chunk.shape, record)
    for name in OUTPUTS:
        packed[name] = getattr(result, name).values
    return packed


def _fit_computed(fit: Fit, data: Any) -> Result:
    return fit(data.compute())


def _try_options(data: Any, fit: Fit) -> None:
    """On a corner of zeros, so that a bad option fails at the call, with nothing computed."""
    corner = data.isel(dict.fromkeys(data.dims, slice(2)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        fit(corner.copy(data=np.zeros(corner.shape, data.dtype)))


def fit_lazily(data: Any, options: dict[str, Any], fit_chunk: Fit, fit_whole: Fit) -> Result:
    """Chunks are joined wherever the result depends on more than one of them."""
    each = {dimension_number(data, axis) for axis in listed(options.get("each"))}
    if "mask" in options or "sigma" in options:
        raise ValueError("a mask or a sigma needs readings that are in memory: compute them first")
    _try_options(data.reset_coords(drop=True), fit_chunk)
    is_reviewed = options.get("tile", "auto") == options.get(
        "method", "auto"
    ) == "auto" and not options.get("strict")
    if not is_reviewed and options.get("delta") is None:
        each = set()  # one delta is estimated for all slices
    spanned = [a for a in range(data.ndim) if a not in each]
    chunks = data.data.rechunk(dict.fromkeys(spanned, -1))
    ticks = {
        data.dims[a]: data[data.dims[a]].values for a in spanned if data.dims[a] in data.coords
    }
    record = np.dtype(list(zip(OUTPUTS, ["u1", "f8", data.dtype, "f8"], strict=True)))
    work = partial(_fit_chunk, fit=fit_chunk, ticks=ticks, dims=data.dims, record=record)
    packed = chunks.map_blocks(work, dtype=record, meta=np.empty([0] * data.ndim, record))
    outputs = {name: labelled(data, name, packed[name]) for name in OUTPUTS}
    return Result(outputs, partial(_fit_computed, fit_whole, data))
