"""Line cubes: baselines, multiplets, spectra that are not one line, and the ways to store a cube."""

import gzip
import itertools
import sys

import astropy.units as u
import numpy as np
import pytest
import sky_files as sky
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from line_files import PATTERNS, SPEEDS, C, Reading, gauss, in_channels, multiplet, noisy, write
from pytest import approx
from scipy.ndimage import gaussian_filter

import dcf_revisited as dcf
from dcf_revisited.core import progress
from dcf_revisited.prepare.gas import molecule_mass
from dcf_revisited.prepare.hyperfine import known_multiplets

N2HP, REST = "N2H+ (1-0)", 93173.7637e6
KNOWN = {str(line): line for line in known_multiplets()}
LINE = gauss(2, 0.5)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "line.fits"


@pytest.mark.parametrize(
    "spectrum, cards, sigma",
    [
        (multiplet(N2HP, 0, 0.3), {"LINE": "N2H+(1-0)", "RESTFRQ": REST}, 0.3),
        (gauss(0, 0.5) + 0.05, {}, 0.5),
    ],
    ids=["hyperfine", "continuum"],
)
def test_the_field_strength(tmp_path, path, spectrum, cards, sigma):
    stokes = sky.write_stokes(tmp_path / "s.fits", sky.header((12, 12)), (12, 12), POLCCONV="IAU")
    cube = dcf.read_observation(stokes, line_cube=write(path, noisy(spectrum, 0.02), **cards))
    typed = dcf.read_observation(stokes, sigma_v=sigma * u.km / u.s)
    fields = [dcf.estimate(obs, density="1e3 cm-3", method="classic").b.value for obs in (cube, typed)]
    assert fields[0] == approx(fields[1], rel=0.02)
    assert np.nanmax(cube.spectrum.brightness) == approx(1, rel=0.02)


@pytest.mark.parametrize("noise", [0, 0.15])
@pytest.mark.parametrize("baseline", [20, -0.3, 0.02 * SPEEDS, 1 - 0.2 * SPEEDS], ids=["high", "low", "slope", "steep"])
def test_baselines(path, baseline, noise):
    read = Reading(write(path, noisy(LINE + baseline, noise)))
    assert (read.width, read.centroid) == approx((0.5, 2), rel=0.04) and not read.codes
    assert np.nanmean(read.layers["line_intensity"].values) == approx(0.5 * np.sqrt(2 * np.pi), rel=0.03)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.floats(0.25, 2), st.floats(-1, 1), st.floats(-3, 3), st.floats(-0.1, 0.1), st.floats(-12, 12))
def test_any_line_on_a_continuum_source(tmp_path_factory, sigma, place, level, slope, decades):
    centre, source = place * (14 - 5 * sigma), gauss(0, 2, np.hypot(*np.indices((8, 8)) - 3))[..., None]
    data = noisy(gauss(centre, sigma) + source * (level + slope * SPEEDS), 0.01) * 10**decades
    read = Reading(write(tmp_path_factory.mktemp("cube") / "line.fits", data))
    assert read.width == approx(sigma, rel=0.03) and read.centroid == approx(centre, abs=0.02) and not read.codes


@pytest.mark.parametrize("step, channels", [(0.2, 0.6), (0.05, 1), (1.3, 1.5), (0.2, 3), (0.1, 10)])
@pytest.mark.parametrize("peak, tolerance", [(5, 0.06), (15, 0.03), (300, 0.02)])
def test_widths_over_a_grid(path, step, channels, peak, tolerance):
    """`channels` is the number in σ. The centroid runs across two of them."""
    speeds, centres = step * np.arange(-60, 60), step * np.linspace(-1, 1, 256).reshape(16, 16, 1)
    read = Reading(write(path, noisy(in_channels(None, centres, step * channels, speeds), 1 / peak), speeds))
    assert read.width == approx(step * channels, rel=tolerance) and not read.codes
    assert np.isfinite(read.widths).mean() > 0.97
    area = np.nanmean(read.layers["line_intensity"].values)
    assert area == approx(np.sqrt(2 * np.pi) * step * channels, rel=tolerance)


def test_faint_spectra_keep_their_own_widths(path):
    """Neither the neighbours' velocities nor the noise that they share widens a line."""
    random = np.random.default_rng(5)
    jumping = noisy(in_channels(None, random.normal(0, 0.1, (16, 16, 1)), 0.1, SPEEDS), 0.2)
    assert Reading(write(path, jumping)).width == approx(0.1, rel=0.1)
    noise = gaussian_filter(random.normal(size=(SPEEDS.size, 24, 24)), (0, 1.5, 1.5), mode="wrap")
    shared = in_channels(None, 0, 1, SPEEDS)[:, None, None] + 0.2 * noise / noise.std()
    assert Reading(write(path, shared)).width == approx(1, rel=0.06)


def test_a_line_narrower_than_its_channels(path):
    read = Reading(write(path, noisy(in_channels(None, 0.02, 0.025, SPEEDS), 0.01)))
    assert read.codes == {"unresolved-line"} and np.isfinite(read.widths).all()


@pytest.mark.parametrize(
    "name, sigma, step", [("DCO+ (1-0)", 0.12, 0.1), ("DCN (2-1)", 1, 0.5), ("NH2D (111-101 ortho)", 1.5, 1.5)]
)
@pytest.mark.parametrize("peak, tolerance", [(5, 0.08), (100, 0.03)])
def test_blended_multiplets(path, name, sigma, step, peak, tolerance):
    speeds = step * np.arange(-50, 50)
    data = noisy(in_channels(name, 0.03, sigma, speeds), 1 / peak, 16)
    read = Reading(write(path, data, speeds, RESTFRQ=PATTERNS[name][0]))
    assert read.width == approx(sigma, rel=tolerance) and read.molecule == name.split()[0] and not read.codes


@pytest.mark.parametrize(
    "cards, sigma, warned",
    [
        ({"RESTFRQ": 90663.568e6}, 0.3, True),  # HNC 1-0
        ({"RESTFRQ": 90663.568e6}, 1.5, False),
        ({"RESTFRQ": 226875.896e6}, 1.5, True),  # the weakest component of CN 2-1
        ({"LINE": "C2H(3-2)"}, 1.5, True),
        ({"RESTFRQ": 89188.525e6}, 0.15, False),  # HCO+ 1-0
    ],
)
def test_blends_without_a_pattern(path, cards, sigma, warned):
    assert Reading(write(path, noisy(gauss(0, sigma), 0.02, 6), **cards)).codes == (
        {"blended-line"} if warned else set()
    )


def test_baselines_that_cannot_be_trusted(path):
    curved = Reading(write(path, noisy(LINE + 0.002 * SPEEDS**2, 0.02)))
    assert curved.width == approx(0.5, rel=0.02) and curved.codes == {"baseline-doubtful"}
    assert "baseline-doubtful" in Reading(write(path, noisy(gauss(0, 5) + 0.2, 0.02))).codes
    filling = Reading(write(path, noisy(gauss(0, 4.5), 0.02)))  # its wings are not a baseline
    assert filling.width == approx(4.5, rel=0.02) and not filling.codes


@pytest.mark.parametrize("name", [name for name in PATTERNS if "C17O" not in name])
def test_patterns_match_published_tables(name):
    rest, offsets, strengths = PATTERNS[name]
    line, speeds = KNOWN[name], np.arange(-30, 30, 0.02)
    ours = line.strengths @ gauss(line.offsets(rest / 1e6)[:, None], 0.2, speeds)
    theirs = np.divide(strengths, sum(strengths)) @ gauss(np.array(offsets)[:, None], 0.2, speeds)
    tolerance = 0.06 if "DCN" in name else 0.03  # the means of DCN's tables are up to 10 kHz from its unsplit lines
    assert np.abs(ours - theirs).max() < tolerance * theirs.max()


@pytest.mark.parametrize(
    "name, listed",
    [
        ("C17O (1-0)", [112358.982]),
        ("C17O (2-1)", [224713.5334, 224714.187, 224714.7438]),
        ("C17O (3-2)", [337060.5132, 337060.988]),
        ("N2H+ (2-1)", [186344.8420]),
        ("N2D+ (3-2)", [231321.9119]),
        ("HCN (4-3)", [354505.477]),
        ("H13CN (1-0)", [86340.1666]),
        ("DCO+ (3-2)", [216112.5767]),
        ("NH2D (111-101 para)", [110152.084, 110152.995, 110153.599, 110154.222, 110155.053]),
        ("NH2D (101-000 ortho)", [332780.9447, 332781.7955, 332782.3627]),
        ("NH2D (101-000 para)", [332821.5595, 332822.4149, 332822.9853]),
    ],
)
def test_frequencies_in_line_lists_are_components(name, listed):
    assert max(np.abs(KNOWN[name].offsets(rest)).min() for rest in listed) < 0.05


@pytest.mark.parametrize("name", ["N2H+ (1-0)", "N2H+ (3-2)", "N2D+ (2-1)", "NH3 (1,1)", "HCN (1-0)", "C17O (1-0)"])
@pytest.mark.parametrize("sigma, depth, noise", [(0.15, 4, 0.03), (1.2, 0, 0.03), (0.3, 2, 0.25)])
def test_multiplets(path, name, sigma, depth, noise):
    speeds = np.arange(-30, 34, 0.1) if "NH3" in name else SPEEDS
    data = noisy(multiplet(name, 2, sigma, depth, speeds) + 0.5 + 0.01 * speeds, noise, 10)
    read = Reading(write(path, data, speeds, RESTFRQ=PATTERNS[name][0]))
    assert read.width == approx(sigma, rel=0.06) and np.abs(read.centroids - 2).max() < 0.3
    assert not read.codes and read.molecule == name.split()[0]


def test_a_multiplet_no_brighter_than_the_noise(path):
    peak = np.repeat([0, 1], 15)[:, None, None] * np.ones((30, 20, 1))
    read = Reading(write(path, noisy(peak * multiplet(N2HP, 2, 0.3, 1), 0.8), RESTFRQ=REST))
    assert np.isnan(read.widths[:13]).all() and np.isfinite(read.widths[17:]).mean() > 0.9
    assert read.width == approx(0.3, rel=0.08) and np.nanmax(np.abs(read.centroids - 2)) < 0.3 and not read.codes


def test_each_spectrum_has_its_own_fit(path):
    centres, sigmas = np.meshgrid(np.linspace(-5, 5, 24), np.linspace(0.15, 0.9, 12))
    data = noisy(multiplet(N2HP, centres[..., None], sigmas[..., None], 2), 0.02)
    read = Reading(write(path, data, RESTFRQ=REST))
    assert read.widths == approx(sigmas, rel=0.06) and read.centroids == approx(centres, abs=0.03) and not read.codes


@pytest.mark.parametrize("rest", [93176.2522e6, 93173.3977e6, 93171.6086e6])
def test_the_rest_frequency_may_be_any_component(path, rest):
    shift = C * (1 - REST / rest)  # where the main component of gas at rest appears
    speeds = SPEEDS + shift
    read = Reading(write(path, noisy(multiplet(N2HP, 2 + shift, 0.3, 0, speeds), 0.02), speeds, RESTFRQ=rest))
    assert (read.width, read.centroid) == approx((0.3, 2), rel=0.01)


@pytest.mark.parametrize(
    "cards, options, named",
    [
        ({"LINE": "N2H+(1-0)"}, {}, "N2H+"),
        ({"MOLECULE": "n2hp", "TRANSITI": "1 - 0"}, {}, "N2H+"),
        ({"LINE": "HCN(1-0)", "RESTFREQ": REST}, {}, "N2H+"),  # a name left from another line
        ({}, {"molecule": "N2H+"}, None),
        ({}, {"rest_frequency": "93.1737637 GHz"}, "N2H+"),
        ({"RESTFRQ": REST}, {"velocity_range": "-8:-4 km/s"}, "N2H+"),  # only the isolated component
    ],
)
def test_ways_to_know_the_multiplet(path, cards, options, named):
    read = Reading(write(path, noisy(multiplet(N2HP, 2, 0.3), 0.02), **cards), **options)
    assert (read.width, read.centroid) == approx((0.3, 2), rel=0.03)
    assert not read.codes and read.molecule == named


def test_a_band_that_holds_only_the_main_group(path):
    speeds = np.arange(-3, 3, 0.1)
    read = Reading(write(path, noisy(multiplet(N2HP, 0, 0.3, 2, speeds), 0.2), speeds, RESTFRQ=REST))
    assert read.width == approx(0.3, rel=0.05) and np.abs(read.centroids).max() < 0.3


def test_names_that_mislead(path):
    single = Reading(write(path, noisy(LINE, 0.02), LINE="N2H+", RESTFRQ=REST))
    assert single.width == approx(0.5, rel=0.02) and single.spectrum.model is None
    assert Reading(write(path, noisy(LINE, 0.02), RESTFRQ=110.2e9), molecule="NH3").codes == {"not-one-line"}
    with pytest.raises(dcf.InputError, match="as a formula"):
        dcf.read_observation(dcf.sample_path("demo.fits"), line_cube=path, molecule="diazenylium")


MASSES = {"13CO(2-1)": 29, "C-18-O": 30, "HCOP10": 29, "NH3_22": 17, "CS": 44, "N2HP": 29, "n2dp": 30, "ammonia": 17}
MASSES |= {"HCOplus": 29, "NH3 (1,1)": 17, "CO2-1": 28, "SO2": 64, "C18O J=2-1": 30, "H13COp": 30, "CO32": 28}
MASSES |= {"HCNH+": 28, "CO2": 44, "HCP": 44, "PN": 45, "CH3CN": 41, "H2CS": 46, "HNCO": 43, "CN": 26, "C2H2": 26}
MASSES |= {"HC15N": 28, "C2H3CN": 53, "CH3OH": 32, "CH3OD": 33, "HCO": 29, "C2H5OH": 46, "OCS": 60, "HNC3": 51}


@pytest.mark.parametrize("text, mass", MASSES.items())
def test_a_named_molecule_has_its_mass(text, mass):
    assert molecule_mass(text) == mass


def test_the_cube_names_the_molecule_for_the_thermal_width(tmp_path, path):
    stokes = sky.write_stokes(tmp_path / "s.fits", sky.header((12, 12)), (12, 12))
    obs = dcf.read_observation(stokes, line_cube=write(path, noisy(LINE, 0), LINE="C18O(2-1)"), temperature="300 K")
    assert obs.sigma_v.value == approx(np.sqrt(0.25 - 8.3145e-3 * 300 / 30), rel=0.01)


IRREGULAR = {
    "two clouds": (gauss(-2, 0.5) + gauss(2, 0.5), {}),
    "two close clouds": (gauss(0, 0.5) + 0.7 * gauss(1.8, 0.5), {}),
    "a faint second cloud": (gauss(-3, 0.5) + 0.15 * gauss(4, 0.5), {}),
    "self-absorption": (gauss(0, 1) * (1 - 0.6 * gauss(0.2, 0.3)), {}),
    "an outflow": (gauss(0, 0.4) + 0.15 * gauss(0, 3), {}),
    "absorption": (1 - 0.8 * LINE, {}),
    "emission and absorption": (1 + LINE - 0.7 * gauss(3.5, 0.4), {}),
    "an unnamed multiplet": (multiplet(N2HP, 0, 0.3), {}),
    "two multiplets": (multiplet(N2HP, 0, 0.3) + 0.6 * multiplet(N2HP, 2, 0.3), {"RESTFRQ": REST}),
    "two close multiplets": (multiplet(N2HP, 0, 0.25) + multiplet(N2HP, 0.7, 0.25), {"RESTFRQ": REST}),
    "anomalous HCN": (0.5 * gauss(-7.06, 0.3) + gauss(0, 0.3) + 0.4 * gauss(4.85, 0.3), {"LINE": "HCN(1-0)"}),
}


@pytest.mark.parametrize("noise", [0.02, 0.15])
@pytest.mark.parametrize("name", IRREGULAR)
def test_what_is_not_one_line(path, name, noise):
    spectrum, cards = IRREGULAR[name]
    (warning,) = Reading(write(path, noisy(spectrum, noise), **cards)).warnings
    assert warning.code == "not-one-line" and "sigma_v" in str(warning)


@pytest.mark.parametrize("name, span, sigma", [("two clouds", "0:5 km/s", 0.5), ("absorption", None, 0.5)])
def test_the_width_behind_a_warning(path, name, span, sigma):
    read = Reading(write(path, noisy(IRREGULAR[name][0], 0.02)), velocity_range=span)
    assert (read.width, read.centroid) == approx((sigma, 2), rel=0.02) and bool(read.codes) == (span is None)


def test_ordinary_spectra_are_one_line(path):
    random = np.random.default_rng(3)
    eddies = gaussian_filter(random.normal(size=(40, 24, 24)), (1, 3, 3))
    turbulent = gauss(0.5 * eddies[..., None] / eddies.std(), 0.25).mean(axis=0)
    side_by_side = gauss(np.linspace(-6, 6, 40)[:, None, None] * np.ones((40, 6, 1)), 0.5)
    for spectra in (turbulent, side_by_side, LINE + 0.5 * gauss(3, 0.6)):
        assert not Reading(write(path, noisy(spectra, 0.05))).codes


def test_a_real_turbulent_cube_is_one_line():
    assert "not-one-line" not in Reading(dcf.sample_path("l1448/l1448_13co.fits")).codes


def test_the_mean_spectrum(path):
    plain = Reading(write(path, noisy(LINE + 3, 0.02), BUNIT="K")).spectrum
    assert plain.velocity == approx(SPEEDS, abs=1e-6) and plain.brightness == approx(LINE, abs=0.01)
    assert plain.window[LINE > 0.02].all() and not plain.window[LINE < 1e-8].any() and plain.unit == "K"
    line = multiplet(N2HP, 2, 0.3, 3)
    assert Reading(write(path, noisy(line + 3, 0.02), RESTFRQ=REST)).spectrum.model == approx(line, abs=0.01)
    absorbed = Reading(write(path, noisy(3 - LINE, 0.02))).spectrum
    assert absorbed.brightness == approx(-LINE, abs=0.01)


def test_noise_alone_is_an_error(path):
    noise = gaussian_filter(np.random.default_rng(4).normal(size=(300, 40, 40)), (0.8, 2, 2))
    for data, cause in ((noise, "no line above its noise"), (noise * np.nan, "blank"), (noise * 0 + 1, "flat")):
        with pytest.raises(dcf.InputError, match=cause):
            Reading(write(path, data, RESTFRQ=REST))


@pytest.mark.parametrize("blank", [np.nan, 0])
@pytest.mark.parametrize("line, cards", [(LINE, {}), (multiplet(N2HP, 2, 0.5), {"RESTFRQ": REST})])
def test_blank_channels(path, line, cards, blank):
    data = noisy(line + 1, 0.02)
    data[[0, 1, 50, 171]] = data[-20:] = data[:, 0, 0] = blank  # one is at the line's peak
    read = Reading(write(path, data, **cards))
    assert (read.width, read.centroid) == approx((0.5, 2), rel=0.01) and not read.codes
    assert np.isnan(read.widths[0, 0]) and np.isnan(read.spectrum.brightness[171])


def test_a_gap_in_the_line_and_a_masked_cube(path):
    data = noisy(LINE, 0.02)
    for blank in (np.nan, 0):
        masked = np.where((LINE > 1e-3)[:, None, None] & (data > 0), data, blank)
        assert Reading(write(path, masked)).width == approx(0.5, rel=0.04)
    data[168:174] = np.nan
    assert Reading(write(path, data)).codes == {"line-cut-off"}


AXES = {
    "optical, in m/s": {"CTYPE3": "VOPT", "CUNIT3": "m s-1", "CRVAL3": -15e3, "CDELT3": 100.0},
    "AIPS": {"CTYPE3": "FELO-HEL", "CUNIT3": "METERS/SECOND", "CRVAL3": -15e3, "CDELT3": 100.0},
    "CLASS": {"CTYPE3": "VELOCITY", "CUNIT3": "", "CRVAL3": 0.0, "CRPIX3": 151, "CDELT3": 100.0},
    "km/s, unstated": {"CUNIT3": "", "CDELT3": 0.1},
    "GHz, unstated": {"CTYPE3": "FREQ", "CUNIT3": "", "CRVAL3": REST / 1e9, "CRPIX3": 151, "CDELT3": -REST / 1e10 / C},
    "a matrix": {"CDELT3": 1.0, "PC3_3": 0.1},
    "an old matrix": {"CDELT3": 1.0, "PC03_03": 0.1},
    "MHz": {"CTYPE3": "FREQ", "CUNIT3": "mhz", "CRVAL3": REST / 1e6, "CRPIX3": 151, "CDELT3": -REST / 1e7 / C},
    "mm": {"CTYPE3": "WAVE", "CUNIT3": "mm", "CRVAL3": 1e6 * C / REST, "CRPIX3": 151, "CDELT3": 1e5 / REST},
}


@pytest.mark.parametrize("name, falling", [(name, bool(number % 2)) for number, name in enumerate(AXES)])
def test_spectral_axes(path, name, falling):
    data, cards = noisy(multiplet(N2HP, 2, 0.3), 0.01, 4), {"CRPIX3": 1, "RESTFRQ": REST} | AXES[name]
    if falling:
        data, cards = data[::-1], cards | {"CRPIX3": 301 - cards["CRPIX3"], "CDELT3": -cards["CDELT3"]}
    read = Reading(write(path, data, **cards))
    assert (read.width, read.centroid) == approx((0.3, 2), rel=0.01)
    assert bool(read.assumed) == (cards.get("CUNIT3") == "")


@pytest.mark.parametrize(
    "first, step, count, scale, codes",
    [
        (-319.8, 2.6, 246, 1, set()),  # a CO survey
        (-599.0, 1.288, 933, 1, set()),  # an H I survey
        (100.0, 5.2, 64, 1, set()),  # a nearby galaxy
        (4000.0, 20.0, 300, 1e-3, set()),
        (-750.0, 10.0, 150, 1e-3, {"unit-doubtful"}),  # either is possible
    ],
)
def test_velocities_with_no_unit(path, first, step, count, scale, codes):
    speeds = first + step * np.arange(count)
    read = Reading(write(path, noisy(gauss(speeds.mean(), 5 * step, speeds), 0.01, 4), speeds, CUNIT3=""))
    assert read.width == approx(5 * step * scale, rel=0.02) and read.codes == codes and len(read.assumed) == 1


@pytest.mark.parametrize(
    "cards",
    [
        {"CTYPE3": "FREQ", "CRVAL3": 1e11 * (1 + 15 / C), "CDELT3": -1e10 / C, "RESTFRQ": (1e5, "[MHz]")},
        {"CTYPE3": "FREQ", "CRVAL3": 1e11 * (1 + 15 / C), "CDELT3": -1e10 / C, "RESTWAV": (C / 1e5, "in mm")},
        {"CRVAL3": -15e5, "CDELT3": (1e4, "[cm/s] Channel width")},
        {"CRVAL3": -15e3, "CDELT3": 100, "CTYPE3": ("FELO-LSR", "[M.S-1]")},
    ],
)
def test_units_in_the_comments_of_a_cube(path, cards):
    write(path, noisy(LINE, 0.02), **cards, BUNIT=("", "[K]"))
    fits.delval(path, "CUNIT3")
    line = Reading(path)
    assert (line.width, line.centroid) == approx((0.5, 2), rel=0.02) and line.spectrum.unit == "K"
    assert len(line.assumed) == (cards.get("CTYPE3") == "FREQ")


@pytest.mark.parametrize(
    "cards, codes, assumed",
    [({"RADESYS": ""}, set(), 1), ({"RADESYS": "FK5"}, set(), 0), ({"EQUINOX": 1950.0}, {"frame-assumed"}, 0)],
)
def test_the_frame_of_a_cube_is_checked_as_a_maps_is(path, cards, codes, assumed):
    line = Reading(write(path, noisy(LINE, 0.02), **cards))
    assert line.codes == codes and sum("no RADESYS" in sentence for sentence in line.assumed) == assumed


def test_ways_to_state_the_unit_of_the_channels(path):
    speeds = 7000 + 20 * SPEEDS
    write(path, noisy(LINE, 0.01, 4), speeds, CUNIT3="")
    assert Reading(path, unit="m/s").width == approx(0.01, rel=0.02)
    fits.setval(path, "CDELT3", value=2.0, comment="[km/s] channel width")
    assert (read := Reading(path)).width == approx(10, rel=0.02) and not read.assumed
    fits.setval(path, "CUNIT3", value="m/s")
    stokes = sky.write_stokes(path.with_name("s.fits"), sky.header((4, 4)), (4, 4))
    obs = dcf.read_observation(stokes, line_cube=path, unit={"line_cube": "km/s"})
    assert obs.sigma_v.value == approx(10, rel=0.06)


@pytest.mark.parametrize(
    "cards, cause",
    [
        ({"CTYPE3": "FREQ", "CUNIT3": "Hz", "CRVAL3": 93.17, "CDELT3": 3e-5}, "far from the rest frequency"),
        ({"CTYPE3": "FREQ", "CUNIT3": "Hz", "CRVAL3": REST, "RESTFRQ": 93.17}, "no rest frequency"),
        ({"CTYPE3": "VRAD-TAB"}, "equal width"),
        ({"CUNIT3": "", "CRVAL3": 7000.0, "CDELT3": 2.0}, "m/s or km/s"),
        ({"CUNIT3": "", "CRVAL3": 1.0, "CDELT3": 1.0}, "m/s or km/s"),
        ({"CUNIT3": "furlongs"}, "unknown unit"),
    ],
)
def test_spectral_axes_that_are_errors(path, cards, cause):
    with pytest.raises(dcf.InputError, match=cause):
        Reading(write(path, noisy(LINE, 0.01, 4), **{"RESTFRQ": REST} | cards))


@pytest.mark.parametrize("order", list(itertools.permutations(range(4)))[::5], ids=str)
def test_any_order_of_axes(path, order):
    centres = np.add.outer(0.2 * np.arange(3), 0.05 * np.arange(5))  # indexed (dec, ra)
    line = gauss(centres[..., None], 0.5, SPEEDS[100:200])
    data = np.stack([np.roll(line, 20, axis=-1), line]).transpose(2, 1, 3, 0)  # ra, dec, velocity, then Q and I
    axes = [("RA---TAN", 83.8, -0.01), ("DEC--TAN", -5.4, 0.01), ("VRAD", -5e3, 100), ("STOKES", 2, -1)]
    cards = {}
    for n, (kind, value, step) in enumerate((axes[index] for index in order), 1):
        cards |= {f"CTYPE{n}": kind, f"CRVAL{n}": value, f"CDELT{n}": step, f"CRPIX{n}": 1}
    layer = Reading(sky.write(path, data.transpose(order[::-1]), **cards)).layers["centroid"]
    where = layer.wcs.array_index_to_world(*np.indices(layer.values.shape))
    assert layer.values == approx(20 * (where.dec.deg + 5.4) + 5 * (83.8 - where.ra.deg), abs=0.003)


@pytest.mark.parametrize("form", ["integers", "gzip", "tiles"])
def test_packed_files(tmp_path, path, form):
    data, header = fits.getdata(write(path, noisy(LINE + 1, 0.02)), header=True)
    packed = tmp_path / "packed.fits"
    if form == "integers":
        hdu = fits.PrimaryHDU(np.rint((data - 1) * 1e4).astype("i2"), header)
        hdu.data[171] = -32768
        hdu.header.update(BSCALE=1e-4, BZERO=1.0, BLANK=-32768)
        hdu.writeto(packed)
    elif form == "gzip":
        packed.write_bytes(gzip.compress(path.read_bytes(), 1))
    else:
        fits.CompImageHDU(data, header, quantize_level=100).writeto(packed)
    before = packed.read_bytes()
    assert Reading(packed).width == approx(0.5, rel=0.01) and packed.read_bytes() == before


@pytest.mark.parametrize(
    "channel, blank, bad", [(0, True, 3000), (170, True, 3000), (170, True, np.nan), (5, False, 0)]
)
def test_one_row_of_a_table_of_beams(tmp_path, path, channel, blank, bad):
    data, widths = noisy(LINE, 0.02), np.linspace(19, 21, SPEEDS.size)
    data[channel], widths[channel] = np.nan if blank else data[channel], bad
    columns = [fits.Column(name, "E", "arcsec", array=widths) for name in ("BMAJ", "BMIN")]
    columns += [fits.Column("BPA", "E", "deg", array=0 * widths), fits.Column("CHAN", "J", array=np.arange(300))]
    with fits.open(write(path, data, CASAMBM=True), "append") as hdus:
        hdus.append(fits.BinTableHDU.from_columns(columns, name="BEAMS"))
    assert Reading(path).layers["sigma_v"].beam.width * 3600 == approx(20.14, abs=0.02)
    if (channel, bad) == (0, 3000):
        stokes = sky.write_stokes(tmp_path / "s.fits", sky.header((12, 12), BMAJ=20 / 3600), (12, 12))
        assert dcf.read_observation(stokes, line_cube=path).beam.to_value(u.arcsec) == approx(20, rel=0.01)


@pytest.mark.parametrize("terminal, patience, shown", [(True, 0, True), (False, 0, False), (True, 600, False)])
def test_progress(path, capsys, monkeypatch, terminal, patience, shown):
    monkeypatch.setattr(progress, "PATIENCE", patience)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    Reading(write(path, noisy(LINE, 0.02)))
    printed = capsys.readouterr()
    assert ("Measuring lines" in printed.err) == shown and not printed.out
