"""The picture of a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tilefit._arrays import Array
from tilefit._records import Flag

COLOURS = ("0.85", "crimson", "white", "orange")  # by flag


@dataclass(frozen=True)
class Scene:
    """A fit as the engine saw it. `values` is None for readings on a GPU."""

    values: Array | None
    flags: Array
    fitted: Array
    places: list[tuple[str, Array]]  # a grid's axes, or the points' coordinates
    is_grid: bool
    each: list[int]


def _slice_of(scene: Scene, values: Array, index: tuple[int, ...]) -> Scene:
    """At most two variables."""
    others = [a for a in range(len(scene.places)) if a not in scene.each]
    fixed = [*scene.each, *others[:-2]] if scene.is_grid else scene.each
    if len(index) > len(fixed):
        raise ValueError(f"a slice is chosen by at most {len(fixed)} indices")
    chosen = dict(zip(fixed, (*index, *[0] * len(fixed)), strict=False))
    part: Any = slice(None)
    if scene.is_grid:
        part = tuple(chosen.get(a, slice(None)) for a in range(values.ndim))
    elif chosen:
        part = scene.places[-1][1] == chosen[fixed[0]]
    places = [
        (name, x if scene.is_grid else x[part])
        for name, x in (scene.places[a] for a in (others[-2:] if scene.is_grid else others[:2]))
    ]
    return Scene(values[part], scene.flags[part], scene.fitted[part], places, scene.is_grid, [])


def draw(whole: Scene, index: tuple[int, ...]) -> Any:
    try:
        from matplotlib import colors, pyplot
    except ImportError as error:
        raise ImportError("plot needs Matplotlib: pip install matplotlib") from error
    if whole.values is None:
        raise ValueError("the readings are on a GPU: plot the result's own arrays")
    scene = _slice_of(whole, whole.values, index)
    values, flags = np.asarray(scene.values), scene.flags
    names = [name for name, _ in scene.places]
    lengths = values.shape if scene.is_grid else [values.size] * len(names)
    ticks = [x if x.size else np.arange(n) for (_, x), n in zip(scene.places, lengths, strict=True)]
    kept = values[flags == Flag.KEPT]
    low, high = (kept.min(), kept.max()) if kept.size else (0, 1)

    if len(ticks) == 1:
        figure, axes = pyplot.subplots(figsize=(10, 4), layout="constrained")
        order, margin = np.argsort(ticks[0]), (high - low) / 4 or 1
        for flag in (Flag.KEPT, Flag.UNJUDGED, Flag.FAULTY):
            shown = np.clip(values[flags == flag], low - margin, high + margin)
            colour = "0.6" if flag == Flag.KEPT else COLOURS[flag]
            axes.plot(ticks[0][flags == flag], shown, ".", color=colour, label=flag.name.lower())
        axes.plot(ticks[0][order], scene.fitted[order], linewidth=1, label="fitted")
        axes.set_xlabel(names[0])
        axes.legend()
        return figure

    figure, row = pyplot.subplots(
        1, 3, figsize=(13, 4), layout="constrained", sharex=True, sharey=True
    )
    in_range = {"vmin": low, "vmax": high}
    by_flag = {"vmin": -0.5, "vmax": 3.5, "cmap": colors.ListedColormap(COLOURS)}
    panels = [
        ("readings", values, in_range),
        ("fitted", scene.fitted, in_range),
        ("flags", flags, by_flag),
    ]
    across, up = (1, 0) if scene.is_grid else (0, 1)
    for axes, (title, shown, style) in zip(row, panels, strict=True):
        if scene.is_grid:
            drawn = axes.pcolormesh(ticks[across], ticks[up], shown, shading="nearest", **style)
        else:
            drawn = axes.scatter(ticks[across], ticks[up], 8, shown, **style)
        axes.set(title=title, xlabel=names[across])
        bar = figure.colorbar(drawn, ax=axes)
    bar.set_ticks(list(Flag), labels=[flag.name.lower() for flag in Flag])
    row[0].set_ylabel(names[up])
    if scene.is_grid and not scene.places[up][1].size:
        row[0].invert_yaxis()  # rows count from the top
    return figure
