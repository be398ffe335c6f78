"""Runs the tilefit program, which the variable TILEFIT names, in a fresh folder."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest


class Program:
    path = os.environ.get("TILEFIT", str(Path(__file__).parents[2] / "build" / "tilefit"))

    def command(self, line):
        return [self.path, *(line.split() if isinstance(line, str) else map(str, line))]

    def __call__(self, line, status=0, **options):
        done = subprocess.run(
            self.command(line), capture_output=True, text=True, timeout=600, check=False, **options
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def json(self, line):
        return json.loads(self([*self.command(line)[1:], "--json"]).stdout)

    def error(self, line, status=1, **options):
        return self(line, status, **options).stderr


@pytest.fixture
def tilefit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Program()


@pytest.fixture
def as_read(tilefit):
    """With a delta this wide nothing is a fault, so the cleaned output is what was read."""

    def read(line):
        tilefit(f"fit {line} --delta 1e30 --degree 0 --cleaned seen.npy")
        return np.load("seen.npy")

    return read


@pytest.fixture
def field():
    """Makes (readings, truth, faulty): hills with noise under 0.01 and 5% spikes."""

    def make(rows=48, columns=64):
        random = np.random.default_rng(1)
        y, x = np.ogrid[:rows, :columns]
        truth = np.sin(y / 31) * np.cos(x / 43)
        faulty = random.random(truth.shape) < 0.05
        spikes = faulty * random.uniform(0.2, 1, truth.shape)
        return truth + random.uniform(-0.005, 0.005, truth.shape) + spikes, truth, faulty

    return make
