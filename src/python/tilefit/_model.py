"""A piecewise polynomial."""

import os
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

import numpy as np

from tilefit import _core
from tilefit._arrays import Array, as_coordinate
from tilefit._inputs import readings_of
from tilefit._options import Layout, checked
from tilefit._records import ModelInfo, Patch, Verification
from tilefit._typing import Unpack


class Model:
    """What a fit returns and a .tfit file holds. It does not change, and can be pickled.

    Two models are equal if their files would be.
    """

    def __init__(self, core: _core.Model) -> None:
        """Not for users: a model comes from a fit, or from `Model.load`."""
        self._core = core

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Opens a .tfit file. Raises OSError if it cannot be read, and Error if it is damaged."""
        Path(path).open("rb").close()
        return cls(_core.Model.load(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a .tfit file, which appears whole or not at all."""
        self._core.save(Path(path))

    @cached_property
    def info(self) -> ModelInfo:
        """Its axes, counts and deltas."""
        return ModelInfo(**self._core.info())

    def patches(self) -> Iterator[Patch]:
        """Each region with its polynomial."""
        return (Patch(**self._core.patch(k)) for k in range(self.info.patches))

    def evaluate(self, *coordinates: Any, **named: Any) -> Array:
        """The values at some coordinates, or with none on the model's grid.

        Give one array or number for each of `info.axes`, in order or by name. They are broadcast
        together. A value is NaN outside the model, and where kept readings do not determine it.
        A series is given by its name, as in `station="north"`, or by its number from 0.
        """
        return self._values([-1], coordinates, named)[0, ...]

    def gradient(self, *coordinates: Any, **named: Any) -> Array:
        """As `evaluate`, with one more axis in front: the derivative along each of `info.axes`.

        It is NaN along an axis on which the patch is one reading thick, as those of `each` are.
        """
        return self._values(range(len(self.info.axes)), coordinates, named)

    def _values(
        self, along: Sequence[int], coordinates: tuple[Any, ...], named: dict[str, Any]
    ) -> Array:
        axes = self.info.axes
        if not coordinates and not named:
            if not self.info.shape:
                raise ValueError(f"the model has no grid: give the coordinates {axes}")
            values = np.empty((len(along), *self.info.shape))
            for axis, out in zip(along, values, strict=True):
                self._core.evaluate([], out, axis)
            return values
        rest = axes[len(coordinates) :]
        if rest and len(parts := rest[-1].split("+")) > 1 and set(parts) <= set(named):
            names = np.broadcast_arrays(*(np.asarray(named.pop(x)).astype(str) for x in parts))
            named[rest[-1]] = reduce(lambda a, b: np.char.add(np.char.add(a, "+"), b), names)
        if len(coordinates) > len(axes) or set(named) != set(rest):
            raise TypeError(f"the model's coordinates are {axes}")
        given = (*coordinates, *(named[name] for name in rest))
        columns = np.broadcast_arrays(*map(self._coordinate, axes, given))
        values = np.empty((len(along), columns[0].size))
        if values.size:
            for axis, out in zip(along, values, strict=True):
                self._core.evaluate([("", x.flatten()) for x in columns], out, axis)
        return values.reshape(len(along), *columns[0].shape)

    def _coordinate(self, axis: str, given: Any) -> Array:
        listing = (self.info.attributes.get(f"axis:{axis}:{key}") for key in ("names", "labels"))
        known = {name: k for k, name in enumerate("".join(filter(None, listing)).split("\n")[:-1])}
        if not known or np.asarray(given).dtype.kind not in "OUST":
            return as_coordinate(given)
        names = np.asarray(given).astype(str)
        if unknown := set(names.ravel().tolist()) - known.keys():
            raise ValueError(f"the model has no {axis} {min(unknown)!r}: it has {list(known)[:10]}")
        return np.array([known[name] for name in names.flat], float).reshape(names.shape)

    def verify(self, data: Any, **layout: Unpack[Layout]) -> Verification:
        """Checks the promise from the model and the readings alone. The result is true if it holds.

        `coords`, `value`, `each`, `origin`, `mask` and `sigma` are as they were for the fit.
        """
        readings = readings_of(data, checked(layout, Layout))
        return Verification(
            **self._core.verify(
                readings.values, readings.coordinates, readings.layout, readings.layers
            )
        )

    def __getstate__(self) -> bytes:
        return self._core.to_bytes()

    def __setstate__(self, state: bytes) -> None:
        self._core = _core.Model.from_bytes(state)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.__getstate__() == other.__getstate__()

    def __hash__(self) -> int:
        return hash(self.__getstate__())

    def __repr__(self) -> str:
        info = self.info
        return f"<tilefit.Model: {info.patches} patches over {info.axes}, delta {info.delta:g}>"
