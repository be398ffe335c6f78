"""Models that releases have saved, in tests/models, and what those releases read from them."""

import json
from pathlib import Path

import numpy as np
import pytest

MODELS = Path(__file__).parents[1] / "models"
KINDS = ["grid", "points", "trig", "merged"]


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


@pytest.mark.parametrize("kind", KINDS)
def test_version_1_opens_whole(tilefit, kind):
    found = tilefit.json(["info", MODELS / f"v1-{kind}.tfit"])
    assert_holds(found, json.loads((MODELS / f"v1-{kind}.json").read_text()))


@pytest.mark.parametrize("kind", KINDS)
def test_version_1_gives_the_field_that_was_fitted(tilefit, kind):
    x, y = np.random.default_rng(1).uniform(1, 6, (2, 20))
    np.save("at.npy", np.column_stack([[*x, 100], [*y, 100]]))
    tilefit(["eval", MODELS / f"v1-{kind}.tfit", "--at", "at.npy", "-o", "values.npy"])
    truth = 3 + np.sin(np.pi * x / 4) if kind == "trig" else 3 + x / 2 - x * y / 8
    np.testing.assert_allclose(np.load("values.npy"), [*truth, np.nan], atol=0.02)
