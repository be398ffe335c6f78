"""The plain records that the engine returns."""

from dataclasses import dataclass
from enum import IntEnum

Polynomial = dict[tuple[int, ...], float]


class Flag(IntEnum):
    """What became of a reading. An unjudged one is not kept, and not shown to be wrong."""

    KEPT = 0
    FAULTY = 1
    MISSING = 2
    UNJUDGED = 3


class Reason(IntEnum):
    """Why a reading is not kept."""

    NONE = 0
    SPIKE = 1
    ISLAND = 2
    STUCK = 3
    OUT_OF_RANGE = 4
    REAL_STRUCTURE = 5
    WITHIN_TAIL = 6
    TOO_FEW_WITNESSES = 7
    MASKED = 8


class Sensor(IntEnum):
    """What all its frames say of a sensor."""

    SOUND = 0
    OFFSET = 1
    NOISY = 2
    STUCK = 3
    OFTEN_FAULTY = 4


@dataclass(frozen=True, kw_only=True)
class _Counts:
    readings: int
    kept: int
    faulty: int
    missing: int
    unjudged: int


@dataclass(frozen=True, kw_only=True)
class _Summary(_Counts):
    patches: int
    unfitted_patches: int
    delta: float
    least_delta: float
    greatest_delta: float
    bound: float


@dataclass(frozen=True, kw_only=True)
class Report(_Summary):
    """The summary of a fit. `delta` is the median over the readings, `bound` the largest residual
    of a kept one, and `unrepaired` the number of faults for which there is no value. Cleaning
    changes no reading by more than `largest_change`, and moves their mean by `mean_shift`."""

    unrepaired: int
    backend: str
    instruction_set: str
    seconds: float
    warnings: tuple[str, ...]
    largest_change: float = 0
    mean_shift: float = 0


@dataclass(frozen=True, kw_only=True)
class ModelInfo(_Summary):
    """What a model was fitted to. `shape` is empty for scattered points."""

    axes: tuple[str, ...]
    shape: tuple[int, ...]
    attributes: dict[str, str]


@dataclass(frozen=True, kw_only=True)
class Patch:
    """A region from `lower` to `upper`, with its polynomial.

    `terms` maps each axis's basis function to a coefficient, for (x - centre) / half_width.
    `monomials` is the same in powers of the coordinates, and is empty for the trig basis.
    """

    status: str
    basis: str
    degree: int
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    readings: int
    kept: int
    faulty: int
    delta: float
    bound: float
    centre: tuple[float, ...]
    half_width: tuple[float, ...]
    terms: Polynomial
    monomials: Polynomial


@dataclass(frozen=True, kw_only=True)
class Verification(_Counts):
    """True if the promise holds. `problems` has the first few ways in which it does not."""

    holds: bool
    problems: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.holds


@dataclass(frozen=True, kw_only=True)
class Decoding:
    """Polynomials map powers of the coordinates to coefficients. The locator is zero at the
    `faults`; a univariate one is in `direction` . coordinates. All are empty unless "fitted"."""

    status: str
    polynomial: Polynomial
    locator: Polynomial
    direction: tuple[float, ...]
    faults: tuple[int, ...]
