"""The field map and its average: their symmetries, what it needs, and how its interval answers to its inputs."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.tests.helper import assert_quantity_allclose
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import dcf_revisited as dcf
from dcf_revisited.accuracy.fitting import fold_of, without
from dcf_revisited.core.display import concerns_answer
from dcf_revisited.fieldmap.formula import stored_calibration

MAPS = ("q", "u", "i", "column_density", "sigma_v", "centroid")


@pytest.fixture(scope="module")
def clump():
    cube = dcf.read_cube(Path(__file__).parents[1] / "data" / "gravity" / "clump_04_late.h5")
    return dcf.observe(cube, inclination="20 deg", beam="2 pix")


def best(obs, **options):
    return dcf.estimate(obs, method="calibrated", **options).best


def width(estimate):
    return np.log10(estimate.interval[1] / estimate.b).value


def codes(obs, **options):
    return {each.code for each in dcf.estimate(obs, method="calibrated", **options).warnings}


@settings(max_examples=6)
@given(length=st.floats(0.01, 100), speed=st.floats(0.1, 10))
def test_it_scales_as_a_cloud_with_gravity_does(clump, length, speed):
    twin = clump.with_values(
        pixel_size=clump.pixel_size * length,
        beam="2 pix",
        column_density=clump.column_density * speed**2 / length,
        sigma_v=clump.sigma_v * speed,
        centroid=clump.centroid * speed + 9 * u.km / u.s,
    )
    before, after = best(clump), best(twin)
    assert_quantity_allclose(after.interval, before.interval * speed**2 / length, rtol=1e-5)
    assert_quantity_allclose(after.n, before.n * (speed / length) ** 2, rtol=1e-5)


def test_it_ignores_how_well_grains_align(clump):
    dim = (clump.column_density / np.nanmin(clump.column_density)).value ** -0.5
    assert_quantity_allclose(best(clump.with_values(q=clump.q * dim, u=clump.u * dim)).b, best(clump).b)


def test_it_hardly_minds_which_way_is_up(clump):
    turned = clump.with_values(**{name: np.rot90(getattr(clump, name)) for name in MAPS})
    assert_quantity_allclose(best(turned).b, best(clump).b, rtol=0.01)


@pytest.mark.parametrize("name", ["column_density", "sigma_v", "distance"])
def test_an_inputs_error_enters_as_the_input_itself_does(clump, name):
    obs = clump.with_values(distance="400 pc", beam="2 pix", centroid=None)
    change = best(obs.with_values(**{name: getattr(obs, name) * 1.002})).b / best(obs).b
    power = abs(np.log(float(change)) / np.log(1.002))
    assert best(obs, **{f"{name}_error": "10%"}).budget_dex[name] == pytest.approx(0.1 * power / np.log(10), rel=0.02)


def test_the_measured_error_grows_as_the_inputs_thin():
    formulas = stored_calibration().formulas
    full, bare = (formulas[f"gravity: {inputs}"].error[0] for inputs in ("angles, column, centroids", "angles"))
    assert full < formulas["gravity: angles, column"].error[0] < bare


def test_it_answers_down_to_angles_a_linewidth_and_a_density(clump):
    bare = dcf.Observation(q=clump.q, u=clump.u, sigma_v=np.nanmean(clump.sigma_v), beam="2 pix")
    result = dcf.estimate(bare, density=clump.truth.density * 2.3 / 2.8)
    found = result.best
    assert found.method == "calibrated" and set(found.details["powers"]) == {"dispersion"}
    assert abs(np.log10(found.b / clump.truth.b_pos)) < 2 * width(found) and "mass_to_flux" not in result.maps


def test_a_flat_map_is_one_value(clump):
    for name, value in [("centroid", 0 * u.km / u.s), ("column_density", 1e22 / u.cm**2)]:
        flat, single = (best(clump.with_values(**{name: each})) for each in (np.ones(clump.shape) * value, value))
        assert_quantity_allclose(flat.interval, single.interval)


def test_nothing_jumps_as_the_centroids_cover_more(clump):
    columns = np.indices(clump.shape)[1]
    fields = [
        best(clump.with_values(centroid=np.where(columns < edge, clump.centroid, np.nan))).b.value
        for edge in range(14, clump.shape[1], 2)
    ]
    assert np.abs(np.diff(np.log10(fields))).max() < 0.04


def test_a_faint_edge_and_finer_pixels_hardly_matter(clump):
    faint = clump.column_density < 0.01 * np.nanmax(clump.column_density)
    assert faint.sum() > 50 and abs(np.log10(best(clump.with_mask(~faint)).b / best(clump).b)) < 0.04
    finer = {name: getattr(clump, name).repeat(4, 0).repeat(4, 1) for name in MAPS}
    finer = clump.with_values(**finer, pixel_size=clump.pixel_size / 4, beam="8 pix", truth=None)
    assert abs(np.log10(best(finer).b / best(clump).b)) < 0.03


def test_a_table_gives_what_its_map_does(clump):
    used = np.isfinite(clump.q)
    y, x = np.nonzero(used) * (clump.pixel_size / (400 * u.pc) * u.rad)
    columns = {name: getattr(clump, name)[used] for name in MAPS}
    table = dcf.Observation(
        **columns, positions=SkyCoord(1 * u.deg - x, y), distance="400 pc", beam=clump.beam, column_species="particle"
    )
    as_table, as_map = (dcf.estimate(each, method="calibrated").maps["b_pos"] for each in (table, clump))
    assert_quantity_allclose(as_table, as_map[used], rtol=0.01)


def test_every_map_and_term_from_its_definition(clump):
    result = dcf.estimate(clump, method="calibrated")
    maps, found, used = {name: each.value for name, each in result.maps.items()}, result.best, result.used
    column, rho = clump.column_density.value * 2.3 * 1.6735e-24, maps["density"] * 2.3 * 1.6735e-24

    def mean(values):
        return np.exp(np.average(np.log(values[used]), weights=column[used]))

    assert [mean(maps["b_pos"]), mean(maps["density"])] == pytest.approx([found.b.value, found.n.value])
    mach = clump.sigma_v.value * 1e5 * np.sqrt(4 * np.pi * rho) / (maps["b_pos"] * 1e-6)
    np.testing.assert_allclose(maps["alfven_mach"], mach, rtol=1e-3)
    ratio = 2 * np.pi * 6.6743e-8**0.5 * column / (4 / np.pi * maps["b_pos"] * 1e-6)
    np.testing.assert_allclose(maps["mass_to_flux"][used], ratio[used], rtol=0.01)
    assert (maps["b_pos_error"][used] > width(found)).all() and np.isnan(maps["b_pos"][~used]).all()
    assert float(result.energy.kinetic / result.energy.magnetic) == pytest.approx(result.energy.alfven_mach_3d**2)
    assert (found.over_truth, found.truth_average) == (
        pytest.approx(float(found.b / clump.truth.b_pos_by_mass)),
        "mass",
    )

    inputs, powers, terms = (found.details[name] for name in ("inputs", "powers", "terms"))
    surface, size, sigma = inputs["column_g_cm2"], inputs["size_pc"] * 3.0857e18, inputs["sigma_kms"] * 1e5
    alpha = sigma**2 / (6.6743e-8 * surface * size)
    assert terms["alfven_uG"] == pytest.approx(sigma * np.sqrt(4 * np.pi * surface / size) * 1e6, rel=1e-3)
    assert inputs["gravity"] == pytest.approx(alpha / (1 + 2 * alpha), rel=1e-3)
    assert {name: inputs[name] ** power for name, power in powers.items()} == pytest.approx(
        {name: terms[name] for name in powers}
    )


def test_a_given_density_or_depth_is_used(clump):
    low, high = (best(clump, density=f"{n} cm-3") for n in (1e4, 4e4))
    assert (float(high.b / low.b), low.n.value) == (
        pytest.approx(2),
        pytest.approx(1e4),
    ) and "gravity" not in low.details["terms"]
    assert float(best(clump, depth="0.1 pc").b / best(clump, depth="0.4 pc").b) == pytest.approx(2)
    stripes = np.where(np.indices(clump.shape)[1] % 2, 4e4, 1e4) / u.cm**3
    fields = [dcf.estimate(clump, method="calibrated", density=n).maps["b_pos"].value for n in (stripes, "1e4 cm-3")]
    ratio = fields[0] / fields[1]
    assert np.nanmean(ratio[:, 1::2]) / np.nanmean(ratio[:, ::2]) == pytest.approx(2, rel=0.02)


def test_every_method_is_also_given_at_one_density(clump):
    result = dcf.estimate(clump, method="all")
    for name in ("classic", "skalidis"):
        listed = next(each for each in result.estimates if each.method == name)
        assert_quantity_allclose(listed.b_at_common_density, dcf.estimate(clump, method=name, density=result.best.n).b)


@pytest.mark.parametrize("inclination", [None, "auto", "50 deg"])
def test_gravity_that_decides_is_named(clump, inclination):
    def weighing(log_scale):
        heavier = clump.with_values(column_density=clump.column_density * 10**log_scale)
        return dcf.estimate(heavier, method="calibrated", inclination=inclination)

    critical, seen = brentq(lambda each: np.log(weighing(each).energy.mass_to_flux), -3, 1, xtol=1e-4), set()
    for result in (weighing(critical + step) for step in (-0.001, 0.001)):
        ratio = result.energy.mass_to_flux
        other = ratio * result.best.b_pos.value / result.best.details["without_gravity_uG"]
        seen.add(differ := bool((ratio > 1) != (other > 1)))
        assert ("gravity-decides" in {each.code for each in result.warnings}) == differ
    assert seen == {True, False}


def test_a_real_cloud_has_the_error_of_another_code():
    simulated = dcf.read_observation(dcf.sample_path("demo.fits"))
    ours, real = (best(each).budget_dex["method"] for each in (simulated, simulated.with_values(truth=None)))
    assert real == pytest.approx(np.hypot(ours, stored_calibration().other_code["gravity"])) and real > ours


@pytest.mark.parametrize("error", ["1e6%", "1e4 km/s"])
def test_an_absurd_error_is_named(clump, error):
    with pytest.raises(dcf.InputError, match="times the value itself"):
        best(clump, sigma_v_error=error)


def test_without_a_scale_the_best_is_what_is_left(clump):
    result = dcf.estimate(clump.with_values(pixel_size=None, beam="2 pix", centroid=None))
    assert result.best.b == result.b and "scale" in result.skipped["calibrated"]


@given(count=st.integers(3, 60), spread=st.floats(0.001, 0.2), seed=st.integers(0, 99), line=st.booleans())
def test_any_table_with_ordered_angles_gets_an_answer(count, spread, seed, line):
    rng = np.random.default_rng(seed)
    ra, dec = rng.uniform(0, 0.1, (2, count))
    angles = spread * rng.uniform(-1, 1, count)
    table = dcf.Observation(
        q=np.cos(2 * angles),
        u=np.sin(2 * angles),
        positions=SkyCoord(ra, dec * (not line), unit="deg"),
        column_density=rng.lognormal(50, 1, count) * u.cm**-2,
        sigma_v="1 km/s",
        distance="1 kpc",
    )
    result = dcf.estimate(table)
    assert np.isfinite(result.best.interval).all() and np.isfinite(result.energy.magnetic)


def test_a_strange_map_is_noticed_and_widens(clump):
    angle = clump.field_angle.to_value(u.rad)
    calm = 0.003 * np.sin(2 * angle)
    still = clump.with_values(q=np.cos(calm), u=np.sin(calm))
    assert "outside-calibration" in codes(still) - codes(clump)
    assert width(best(still)) > 1.3 * width(best(clump))


def test_a_part_of_a_deep_cloud_is_named(clump):
    box = dcf.observe(dcf.read_cube(Path(__file__).parents[1] / "data" / "gravity" / "cloud_05.h5"), crop=0.25)
    assert best(box).depth > box.shape[0] * box.pixel_size and "deep-cloud" in codes(box) - codes(clump)
    assert "deep-cloud" not in codes(box, depth="4 pc")


def test_faint_bends_still_get_an_answer():
    cube = dcf.read_cube(Path(__file__).parents[1] / "data" / "gravity" / "cloud_04.h5")
    result = dcf.estimate(dcf.observe(cube, inclination="20 deg", noise=0.25))
    noisy = next(each for each in result.warnings if each.code == "noise-dominated")
    assert result.b is None and concerns_answer(noisy, result) and "large-scale bends alone" in noisy.message
    assert abs(np.log10(result.best.over_truth)) < 2 * width(result.best) < 0.8 and result.energy is not None


def test_a_region_of_one_beam_gets_a_field_unless_it_is_noise(clump):
    y, x = np.indices(clump.shape) - np.array(clump.shape)[:, None, None] // 2
    regions = {str(size): np.hypot(x, y) < size for size in (2, 5, 12)}
    result = dcf.estimate(clump.with_values(beam="8 pix", regions=regions))
    tiny, small, large = (each.best for each in result.regions)
    assert tiny is None and width(small) > width(large) > width(result.best)
    error = np.where(regions["5"], 1e3, 1e-6) * np.nanmax(np.hypot(clump.q, clump.u))
    noisy = clump.with_values(beam="8 pix", regions=regions, q_error=error, u_error=error)
    assert dcf.estimate(noisy).regions[1].best is None


def test_asking_for_every_method_does_not_change_the_best(clump):
    for options in ({}, {"depth": "sphere"}, {"density": "1e5 cm-3"}):
        assert dcf.estimate(clump, method="all", **options).best.b == dcf.estimate(clump, **options).best.b


def test_a_warning_about_the_recipe_says_so(clump):
    def message(**options):
        raised = dcf.estimate(clump, density="eq", **options).warnings
        return next(each.message for each in raised if each.code == "circular-mass-to-flux")

    assert "not the best" in message() and "not the best" not in message(method="local")


def test_a_left_out_run_has_no_say():
    key, unseen = "gravity: angles", without(fold_of("athena/clump_04")).calibration
    assert unseen.name == f"without {fold_of('athena/clump_04')}"
    assert not np.allclose(unseen.formulas[key].mean, stored_calibration().formulas[key].mean, rtol=1e-3)


def test_best_and_energy_survive_a_round_trip(clump, tmp_path):
    result = dcf.estimate(clump.with_values(regions={"half": np.indices(clump.shape)[0] > 20}))
    again = dcf.Result.from_dict(result.to_dict())
    assert again == result and again.regions[0].best.reason == result.regions[0].best.reason
    assert_quantity_allclose(again.energy.intervals["magnetic"], result.energy.intervals["magnetic"])
    row = result.to_table()[0]
    assert (row["best_b"], row["energy_mass"]) == (result.regions[0].best.b, result.regions[0].energy.mass)
    old = dcf.read_result(Path(__file__).parent / "stored" / "result_v1")
    assert old.best is None and old.energy is None and old.to_dict()["best"] is None
