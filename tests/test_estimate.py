"""`estimate`: its symmetries, its handling of noise and blanks, and its errors."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.tests.helper import assert_quantity_allclose
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import zoom

import dcf_revisited as dcf
from dcf_revisited.core.angles import rotate_stokes
from dcf_revisited.methods.catalogue import METHODS

KMS = u.km / u.s
MEANS = ("local", "global", "traditional", "classic", "skalidis", "cho-yoo", "unsharp", "calibrated")
MAPS = ("q", "u", "i", "column_density", "sigma_v", "centroid")


@pytest.fixture(scope="module")
def small(demo):
    maps = {name: getattr(demo, name)[:64, :64] for name in MAPS}
    return dcf.Observation(**maps, pixel_size=demo.pixel_size, column_species="particle")


def codes(result):
    return {warning.code for warning in result.warnings}


def from_angles(angles, **more):
    return dcf.Observation(q=np.cos(2 * angles), u=np.sin(2 * angles), sigma_v=1 * KMS, **more)


@given(turn=st.floats(0, np.pi), method=st.sampled_from(MEANS))
def test_rotating_every_angle_changes_nothing(small, turn, method):
    q, u_ = rotate_stokes(small.q, small.u, turn)
    before, after = (dcf.estimate(obs, method=method, depth="1 pc") for obs in (small, small.with_values(q=q, u=u_)))
    assert_quantity_allclose(after.b, before.b, rtol=1e-6)
    assert_quantity_allclose(after.interval, before.interval, rtol=1e-6)


@given(
    length=st.floats(0.01, 100), density=st.floats(0.01, 100), speed=st.floats(0.1, 10), method=st.sampled_from(MEANS)
)
def test_the_field_scales_as_root_density_times_speed(small, length, density, speed, method):
    scaled = small.with_values(
        pixel_size=small.pixel_size * length,
        column_density=small.column_density * density * length,
        sigma_v=small.sigma_v * speed,
        centroid=small.centroid * speed + 7 * KMS,
    )
    before, after = ({"depth": scale * u.pc} if method == "calibrated" else {} for scale in (1, length))
    expected = dcf.estimate(small, method=method, **before).b * np.sqrt(density) * speed
    assert_quantity_allclose(dcf.estimate(scaled, method=method, **after).b, expected, rtol=1e-6)


def test_species_change_the_mass_and_nothing_else(small):
    h2 = small.with_values(column_species="H2", column_density=small.column_density * 2.3 / 2.8)
    for options in ({"density": "eq"}, {"density": "vfit"}, {"density": "1e-21 g/cm3"}):
        assert_quantity_allclose(dcf.estimate(h2, **options).b, dcf.estimate(small, **options).b, rtol=1e-6)


def test_blanks_zero_widths_and_zero_offsets_are_dropped_and_counted():
    angles = np.tile([0.0, 0.1, -0.1], (6, 2))
    angles[0] = np.nan
    widths = np.ones(angles.shape)
    widths[1] = 0
    obs = from_angles(angles).with_values(sigma_v=widths * KMS)
    result = dcf.estimate(obs, method="local", density="1e-20 g/cm3")
    assert result.dropped == {"polarization": 6, "sigma_v": 6, "zero_offset": 8}
    assert_quantity_allclose(result.b, np.sqrt(4 * np.pi * 1e-20) * 1e5 / np.tan(0.1) * u.G)


@pytest.mark.parametrize("even_in", ["angle", "stokes"])
@pytest.mark.parametrize("method", ["local", "global", "traditional", "classic", "skalidis", "calibrated"])
def test_noise_of_half_the_dispersion_moves_the_field_under_ten_percent(demo, method, even_in):
    clean = dcf.estimate(demo, method=method, depth="1 pc")
    polarized = np.hypot(demo.q, demo.u)
    scale = polarized if even_in == "angle" else np.mean(polarized**-2.0) ** -0.5
    error = clean.angle_dispersion.to_value(u.rad) * scale
    noise = error * np.random.default_rng(0).normal(size=(2, *demo.shape))
    noisy = demo.with_values(q=demo.q + noise[0], u=demo.u + noise[1], q_error=error, u_error=error)
    result = dcf.estimate(noisy, method=method, depth="1 pc")
    assert_quantity_allclose(result.angle_noise, clean.angle_dispersion / 2, rtol=0.2)
    assert_quantity_allclose(result.b, clean.b, rtol=0.1)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("beam", [1, 3])
def test_oversampling_four_times_moves_nothing_by_ten_percent(beam, order):
    obs = dcf.observe(dcf.read_cube(dcf.sample_path("layer_1pc.h5")), beam=beam * u.pix, crop=0.75)

    def finer(values):
        return zoom(np.asarray(values), 4, order=order, grid_mode=True, mode="nearest") * getattr(values, "unit", 1)

    fine = obs.with_values(**{name: finer(getattr(obs, name)) for name in MAPS}, pixel_size=obs.pixel_size / 4)
    before, after = dcf.estimate(obs), dcf.estimate(fine)
    assert after.beams == pytest.approx(before.beams)
    for one, other in zip(before.estimates, after.estimates, strict=True):
        assert_quantity_allclose([other.b, *other.interval], [one.b, *one.interval], rtol=0.1)


def test_given_errors_enter_by_their_powers(small):
    errors = {"sigma_v_error": "10%", "distance_error": "10%", "column_density_error": "10%"}
    for options, powers in [({"density": "vfit"}, [0.5, 0, 0.5]), ({"depth": "1 pc"}, [0.5, 1, 0])]:
        first = dcf.estimate(small, **options, **errors).estimates[0]
        found = [first.budget_dex[name] for name in ("column_density", "sigma_v", "distance")]
        np.testing.assert_allclose(found, np.array(powers) * 0.1 / np.log(10), rtol=1e-6, atol=1e-9)
        assert np.log10(first.interval[1] / first.b).value == pytest.approx(
            np.linalg.norm(list(first.budget_dex.values()))
        )
    absolute = dcf.estimate(small, density="100 cm-3", density_error="20 cm-3").estimates[0]
    assert absolute.budget_dex["density"] == pytest.approx(0.1 / np.log(10))


@pytest.mark.parametrize("method", ["recipe", "all", *(name for name in METHODS if name not in ("flow", "shear"))])
@pytest.mark.parametrize("code", ["random-angles", "identical-angles", "noise-dominated"])
def test_no_field_is_claimed_without_support(small, method, code):
    q, u_ = np.random.default_rng(0).normal(size=(2, *small.shape))
    change = {
        "random-angles": {"q": q, "u": u_},
        "identical-angles": {"q": small.i * 0.03, "u": small.i * 0.04},
        "noise-dominated": {"q": 1 + 0.1 * q, "u": 0.1 * u_, "q_error": 0.1, "u_error": 0.1},
    }
    result = dcf.estimate(small.with_values(**change[code]), method=method)
    assert all(each.b is None and each.interval is None for each in result.estimates)
    assert codes(result) - {"poor-alignment"} == {code} and result.best is None and result.energy is None


def test_a_blank_estimate_is_explained(small):
    still = small.with_values(centroid=0 * small.centroid)
    result = dcf.estimate(still, method="cho-yoo", depth="1 pc")
    assert result.b is None and result.best is None and "no-answer" in codes(result)
    assert "no-answer" not in codes(dcf.estimate(small, method="all"))


def test_vfit_with_too_few_structures_says_so(small):
    flat = small.with_values(column_density="1e21 cm-2")
    asked, left_open = dcf.estimate(flat, method="local", density="vfit"), dcf.estimate(flat, method="local")
    assert asked.b is None and left_open.estimates[0].density == "eq"
    assert "few-structures" in codes(asked) & codes(left_open)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({"sigma_v": None}, {"method": "local"}, "linewidth is missing"),
        ({"column_density": None}, {}, "density is unknown"),
        ({"pixel_size": None}, {}, "scale"),
        ({"centroid": None}, {"density": "vfit"}, "centroid"),
        ({"i": None}, {"inclination": "auto"}, "polarization fraction"),
        ({}, {"inclination": 30}, "no unit"),
        ({}, {"depth": "1 km/s"}, "does not convert"),
        ({}, {"min_snr": 3}, "needs errors"),
        ({}, {"window": "2 pix"}, "three pixels"),
        ({}, {"window": "500 pix"}, "fit in the map"),
        ({}, {"distance_error": "5 pc"}, "no distance"),
        ({}, {"method": "best"}, "Choose from"),
        ({}, {"depth": "cube"}, "sphere, cylinder"),
        ({"pixel_size": None}, {"depth": "sphere"}, "scale"),
        ({}, {"depth": "missing.fits"}, "does not exist"),
        ({}, {"depth": np.ones((3, 3)) * u.pc}, "shape"),
        ({}, {"depth": "1 pc", "unit": {"depth": "pc"}}, "not a map"),
        ({}, {"density_profile": 2.5}, "below 2.5"),
        ({}, {"method": "classic", "flow_speed": "1 km/s"}, "applies only to flow"),
    ],
)
def test_bad_input_names_its_cause(small, change, options, cause):
    with pytest.raises(dcf.InputError, match=cause):
        dcf.estimate(small.with_values(**change), **options)


def test_a_table_of_a_maps_pixels_gives_the_maps_answers(demo):
    keep = np.zeros(demo.shape, bool)
    keep[30:94, 30:94] = True
    part = demo.cut_out(keep)
    positions = part.wcs.array_index_to_world(*np.indices(part.shape)).ravel()
    columns = {name: getattr(part, name).ravel() for name in MAPS}
    table = dcf.Observation(**columns, positions=positions, distance=part.distance, column_species="particle")
    for method in ("recipe", *MEANS):
        assert_quantity_allclose(*(dcf.estimate(obs, method=method).b for obs in (table, part)), rtol=0.02)
    on_map, in_table = (dcf.estimate(obs, window="8.5 pix").maps["field_local"] for obs in (part, table))
    assert_quantity_allclose(in_table.reshape(part.shape)[30, 30], on_map[30, 30], rtol=0.01)


def test_a_straight_field_near_the_pole_is_straight():
    wcs = WCS({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL2": 88, "CDELT1": -0.05, "CDELT2": 0.05})
    sky = wcs.array_index_to_world(*np.indices((20, 20)))
    angles = sky.position_angle(SkyCoord(0 * u.deg, -2 * u.deg)).rad  # towards one far point: parallel lines
    assert np.degrees(angles.std()) > 5
    assert dcf.estimate(from_angles(angles, wcs=wcs), density="1 cm-3").angle_dispersion < 0.1 * u.deg


def test_regions_give_one_result_each(small):
    left = np.indices(small.shape)[1] < 32
    result = dcf.estimate(small.with_values(regions={"left": left, "off the map": left & False}), density="eq")
    assert [part.name for part in result.regions] == ["left", "off the map"]
    assert_quantity_allclose(result.regions[0].b, dcf.estimate(small.cut_out(left), density="eq").b)
    assert result.regions[1].b is None and codes(result.regions[1]) == {"empty-region"}


def test_a_window_follows_the_local_field():
    spread = np.where(np.indices((80, 160))[1] < 80, 0.05, 0.2)
    obs = from_angles(spread * np.random.default_rng(0).normal(size=spread.shape))
    field = dcf.estimate(obs, method="classic", density="1e-20 g/cm3", window="21 pix").maps["field_classic"]
    expected = 0.5 * np.sqrt(4 * np.pi * 1e-20) * 1e5 / np.array([0.05, 0.2]) * u.G
    assert_quantity_allclose([np.nanmedian(field[:, :60]), np.nanmedian(field[:, 100:])], expected, rtol=0.03)
