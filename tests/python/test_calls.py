"""Models, the other calls, and how a call behaves."""

import pickle
import re
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import chebyshev

import tilefit


def test_a_model_is_saved_pickled_evaluated_and_verified(hills):
    readings, truth, _ = hills(48, 64)
    result = tilefit.fit(readings)
    result.model.save("m.tfit")
    for model in (tilefit.Model.load("m.tfit"), pickle.loads(pickle.dumps(result.model))):
        assert model == result.model
        assert np.array_equal(model.evaluate(), result.fitted)
        assert np.abs(model.evaluate(np.arange(48)[:, None], np.arange(64)) - truth).max() < 0.02
        assert np.isnan(model.evaluate(-50, 3))
        assert model.verify(readings).kept == result.report.kept
        assert not model.verify(readings + 1)
    assert result.model != tilefit.fit(readings + 1).model
    assert sum(patch.readings for patch in result.model.patches()) == readings.size
    with pytest.raises(FileNotFoundError):
        tilefit.Model.load("absent.tfit")
    Path("m.tfit").write_bytes(Path("m.tfit").read_bytes()[:-3])
    with pytest.raises(tilefit.Error, match=r"m\.tfit is damaged"):
        tilefit.Model.load("m.tfit")


def test_a_batch_has_the_coefficients_of_its_tiles():
    wanted = np.random.default_rng(1).normal(size=(5, 2, 2)) * [[1, 1], [1, 0]]
    t = np.linspace(-1, 1, 8)
    tiles = np.array([chebyshev.chebgrid2d(t, t, c) for c in wanted])
    tiles[1, 2, 3] += 9
    tiles[4] = np.nan
    y, x = (np.tile(axis.ravel(), 5) for axis in np.indices((8, 8)))
    scattered = {"offsets": np.arange(6) * 64, "coords": [y, x]}
    for values, where in [(tiles, {}), (tiles.ravel(), scattered)]:
        found = tilefit.fit_batch(values, **where, delta=1e-6, degree=1, full_precision=True)
        assert list(found.status) == ["fitted"] * 4 + ["too_few_readings"]
        assert list(found.kept) == [64, 63, 64, 64, 0]
        expected = [[c[term] for term in found.terms] for c in wanted[:4]]
        np.testing.assert_allclose(found.coefficients[:4], expected, atol=1e-6)
        assert (found.centre[:4] == 3.5).all()
        assert found.cleaned.reshape(5, 8, 8)[1, 2, 3] == pytest.approx(tiles[1, 2, 3] - 9)
    with pytest.raises(ValueError, match="offsets must end at"):
        tilefit.fit_batch(tiles.ravel(), offsets=[0, 64, 999], coords=[y, x])


def test_decoding_finds_the_polynomial_and_the_fault():
    x = np.arange(9.0)
    found = tilefit.decode(np.where(x == 4, -7, 3 + 2 * x), x)
    assert (found.status, found.faults) == ("fitted", (4,))
    assert found.polynomial == pytest.approx({(0,): 3, (1,): 2})
    assert found.locator == pytest.approx({(0,): -4, (1,): 1})


def test_a_wrong_site_is_outvoted():
    y, x = np.indices((32, 32))
    sites = [
        tilefit.fit(y + 2.0 * (x + 32 * k) + 50 * (k == 2), origin=(0, 32 * k), delta=0.1).model
        for k in range(5)
    ]
    merged = tilefit.merge(sites, degree=1)
    assert merged.outvoted == (2,)
    (patch,) = merged.model.patches()
    assert patch.monomials == pytest.approx({(0, 0): 0, (1, 0): 1, (0, 1): 2}, abs=0.02)


@pytest.mark.parametrize(
    ("data", "keywords", "kind", "cause"),
    [
        (np.ones(9, complex), {}, TypeError, "complex"),
        ("in.npy", {}, TypeError, "not str"),
        (None, {}, TypeError, "NoneType"),
        (np.ones((2,) * 5), {}, ValueError, "4"),
        (np.ones((0, 3)), {}, ValueError, "reading"),
        (3.0, {}, ValueError, "dimensions"),
        (np.ones(9), {"detla": 1}, TypeError, "did you mean 'delta'"),
        (np.ones(9), {"delta": "1"}, TypeError, "delta must be a number or 'auto'"),
        (np.ones(9), {"delta": -1}, ValueError, "delta"),
        (np.ones(9), {"degree": 2.5}, TypeError, "degree must be a whole number"),
        (np.ones(9), {"seed": -1}, ValueError, "seed"),
        (np.ones(9), {"method": "ransac"}, ValueError, "'auto' 'lp' 'wb'"),
        (np.ones(9), {"threads": -2}, ValueError, "threads"),
        (np.ones(9), {"tile": 4, "min_tile": 4}, ValueError, "min_tile"),
        (np.ones(9), {"each": 1}, ValueError, "axis 1"),
        (np.ones(9), {"each": "time"}, TypeError, "each"),
        (np.ones(9), {"coords": {"x": np.ones(8)}}, ValueError, "'x' must be one row of 9"),
    ],
)
def test_a_bad_argument_is_named(data, keywords, kind, cause):
    with pytest.raises(kind, match=re.escape(cause)):
        tilefit.fit(data, **keywords)


def test_warnings_are_pythons_and_speak_of_keywords(hills):
    readings = hills(80, 96)[0]
    readings[:, :20] = -999
    with pytest.warns(tilefit.FitWarning, match="nodata=-999") as caught:
        result = tilefit.fit(readings)
    assert caught[0].filename == __file__
    assert result.report.warnings == (str(caught[0].message),)


def test_progress_shows_only_when_asked(hills, capsys):
    readings = hills(48, 64)[0]
    tilefit.fit(readings)
    assert capsys.readouterr().err == ""
    tilefit.fit(readings, progress=True)
    assert capsys.readouterr().err.endswith("#] 100%\n")


@pytest.fixture
def long_job():
    """It has many groups of blocks, and takes seconds."""
    noise = np.random.default_rng(1).normal(size=(2048, 2048))
    return {"data": noise, "tile": 16, "delta": 0.7}


@pytest.mark.filterwarnings("ignore::tilefit.FitWarning")
def test_ctrl_c_stops_a_fit_and_leaves_the_engine_usable(long_job, hills):
    engine, seen = tilefit.Engine(threads=1), []

    def note(done, total):
        seen.append(done / total)

    def interrupt():
        while not seen:
            threading.Event().wait(0.01)
        signal.raise_signal(signal.SIGINT)

    # The other thread gets to run only because the fit has released the GIL.
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        engine.fit(**long_job, progress=note)
    assert seen[-1] < 1
    readings, _, faulty = hills(48, 64)
    assert np.array_equal(pickle.loads(pickle.dumps(engine)).fit(readings).flags, faulty)
    assert np.array_equal(engine.fit(readings).flags, faulty)


def test_limits_and_explanations(hills):
    readings = hills(48, 64)[0].astype(np.float32)
    readings[7, 7] = 99
    result = tilefit.fit(readings, valid=(-np.inf, 50), side="both", threshold=6)
    assert result.reasons[7, 7] == tilefit.Reason.OUT_OF_RANGE
    assert result.scores[result.reasons == tilefit.Reason.SPIKE].min() >= 6
    assert np.array_equal(result.qartod == 4, result.flags == tilefit.Flag.FAULTY)
    assert result.cleaned.dtype == np.float32
    assert result.report.largest_change == pytest.approx(99 - result.cleaned[7, 7])
    with pytest.raises(ValueError, match="side"):
        tilefit.fit(readings, side="up")
