"""The engine's warnings, errors and progress, as Python shows them."""

import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

Progress = Callable[[int, int], object]


class FitWarning(UserWarning):
    """A fit has something to say, such as that readings are stuck or unjudged."""


def with_keywords(message: str) -> str:
    """Turns --min-tile into min_tile, and --nodata 7 into nodata=7."""

    def keyword(option: re.Match[str]) -> str:
        return option[1].replace("-", "_") + (f"={option[2]}" if option[2] else "")

    message = re.sub(r"--each (.+) fits each", r"each='\1' fits each", message)
    message = message.replace("Ask for a delta for each tile", "Give delta='each'")
    return re.sub(r"--([a-z][a-z-]*)(?: (-?\d\S*))?", keyword, message)


def warn(messages: Iterable[str]) -> None:
    """From the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=level)


@contextmanager
def shown(progress: bool | Progress) -> Iterator[Progress]:
    """Gives the function that takes the readings done and their total."""
    if callable(progress):
        yield progress
        return
    percents = []

    def draw(done: int, total: int) -> None:
        percent = 100 * done // total
        if progress and percent not in percents:
            percents.append(percent)
            print(
                f"\r[{'#' * (percent // 4):25}] {percent:3}%", end="", file=sys.stderr, flush=True
            )

    try:
        yield draw
    finally:
        if percents:
            print(file=sys.stderr)
