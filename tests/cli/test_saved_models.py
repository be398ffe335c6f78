"""Models that releases have saved, in tests/models, and what those releases read from them."""

import json
from pathlib import Path

import numpy as np
import pytest

MODELS = Path(__file__).parents[1] / "models"
NAMES = ["v1-grid", "v1-points", "v1-trig", "v1-merged", "v2-grid", "v2-points", "v3-grid"]


def assert_holds(found, recorded):
    """Later releases may add keys."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert_holds(found[key], value)
    elif isinstance(recorded, list):
        for pair in zip(found, recorded, strict=True):
            assert_holds(*pair)
    else:
        assert found == pytest.approx(recorded, rel=1e-12, abs=1e-13)


@pytest.mark.parametrize("name", NAMES)
def test_it_opens_whole(tilefit, name):
    found = tilefit.json(["info", MODELS / f"{name}.tfit"])
    assert_holds(found, json.loads((MODELS / f"{name}.json").read_text()))


@pytest.mark.parametrize("name", NAMES)
def test_it_gives_the_field_that_was_fitted(tilefit, name):
    x, y = np.random.default_rng(1).uniform(1, 6, (2, 20))
    np.save("at.npy", np.column_stack([[*x, 100], [*y, 100]]))
    tilefit(["eval", MODELS / f"{name}.tfit", "--at", "at.npy", "-o", "values.npy"])
    truth = 3 + np.sin(np.pi * x / 4) if "trig" in name else 3 + x / 2 - x * y / 8
    np.testing.assert_allclose(np.load("values.npy"), [*truth, np.nan], atol=0.02)


def test_version_1_verifies_against_its_readings(tilefit, field):
    np.save("in.npy", field()[0])
    tilefit("fit in.npy --strict -o m.tfit")
    assert Path("m.tfit").read_bytes()[8] == 1
    tilefit("verify m.tfit in.npy")


def test_the_versions_merge(tilefit):
    sites = [MODELS / "v1-points.tfit", MODELS / "v2-points.tfit"]
    np.save("at.npy", [[2.0, 3.0]])
    for options in ([], ["--degree", 2]):
        tilefit(["merge", *sites, "-o", "m.tfit", *options])
        tilefit("eval m.tfit --at at.npy -o value.npy")
        assert np.load("value.npy") == pytest.approx([3.25], abs=0.02)
