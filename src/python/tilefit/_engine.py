"""The calls: on an Engine, or as functions that make one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, cast, overload

import numpy as np

from tilefit import _core, _options
from tilefit._arrays import Array, DeviceArray, gpu_of
from tilefit._inputs import readings_of
from tilefit._lazy import fit_lazily, is_lazy
from tilefit._messages import shown, warn, with_keywords
from tilefit._model import Model
from tilefit._options import (
    BatchKeywords,
    BatchOptions,
    FitKeywords,
    FitOptions,
    Hardware,
    Layers,
    Layout,
    SensorKeywords,
    SensorOptions,
    check,
    checked,
    take,
)
from tilefit._plot import Scene
from tilefit._readings import Readings
from tilefit._records import Decoding, Report
from tilefit._results import EXPLANATIONS, BatchResult, Details, MergeResult, Result
from tilefit._sensor_map import SensorMap
from tilefit._sensors import judge
from tilefit._typing import Frame, Named, Unpack
from tilefit._xarray import with_features

Locator = Literal["multivariate", "univariate"]


def _report(fields: dict[str, Any], readings: Readings, options: dict[str, Any]) -> Report:
    """Also raises its warnings."""
    messages = [with_keywords(message) for message in fields["warnings"]]
    if not readings.can_mark_missing() and not options.get("nodata"):
        stay = "stay as they are, since integers have no missing value: name one with nodata"
        messages = [message.replace("are written as missing", stay) for message in messages]
    warn(messages)
    return replace(Report(**fields), warnings=tuple(messages))


def _explain(
    hardware: Any, readings: Readings, arguments: dict[str, Any], first: dict[str, Any]
) -> dict[str, Any]:
    """Scores take a hearing for every reading, so they come from a second fit, on request."""
    shape = tuple(readings.values.shape)
    wanted = {name: np.empty(shape, kind) for name, kind in EXPLANATIONS.items()}
    _, again = _core.Engine(hardware).fit(
        readings.values, readings.coordinates, readings.layout, arguments, wanted, lambda *_: None
    )
    if any(again[key] != first[key] for key in ("kept", "faulty", "unjudged", "mean_shift")):
        raise ValueError("the readings have changed since they were fitted")
    return readings.as_outputs(wanted)


class Engine:
    """Keeps threads, working memory and device buffers between calls.

    The keywords are the command line's: `backend`, `device`, `devices`, `isa`, `threads`, `batch`
    and `memory`. Calls on one engine take turns; those on two run side by side.
    """

    def __init__(self, **hardware: Unpack[Hardware]) -> None:
        self._hardware = checked(hardware, Hardware)
        self._core = _core.Engine(self._hardware)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Engine, **self._hardware), ()

    def _check_device(self, readings: Readings) -> None:
        if readings.gpu not in (None, own := self._hardware.get("device", 0)):
            raise ValueError(f"the array is on GPU {readings.gpu}, and the engine has device={own}")

    def _empty_on_device(self, shape: tuple[int, ...], kind: type) -> DeviceArray:
        dtype: np.dtype[Any] = np.dtype(kind)
        tensor = self._core.empty_on_device(shape, dtype.itemsize, self._hardware.get("device", 0))
        return DeviceArray(tensor, shape, dtype)

    @overload
    def fit(self, data: Array, **options: Unpack[FitOptions]) -> Result[Array, Array]: ...
    @overload
    def fit(self, data: Frame, **options: Unpack[FitOptions]) -> Result[Any, Frame]: ...
    @overload
    def fit(self, data: Named, **options: Unpack[FitOptions]) -> Result[Named, Named]: ...
    @overload
    def fit(self, data: Any, **options: Unpack[FitOptions]) -> Result: ...
    def fit(self, data: Any, **options: Unpack[FitOptions]) -> Result:
        """As `tilefit.fit`, on this engine."""
        if is_lazy(data):
            options = cast(FitOptions, with_features(data, dict(options)))
        given = checked(options, FitOptions)
        if is_lazy(data) and "coords" not in given:
            quiet: Any = {**options, "progress": False}
            return fit_lazily(data, given, partial(self.fit, **quiet), partial(self.fit, **options))
        readings = readings_of(data, take(given, Layout))
        self._check_device(readings)
        readings.warn_of_guesses()
        readings.nodata = given.get("nodata", ())
        shape = tuple(readings.values.shape)
        stays = given.pop("keep_on_device", False)
        if stays and readings.gpu is None:
            raise ValueError("keep_on_device needs readings that are on a GPU")
        empty: Any = self._empty_on_device if stays else np.empty
        kinds = np.uint8, np.float64, np.float64, readings.cleaned_type()
        flags, fitted, deltas, cleaned = (empty(shape, kind) for kind in kinds)
        asked = given.pop("progress", False)
        arguments = _options.with_tiling(given) | {"each": readings.each} | readings.layers
        run = partial(self._core.fit, readings.values, readings.coordinates, readings.layout)
        wanted = {"flags": flags, "fitted": fitted, "deltas": deltas}
        with shown(asked) as progress:
            model, fields = run(arguments, wanted | {"cleaned": cleaned}, progress)
        outputs = wanted | {"cleaned": cleaned}
        if not stays:
            outputs = readings.as_outputs(wanted)
            outputs["cleaned"] = readings.as_cleaned(
                readings.unfolded(flags), readings.unfolded(cleaned), given.get("fill_gaps", False)
            )
        explain = partial(_explain, self._hardware, readings, arguments, fields)
        scene = Scene.of(readings, flags, fitted, cleaned)
        return Result(
            outputs, Details(Model(model), _report(fields, readings, given), scene, explain)
        )

    def fit_batch(
        self,
        tiles: Any,
        *,
        offsets: Sequence[int] | Array | None = None,
        coords: Any = None,
        **options: Unpack[BatchOptions],
    ) -> BatchResult:
        """As `tilefit.fit_batch`, on this engine."""
        own_deltas = isinstance(options.get("delta"), str) and options["delta"] == "each"
        given = checked({**options, "delta": None} if own_deltas else options, BatchOptions)
        if offsets is not None and coords is None:
            raise ValueError("scattered tiles need both offsets and coords")
        readings = Readings(tiles, coords=None if offsets is None else coords)
        self._check_device(readings)
        readings.take_layers(take(given, Layers))
        coordinates = readings.coordinates
        if offsets is None and coords is not None:
            if len(readings.shape) < 2:
                raise ValueError("scattered tiles need both offsets and coords")
            coordinates = Readings(np.empty(readings.shape[1:]), coords=coords).coordinates
        starts = [check("an offset", x, _options.whole) for x in _options.listed(offsets)]
        on_host = readings.gpu is None
        flags = np.empty(readings.shape, np.uint8)
        fitted, cleaned = (np.empty(readings.shape if on_host else 0) for _ in range(2))
        with shown(given.pop("progress", False)) as progress:
            found = self._core.fit_batch(
                np.ascontiguousarray(readings.values) if on_host else tiles,
                starts,
                coordinates,
                given | readings.layers | {"own_deltas": own_deltas},
                {"flags": flags, "fitted": fitted, "cleaned": cleaned},
                progress,
            )
        dims = len(coordinates) or len(readings.shape) - 1
        frames = found["frames"].reshape(-1, 2, 4)[..., :dims]
        fill_gaps = given.get("fill_gaps", False)
        terms = len(found["terms"])
        found["covariance"] = found["covariance"].reshape(-1, terms, terms)
        errors = ("rms", "chi_square", "covariance") if given.get("errors") else ()
        return BatchResult(
            **{name: found[name] for name in ("delta", *errors)},
            coefficients=found["coefficients"].reshape(len(frames), terms),
            terms=tuple(map(tuple, found["terms"])),
            centre=frames[:, 0],
            half_width=frames[:, 1],
            status=np.array(found["statuses"])[found["status"]],
            degree=found["degree"],
            kept=found["kept"],
            bound=found["bound"],
            flags=flags,
            cleaned=readings.as_cleaned(flags, cleaned, fill_gaps) if on_host else None,
            fitted=fitted if on_host else None,
            report=_report(found["report"], readings, given),
        )

    def sensors(self, frames: Any, **options: Unpack[SensorOptions]) -> SensorMap:
        """As `tilefit.sensors`, on this engine."""
        given = checked(options, SensorOptions)
        with shown(given.pop("progress", False)) as progress:
            return judge(self._core, frames, take(given, Layout), given, progress)

    def decode(
        self,
        values: Any,
        coords: Any,
        *,
        degree: int = 1,
        faults: int = 1,
        locator: Locator = "multivariate",
    ) -> Decoding:
        """As `tilefit.decode`, on this engine."""
        points = Readings(values, coords=coords)
        sizes = check("degree", degree, _options.whole), check("faults", faults, _options.whole)
        kind = check("locator", locator, _options.word)
        return Decoding(**self._core.decode(points.values, points.coordinates, *sizes, kind))

    def merge(
        self, models: Iterable[Model], *, degree: int | None = None, tolerance: float | None = None
    ) -> MergeResult:
        """As `tilefit.merge`, on this engine."""
        sites = list(models)
        if not all(isinstance(site, Model) for site in sites):
            raise TypeError("merge takes models, such as a result's model or Model.load(path)")
        model, outvoted, messages = self._core.merge(
            [site._core for site in sites],
            None if degree is None else check("degree", degree, _options.whole),
            None if tolerance is None else check("tolerance", tolerance, _options.real),
        )
        warn(map(with_keywords, messages))
        return MergeResult(model=Model(model), outvoted=tuple(outvoted))


def _engine_for(data: Any, keywords: dict[str, Any]) -> Engine:
    """Takes the hardware out of the keywords. An array on a GPU is fitted there."""
    gpu = gpu_of(data.data if hasattr(data, "dims") else data)
    hardware: Any = {"device": gpu} | take(keywords, Hardware)
    return Engine(**hardware)


def _fit_chunk(data: Any, keywords: Any) -> Result:
    return fit(data, **keywords)


@overload
def fit(data: Array, **keywords: Unpack[FitKeywords]) -> Result[Array, Array]: ...
@overload
def fit(data: Frame, **keywords: Unpack[FitKeywords]) -> Result[Any, Frame]: ...
@overload
def fit(data: Named, **keywords: Unpack[FitKeywords]) -> Result[Named, Named]: ...
@overload
def fit(data: Any, **keywords: Unpack[FitKeywords]) -> Result: ...
def fit(data: Any, **keywords: Unpack[FitKeywords]) -> Result:
    """Fits readings and finds their faults. No keyword is needed.

    `data` is an array of real numbers, masked or not, a DataArray, a Series or a DataFrame. NaN,
    infinite and masked readings are missing. The outputs come in the same form.

    What the data are
        coords: for scattered points. Columns of a DataFrame, coordinates of a DataArray, or arrays.
        value: the column of a DataFrame to fit, a list of them, or "all".
        each: axes whose slices are fitted each by itself, or the columns that tell series apart.
        origin: the coordinates of an array's first reading, so that models can be merged.
        nodata: values that mark a missing reading.
        mask: an array, a column or a `SensorMap`. Readings where it is not 0 are faulty.
        sigma: each reading's own noise, as an array or a column. Delta is then in sigmas.

    What is a fault
        delta: how far noise can take a reading from the fit. By default it is measured.
        valid: the least and the greatest possible reading; None leaves an end open.
        side: "high" or "low", if faults lie on that side only.
        threshold: the least score of a fault. By default 5, or more in a spiky record.
        largest_fault: the most readings in an island that may be faulty.
        strict: use one delta, and call every reading beyond it faulty.
        fill_gaps: `cleaned` also fills missing readings, where kept ones determine them.

    The patches
        degree: the polynomials' total degree, or "auto". By default 3.
        tile: a size for fixed tiles, or "whole". By default tiles follow the data.
        min_tile: the least size of those that follow the data.
        inliers: the least share of a patch's readings that must agree. By default 0.5.
        basis: "chebyshev", or "trig" for sines and cosines.
        period: each axis's period, for "trig".
        sample: fit from this many readings of each tile, and judge all.
        seed: for the sample and the search.
        full_precision: compute in double throughout, and do not round the coefficients.

    The paper's methods
        method: "auto", "lp" for the linear program, or "wb" for Welch-Berlekamp decoding.
        range: for "lp", the least and the greatest value that the polynomial may take.
        noise_levels: for "wb", how many evenly spaced values the noise takes.
        locator: for "wb", "multivariate" or "univariate".
        exhaustive: for "wb", try noise vectors in plain order.
        budget: for "wb", the most noise vectors to try on one tile.

    Running
        progress: True for a bar, or a function of the readings done and their total.
        threads: by default, one for each core.
        backend: "auto", "cpu" or "cuda".
        device: the first GPU to use.
        devices: how many GPUs, or "all".
        keep_on_device: for an array on a GPU, leaves the outputs there too, for DLPack.
        isa: the CPU's instruction set: "auto", "avx512", "avx2" or "portable".
        batch: the most tiles in a batch.
        memory: a limit for working memory, such as "512M". The outputs come on top.

    Bad arguments raise ValueError or TypeError, and other failures `tilefit.Error`.
    """
    if is_lazy(data):
        keywords = cast(FitKeywords, with_features(data, dict(keywords)))
    options: dict[str, Any] = dict(keywords)
    engine = _engine_for(data, options)
    if is_lazy(data) and options.get("coords") is None:
        # Dask runs the chunks side by side, so each gets an engine of its own.
        chunk = partial(_fit_chunk, keywords={"threads": 1, **keywords, "progress": False})
        return fit_lazily(data, checked(options, FitOptions), chunk, partial(engine.fit, **options))
    return engine.fit(data, **options)


def fit_batch(
    tiles: Any,
    *,
    offsets: Sequence[int] | Array | None = None,
    coords: Any = None,
    **keywords: Unpack[BatchKeywords],
) -> BatchResult:
    """Fits one polynomial to each of many independent tiles.

    The first axis of `tiles` numbers tiles that are grids. For scattered ones, `tiles` is all their
    values, `coords` places those, and tile i has readings offsets[i] to offsets[i + 1]. With
    `coords` and no offsets, all tiles share those coordinates.

    delta: one bound on the noise, or "each" to estimate one for each tile.
    sigma, mask: an entry for each reading, or for each of one tile.
    errors: also give each tile's `rms`, `chi_square` and `covariance`.
    powers: give coefficients for plain powers of the coordinates.
    """
    options: dict[str, Any] = dict(keywords)
    return _engine_for(tiles, options).fit_batch(tiles, offsets=offsets, coords=coords, **options)


def sensors(frames: Any, **keywords: Unpack[SensorKeywords]) -> SensorMap:
    """Judges each sensor from all its frames, which come in the order of their times.

    `frames` is an array or a DataArray with frames along `each` (by default its time, or its first
    axis), or any iterable of frames, of which one is held at a time. `coords` places sensors that
    are scattered. It may also be a long DataFrame of stations with positions, times and a `value`.
    """
    options: dict[str, Any] = dict(keywords)
    return Engine(**take(options, Hardware)).sensors(frames, **options)


def decode(
    values: Any, coords: Any, *, degree: int = 1, faults: int = 1, locator: Locator = "multivariate"
) -> Decoding:
    """Welch-Berlekamp decoding of up to 4096 exact readings, at most `faults` of them wrong."""
    return Engine().decode(values, coords, degree=degree, faults=faults, locator=locator)


def merge(
    models: Iterable[Model], *, degree: int | None = None, tolerance: float | None = None
) -> MergeResult:
    """Makes one model of several sites' models: their patches, or one polynomial of `degree`.

    A site is outvoted if it is further than `tolerance`, by default 3 deltas, from the majority.
    """
    return Engine(backend="cpu").merge(models, degree=degree, tolerance=tolerance)
