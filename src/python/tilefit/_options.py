"""The keywords of a fit. Their types are checked here, and their values by the engine."""

import difflib
import numbers
import operator
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Literal, TypedDict

import numpy as np

from tilefit._messages import Progress


class Hardware(TypedDict, total=False):
    backend: Literal["auto", "cpu", "cuda"]
    device: int
    devices: int | Literal["all"]
    isa: Literal["auto", "avx512", "avx2", "portable"]
    threads: int
    batch: int
    memory: int | str


class Layers(TypedDict, total=False):
    mask: Any
    sigma: Any


class TileOptions(Layers, total=False):
    inliers: float
    degree: int | Literal["auto"]
    nodata: float | Sequence[float]
    basis: Literal["chebyshev", "trig"]
    period: float | Sequence[float]
    sample: int
    seed: int
    full_precision: bool
    fill_gaps: bool
    method: Literal["auto", "lp", "wb"]
    range: tuple[float, float]
    noise_levels: int
    locator: Literal["multivariate", "univariate"]
    exhaustive: bool
    budget: int
    progress: bool | Progress


class Layout(Layers, total=False):
    each: Hashable | Sequence[Hashable]
    coords: Any
    value: Hashable | Sequence[Hashable]
    origin: Sequence[float]


class BatchOptions(TileOptions, total=False):
    delta: float | Literal["auto", "each"] | None
    errors: bool
    powers: bool


class SensorOptions(TypedDict, total=False):
    each: Hashable | Sequence[Hashable]
    coords: Any
    value: Hashable
    nodata: float | Sequence[float]
    valid: tuple[float | None, float | None]
    largest_fault: int
    progress: bool | Progress


class FitOptions(TileOptions, Layout, total=False):
    delta: float | Literal["auto"] | None
    tile: int | Sequence[int] | Literal["auto", "whole"]
    min_tile: int | Sequence[int]
    strict: bool
    largest_fault: int
    threshold: float | Literal["auto"]
    valid: tuple[float | None, float | None]
    side: Literal["both", "high", "low"]
    keep_on_device: bool


class FitKeywords(FitOptions, Hardware):
    pass


class BatchKeywords(BatchOptions, Hardware):
    pass


class SensorKeywords(SensorOptions, Hardware):
    pass


Check = Callable[[Any], Any]


def listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return [given] if isinstance(given, str) or not np.iterable(given) else list(given)


def real(given: Any) -> float:
    if isinstance(given, bool) or not isinstance(given, numbers.Real):
        raise TypeError("a number")
    return float(given)


def whole(given: Any) -> int:
    if isinstance(given, float) and given.is_integer():
        return int(given)
    if isinstance(given, bool) or not isinstance(given, numbers.Integral):
        raise TypeError("a whole number")
    return operator.index(given)


def _truth(given: Any) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise TypeError("True or False")
    return bool(given)


def word(given: Any) -> str:
    if not isinstance(given, str):
        raise TypeError("a string")
    return given


def _pair(given: Any) -> tuple[float, ...]:
    if len(listed(given)) != 2:
        raise TypeError("two numbers")
    return tuple(map(real, given))


def _ends(given: Any) -> tuple[float, ...]:
    if len(ends := listed(given)) != 2:
        raise TypeError("two numbers, of which either may be None")
    return _pair([-np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1]])


def _size(given: Any) -> int:
    if not isinstance(given, str):
        return whole(given)
    if not (parts := re.fullmatch(r"(\d+\.?\d*)([kmgt]?)(i?b)?", given.lower())):
        raise TypeError("a number of bytes, or a size such as '512M'")
    return int(float(parts[1]) * 1024 ** " kmgt".index(parts[2] or " "))


def _several(check: Check) -> Check:
    return lambda given: [check(item) for item in listed(given)]


def _or_words(check: Check, **words: object) -> Check:
    def either(given: Any) -> Any:
        if isinstance(given, str) and given in words:
            return words[given]
        try:
            return check(given)
        except TypeError as wanted:
            raise TypeError(" or ".join([str(wanted), *map(repr, words)])) from None

    return either


_CHECKS: dict[str, Check] = {
    **dict.fromkeys(("backend", "isa", "basis", "method", "locator", "side"), word),
    **dict.fromkeys(("device", "threads", "batch", "sample", "seed"), whole),
    **dict.fromkeys(("noise_levels", "budget", "largest_fault"), whole),
    **dict.fromkeys(("full_precision", "fill_gaps", "exhaustive", "strict"), _truth),
    **dict.fromkeys(("keep_on_device", "errors", "powers"), _truth),
    **dict.fromkeys(("nodata", "period", "origin"), _several(real)),
    **dict.fromkeys(("each", "coords", "value", "mask", "sigma"), lambda given: given),
    "devices": _or_words(whole, all=0),
    "memory": _size,
    "delta": _or_words(real, auto=None),
    "degree": _or_words(whole, auto=None),
    "inliers": real,
    "range": _pair,
    "valid": _ends,
    "threshold": _or_words(real, auto=None),
    "tile": _or_words(_several(whole), auto="auto", whole="whole"),
    "min_tile": _several(whole),
    "progress": lambda given: given if callable(given) else _truth(given),
}


def check(name: str, given: Any, how: Check) -> Any:
    try:
        return how(given)
    except TypeError as wanted:
        raise TypeError(f"{name} must be {wanted}, not {given!r}") from None


def checked(given: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """`kind` is the TypedDict of the keywords that may be given. None leaves the default."""
    for name in given.keys() - kind.__annotations__.keys():
        close = difflib.get_close_matches(name, kind.__annotations__, 1)
        hint = f"; did you mean '{close[0]}'?" if close else ""
        if name in Hardware.__annotations__:
            hint = ": it is given when the Engine is made"
        raise TypeError(f"there is no option '{name}' here{hint}")
    return {name: check(name, x, _CHECKS[name]) for name, x in given.items() if x is not None}


def take(options: dict[str, Any], kind: type) -> dict[str, Any]:
    """Moves the keywords of a TypedDict out of `options`."""
    return {name: options.pop(name) for name in kind.__annotations__ if name in options}


def with_tiling(options: dict[str, Any]) -> dict[str, Any]:
    """The engine takes the kind of tiling, and one size."""
    tile, least = options.get("tile", "auto"), options.get("min_tile", [])
    if least and tile != "auto":
        raise ValueError("min_tile applies only to tile='auto'")
    kind, size = (tile, least) if isinstance(tile, str) else ("fixed", tile)
    return options | {"tiling": kind, "tile": size}
