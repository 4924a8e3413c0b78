"""Bad values must not move the answer, and real structure must not be taken for them."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import dcf_revisited as dcf
from dcf_revisited.core.facts import Outliers
from dcf_revisited.prepare.beams import tangent_wcs
from dcf_revisited.prepare.outliers import find_outliers, find_placeholders

pytestmark = pytest.mark.filterwarnings("ignore::dcf_revisited.core.warnings.DCFWarning")

SIDE, BEAM = 48, 3
Y, X = np.indices((SIDE, SIDE))
WCS = tangent_wcs(SkyCoord(83.8 * u.deg, -5.4 * u.deg), 10 / 3600, SIDE)


def turbulence(seed):
    values = gaussian_filter(np.random.default_rng(seed).normal(size=X.shape), 2, mode="wrap")
    return values / values.std()


BRIGHTNESS, ANGLE = 100 * np.exp(0.3 * turbulence(0)), 0.4 + 0.2 * turbulence(1)
# For each input: a clean map, its unit, and bad values that such a map could hold elsewhere in the sky.
INPUTS = {
    "q": (0.05 * BRIGHTNESS * np.cos(2 * ANGLE), "MJy/sr", [-400, 2000]),
    "u": (0.05 * BRIGHTNESS * np.sin(2 * ANGLE), "MJy/sr", [-2000, 400]),
    "i": (BRIGHTNESS, "MJy/sr", [3000, 1e6]),
    "q_error": (0.3 * np.exp(0.1 * turbulence(2)), "MJy/sr", [1e-3, 50]),
    "u_error": (0.3 * np.exp(0.1 * turbulence(3)), "MJy/sr", [1e-3, 50]),
    "column_density": (1e20 * BRIGHTNESS, "cm-2", [1e19, 3e23, 1e26]),
    "sigma_v": (0.6 * np.exp(0.1 * turbulence(4)), "km/s", [4, 40]),
    "centroid": (8 + 0.4 * turbulence(5), "km/s", [-40, 1, 20]),
    "temperature": (20 + turbulence(6), "K", [5, 300]),
    "dust_temperature": (18 + turbulence(7), "K", [2, 5, 80]),
    "density": (1e4 * np.exp(0.3 * turbulence(8)), "cm-3", [10, 1e7]),
    "depth": (0.5 * np.exp(0.2 * turbulence(9)), "pc", [1e-3, 50]),
}


def image(name, values=None, beam=BEAM):
    cards = {"BUNIT": INPUTS[name][1], "BMAJ": beam / 360, "BMIN": beam / 360}
    return fits.ImageHDU(INPUTS[name][0] if values is None else values, fits.Header(dict(WCS.to_header()) | cards))


def read(name, values=None, **keywords):
    left_out = {"density", "depth", "column_density" if name == "dust_temperature" else "dust_temperature"}
    maps = {each: as_array(each, INPUTS[each][0]) for each in INPUTS if each not in left_out}
    maps |= {each: image(each, values if each == name else None) for each in ("q", "i", name)}
    dust = {"wavelength": "214 um"} if name == "dust_temperature" else {}
    return dcf.read_observation(**maps, **dust, distance="400 pc", molecule="13CO", **keywords)


def as_array(name, values):
    return values * u.Unit(INPUTS[name][1])


def run(name, values, route, **keywords):
    if name in ("density", "depth"):
        given = image(name, values) if route == "file" else as_array(name, values)
        return dcf.estimate(CLEAN, method="classic", **{name: given}, **keywords)
    if route == "file" or name == "dust_temperature":
        return dcf.estimate(read(name, values, **keywords), method="classic", depth="0.5 pc")
    obs = CLEAN.with_values(**{name: as_array(name, values) if name not in "qui" else values})
    return dcf.estimate(obs, method="classic", depth="0.5 pc", **keywords)


def numbers(result):
    energy = result.energy
    return np.array([each.value for each in (result.b, energy.mass, energy.kinetic, energy.gravitational)])


def count(source):
    return sum(fact.count for fact in source.facts if isinstance(fact, Outliers))


CLEAN = read("q")


@pytest.mark.parametrize("name", INPUTS)
def test_spoiled_pixels_do_not_move_the_answer(name):
    clean, _, plausible = INPUTS[name]
    expected, rng = run(name, clean, "array"), np.random.default_rng(list(name.encode()))
    assert count(expected) == 0
    for route in ("file", "array"):
        values, places = clean.copy(), rng.choice(clean.size, 12, replace=False)
        values.flat[places] = rng.choice([*plausible, *plausible, -999, 1e30], places.size)
        result = run(name, values, route)
        assert np.abs(np.log10(numbers(result) / numbers(expected))).max() < 0.01
        assert count(result) >= np.count_nonzero(values.flat[places] != -999)  # a negative value may be blank already
        assert [warning.code for warning in result.warnings].count("outliers") == 1


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(list(INPUTS)), st.integers(0, 2**32))
def test_exactly_the_spoiled_pixels_are_found(name, seed):
    (clean, _, plausible), rng = INPUTS[name], np.random.default_rng(seed)
    values = clean.copy()
    values.flat[rng.choice(clean.size, 8)] = rng.choice(plausible, 8)
    assert np.array_equal(find_outliers(values, name, BEAM), values != clean)


@pytest.mark.parametrize("route", ["file", "array"])
def test_outliers_can_be_kept(route):
    centroid = np.where((X == 9) & (Y == 9), -99, INPUTS["centroid"][0])
    kept, dropped = run("centroid", centroid, route, keep_outliers=True), run("centroid", centroid, route)
    assert kept.observation.centroid[9, 9].value == -99 and count(kept) == 0
    assert np.isnan(dropped.observation.centroid[9, 9]) and count(dropped) == 1


def test_a_choice_made_on_reading_holds_when_saved_and_for_later_maps(tmp_path):
    spike = (X == 9) & (Y == 9)
    obs = read("centroid", np.where(spike, -99, INPUTS["centroid"][0]), keep_outliers=True)
    obs = dcf.read_observation(dcf.write_observation(obs, tmp_path / "kept.fits"))
    result = dcf.estimate(obs, method="classic", depth=image("depth", np.where(spike, 999, INPUTS["depth"][0])))
    assert count(result) == 0 and result.observation.centroid[9, 9].value == -99


def test_a_saved_map_is_searched_again_only_if_it_was_edited(tmp_path, monkeypatch):
    path = dcf.write_observation(CLEAN.with_cuts(min_snr=3), tmp_path / "saved.fits")
    with monkeypatch.context() as patch:
        patch.setattr("dcf_revisited.prepare.outliers.find_outliers", None)
        dcf.estimate(dcf.read_observation(path).with_mask(X > 3), method="classic", depth="1 pc", min_snr=4)
    with fits.open(path, "update") as hdus:
        hdus["STOKES Q"].data[20, 20] = 1e4
    obs = dcf.read_observation(path)
    assert count(obs) == 1 and np.isnan(obs._before_cuts().q[20, 20])


def test_an_observation_that_was_never_searched_opens_whole_and_is_searched_by_estimate(tmp_path):
    spoiled = CLEAN.with_values(q=np.where((X == 20) & (Y == 20), 1e4, CLEAN.q))
    obs = dcf.read_observation(dcf.write_observation(spoiled, tmp_path / "saved.fits"))
    assert obs.q[20, 20] == 1e4 and count(dcf.estimate(obs, method="classic", depth="1 pc")) == 1


def test_a_bad_value_is_found_before_smoothing_spreads_it():
    q = np.where((X == 20) & (Y == 20), 1e4, INPUTS["q"][0])
    coarse = {"u": image("u"), "sigma_v": image("sigma_v", beam=8)}
    spoiled, clean = (dcf.read_observation(q=image("q", values), **coarse) for values in (q, None))
    assert count(spoiled) == 1 and np.nanmax(np.abs(spoiled.q / clean.q - 1)) < 0.02


def test_a_table_column_is_searched(tmp_path):
    points, q = WCS.pixel_to_world(X.ravel(), Y.ravel())[:400], INPUTS["q"][0].ravel()[:400].copy()
    q[[50, 170]] = 1e7, -3e6
    rows = np.column_stack([points.ra.deg, points.dec.deg, q, INPUTS["u"][0].ravel()[:400]])
    np.savetxt(tmp_path / "vectors.csv", rows, delimiter=",", header="ra,dec,Q,U", comments="")
    obs = dcf.read_observation(tmp_path / "vectors.csv")
    assert count(obs) == 2 and np.nanmax(np.abs(obs.q)) < 20


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.floats(1, 6), st.floats(0, 4), st.floats(0, 1), st.floats(0, 1), st.booleans())
def test_a_core_of_one_beam_survives(beam, dex, dx, dy, beam_is_known):
    contrast = 10 ** (dex if beam > 2 else dex / 3)
    core = contrast * 2 ** (-4 * ((X - 20 - dx) ** 2 + (Y - 20 - dy) ** 2) / beam**2)
    for name, sign in [("column_density", 1), ("i", 1), ("q", -1)]:
        assert not find_outliers(INPUTS[name][0] * (1 + sign * core), name, beam * beam_is_known).any()


@pytest.mark.parametrize("beam", [0, BEAM])
@pytest.mark.parametrize(
    "part", [X > 20, (X > 20) & (Y > 20), X == Y, abs(X - 20) < Y - 30, np.hypot(X - 20, Y - 20) < 1.5]
)
def test_a_second_component_survives(part, beam):
    assert not find_outliers(INPUTS["centroid"][0] + 15 * part, "centroid", beam).any()
    assert not find_outliers(INPUTS["sigma_v"][0] * (1 + 5 * part), "sigma_v", beam).any()


def test_noise_has_no_outliers():
    noise = np.random.default_rng(0).normal(size=(300, 300))
    for name, values in {"q": noise, "centroid": 5 * noise, "column_density": 10**noise}.items():
        assert not find_outliers(values, name, BEAM).any() and not find_placeholders(values, name).any()


@pytest.mark.parametrize("placeholder", [-99, 999, -9999.9, -32768, 1e20, -1.6375e30, 9.96921e36])
def test_placeholders_are_found_in_patches_of_any_size(placeholder):
    for part in (X > 5, (X == 3) & (Y == 3)):
        assert np.array_equal(find_placeholders(np.where(part, placeholder, INPUTS["q"][0]), "q"), part)


def test_round_numbers_that_belong_are_not_placeholders():
    assert not find_placeholders(np.where(X > 5, 1e20, 1e22), "column_density").any()
    assert not find_placeholders(np.where(X > 5, 99.0, 10), "angle").any()
    assert not find_placeholders(BRIGHTNESS.round(), "i").any()


def test_the_demos_lose_nothing():
    for name in ("demo.fits", "demo_clump.fits"):
        assert count(dcf.read_observation(dcf.sample_path(name))) == 0
