"""A batch's deltas, weights and errors, beside NumPy's; and a model's gradient."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev

import tilefit

X = np.sort(np.random.default_rng(1).uniform(400, 700, 60))
SIGMA = np.geomspace(0.01, 0.3, 60)


def spectra(count, noise, seed=2):
    random = np.random.default_rng(seed)
    truth = random.normal(0, 1, (count, 3)) * [5, 1e-2, 1e-5]
    faulty = random.random((count, len(X))) < 0.04
    errors = random.normal(0, 1, faulty.shape) + faulty * random.uniform(15, 40, faulty.shape)
    return truth @ np.vander(X, 3, increasing=True).T + noise * errors, truth, faulty


@pytest.mark.parametrize("sigma", [SIGMA, None])
@pytest.mark.parametrize("delta", [None, "each", 4])
def test_coefficients_and_covariances_are_numpys_on_the_kept_readings(sigma, delta):
    values, _, faulty = spectra(30, 1 if sigma is None else sigma)
    fits = tilefit.fit_batch(
        values, coords=X, degree=2, sigma=sigma, delta=delta, errors=True, powers=True
    )
    assert fits.flags[faulty].all()
    assert fits.flags[~faulty].sum() <= 1
    weights = np.ones_like(X) if sigma is None else 1 / sigma
    for k, kept in enumerate(fits.flags == 0):
        scaling = True if sigma is None else "unscaled"
        c, covariance = np.polyfit(X[kept], values[k, kept], 2, w=weights[kept], cov=scaling)
        residuals = values[k, kept] - np.polyval(c, X[kept])
        np.testing.assert_allclose(fits.coefficients[k], c[::-1], rtol=1e-7)
        np.testing.assert_allclose(fits.covariance[k], covariance[::-1, ::-1], rtol=1e-7)
        assert fits.rms[k] == pytest.approx(np.sqrt(np.mean(residuals**2)))
        assert fits.chi_square[k] == pytest.approx(np.sum((residuals * weights[kept]) ** 2))


def test_grid_tiles_have_numpys_weighted_chebyshev_terms():
    random = np.random.default_rng(3)
    sigma = random.uniform(0.01, 0.1, (5, 12, 10))
    tiles = random.normal(0, sigma) + np.arange(10) ** 2 + 9 * (random.random(sigma.shape) < 0.05)
    fits = tilefit.fit_batch(tiles, degree=2, sigma=sigma, errors=True)
    y, x = np.meshgrid(np.linspace(-1, 1, 12), np.linspace(-1, 1, 10), indexing="ij")
    design = chebyshev.chebvander2d(y, x, [2, 2])[..., [3 * i + j for i, j in fits.terms]]
    for k, kept in enumerate(fits.flags == 0):
        rows = design[kept] / sigma[k][kept][:, None]
        c = np.linalg.lstsq(rows, (tiles / sigma)[k][kept], rcond=None)[0]
        np.testing.assert_allclose(fits.coefficients[k], c, atol=1e-9)
        np.testing.assert_allclose(fits.covariance[k], np.linalg.inv(rows.T @ rows), atol=1e-14)


@pytest.mark.parametrize("known", ["sigma", "nothing", "that it differs"])
def test_95_percent_intervals_cover_the_truth(known):
    noise, options = {
        "sigma": (SIGMA, {"sigma": SIGMA}),
        "nothing": (0.1, {}),
        "that it differs": (np.geomspace(1e-3, 1, 2000)[:, None], {"delta": "each"}),
    }[known]
    values, truth, faulty = spectra(2000, noise)
    fits = tilefit.fit_batch(values, coords=X, degree=2, errors=True, powers=True, **options)
    error = np.sqrt(np.diagonal(fits.covariance, axis1=1, axis2=2))
    covered = np.mean(abs(fits.coefficients - truth) < 1.96 * error, axis=0)
    assert ((covered > 0.93) & (covered < 0.97)).all()
    assert fits.flags[faulty].mean() > 0.999


def test_one_delta_is_the_same_in_any_order_and_warns_of_unlike_noise():
    random = np.random.default_rng(4)
    noise = np.where(np.arange(1200) % 4 == 0, 1, 0.01)[:, None, None]
    tiles = noise * random.normal(0, 1, (1200, 16, 16))
    tiles[:, 5, 9] += 30 * noise[:, 0, 0]
    deltas = set()
    for order in (np.arange(1200), np.argsort(noise.ravel()), random.permutation(1200)):
        with pytest.warns(tilefit.FitWarning) as warnings:
            deltas.add(tilefit.fit_batch(tiles[order]).report.delta)
        assert "delta='each'" in str(warnings[0].message)
    assert len(deltas) == 1
    own = tilefit.fit_batch(tiles, delta="each")
    assert own.flags[:, 5, 9].all()
    assert own.flags.sum() < 1205
    np.testing.assert_allclose(own.delta / noise.ravel(), 4.8, rtol=0.3)
    assert not tilefit.fit_batch(tiles[1::4]).report.warnings


def test_shared_coordinates_are_as_good_as_repeated_ones():
    values = spectra(9, 0.1)[0]
    shared = tilefit.fit_batch(values, coords=X, delta=0.5, mask=X > 690)
    offsets = len(X) * np.arange(10)
    own = tilefit.fit_batch(
        values.ravel(), coords=np.tile(X, 9), offsets=offsets, delta=0.5, mask=np.tile(X > 690, 9)
    )
    assert np.array_equal(shared.coefficients, own.coefficients)
    assert (shared.flags[:, X > 690] == 1).all()


def test_what_has_no_errors_says_so():
    values = spectra(3, 0.1)[0]
    values[1, 2:] = np.nan
    with pytest.warns(tilefit.FitWarning):
        fits = tilefit.fit_batch(values, coords=X, errors=True)
    assert np.isnan(fits.covariance).all(axis=(1, 2)).tolist() == [False, True, False]
    assert np.isnan(fits.rms).tolist() == [False, True, False]
    for options, words in [
        ({"errors": True, "method": "lp"}, "errors need method auto"),
        ({"sigma": 0 * SIGMA}, "above 0"),
        ({"sigma": SIGMA[1:]}, "an entry for each"),
        ({"powers": True, "basis": "trig"}, "no form in powers"),
    ]:
        with pytest.raises(ValueError, match=words):
            tilefit.fit_batch(values, **options)


@pytest.mark.parametrize("kind", ["even", "uneven", "points"])
def test_the_gradient_is_that_of_a_known_polynomial(kind):
    import xarray as xr

    ys = 9 - 0.25 * np.arange(40)
    xs = np.linspace(1, 4, 50) ** (1 if kind == "even" else 1.3)
    field = xr.DataArray(np.zeros((40, 50)), {"y": ys, "x": xs})
    field = field + field.y**3 - 2 * field.x * field.y + field.x**2
    coords = ["y", "x"] if kind == "points" else None
    model = tilefit.fit(field, coords=coords, delta=1e-6, full_precision=True).model
    y, x = np.random.default_rng(5).uniform(1.5, 3.5, (2, 30))
    np.testing.assert_allclose(model.gradient(y, x), [3 * y**2 - 2 * x, 2 * (x - y)], atol=1e-7)
    if kind != "points":
        y, x = np.meshgrid(ys, xs, indexing="ij")
        np.testing.assert_allclose(model.gradient(), [3 * y**2 - 2 * x, 2 * (x - y)], atol=1e-7)


def test_the_gradient_of_waves_and_across_slices():
    angle = np.arange(64) * np.pi / 32
    waves = np.stack([np.sin(2 * angle) + k * np.cos(angle) for k in range(3)])
    model = tilefit.fit(waves, each=0, basis="trig", tile="whole", delta=1e-6).model
    across, along = model.gradient()
    assert np.isnan(across).all()
    slopes = [2 * np.cos(2 * angle) - k * np.sin(angle) for k in range(3)]
    np.testing.assert_allclose(along, np.multiply(slopes, np.pi / 32), atol=1e-9)
