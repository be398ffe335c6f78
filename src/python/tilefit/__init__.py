"""Polynomial fits to noisy sensor readings, of which some are arbitrarily wrong.

`fit(data)` takes a NumPy array, an xarray DataArray, or a pandas Series or DataFrame. Its result
says which readings are faulty, and has the data with those replaced.
"""

from tilefit._core import Error
from tilefit._core import version as __version__
from tilefit._engine import Engine, decode, fit, fit_batch, merge, sensors
from tilefit._many import fit_many
from tilefit._messages import FitWarning
from tilefit._model import Model
from tilefit._records import Decoding, Flag, ModelInfo, Patch, Reason, Report, Sensor, Verification
from tilefit._results import BatchResult, MergeResult, Result
from tilefit._sensor_map import SensorMap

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
    "Sensor",
    "SensorMap",
    "Verification",
    "__version__",
    "decode",
    "fit",
    "fit_batch",
    "fit_many",
    "merge",
    "sensors",
]
