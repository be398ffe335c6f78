"""Polynomial fits to noisy sensor readings, of which some are arbitrarily wrong.

`fit(data)` takes a NumPy array, an xarray DataArray, or a pandas Series or DataFrame. Its result
says which readings are faulty, and has the data with those replaced.
"""

from tilefit._core import Error
from tilefit._core import version as __version__
from tilefit._engine import Engine, decode, fit, fit_batch, merge
from tilefit._messages import FitWarning
from tilefit._model import Model
from tilefit._records import Decoding, Flag, ModelInfo, Patch, Reason, Report, Verification
from tilefit._results import BatchResult, MergeResult, Result

__all__ = [
    "BatchResult",
    "Decoding",
    "Engine",
    "Error",
    "FitWarning",
    "Flag",
    "MergeResult",
    "Model",
    "ModelInfo",
    "Patch",
    "Reason",
    "Report",
    "Result",
    "Verification",
    "__version__",
    "decode",
    "fit",
    "fit_batch",
    "merge",
]
