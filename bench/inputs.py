"""Fields for the benchmarks."""

import os
from pathlib import Path

import numpy as np
from common import Array

GEOID = Path("/usr/share/proj/egm96_15.gtx")


def wavy(*shape: int, length: float = 31) -> Array:
    """Waves of height 1 along the last two axes, with noise of 0.01."""
    waves = np.sin(np.arange(shape[-1]) / length)
    if len(shape) > 1:
        waves = waves * np.cos(np.arange(shape[-2]) / (1.4 * length))[:, None]
    return np.asarray(waves + np.random.default_rng(1).normal(0, 0.01, shape), np.float32)


def with_spikes(readings: Array, share: float, unit: float = 0.01) -> Array:
    """They are 10 to 100 units, up or down."""
    random = np.random.default_rng(7)
    faulty = readings.copy()
    where = random.random(readings.shape) < share
    faulty[where] += (
        unit * random.uniform(10, 100, where.sum()) * random.choice([-1, 1], where.sum())
    )
    return faulty


def real_field(name: str) -> Array | None:
    path = Path(os.environ.get("TILEFIT_REFERENCE", "absent"), "data", name)
    return np.asarray(np.load(path)) if path.exists() else None


def mirrored(field: Array, side: int) -> Array:
    return np.pad(field, [(0, side - length) for length in field.shape], mode="symmetric")


def faulty_geoid() -> tuple[Array, Array]:
    """EGM96 in metres, with 5% spikes of 5 to 100 m, stuck rows, and raised 3 x 3 blocks."""
    truth = np.frombuffer(GEOID.read_bytes()[40:], ">f4").reshape(721, -1).astype(np.float32)
    random = np.random.default_rng(7)
    error = np.zeros_like(truth)
    spiked = random.choice(truth.size, truth.size // 20, replace=False)
    error.flat[spiked] = random.uniform(5, 100, spiked.size) * random.choice([-1, 1], spiked.size)
    tops, lefts = (random.integers(0, extent - 3, 300) for extent in truth.shape)
    for down, right in np.ndindex(3, 3):
        error[tops + down, lefts + right] = 30
    readings = truth + error
    readings[11::37] = 250
    return readings, truth
