"""What fits and merges return."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, cast

from tilefit._arrays import Array
from tilefit._model import Model
from tilefit._plot import Scene, draw
from tilefit._records import Report
from tilefit._typing import Cleaned, Output

OUTPUTS = ("flags", "fitted", "cleaned", "deltas")
EXPLANATIONS = {"scores": "f8", "reasons": "u1", "qartod": "u1"}


class Result(Generic[Output, Cleaned]):
    """The outputs of `fit`, each in the form and shape of the input.

    flags: a `Flag` for each reading, as uint8. The faults are `flags == Flag.FAULTY`.
        `flags != 0` also takes in missing readings, and unjudged ones, which are probably real.
    cleaned: the input in its own type, with its faulty readings replaced.
    fitted: the model's values, or NaN where it has none.
    deltas: the noise bound of each reading's patch.
    """

    flags: Output
    cleaned: Cleaned
    fitted: Output
    deltas: Output

    def __init__(self, outputs: dict[str, Any], details: "Details | Callable[[], Result]") -> None:
        """Not for users."""
        self.flags, self.fitted, self.cleaned, self.deltas = (outputs[name] for name in OUTPUTS)
        self._given = details

    @cached_property
    def _details(self) -> "Details":
        return self._given()._details if callable(self._given) else self._given

    @property
    def model(self) -> Model:
        """The piecewise polynomial. For a lazy input, this fits all of it in memory."""
        return self._details.model

    @property
    def report(self) -> Report:
        """Counts, deltas and warnings. For a lazy input, this fits all of it in memory."""
        return self._details.report

    @cached_property
    def _explanations(self) -> dict[str, Any]:
        return self._details.explain()

    @property
    def scores(self) -> Output:
        """How far each reading is from what its neighbours say, in the unit of `threshold`.

        The first use of this, `reasons` or `qartod` fits the input again, all of it in memory.
        """
        return cast(Output, self._explanations["scores"])

    @property
    def reasons(self) -> Output:
        """A `Reason` for each reading, as uint8."""
        return cast(Output, self._explanations["reasons"])

    @property
    def qartod(self) -> Output:
        """QARTOD's flags: 1 pass, 2 not evaluated, 3 suspect, 4 fail, 9 missing."""
        return cast(Output, self._explanations["qartod"])

    def plot(self, *index: int) -> Any:
        """Draws the readings before and after, the fit and the flags. Returns Matplotlib's figure.

        `index` chooses a slice on the axes of `each`, and then on any before the last two.
        """
        return draw(self._details.scene, self.model, index)

    def __repr__(self) -> str:
        if callable(self._given):
            return "<tilefit.Result: lazy>"
        report = self.report
        return (
            f"<tilefit.Result: {report.kept} kept, {report.faulty} faulty,"
            f" {report.missing} missing, {report.unjudged} unjudged; delta {report.delta:g}>"
        )


@dataclass(frozen=True)
class Details:
    model: Model
    report: Report
    scene: Scene
    explain: Callable[[], dict[str, Any]]


@dataclass(frozen=True, kw_only=True, eq=False)
class BatchResult:
    """The outputs of `fit_batch`. `flags`, `cleaned` and `fitted` have the input's shape.

    Row i of `coefficients` is tile i's polynomial in (x - centre[i]) / half_width[i], or NaN.
    Column k is for the basis functions `terms[k]`. With `powers=True` those are plain powers
    of x. `status`, `degree`, `kept`, `bound` and `delta` have one entry for each tile. Tiles on a
    GPU have no `cleaned` or `fitted`.

    With `errors=True`, `rms` and `chi_square` are those of each tile's kept readings, and
    `covariance[i]` is that of its coefficients.
    """

    coefficients: Array
    terms: tuple[tuple[int, ...], ...]
    centre: Array
    half_width: Array
    status: Array
    degree: Array
    kept: Array
    bound: Array
    flags: Array
    cleaned: Array | None
    fitted: Array | None
    report: Report
    delta: Array | None = None
    rms: Array | None = None
    chi_square: Array | None = None
    covariance: Array | None = None


@dataclass(frozen=True, kw_only=True)
class MergeResult:
    """One model, and the places in the input of the sites that the others outvoted."""

    model: Model
    outvoted: tuple[int, ...]
