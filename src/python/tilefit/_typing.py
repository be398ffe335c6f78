"""What the annotations need, on each version of Python."""

import sys
from typing import TYPE_CHECKING, Any, Protocol

if sys.version_info >= (3, 11):
    from typing import Unpack as Unpack
else:
    from typing_extensions import Unpack as Unpack

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    Output = TypeVar("Output", default=Any)
    Cleaned = TypeVar("Cleaned", default=Any)
else:
    from typing import TypeVar

    Output = TypeVar("Output")
    Cleaned = TypeVar("Cleaned")


# The libraries are optional, so their types are known by their shapes.
class _Named(Protocol):
    """A DataArray or a Series."""

    @property
    def name(self) -> Any: ...
    @property
    def dtype(self) -> Any: ...


class _Frame(Protocol):
    @property
    def columns(self) -> Any: ...


Named = TypeVar("Named", bound=_Named)
Frame = TypeVar("Frame", bound=_Frame)
