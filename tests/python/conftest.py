import os
import subprocess

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def program():
    def run(line):
        subprocess.run([os.environ["TILEFIT"], *line.split()], check=True, capture_output=True)

    return run


@pytest.fixture
def hills():
    """Makes (readings, truth, faulty): from 1 to 3, with noise under 0.01 and 2% spikes."""

    def make(*shape):
        random = np.random.default_rng(2)
        truth = 2 + np.sin(sum(np.indices(shape)) / 40)
        faulty = random.random(shape) < 0.02
        noise = np.clip(random.normal(0, 0.003, shape), -0.009, 0.009)
        return truth + noise + faulty * random.uniform(0.5, 1, shape), truth, faulty

    return make
