"""Tests of what the data were taken for, by the program's own rules."""

from collections.abc import Callable, Sequence

import numpy as np

from tilefit import _core
from tilefit._arrays import Array
from tilefit._messages import warn, with_keywords

# A table of quantities has few columns, and an image of this many is not looked at.
MOST_QUANTITIES = 100


def doubles(numbers: Array) -> Array:
    return np.ascontiguousarray(numbers, np.float64)


def warn_of_unlike_columns(values: Array) -> None:
    for table, lines in ((values, "columns"), (values.T, "rows")):
        rows, columns = table.shape
        if not 2 <= columns <= min(rows, MOST_QUANTITIES):
            continue
        if _core.are_unlike_quantities(list(doubles(table[_core.rows_to_sample(rows, columns)].T))):
            axis = int(lines == "columns")
            warn(
                [
                    f"the array is fitted as an image, but its {lines} look like unlike quantities:"
                    f" fit one of them with coords=, or each by itself with each={axis}"
                ]
            )
            return


def warn_of_repeats(
    name: str, coordinate: Array, others: Sequence[str], labels: Callable[[int], Array]
) -> None:
    """`labels(k)` has each row's cell in the column `others[k]`."""

    def groups(k: int) -> Array:
        return np.unique(labels(k), return_inverse=True)[1].astype(np.int64)

    if message := _core.warn_of_repeats(name or "coordinate", doubles(coordinate), others, groups):
        warn([with_keywords(message)])
