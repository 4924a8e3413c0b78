"""The Ricean fit and the relative orientation, on harder cases than their notebooks show."""

import json

import astropy.units as u
import numpy as np
import pytest
from astropy.wcs import WCS
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

from dcf_revisited import InputError, Observation
from dcf_revisited.analysis.alignment import fit_alignment
from dcf_revisited.analysis.orientation import measure_orientation
from dcf_revisited.core.results import Orientation


def smooth_noise(rng, size, beam):
    values = gaussian_filter(rng.normal(size=(size, size)), beam / 2.355, mode="wrap")
    return values / values.std()


def dusty_cloud(rng, alpha, size=55, beam=0.9, scatter=0.0, noise=0.05 / 3, unit=1.0):
    i = np.exp(smooth_noise(rng, size, 2 * beam))
    true = 0.05 * i ** (1 - alpha) * np.exp(scatter * smooth_noise(rng, size, beam))
    error = noise * np.linspace(0.6, 1.6, size) * np.ones((size, 1))
    q, u_ = true + error * smooth_noise(rng, size, beam), error * smooth_noise(rng, size, beam)
    maps = {"i": i, "q": q, "u": u_, "q_error": error, "u_error": error}
    return Observation(**{name: unit * values for name, values in maps.items()}, beam=beam * u.pix)


@settings(max_examples=15, derandomize=True, deadline=None, phases=[Phase.generate])
@given(st.floats(0.1, 1.0), st.floats(0, 0.4), st.integers(-20, 20))
def test_alpha_survives_uneven_noise_scatter_and_any_unit(alpha, scatter, power):
    fit = fit_alignment(dusty_cloud(np.random.default_rng(0), alpha, scatter=scatter, unit=10.0**power))
    assert fit.alpha == pytest.approx(alpha, abs=0.05)


@pytest.mark.parametrize(("size", "beam"), [(30, 0.9), (100, 4)])
def test_error_of_alpha_is_its_scatter(size, beam):
    rng = np.random.default_rng(1)
    fits = [fit_alignment(dusty_cloud(rng, 0.6, size, beam, scatter=0.3)) for _ in range(60)]
    assert_allclose(np.std([fit.alpha for fit in fits]), np.mean([fit.alpha_error for fit in fits]), rtol=0.25)


def test_plain_alpha_and_profile():
    obs = dusty_cloud(np.random.default_rng(2), 0.5)
    fit, fraction = fit_alignment(obs), np.hypot(obs.q, obs.u) / obs.i
    assert_allclose(fit.plain_alpha, -np.polyfit(np.log(obs.i).ravel(), np.log(fraction).ravel(), 1)[0])
    measured, model, error = (np.array(fit.profile[key]) for key in ("fraction", "model", "error"))
    assert 0.5 < np.std((measured - model) / error) < 1.6
    as_fractions = {name: getattr(obs, name) / obs.i for name in ("q", "u", "q_error", "u_error")}
    assert_allclose(fit_alignment(obs.with_values(fraction=fraction, **as_fractions)).alpha, fit.alpha, rtol=1e-4)


def test_no_alpha_without_the_inputs_or_a_signal():
    rng = np.random.default_rng(3)
    obs = dusty_cloud(rng, 0.5)
    lacking = [{"i": None}, {"i": 1.0}, {"q_error": None, "u_error": None}, {"source": "starlight"}]
    for change in [*lacking, {"beam": 30 * u.pix}, {"i_error": 1e9}]:
        assert fit_alignment(obs.with_values(**change)) is None
    noise = dusty_cloud(rng, 0.5, noise=100)
    assert fit_alignment(noise) is None
    assert fit_alignment(noise.with_values(q_error=0.8 * noise.q_error, u_error=0.8 * noise.u_error)) is None


def sky_grid(turn=0.0, flip=1, oblong=1.0, pixel=0.01, latitude=30.0, kind="TAN", swap=False):
    wcs, order = WCS(naxis=2), slice(None, None, -1 if swap else 1)
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    wcs.wcs.ctype, wcs.wcs.crval = [f"GLON-{kind}", f"GLAT-{kind}"][order], [0.0, latitude][order]
    wcs.wcs.crpix, wcs.wcs.cd = [32.5, 32.5], pixel * np.array([[cos, -sin], [sin, cos]]) * [-flip * oblong, 1]
    return wcs


def spiral(wcs, table=False):
    "A round cloud, whose field is everywhere at 25° to its contours. It is built on the sphere, not in pixels."
    points, centre = wcs.array_index_to_world(*np.indices((64, 64))), wcs.pixel_to_world(25, 36)
    radius, field = points.separation(centre).deg, points.position_angle(centre).rad + np.radians(90 + 25)
    maps = {"q": -np.cos(2 * field), "u": -np.sin(2 * field)}
    maps["column_density"] = 1e22 * np.exp(-((2 * radius / radius.max()) ** 2)) / u.cm**2
    if table:
        keep = np.random.default_rng(0).random(radius.shape) < 0.5
        return Observation(**{name: values[keep] for name, values in maps.items()}, positions=points[keep])
    return Observation(**maps, wcs=wcs)


@settings(max_examples=12, derandomize=True, deadline=None, phases=[Phase.generate])
@given(st.floats(0, 360), st.sampled_from([1, -1]), st.sampled_from([1.0, 1.7]), st.booleans(), st.booleans())
def test_any_rotation_flip_or_pixel_shape(turn, flip, oblong, swap, table):
    found = measure_orientation(spiral(sky_grid(turn, flip, oblong, swap=swap), table))
    assert_allclose(found.mean_cos2phi, np.cos(np.radians(50)), rtol=0.02)
    assert found.transition_column is None


@pytest.mark.parametrize("table", [False, True])
@pytest.mark.parametrize(("latitude", "kind"), [(70, "TAN"), (89, "ZEA"), (0, "CAR")])
def test_wide_maps(latitude, kind, table):
    found = measure_orientation(spiral(sky_grid(20, pixel=0.4, latitude=latitude, kind=kind), table))
    assert_allclose(found.mean_cos2phi, np.cos(np.radians(50)), rtol=0.03)


def test_starlight_is_polarized_along_the_field():
    obs = spiral(sky_grid(40)).with_values(source="starlight")
    assert_allclose(measure_orientation(obs).mean_cos2phi, -np.cos(np.radians(50)), rtol=0.02)


def ramp(field, **more):
    column = 1e21 * (1 + np.indices(field.shape)[1]) / u.cm**2  # its contours run north
    return Observation(q=-np.cos(2 * field), u=-np.sin(2 * field), column_density=column, **more)


def test_histogram_and_xi():
    degrees = np.resize([5, -15, 25, 65, -75], (54, 1)) * np.ones(40)  # 50 rows are far enough from the edge
    keep = np.zeros(degrees.shape, dtype=bool)
    keep[5:50] = True
    found = measure_orientation(ramp(np.radians(degrees)).with_mask(keep), bins=1)
    assert_allclose(found.bins[0].histogram, np.array([1, 1, 1, 0, 0, 0, 1, 1, 0]) / 5)
    assert_allclose(found.bins[0].xi, 1 / 3)
    assert Orientation.from_dict(json.loads(json.dumps(found.to_dict(), allow_nan=False))) == found


@pytest.mark.parametrize(("beam", "smoothed", "stated"), [(1, 0, 1), (4, 0, 4), (4, 4, 4), (3, 3, None)])
def test_z_of_random_angles_on_straight_contours(beam, smoothed, stated):
    rng, found = np.random.default_rng(4), []
    for _ in range(200):
        q, u_ = (smooth_noise(rng, 20 * beam + 10, smoothed) for _ in range(2))
        found.append(measure_orientation(ramp(np.arctan2(u_, q) / 2, beam=stated and stated * u.pix)))
    assert_allclose(np.std([each.z for each in found]), 1, rtol=0.15)
    assert_allclose(np.std([row.z for each in found for row in each.bins]), 1, rtol=0.15)
    assert np.mean([each.transition_column is not None for each in found]) < 0.05


def test_no_orientation_without_structure():
    obs = ramp(np.zeros((30, 30)))
    for column in (None, 1e21 / u.cm**2, np.full(obs.shape, 1e21) / u.cm**2):
        assert measure_orientation(obs.with_values(column_density=column)) is None
    assert measure_orientation(obs.with_values(beam=15 * u.pix)) is None
    with pytest.raises(InputError, match="bins"):
        measure_orientation(obs, bins=0)
