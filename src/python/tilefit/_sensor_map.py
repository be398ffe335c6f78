"""What `sensors` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tilefit._arrays import Array
from tilefit._records import Sensor


@dataclass(frozen=True, kw_only=True, eq=False)
class SensorMap:
    """Each array has a frame's shape, or an entry for each station. `fit` takes it as `mask`.

    states: a `Sensor` for each, as uint8.
    means: of its readings.
    offsets: from what its neighbours say; 0 for a sound sensor.
    noise: the standard deviation of its kept readings about the frames' fits.
    faulty: the share of its readings that are.
    positions: where scattered sensors are, by the names of their coordinates.
    """

    states: Array
    means: Array
    offsets: Array
    noise: Array
    faulty: Array
    frames: int
    positions: dict[str, Array]

    def states_at(self, places: Mapping[str, Array]) -> Array:
        """For points with these coordinates. One at which there is no sensor is sound."""

        def keys(columns: Mapping[str, Array]) -> list[tuple[float, ...]]:
            return list(zip(*(columns[name].tolist() for name in self.positions), strict=True))

        known = dict(zip(keys(self.positions), np.ravel(self.states), strict=True))
        wanted = keys(places)
        if known.keys().isdisjoint(wanted):
            raise ValueError("no station of the mask is among the readings")
        return np.array([known.get(key, 0) for key in wanted], np.uint8)

    def plot(self) -> Any:
        """Draws the means, and marks the sensors that are not sound. Returns the figure."""
        from matplotlib import pyplot

        states, means = np.asarray(self.states), np.asarray(self.means)
        places = [*self.positions.values()] or [*np.indices(states.shape)[::-1]]
        x, y = (np.reshape(column, states.shape) for column in [*places, means][:2])
        figure, axes = pyplot.subplots(layout="constrained")
        if len(places) == 1:
            axes.plot(x, y, ".", color="silver")
        elif self.positions:
            figure.colorbar(axes.scatter(x, y, c=means, cmap="gray"), label="mean")
        else:
            plane = means.reshape(-1, *means.shape[-2:])[0]
            low, high = np.nanpercentile(plane, [0.5, 99.5])
            figure.colorbar(axes.imshow(plane, "gray", vmin=low, vmax=high), label="mean")
        for state in list(Sensor)[1:]:
            own = states == state
            label = f"{state.name.lower().replace('_', ' ')} ({own.sum()})"
            axes.plot(x[own], y[own], "o", fillstyle="none", label=label)
        axes.legend()
        return figure
