"""Every number in a result, against the same thing worked out here in plain Gaussian units."""

import json

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from scipy.ndimage import gaussian_filter
from scipy.stats import norm

import dcf_revisited as dcf
from dcf_revisited.core.observation import Truth
from dcf_revisited.fieldmap.formula import stored_calibration
from dcf_revisited.methods.catalogue import METHODS
from dcf_revisited.paper.density_methods import structure_dispersions
from dcf_revisited.report.text import summary

G, PC, SUN, M_H, BOLTZMANN = 6.6743e-8, 3.0856776e18, 1.98841e33, 1.6735e-24, 1.380649e-16
MASS, PIXEL, DEPTH, SHAPE = 2.8 * M_H, 0.01 * PC, 0.3 * PC, (36, 48)
KMS, DEX = u.km / u.s, 1 / np.log(10)
RIVALS = ("classic", "skalidis", "cho-yoo", "hildebrand", "houde", "unsharp", "flow", "calibrated")


def smooth(seed, width=1.5):
    values = gaussian_filter(np.random.default_rng(seed).normal(size=SHAPE), width, mode="wrap")
    return (values - values.mean()) / values.std()


# The column is so uneven that its two means differ by half.
ANGLE, COLUMN = 0.6 + 0.2 * smooth(0), 2e22 * np.exp(0.9 * smooth(1))
WIDTH, CENTROID = 0.6e5 * np.exp(0.2 * smooth(2)), 0.3e5 * smooth(3)
MEAN_ANGLE = np.angle(np.exp(2j * ANGLE).mean()) / 2
OFFSET = ANGLE - MEAN_ANGLE
SPREAD, SIGMA, RHO = np.sqrt(np.mean(OFFSET**2)), WIDTH.mean(), COLUMN.mean() * MASS / DEPTH
CLASSIC = 0.5 * np.sqrt(4 * np.pi * RHO) * SIGMA / SPREAD


def close(found, expected, rel=1e-4):
    return found == pytest.approx(expected, rel=rel, abs=0)


def geometric(values):
    return np.exp(np.log(values).mean())


@pytest.fixture(scope="module")
def obs():
    cards = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 80, "CRPIX1": 24.5, "CRPIX2": 18.5}
    degrees = np.degrees(0.01 / 500)
    return dcf.Observation(
        q=-np.cos(2 * ANGLE),
        u=-np.sin(2 * ANGLE),
        column_density=COLUMN * u.cm**-2,
        sigma_v=WIDTH / 1e5 * KMS,
        centroid=CENTROID / 1e5 * KMS,
        wcs=WCS(cards | {"CDELT1": -degrees, "CDELT2": degrees}),
        distance="500 pc",
        beam="2 pix",
        truth=Truth(b_pos=100 * u.uG, b_total=125 * u.uG, inclination=37 * u.deg, depth=0.3 * u.pc),
    )


def run(obs, **options):
    return json.loads(json.dumps(dcf.estimate(obs, **options).to_dict(), allow_nan=False))


def codes(record):
    return {each["code"] for each in record["warnings"]}


def test_what_is_measured(obs):
    record = run(obs.with_values(q_error=0.02, u_error=0.02), method="classic", depth="0.3 pc")
    expected = {
        "pixels": 36 * 48,
        "beams": 36 * 48 / (np.pi / np.log(16) * 4),
        "mean_angle_deg": np.degrees(MEAN_ANGLE),
        "angle_dispersion_deg": np.degrees(SPREAD),
        "sigma_v_kms": SIGMA / 1e5,
        "column_density_cm2": geometric(COLUMN),
    }
    assert close({key: record[key] for key in expected}, expected)
    assert close(record["angle_noise_deg"], np.degrees(0.01), rel=1e-3)


def test_an_estimate_and_all_that_follows(obs):
    record = run(obs, method="classic", depth="0.3 pc", temperature="25 K")
    speed, sound2 = CLASSIC / np.sqrt(4 * np.pi * RHO), BOLTZMANN * 25 / (2.3 * M_H)
    expected = {
        "b_uG": CLASSIC * 1e6,
        "b_pos_uG": CLASSIC * 1e6,
        "n_cm3": RHO / MASS,
        "dynamics_n_cm3": RHO / MASS,
        "depth_pc": 0.3,
        "xi": 0.5,
        "alfven_speed_kms": speed / 1e5,
        "alfven_mach": SIGMA / speed,
        "plasma_beta": 8 * np.pi * RHO * sound2 / CLASSIC**2,
        "mass_to_flux": 2 * np.pi * np.sqrt(G) * COLUMN.mean() * MASS / CLASSIC,
        "over_truth": CLASSIC * 1e6 / 100,
    }
    first = record["estimates"][0]
    assert close({key: first[key] for key in expected}, expected)
    assert {key for key, value in first.items() if isinstance(value, float)} == set(expected)
    assert record["best"] == first | {"reason": "classic is the method that was asked for."}
    reach = 10 ** np.hypot(*first["budget_dex"].values())
    assert close(first["interval_uG"], [CLASSIC * 1e6 / reach, CLASSIC * 1e6 * reach])
    assert first["budget_dex"]["method"] == stored_calibration().errors["classic, given, pos, telescope"]


def test_each_formula(obs):
    root, local = np.sqrt(4 * np.pi * RHO), np.sqrt(4 * np.pi * COLUMN * MASS / DEPTH) * WIDTH
    expected = {
        "local": geometric(local / np.abs(np.tan(OFFSET))),
        "global": geometric(local) / np.tan(SPREAD),
        "traditional": root * SIGMA / np.tan(SPREAD),
        "skalidis": root * SIGMA / np.sqrt(2 * SPREAD),
        "cho-yoo": root * CENTROID.std() / SPREAD,
    }
    for method, field in expected.items():
        first = run(obs, method=method, depth="0.3 pc")["estimates"][0]
        assert close([first["b_uG"], first["depth_pc"], first["dynamics_n_cm3"]], [field * 1e6, 0.3, RHO / MASS]), (
            method
        )
        assert close(first["mass_to_flux"], 2 * np.pi * np.sqrt(G) * COLUMN.mean() * MASS / field), method


def test_the_calibrated_correction_and_error_from_the_stored_numbers():
    best = run(dcf.read_observation(dcf.sample_path("demo.fits")))["best"]
    formula, details = stored_calibration().formulas["gravity: angles, column, centroids"], best["details"]
    given = details["inputs"]
    values = [
        given[name] if name.endswith(("skewness", "correlation")) else np.log(given[name]) for name in formula.names
    ]
    point = (np.minimum(np.maximum(values, formula.low), formula.high) - formula.mean) / formula.scale
    others = [z for name, z in zip(formula.names, point, strict=True) if name not in details["powers"]]
    basis = [np.exp(-np.mean((point - centre) ** 2) / (2 * 1.1**2)) for centre in formula.centres]
    correction = 4 ** np.tanh(np.array([*others, *basis]) @ formula.correction[:, 0] / np.log(4))
    assert close(details["terms"]["correction"], correction) and details["calibration"] == stored_calibration().name
    errors = formula.error * np.exp(point @ formula.error_slopes) * (1 + details["extrapolation"] / 4)
    assert close(best["budget_dex"]["method"], errors[0])
    assert close(best["n_interval_cm3"][1] / best["n_cm3"], 10 ** errors[1])


@pytest.mark.parametrize("density", [{"depth": "0.3 pc"}, {"density": "eq"}])
def test_a_rivals_total_field_is_its_part_in_the_sky_over_cos(obs, density):
    flat, steep = (
        {each["method"]: each for each in run(obs, method="all", flow_speed="0.5 km/s", **density, **more)["estimates"]}
        for more in ({}, {"inclination": "70 deg"})
    )
    answered = [name for name in RIVALS if flat[name]["b_uG"]]
    assert len(answered) >= len(RIVALS) - 1
    for name in answered:
        in_sky, total = flat[name]["b_uG"], flat[name]["b_uG"] / np.cos(np.radians(70))
        assert close([steep[name][key] for key in ("b_uG", "b_total_uG", "b_pos_uG")], [total, total, in_sky]), name
        assert close(steep[name]["over_truth"], total / 125)


def test_the_papers_own_deprojection(obs):
    cos = np.cos(np.radians(50))
    angle = 2 * np.arctan(np.tan(SPREAD / 2) * cos)
    first = run(obs, method="traditional", depth="0.3 pc", inclination="50 deg")["estimates"][0]
    assert close(first["b_uG"], 1e6 * np.sqrt(4 * np.pi * RHO) * SIGMA * cos / np.tan(angle))


def test_the_recipe_shows_both_components_on_each_side_of_its_switch(obs):
    below, above = (run(obs, depth="0.3 pc", inclination=f"{gamma} deg")["estimates"] for gamma in (59.99, 60))
    assert [each["component"] for each in below[:2] + above[:2]] == ["pos", "total", "total", "pos"]
    assert close([below[0]["b_uG"], below[1]["b_uG"]], [above[1]["b_uG"], above[0]["b_uG"]], rel=1e-3)
    assert (below[0]["b_total_uG"], above[0]["b_pos_uG"]) == (below[1]["b_uG"], above[1]["b_uG"])


@pytest.mark.parametrize("method", ["classic", "local", "calibrated"])
def test_an_error_means_the_same_in_its_unit_and_in_percent(obs, method):
    for error in ("0.06 pc", "20%"):
        first = run(obs, method=method, depth="0.3 pc", depth_error=error)["estimates"][0]
        assert close(first["budget_dex"]["depth"], 0.1 * DEX)


def test_the_intervals_of_the_density_and_the_depth(obs):
    ends = np.array([-1, 1])
    best = run(obs, method="classic", depth="0.3 pc", depth_error="30%", column_density_error="40%")["best"]
    assert close(best["depth_interval_pc"], 0.3 * np.exp(0.3 * ends))
    assert close(best["n_interval_cm3"], RHO / MASS * np.exp(0.5 * ends))
    best = run(obs, method="classic", density="1e4 cm-3", density_error="30%", column_density_error="40%")["best"]
    assert close(best["n_interval_cm3"], 1e4 * np.exp(0.3 * ends))
    assert close(best["depth_interval_pc"], COLUMN.mean() / 1e4 / PC * np.exp(0.5 * ends))
    assert run(obs)["estimates"][0]["n_interval_cm3"] is None


def test_the_dusts_errors_reach_the_interval_and_the_mass(obs):
    record = run(obs.with_values(column_errors={"opacity": 0.2}), method="classic", depth="0.3 pc")
    assert close(record["best"]["budget_dex"]["opacity"], 0.1)
    low, high = record["energy"]["intervals"]["mass_msun"]
    assert close(np.log10(high / low), 0.4, rel=0.07)


def test_dynamics_take_a_physical_density_or_are_flagged(obs):
    record = run(obs, density="eq")
    first, density = record["estimates"][0], record["best"]["n_cm3"] * MASS
    assert first["dynamics_physical"] and not close(first["n_cm3"], record["best"]["n_cm3"], rel=0.2)
    assert close(first["alfven_speed_kms"] * 1e5, first["b_uG"] / 1e6 / np.sqrt(4 * np.pi * density))
    assert close(first["plasma_beta"], 8 * np.pi * density * 0.2e5**2 / (first["b_uG"] / 1e6) ** 2)
    unscaled = dcf.estimate(obs.with_values(wcs=None, distance=None, pixel_size=None), density="eq")
    assert not unscaled.best.dynamics_physical and unscaled.best.alfven_mach > 0 and unscaled.energy is None

    assert "Mach" not in summary(unscaled) and "Mach" in summary(dcf.estimate(obs))


@pytest.mark.parametrize(("profile", "inclination"), [(0, None), (1.5, None), (0, "40 deg")])
def test_the_energy_budget(obs, profile, inclination):
    energy = run(obs, method="classic", depth="0.3 pc", density_profile=profile, inclination=inclination)["energy"]
    mass, radius = COLUMN.sum() * MASS * PIXEL**2, np.sqrt(36 * 48 / np.pi) * PIXEL
    field = CLASSIC * (4 / np.pi if inclination is None else 1 / np.cos(np.radians(40)))
    binding = {0: 3 / 5, 1.5: 3 / 4}[profile]
    expected = {
        "mass_msun": mass / SUN,
        "radius_pc": radius / PC,
        "gravitational_erg": -binding * G * mass**2 / radius,
        "kinetic_erg": 1.5 * mass * SIGMA**2,
        "thermal_erg": 1.5 * mass * 0.2e5**2,
        "magnetic_erg": field**2 / (8 * np.pi) * mass / RHO,
        "virial_parameter": 3 / binding * (SIGMA**2 + 0.2e5**2) * radius / (G * mass),
        "b_total_uG": field * 1e6,
        "alfven_mach_3d": np.sqrt(3) * SIGMA * np.sqrt(4 * np.pi * RHO) / field,
        "mass_to_flux": 2 * np.pi * np.sqrt(G) * COLUMN.mean() * MASS / field,
    }
    assert close({key: energy[key] for key in expected}, expected) and set(energy["intervals"]) == set(expected)
    assert all(low <= energy[key] <= high for key, (low, high) in energy["intervals"].items())
    sizes = {"gravity": -energy["gravitational_erg"], "turbulence": energy["kinetic_erg"]}
    sizes["the field"] = energy["magnetic_erg"]
    assert f"largest energy is that of {max(sizes, key=sizes.get)}" in energy["verdict"]


def test_the_budgets_intervals_share_their_errors(obs):
    errors = {"distance_error": "30%", "column_density_error": "40%", "sigma_v_error": "20%", "depth_error": "50%"}
    record = run(obs, method="classic", depth="0.3 pc", inclination="10 deg", **errors)
    own = np.hypot(record["best"]["budget_dex"]["sampling"], record["best"]["budget_dex"]["method"])
    powers = {  # of the distance, the column, the linewidth and the depth; then of the method's own error
        "mass_msun": ([2, 1, 0, 0], 0),
        "radius_pc": ([1, 0, 0, 0], 0),
        "gravitational_erg": ([3, 2, 0, 0], 0),
        "kinetic_erg": ([2, 1, 2, 0], 0),
        "magnetic_erg": ([2, 1, 2, 0], 2),
        "b_total_uG": ([0, 0.5, 1, -0.5], 1),
        "alfven_mach_3d": ([0, 0, 0, 0], 1),
        "mass_to_flux": ([0, 0.5, -1, 0.5], 1),
    }
    widths = {
        key: np.linalg.norm([*np.multiply(inputs, [0.3, 0.4, 0.2, 0.5]) * DEX, method * own])
        for key, (inputs, method) in powers.items()
    }
    energy = record["energy"]
    found = {key: abs(np.log10(np.divide(*energy["intervals"][key]))) / 2 for key in widths}
    assert close(found, widths, rel=0.07)
    chance = norm.cdf(np.log10(energy["mass_to_flux"]) / widths["mass_to_flux"])
    assert energy["supercritical_probability"] == pytest.approx(chance, abs=0.03) and 0.53 < chance < 0.97


def test_an_unknown_inclination_widens_the_total_field(obs):
    record = run(obs, method="classic", depth="0.3 pc")
    rng, sigma = np.random.default_rng(1), np.linalg.norm(list(record["best"]["budget_dex"].values()))
    arrows = rng.normal(size=(3, 100_000))
    totals = (
        CLASSIC * 1e6 * 10 ** rng.normal(0, sigma, 100_000) * np.linalg.norm(arrows, axis=0) / np.hypot(*arrows[:2])
    )
    assert close(record["energy"]["intervals"]["b_total_uG"], np.percentile(totals, [15.87, 84.13]), rel=0.08)


def test_eq_says_that_it_assumes_the_answer(obs):
    energy = run(obs, method="local", density="eq")["energy"]
    assert energy["mass_to_flux_circular"] and "proves nothing" in energy["verdict"]
    assert not run(obs, density="eq")["energy"]["mass_to_flux_circular"]  # that budget is the best estimate's


def test_regions_have_their_own_shapes_and_budgets(obs):
    y, x = np.indices(SHAPE)
    masks = {"bar": (y < 8) & (x < 40), "square": (y >= 16) & (x >= 28), "dot": (y == 10) & (x == 5)}
    for shape, depths in {
        "sphere": [4 / 3 * np.sqrt(area / np.pi) for area in (320, 400)],
        "cylinder": [np.pi / 4 * 8, np.pi / 4 * 20],
    }.items():
        *parts, dot = run(obs.with_values(regions=masks), method="classic", depth=shape)["regions"]
        for part, depth in zip(parts, depths, strict=True):
            mass = COLUMN[masks[part["name"]]].sum() * MASS * PIXEL**2 / SUN
            assert close([part["best"]["depth_pc"], part["energy"]["mass_msun"]], [0.01 * depth, mass])
            assert close(part["outline"]["mass_msun"], mass) and shape in part["steps"][-1]
            measured = stored_calibration().errors[f"depth, {shape}, pos, telescope"]
            assert close(part["best"]["budget_dex"]["depth"], measured / 2)
        assert dot["best"] is None and dot["energy"] is None and codes(dot) == {"identical-angles"}
        assert (dot["outline"]["x"], dot["outline"]["y"]) == (5, 10)


def test_maps_of_density_depth_and_temperature(obs, tmp_path):
    depth, kelvin, left = 0.3 * np.exp(0.5 * smooth(4)), 20 * np.exp(0.3 * smooth(5)), np.indices(SHAPE)[1] < 24
    density = COLUMN / (depth * PC)
    header = obs.wcs.to_header()
    header["BUNIT"] = "pc"
    fits.writeto(tmp_path / "depth.fits", depth, header)
    for given in ({"depth": depth * u.pc}, {"depth": tmp_path / "depth.fits"}, {"density": density * u.cm**-3}):
        record = run(obs.with_values(regions={"left": left}), method="classic", temperature=kelvin * u.K, **given)
        assert close(record["best"]["b_uG"], 1e6 * CLASSIC * np.sqrt(density.mean() * MASS / RHO))
        assert close(record["regions"][0]["best"]["n_cm3"], density[left].mean())
        energy = record["energy"]
        assert close(energy["thermal_erg"], 1.5 * energy["mass_msun"] * SUN * BOLTZMANN * kelvin.mean() / (2.3 * M_H))
    holed = run(obs, method="classic", depth=np.where(left, np.nan, depth) * u.pc)
    assert (holed["pixels"], holed["dropped"]["depth"]) == (36 * 24, 36 * 24)
    strip = np.where(np.indices(SHAPE)[1] < 20, depth, np.nan) * u.pc
    assert "partial-overlap" in codes(run(obs, method="classic", depth=strip)) - codes(holed)


def test_a_windows_mass_to_flux_and_total_field(obs):
    maps = dcf.estimate(obs, method="skalidis", depth="0.3 pc", window="15 pix", inclination="60 deg").maps
    box = np.s_[9:24, 13:28]
    offset = ANGLE[box] - np.angle(np.exp(2j * ANGLE[box]).mean()) / 2
    column = COLUMN[box].mean() * MASS
    field = 2 * np.sqrt(2 * np.pi * column / DEPTH) * WIDTH[box].mean() / np.mean(offset**2) ** 0.25
    assert close(maps["field_skalidis"][16, 20].value, field * 1e6)
    assert close(maps["mass_to_flux_skalidis"][16, 20].value, 2 * np.pi * np.sqrt(G) * column / field)


def test_warnings_that_are_due_and_only_those(obs):
    quiet = {"method": "classic", "depth": "0.3 pc", "depth_error": "30%"}
    assert not codes(run(obs, **quiet, window="15 pix"))
    assert codes(run(obs, **quiet | {"depth_error": None})) == {"exact-density"}
    assert codes(run(obs, method="classic", density="1e4 cm-3")) == {"exact-density"}
    assert not codes(run(obs, method="classic", depth="sphere"))
    sparse = obs.with_mask(np.random.default_rng(0).random(SHAPE) < 0.4)
    assert codes(run(sparse, **quiet, window="15 pix")) == {"blank-windows"}
    bent = obs.with_values(q=np.cos(5 * ANGLE), u=np.sin(5 * ANGLE))
    for method in set(METHODS) - {"hildebrand", "houde", "flow", "shear", "unsharp"}:
        due = method in ("classic", "skalidis", "cho-yoo")
        assert ("large-dispersion" in codes(run(bent, **quiet | {"method": method}))) == due, method


def test_a_window_beside_a_blank_one_keeps_its_size(obs):
    """Where every window gives one field, so must every pixel between their centres."""
    rows, columns = np.indices(SHAPE)
    angle = np.where((columns < 22) | (rows % 3 == 0), 0.1 * (-1.0) ** (rows + columns), np.nan)
    flat = obs.with_values(q=np.cos(2 * angle), u=np.sin(2 * angle), sigma_v="0.6 km/s")
    field = dcf.estimate(flat, method="classic", density="1e4 cm-3", window="21 pix").maps["field_classic"].value
    assert np.isnan(field[0, -1]) and np.isfinite(field[18, 22])
    np.testing.assert_allclose(field[np.isfinite(field)], 0.5e6 * np.sqrt(4e4 * np.pi * MASS) * 0.6e5 / 0.1, rtol=0.01)


def test_skalidis_puts_its_own_ratio_into_eq(obs):
    depth = (WIDTH**2 * (1 / (2 * SPREAD) + 1) + 0.2e5**2) / (np.pi * G * COLUMN * MASS)
    field = np.sqrt(2 * np.pi * np.mean(COLUMN * MASS / depth) / SPREAD) * SIGMA
    assert close(run(obs, method="skalidis", density="eq")["best"]["b_uG"], field * 1e6)


def test_scattered_vectors_weigh_what_their_area_holds():
    x, y = np.random.default_rng(0).uniform(0, 1, (2, 4000))
    gas = {"sigma_v": "1 km/s", "column_density": "1e22 cm-2", "distance": "500 pc"}
    table = dcf.Observation(q=np.ones(4000), u=0.3 * (x - 0.5), positions=SkyCoord(x * u.deg, y * u.deg), **gas)
    energy, side = run(table, method="classic", depth="1 pc")["energy"], np.radians(1) * 500
    assert close(energy["radius_pc"], side / np.sqrt(np.pi), rel=0.04)
    assert close(energy["mass_msun"], 1e22 * MASS * (side * PC) ** 2 / SUN, rel=0.08)


def test_the_statistics_of_the_outline(obs):
    found = run(obs.with_values(column_density="1e22 cm-2"), method="calibrated")["best"]["details"]["inputs"]
    assert close(found["elongation"], 48 / 36, rel=0.01)
    assert close([found["resolution"], found["size_pc"]], [2 / np.sqrt(36 * 48), 0.01 * np.sqrt(36 * 48)])


@pytest.mark.parametrize("layout", ["map", "table"])
def test_the_inclination_is_that_of_the_orderly_pixels(layout):
    """A tangled strip is less polarized, and has one fraction throughout, but it has no say."""
    rng, (rows, columns) = np.random.default_rng(0), np.indices((40, 40))
    tangled = columns >= 23
    angle = np.where(tangled, rng.uniform(0, np.pi, rows.shape), 0.5 + rng.normal(0, 0.01, rows.shape))
    cos2 = np.cos(np.radians(np.where(tangled, 70, rng.normal(35, 3, rows.shape)))) ** 2
    maps = {"q": np.cos(2 * angle), "u": np.sin(2 * angle), "fraction": 0.1 * cos2 / (1 - 0.1 * (cos2 - 2 / 3))}
    if layout == "table":
        maps = {name: values.ravel() for name, values in maps.items()}
        maps["positions"] = SkyCoord(columns.ravel() * u.arcsec, rows.ravel() * u.arcsec)
    record = run(dcf.Observation(**maps, sigma_v="1 km/s"), density="1e4 cm-3", inclination="auto", p0=0.1)
    assert close(record["inclination_deg"], 35, rel=0.04)


def test_binning_for_the_dendrogram_keeps_the_smallest_structure(demo):
    assert 25 <= (structure_dispersions(demo, 64**2)[0].min() / demo.pixel_size) ** 2 < 50
