"""The dispersion function, against a direct sum over pairs; and `dcf dispersion`."""

import json
import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import dcf_revisited as dcf
from dcf_revisited.cli.estimate import InputFlags, recorded_inputs
from dcf_revisited.cli.main import main
from dcf_revisited.core import pairs
from dcf_revisited.core.pairs import Rings, changes_without_blocks


def observation(angle, **known):
    return dcf.Observation(q=np.cos(2 * angle), u=np.sin(2 * angle), **known)


def assert_is_the_direct_sum(curve, x, y, angle, rtol):
    valid = np.isfinite(angle)
    x, y, angle = x[valid], y[valid], angle[valid]
    first, second = np.triu_indices(len(x), 1)
    lag = np.rint(np.hypot(x[first] - x[second], y[first] - y[second])).astype(int)
    turn = angle[first] - angle[second]
    turn -= np.pi * np.rint(turn / np.pi)
    pairs = np.bincount(lag)[1:]
    assert np.array_equal(curve.pairs, pairs)
    assert np.array_equal(curve.lag, np.arange(1, len(pairs) + 1) * u.pix)
    count = np.where(pairs > 0, pairs, np.nan)
    floor = 1e-12 * np.mean(turn**2)
    np.testing.assert_allclose(curve.value, np.bincount(lag, 2 * np.sin(turn / 2) ** 2)[1:] / count, rtol, floor)
    np.testing.assert_allclose(curve.mean_square, np.bincount(lag, turn**2)[1:] / count, 1.3 * rtol, floor)
    assert np.all(curve.error[pairs > 0] >= 0)


@given(
    shape=st.tuples(st.integers(1, 24), st.integers(2, 24)),
    scatter=st.sampled_from([1e-7, 1e-3, 0.1, 0.5, 10]),
    mean=st.floats(0, np.pi),
    blank=st.sampled_from([0, 0.3, 0.9]),
    seed=st.integers(0, 99),
)
def test_masked_map(shape, scatter, mean, blank, seed):
    rng = np.random.default_rng(seed)
    angle = rng.normal(mean, scatter, shape)
    angle.flat[2:] = np.where(rng.uniform(size=angle.size - 2) < blank, np.nan, angle.flat[2:])
    y, x = np.indices(shape)
    assert_is_the_direct_sum(dcf.dispersion_function(observation(angle)), x, y, angle, rtol=0.01)


def test_right_angles_are_the_worst_case_and_still_within_one_percent():
    y, x = np.indices((12, 12))
    angle = (x + y) % 2 * np.pi / 2
    assert_is_the_direct_sum(dcf.dispersion_function(observation(angle)), x, y, angle, rtol=0.01)


@given(
    shape=st.tuples(st.integers(1, 20), st.integers(4, 20)),
    max_lag=st.sampled_from([1, 4, 9, 40]),
    stretch=st.sampled_from([1, 1.7]),
    blank=st.sampled_from([0, 0.6]),
    seed=st.integers(0, 99),
)
def test_leaving_out_a_block_is_summing_without_it(shape, max_lag, stretch, blank, seed):
    rng, (y, x) = np.random.default_rng(seed), np.indices(shape)
    mask = (rng.uniform(size=shape) >= blank) | (x < 2)
    angle, blocks = rng.normal(0, 0.3, shape) * mask, (y + x // 3) // 6 * 5 + x // 4
    found = changes_without_blocks(Rings(mask, (stretch, 1 / stretch), max_lag), angle, blocks)
    one, other = np.argwhere(mask)[np.array(np.triu_indices(mask.sum(), 1))].transpose(0, 2, 1)
    lag = np.rint(np.hypot(*((one - other).T * [stretch, 1 / stretch]).T)).astype(int)
    turn, ends = np.sin(angle[*one] - angle[*other]) ** 2, np.array([blocks[*one], blocks[*other]])

    def mean(keep):
        total, pairs = (np.bincount(lag[keep], each, max_lag + 1)[1 : max_lag + 1] for each in (turn[keep], None))
        return total / np.maximum(pairs, 1)

    expected = [mean((ends != block).all(axis=0)) for block in range(blocks[mask].max() + 1)]
    np.testing.assert_allclose(found * mean(lag >= 0), expected, rtol=1e-7, atol=1e-11)


def test_oblong_pixels():
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [-3e-3, 1e-3]
    angle = np.random.default_rng(0).normal(0, 0.3, (30, 10))
    y, x = np.indices(angle.shape)
    assert_is_the_direct_sum(dcf.dispersion_function(observation(angle, wcs=wcs)), x * 3**0.5, y / 3**0.5, angle, 0.01)


@given(count=st.integers(2, 300), scatter=st.sampled_from([1e-5, 0.2, 10]), seed=st.integers(0, 99))
def test_table(count, scatter, seed):
    rng = np.random.default_rng(seed)
    angle = rng.normal(np.pi / 2, scatter, count)
    angle[5::7] = np.nan
    obs = observation(angle, positions=SkyCoord(*rng.uniform(10, 10.1, (2, count)) * u.deg))
    assert_is_the_direct_sum(dcf.dispersion_function(obs), *obs.coordinates, angle, rtol=1e-6)


def test_a_table_on_a_grid_is_the_map():
    rng = np.random.default_rng(1)
    y, x = np.indices((32, 32))
    angle, error = rng.normal(0, 0.2, x.shape), rng.uniform(0.05, 0.3, x.shape)
    as_map = dcf.dispersion_function(observation(angle, q_error=error, u_error=error, beam=2 * u.pix), max_lag="9 pix")
    places = SkyCoord(-x.ravel() * u.arcsec, y.ravel() * u.arcsec)
    table = observation(angle.ravel(), q_error=error.ravel(), u_error=error.ravel(), beam="2 arcsec", positions=places)
    as_table = dcf.dispersion_function(table, max_lag="9 arcsec")
    assert np.array_equal(as_map.pairs, as_table.pairs)
    np.testing.assert_allclose(as_table.noise, as_map.noise, rtol=1e-5)
    np.testing.assert_allclose(as_table.value, as_map.value, rtol=2e-3)
    np.testing.assert_allclose(as_table.error, as_map.error, rtol=0.5)


@pytest.mark.parametrize("beam", [None, 4])
def test_noise_correction_leaves_little_of_a_uniform_field(beam):
    noise = np.random.default_rng(2).normal(size=(2, 256, 256))
    if beam:
        noise = gaussian_filter(noise, beam / 2.355, axes=(1, 2), mode="wrap")
    q, u_ = 0.1 * noise / noise.std()
    obs = dcf.Observation(q=1 + q, u=u_, q_error=0.1, u_error=0.1, beam=beam and beam * u.pix)
    raw, corrected = (dcf.dispersion_function(obs, noise_correction=on, max_lag="10 pix") for on in (False, True))
    assert np.all(np.abs(corrected.value) < 0.08 * raw.value)
    assert np.all(np.abs(corrected.mean_square) < 0.08 * raw.mean_square)


def test_omc1_against_independent_values():
    obs = dcf.read_observation(dcf.sample_path("omc1_hawc/omc1_214um.fits"))
    keep = np.zeros(obs.shape, bool)
    keep[37:77, 31:71] = True
    curve = dcf.dispersion_function(obs.with_mask(keep), noise_correction=False)
    np.testing.assert_allclose(curve.value[:5], [0.00147, 0.00379, 0.00639, 0.00993, 0.01393], rtol=0.003)


def test_a_curve_can_be_sent_to_another_process():
    curve = dcf.dispersion_function(observation(np.random.default_rng(0).normal(size=(8, 8))))
    assert np.array_equal(pickle.loads(pickle.dumps(curve)).error, curve.error)


def test_too_few_or_too_clustered_points_are_an_error():
    with pytest.raises(dcf.InputError, match="No two angles"):
        dcf.dispersion_function(observation(np.array([[1, np.nan]])))
    twins = observation(np.arange(4.0), positions=SkyCoord([0, 1e-7, 1, 1 + 1e-7] * u.deg, [0] * 4 * u.deg))
    with pytest.raises(dcf.InputError, match="max_lag"):
        dcf.dispersion_function(twins)


def test_command(capsys, tmp_path):
    demo = str(dcf.sample_path("demo.fits"))
    assert main(["dispersion", demo, "--json", "--fit-range", "2:12 pix", "--out", str(tmp_path)]) == 0
    record = json.loads(capsys.readouterr().out)
    curve = dcf.dispersion_function(dcf.read_observation(demo))
    assert record["lag_pixels"] == list(range(1, len(curve.lag) + 1))
    assert record["pairs"] == curve.pairs.tolist()
    np.testing.assert_allclose([record["value"], record["error"]], [curve.value, curve.error])
    assert [fit["fit_range_pixels"] for fit in record["fits"]] == [[2, 12], [2, 12]]
    assert json.loads((tmp_path / "dispersion.json").read_text()) == record
    assert {path.suffix for path in tmp_path.iterdir()} == {".json", ".png", ".pdf"}
    for kind in ("png", "pdf"):
        assert b"dcf_revisited format_version 1" in (tmp_path / f"dispersion.{kind}").read_bytes()


def test_only_the_inputs_that_were_given_are_recorded(capsys):
    demo = str(dcf.sample_path("demo.fits"))
    assert main(["dispersion", demo, "--json", "--min-fraction", "0", "--max-lag", "9 pix"]) == 0
    assert json.loads(capsys.readouterr().out)["settings"]["inputs"] == {"stokes_file": demo, "min_fraction": 0}
    assert recorded_inputs(None, InputFlags(keep_beams=True)) == {"stokes_file": None, "keep_beams": True}


def test_command_can_leave_the_noise_in(capsys):
    values = []
    for flags in ([], ["--no-noise-correction"]):
        assert main(["dispersion", str(dcf.sample_path("omc1_hawc/omc1_214um.fits")), "--json", *flags]) == 0
        values.append(json.loads(capsys.readouterr().out)["value"][3])
    assert values[0] < values[1]


@pytest.mark.parametrize("text", ["3:12", "12:3 pix", "5 pix", "1:2:3 pix", "a:b", "1:9 km/s", "-1:9 pix", ":9 pix"])
def test_command_rejects_a_bad_range(text, capsys, tmp_path):
    assert main(["dispersion", str(dcf.sample_path("demo.fits")), f"--fit-range={text}", "--out", str(tmp_path)]) == 2
    printed = capsys.readouterr()
    assert "fit-range" in printed.err and not printed.out and not list(tmp_path.iterdir())


def test_two_threads_give_the_sums_of_one(monkeypatch):
    rng = np.random.default_rng(0)
    obs = observation(np.where(rng.uniform(size=(90, 120)) < 0.2, np.nan, rng.normal(0, 0.4, (90, 120))))
    shared = dcf.dispersion_function(obs)
    error = shared.error
    monkeypatch.setattr(pairs, "in_halves", lambda work, count, _: [work(range(count))])
    alone = dcf.dispersion_function(obs)
    np.testing.assert_allclose([shared.value, error], [alone.value, alone.error], rtol=1e-8)
