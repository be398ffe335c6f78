"""The picture of a fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tilefit._arrays import TIME_UNITS, Array
from tilefit._model import Model
from tilefit._readings import Readings
from tilefit._records import Flag

COLOURS = ("0.85", "crimson", "white", "orange")  # by flag
MOST_PIXELS = 1000  # on a side; a larger grid shows one reading of each box, a fault if it has one
MOST_BORDERS = 2000  # more would hide the fit


@dataclass(frozen=True)
class Scene:
    """A fit as the engine saw it. It has no layers if the readings are on a GPU."""

    layers: dict[str, Array]  # readings, fitted, flags and cleaned
    places: list[tuple[str, Array]]  # a grid's axes, or the points' coordinates
    is_grid: bool
    each: list[int]

    @staticmethod
    def of(readings: Readings, flags: Array, fitted: Array, cleaned: Array) -> "Scene":
        layers = {"readings": readings.values, "fitted": fitted, "flags": flags, "cleaned": cleaned}
        places = readings.coordinates or readings.layout["axes"]
        return Scene(
            layers if readings.gpu is None else {}, places, not readings.coordinates, readings.each
        )


def _slice_of(scene: Scene, index: tuple[int, ...]) -> Scene:
    """At most two variables."""
    shape = scene.layers["flags"].shape
    others = [a for a in range(len(scene.places)) if a not in scene.each]
    if scene.is_grid:
        others.sort(key=lambda a: shape[a] > 1)
        others = others[-1:] if len(others) > 1 and shape[others[-2]] == 1 else others
    shown = others[-2:] if scene.is_grid else others[:2]
    fixed = [
        *scene.each,
        *(a for a in range(len(shape)) if scene.is_grid and a not in shown + scene.each),
    ]
    if len(index) > len(fixed):
        raise ValueError(f"a slice is chosen by at most {len(fixed)} indices")
    chosen = dict(zip(fixed, (*index, *[0] * len(fixed)), strict=False))
    part: Any = slice(None)
    if scene.is_grid:
        part = tuple(chosen.get(a, slice(None)) for a in range(len(shape)))
    elif chosen:
        part = scene.places[-1][1] == chosen[fixed[0]]
    places = [
        (scene.places[a][0], scene.places[a][1] if scene.is_grid else scene.places[a][1][part])
        for a in shown
    ]
    return Scene({name: x[part] for name, x in scene.layers.items()}, places, scene.is_grid, [])


def _scale_of(scene: Scene) -> tuple[float, float]:
    """It leaves out wild values, also where they are unjudged."""
    kept = scene.layers["readings"][scene.layers["flags"] == Flag.KEPT]
    if not kept.size:
        return 0, 1
    low, high = np.percentile(kept, [0, 100] if len(scene.places) == 1 else [0.1, 99.9])
    return (float(low), float(high)) if high > low else (float(low) - 0.5, float(high) + 0.5)


def _thinned(scene: Scene) -> Scene:
    flags = scene.layers["flags"]
    down, across = (-(-n // MOST_PIXELS) for n in flags.shape)
    if down == across == 1:
        return scene
    rows, columns = flags.shape[0] // down, flags.shape[1] // across
    boxes = (flags[: rows * down, : columns * across] == Flag.FAULTY).reshape(
        rows, down, columns, across
    )
    y, x = np.divmod(boxes.swapaxes(1, 2).reshape(rows, columns, -1).argmax(2), across)
    picked = y + down * np.arange(rows)[:, None], x + across * np.arange(columns)
    places = [
        (name, ticks[step // 2 :: step][:count])
        for (name, ticks), step, count in zip(
            scene.places, (down, across), (rows, columns), strict=True
        )
    ]
    return replace(
        scene, layers={name: x[picked] for name, x in scene.layers.items()}, places=places
    )


def _draw_curve(figure: Any, scene: Scene, label: str) -> list[Any]:
    above, below = figure.subplots(2, sharex=True, sharey=True)
    (_, x), flags = scene.places[0], scene.layers["flags"]
    low, high = _scale_of(scene)
    order, margin = np.argsort(x), (high - low) / 4
    for flag in (Flag.KEPT, Flag.UNJUDGED, Flag.FAULTY):
        shown = np.clip(scene.layers["readings"][flags == flag], low - margin, high + margin)
        colour = "0.6" if flag == Flag.KEPT else COLOURS[flag]
        name = f"{flag.name.lower()} ({shown.size:,})"
        above.plot(x[flags == flag], shown, ".", color=colour, markersize=4, label=name)
    above.plot(x[order], scene.layers["fitted"][order], linewidth=1, label="fitted")
    above.legend(loc="upper left", bbox_to_anchor=(1, 1))
    above.set(title="readings", ylabel=label)
    cleaned = np.clip(scene.layers["cleaned"], low - margin, high + margin)
    below.plot(x[order], cleaned[order], color="0.3", linewidth=0.7)
    below.set(title="cleaned", ylabel=label, xlabel=scene.places[0][0])
    return [above, below]


def _draw_panels(figure: Any, scene: Scene, label: str) -> list[Any]:
    from matplotlib import colors

    panels = [figure.add_subplot(2, 2, 1)]
    panels += [figure.add_subplot(2, 2, k, sharex=panels[0], sharey=panels[0]) for k in (3, 4, 2)]
    low, high = _scale_of(scene)
    counts = np.bincount(scene.layers["flags"].ravel(), minlength=len(Flag))
    scene = _thinned(scene) if scene.is_grid else scene
    (across, x), (up, y) = scene.places[::-1] if scene.is_grid else scene.places
    by_flag = {"vmin": -0.5, "vmax": 3.5, "cmap": colors.ListedColormap(COLOURS)}
    for axes, (title, shown) in zip(panels, scene.layers.items(), strict=True):
        style = by_flag if title == "flags" else {"vmin": low, "vmax": high}
        if scene.is_grid:
            drawn = axes.pcolormesh(x, y, shown, shading="nearest", rasterized=True, **style)
        else:
            last = np.argsort(scene.layers["flags"] == Flag.FAULTY, kind="stable")
            drawn = axes.scatter(x[last], y[last], 8, shown[last], rasterized=True, **style)
        axes.set(title=title, xlabel=across, ylabel=up)
        axes.label_outer()
        bar = figure.colorbar(drawn, ax=axes, label="" if title == "flags" else label)
        if title == "flags":
            bar.set_ticks(list(Flag), labels=[f"{x.name.lower()} ({counts[x]:,})" for x in Flag])
    return panels


def _draw_borders(axes: Any, model: Model, is_grid: bool) -> None:
    from matplotlib.collections import PolyCollection

    boxes = []
    for patch in model.patches():
        (left, bottom), (right, top) = (
            x[::-1] if is_grid else x for x in (patch.lower, patch.upper)
        )
        boxes.append([(left, bottom), (right, bottom), (right, top), (left, top)])
    borders = PolyCollection(boxes, facecolors="none", edgecolors="white", linewidths=0.4)
    axes.add_collection(borders, autolim=False)


def draw(whole: Scene, model: Model, index: tuple[int, ...]) -> Any:
    try:
        from matplotlib import dates, pyplot
    except ImportError as error:
        raise ImportError("plot needs Matplotlib: pip install matplotlib") from error
    if not whole.layers:
        raise ValueError("the readings are on a GPU: plot the result's own arrays")
    scene, attributes = _slice_of(whole, index), model.info.attributes
    counts_rows = scene.is_grid and not scene.places[0][1].size
    is_dated = [attributes.get(f"axis:{name}:units") == TIME_UNITS for name, _ in scene.places]
    places = []
    for a, (name, x) in enumerate(scene.places):
        ticks = x if x.size or not scene.is_grid else np.arange(scene.layers["flags"].shape[a])
        epoch = dates.date2num(np.datetime64("1970-01-01"))
        places.append((name, epoch + ticks / 86400 if is_dated[a] else ticks))
    scene = replace(scene, places=places)
    label = attributes.get("long_name", attributes.get("name", ""))
    label += f" [{attributes['units']}]" if "units" in attributes else ""
    figure = pyplot.figure(figsize=(11, 6 if len(places) == 1 else 8), layout="constrained")
    panels = (_draw_curve if len(places) == 1 else _draw_panels)(figure, scene, label)
    if (
        len(model.info.axes) == len(places) == 2
        and not any(is_dated)
        and model.info.patches <= MOST_BORDERS
    ):
        _draw_borders(panels[1], model, scene.is_grid)
    if len(places) == 2 and counts_rows:
        panels[0].invert_yaxis()  # rows count from the top
    for axis, dated in zip(
        (panels[-1].xaxis, panels[-1].yaxis),
        is_dated[::-1] if scene.is_grid else is_dated,
        strict=False,
    ):
        if dated:
            axis.axis_date()
            axis.set_major_formatter(dates.ConciseDateFormatter(axis.get_major_locator()))
    return figure
