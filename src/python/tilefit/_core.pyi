import os
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

_Named = Sequence[tuple[str, Any]]
_Fields = dict[str, Any]
_Outputs = dict[str, Any]
_Progress = Callable[[int, int], object]

version: str

class Error(RuntimeError): ...

class Model:
    @staticmethod
    def load(path: str | os.PathLike[str], /) -> Model: ...
    @staticmethod
    def from_bytes(data: bytes, /) -> Model: ...
    def save(self, path: str | os.PathLike[str], /) -> None: ...
    def to_bytes(self) -> bytes: ...
    def info(self) -> _Fields: ...
    def patch(self, index: int, /) -> _Fields: ...
    def evaluate(self, coordinates: _Named, out: NDArray[Any], /) -> None: ...
    def verify(self, values: Any, coordinates: _Named, layout: _Fields, /) -> _Fields: ...

class Engine:
    def __init__(self, options: _Fields, /) -> None: ...
    def fit(
        self,
        values: Any,
        coordinates: _Named,
        layout: _Fields,
        options: _Fields,
        outputs: _Outputs,
        progress: _Progress,
        /,
    ) -> tuple[Model, _Fields]: ...
    def fit_batch(
        self,
        values: Any,
        offsets: Sequence[int],
        coordinates: _Named,
        options: _Fields,
        outputs: _Outputs,
        progress: _Progress,
        /,
    ) -> _Fields: ...
    def empty_on_device(self, shape: Sequence[int], width: int, device: int, /) -> Any: ...
    def decode(
        self, values: Any, coordinates: _Named, degree: int, faults: int, locator: str, /
    ) -> _Fields: ...
    def merge(
        self, sites: Sequence[Model], degree: int | None, tolerance: float | None, /
    ) -> tuple[Model, list[int], list[str]]: ...
