"""tilefit with no options beside quality-control libraries, on real records with their own labels.

The records are in the folder that TILEFIT_REFERENCE names. A label is 1 for a fault, 0 for a good
reading, and -1 where that is not known.
"""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import saqc
import titanlib
from common import Array, fit, print_head, print_row
from ioos_qc import qartod
from pvanalytics.quality import outliers

FAULTY = 1
Peer = Callable[[pd.DataFrame], Array]  # which readings of one series, or one network, it flags


def by_saqc(series: pd.DataFrame) -> Array:
    """Its counts differ from run to run unless NumPy's global generator is seeded."""
    np.random.seed(1)  # noqa: NPY002
    checked = saqc.SaQC(series.set_index("time")[["value"]]).flagUniLOF("value")
    return np.asarray(checked.flags["value"] > 0)


def by_hampel(series: pd.DataFrame) -> Array:
    return np.asarray(outliers.hampel(series.value))


def by_flat_line(series: pd.DataFrame) -> Array:
    """It has no defaults. Three hours with no change is also what the labels call frozen."""
    hours = 3 * 3600
    times = series.time.to_numpy("datetime64[s]")
    flags = qartod.flat_line_test(series.value.to_numpy(), times, hours, hours, 1e-6)
    return np.asarray(flags == qartod.QartodFlags.FAIL)


def by_buddies(network: pd.DataFrame) -> Array:
    """It has no defaults: 2 deviations, of at least 1 degree, from 5 or more within 50 km."""
    points = titanlib.Points(network.lat.to_numpy(), network.lon.to_numpy())
    values = network.value.to_numpy()
    return np.asarray(titanlib.buddy_check(points, values, [50_000], [5], 2, -1, 0, 1, 5), bool)


SERIES: dict[str, Peer] = {"SaQC": by_saqc, "Hampel": by_hampel}
# Each record's file, tilefit's --each, and its peers.
RECORDS: list[tuple[str, str | None, dict[str, Peer]]] = [
    ("sydney-rain.csv", None, SERIES),
    ("logan-conductance.csv", None, SERIES),
    ("logan-stage.csv", None, SERIES),
    ("soil-steps.csv", None, SERIES),
    ("soil-two-levels.csv", None, SERIES),
    ("pv-daytime.csv", None, SERIES),
    ("fino2-chain.npy", None, SERIES),
    ("argo-temperature.npy", "0", {"Hampel": by_hampel}),  # SaQC fails on some of the casts
    ("vlinder-frozen.csv", "station", {"ioos_qc": by_flat_line}),
    ("titan-temperature.csv", None, {"titanlib": by_buddies}),
]


def as_table(path: Path, each: str | None) -> pd.DataFrame:
    """A row for each reading. An array's series are its slices, or else its columns."""
    if path.suffix == ".csv":
        table = pd.read_csv(path)
        if "time" in table:
            table["time"] = pd.to_datetime(table.time, utc=True).dt.tz_localize(None)
        return table.assign(series=table[each] if each else 0)
    values, labels = np.load(path), np.load(path.with_stem(f"{path.stem}-labels"))
    rows, columns = np.indices(values.shape).reshape(2, -1)
    series, steps = (rows, columns) if each else (columns, rows)
    readings = {"value": values.ravel().astype(float), "label": labels.ravel()}
    return pd.DataFrame({"series": series, "time": pd.to_datetime(steps, unit="h"), **readings})


def by_tilefit(path: Path, each: str | None) -> Array:
    with tempfile.TemporaryDirectory() as folder:
        flags = Path(folder, "flags.npy")
        fit(path, "--flags", flags, *(("--each", each) if each else ()))
        return np.asarray(np.load(flags).ravel() == FAULTY)


def by_peer(peer: Peer, table: pd.DataFrame) -> Array:
    flagged = np.zeros(len(table), bool)
    for _, series in table.dropna(subset="value").groupby("series"):
        flagged[series.index] = peer(series)
    return flagged


if __name__ == "__main__":
    if "TILEFIT_REFERENCE" not in os.environ:
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    columns = ("good", "faults", "method", "good flagged", "faults flagged")
    print_head("Real records", "record", *columns)
    for name, each, peers in RECORDS:
        path = Path(os.environ["TILEFIT_REFERENCE"], "data", "records", name)
        table = as_table(path, each)
        good, faults = (table.label == 0).to_numpy(), (table.label == 1).to_numpy()
        found = {"tilefit": by_tilefit(path, each)}
        found |= {method: by_peer(peer, table) for method, peer in peers.items()}
        for method, flagged in found.items():
            counts = flagged[good].sum(), flagged[faults].sum()
            print_row([path.stem, good.sum(), faults.sum(), method, *counts])
