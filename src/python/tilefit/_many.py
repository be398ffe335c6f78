"""Many inputs, fitted side by side."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from tilefit._engine import Engine
from tilefit._options import FitKeywords, FitOptions, Hardware, checked, take
from tilefit._results import Result
from tilefit._typing import Unpack


def fit_many(
    inputs: Iterable[Any],
    *,
    load: Callable[[Any], Any] = np.load,
    return_errors: bool = False,
    **keywords: Unpack[FitKeywords],
) -> Iterator[Result | Exception]:
    """Yields what `fit` gives for each input, in order, while threads fit the next few.

    An input that is a path is read with `load`. With `return_errors`, one that fails yields its
    exception, and the rest go on. The other keywords are those of `fit`.
    """
    options: Any = dict(keywords)
    hardware: Any = checked(take(options, Hardware), Hardware)
    checked(options, FitOptions)
    threads = hardware.get("threads") or len(os.sched_getaffinity(0))
    own = threading.local()

    def fit_one(data: Any) -> Result | Exception:
        if not hasattr(own, "engine"):
            own.engine = Engine(**hardware | {"threads": 1})
        try:
            result: Result = own.engine.fit(
                load(data) if isinstance(data, str | os.PathLike) else data, **options
            )
        except Exception as error:
            if not return_errors:
                raise
            return error
        return result

    def results() -> Iterator[Result | Exception]:
        ahead: deque[Future[Result | Exception]] = deque()
        with ThreadPoolExecutor(threads) as pool:
            for data in inputs:
                ahead.append(pool.submit(fit_one, data))
                if len(ahead) > threads:
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()

    return results()
