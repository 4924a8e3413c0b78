"""What the figures draw, what the tables hold, and what the report says."""

import math
import re
from dataclasses import replace
from html import unescape
from pathlib import Path
from types import SimpleNamespace

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Annotation, Text
from regions import PixCoord, Regions
from scipy.stats import linregress

import dcf_revisited as dcf
from dcf_revisited.core.display import estimate_rows, region_tables, rounded
from dcf_revisited.core.observation import Spectrum, Truth
from dcf_revisited.core.warnings import restore_warning
from dcf_revisited.io.result_file import store_result
from dcf_revisited.report.energy import _local_zeeman_table, _read_zeeman, plot_energies, plot_zeeman, zeeman_points
from dcf_revisited.report.figures import plot_maps, plot_spectrum, plot_window
from dcf_revisited.report.html import _figures, report_page
from dcf_revisited.report.latex import latex_table
from dcf_revisited.report.maps import CELL, Frame, ds9_outlines
from dcf_revisited.report.paragraph import citations, methods_text
from dcf_revisited.report.text import summary, warning_lines

pytestmark = pytest.mark.filterwarnings("ignore::dcf_revisited.DCFWarning")

Y, X = np.indices((40, 60))
PEAKS = [(10, 12, 9), (28, 20, 6), (20, 50, 4)]  # row, column and height
CLASSIC = {"method": "classic", "depth": "0.5 pc", "depth_error": "20%"}


def sky_grid(longitude="RA---TAN", latitude="DEC--TAN"):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.crpix = [longitude, latitude], [0.01, -62], [30, 20]
    wcs.wcs.cdelt = [-1 / 360, 1 / 360]
    return wcs


@pytest.fixture(scope="module")
def cloud():
    """Three clumps. East of column 40 there is no linewidth, and the field is turned by 60°."""
    angle = np.radians(np.random.default_rng(1).normal(0, 6, X.shape) + 60 * (X >= 40))
    column = 1 + sum(peak * np.exp(-((Y - row) ** 2 + (X - at) ** 2) / 18) for row, at, peak in PEAKS)
    return dcf.Observation(
        q=np.cos(2 * angle),
        u=np.sin(2 * angle),
        column_density=column * 1e22 / u.cm**2,
        sigma_v=np.where(X < 40, 0.6, np.nan) * u.km / u.s,
        wcs=sky_grid(),
        distance="400 pc",
    )


@pytest.fixture(scope="module")
def cores(cloud):
    return dcf.estimate(cloud, **CLASSIC, cores=True, window="9 pix")


@pytest.fixture(scope="module")
def saved(cores, tmp_path_factory):
    return dcf.write_result(cores, tmp_path_factory.mktemp("cores"))


def as_table(obs):
    maps = {name: getattr(obs, name).ravel() for name in ("q", "u", "column_density", "sigma_v")}
    return dcf.Observation(**maps, positions=obs.wcs.pixel_to_world(X.ravel(), Y.ravel()), distance=obs.distance)


def new_axes():
    return Figure().add_subplot()


def segments(ax):
    """The centres, the sides and the number of the segments of the pixels used."""
    start, end, _ = (
        next(each for each in ax.lines if each.get_label() == "_segments")
        .get_xydata()
        .reshape(-1, 3, 2)
        .transpose(1, 2, 0)
    )
    return SimpleNamespace(X=(start + end)[0] / 2, U=(end - start)[0], V=(end - start)[1], N=start.shape[1])


def latex_columns(result):
    """Each heading of the LaTeX tables, with its cells."""
    columns = {}
    for head, body in re.findall(r"tabular.*\n\\hline\n((?s:.*?))\\hline\n((?s:.*?))\\hline", latex_table(result)):
        rows = (line.removesuffix(r" \\").split(" & ") for line in [head.splitlines()[0], *body.splitlines()])
        columns |= {name: cells for name, *cells in zip(*rows, strict=True) if name not in columns}
    return columns


def left_out_share(ax):
    (veil,) = (each for each in ax.images if each.get_label() == "left out")
    return np.mean(veil.get_array()[..., 3] > 0)


@pytest.mark.parametrize("how", ["fresh", "stored", "stored without a mask"])
def test_the_summary_has_only_the_pixels_used(cores, saved, tmp_path, how):
    if how == "stored without a mask":
        for name in ("result.json", "analysed_maps.fits"):
            (tmp_path / name).write_bytes((saved / name).read_bytes())
    result = cores if how == "fresh" else dcf.read_result(saved if how == "stored" else tmp_path)
    sky, angles = dcf.plot_result(result, Figure()).axes[:2]
    drawn, (counts, edges, _) = segments(sky), angles.patches[0].get_data()
    assert drawn.X.max() < 40 and np.all(np.abs(drawn.V) < 0.5 * np.abs(drawn.U))
    assert counts.sum() == 1600 and edges[-1] < 30
    assert left_out_share(sky) == pytest.approx(1 / 3, abs=0.01)
    assert [text.get_text() for text in sky.texts] == ["1", "2", "3"]
    assert all(
        np.hypot(*np.subtract(text.get_position(), (at, row))) < 9
        for text, (row, at, _) in zip(sky.texts, PEAKS, strict=True)
    )


def test_a_mask_that_the_maps_cannot_give_is_stored(cloud, tmp_path):
    result = dcf.estimate(as_table(cloud), method="classic", depth=np.where(Y.ravel() < 30, 0.5, np.nan) * u.pc)
    store_result(result, tmp_path)
    again = dcf.read_result(tmp_path)
    assert np.array_equal(again.used, ((X < 40) & (Y < 30)).ravel())
    ax = dcf.plot_field(again, new_axes())
    crosses = next(each for each in ax.collections if each.get_label() == "left out")
    assert len(crosses.get_offsets()) == 1200
    assert segments(dcf.plot_field(again, new_axes(), spacing="1 pix")).N == 1200


def test_windows_mark_what_was_left_out(cores):
    shares = [left_out_share(ax) for ax in plot_window(cores, figure=Figure()).axes]
    assert shares == pytest.approx([1 / 3] * 2, abs=0.01)


def test_a_result_of_the_first_release_is_drawn():
    old = dcf.read_result(Path(__file__).parent / "stored" / "result_v1")
    assert dcf.plot_result(old, Figure()).axes[1].patches[0].get_data()[0].sum() == old.pixels


def test_no_panel_is_empty_or_leaves_its_cell(cloud, cores):
    noise = cloud.with_values(
        q=np.random.default_rng(0).normal(size=X.shape), u=np.random.default_rng(1).normal(size=X.shape)
    )
    refused = dcf.estimate(noise, density="eq", window="31 pix")
    assert [(name, len(figure.axes)) for name, _, figure in _figures(refused)][:2] == [("field", 1), ("summary", 2)]
    for name, captions, figure in _figures(cores):
        renderer = FigureCanvasAgg(figure).get_renderer()
        figure.draw(renderer)
        assert len(figure.axes) == len(captions) and all(ax.has_data() for ax in figure.axes)
        for ax in figure.axes:
            box = ax.get_tightbbox(renderer)
            assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), name
            assert len(captions) == 1 or box.width < CELL[0] * figure.dpi


def test_the_energies_are_drawn_with_their_intervals(cloud):
    result = dcf.estimate(cloud, **CLASSIC, column_density_error="30%")
    ax, record = plot_energies(result, new_axes()), result.to_dict()["energy"]
    for key, point, bar in zip(["gravitational", "kinetic", "magnetic"], ax.lines, ax.collections, strict=True):
        assert point.get_ydata() == pytest.approx([abs(record[f"{key}_erg"])])
        assert bar.get_segments()[0][:, 1] == pytest.approx(np.abs(record["intervals"][f"{key}_erg"]))


@pytest.mark.parametrize(("species", "nuclei"), [("H2", 2), ("H", 1), ("particle", 2.3 / 1.4)])
def test_the_zeeman_figure_counts_hydrogen_nuclei(cloud, species, nuclei):
    obs = cloud.with_values(column_species=species)
    result = dcf.estimate(obs, method="classic", density="1e4 cm-3", inclination="60 deg")
    envelope, *_, point = (ax := plot_zeeman(result, new_axes())).lines
    assert not ax.texts  # a given density shares nothing with the field
    assert point.get_xydata()[0] == pytest.approx([1e4 * nuclei, 2 * result.best.b_pos.value])
    assert 10 ** np.interp([2, 6], *np.log10(envelope.get_data())) == pytest.approx([10, 10 * (1e6 / 300) ** 0.65])


def test_b_against_n_has_error_bars_a_slope_and_labels_apart(cloud):
    tiles = {f"core {number + 1}": (number == X // 10 + 4 * (Y // 10)) & (X < 40) for number in range(16)}
    result = dcf.estimate(cloud.with_values(regions=tiles), **CLASSIC)
    figure = Figure((4.6, 3.8))
    ax = plot_zeeman(result, figure.add_subplot())
    n_h = [2 * part.best.n.value for part in result.regions]
    fit = linregress(np.log(n_h), np.log([part.energy.b_total.value for part in result.regions]))
    assert f"slope {fit.slope:.2f} ± {fit.stderr:.2f}" in ax.get_legend_handles_labels()[1]
    assert any("share the column density" in text.get_text() for text in ax.texts)
    upright, level = (line.get_xydata() for line in ax.lines[-3:-1])
    assert upright[:, 1] == pytest.approx(result.energy.intervals["b_total"].value)
    assert level[:, 0] == pytest.approx(2 * result.best.n_interval.value)
    figure.draw(renderer := FigureCanvasAgg(figure).get_renderer())
    boxes = [Text.get_window_extent(each, renderer) for each in ax.texts if isinstance(each, Annotation)]
    assert len(boxes) == len(zeeman_points(result)) - 1 == 16 and all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_the_zeeman_measurements_are_drawn_behind(cores, tmp_path):
    (path := tmp_path / "z.txt").write_text("a\t1.0 x 10^3\t-20\t2\nb\t1e5\t-30\t100\n")
    drawn = [line.get_xydata().tolist() for line in plot_zeeman(cores, new_axes(), measurements=path).lines]
    assert [[1e3, 20]] in drawn and [[1e5, 230]] in drawn
    path.write_text("no numbers")
    with pytest.raises(dcf.InputError, match="measurements: cannot read"):
        plot_zeeman(cores, new_axes(), measurements=path)


def test_crutchers_table_is_read_whole():
    rows = _read_zeeman(_local_zeeman_table() or pytest.skip("the table has not been fetched"))
    assert len(rows) == 137 and [3.6e6, -360, 80] in rows.tolist()


def test_the_figure_is_framed_on_the_pixels_used(cloud):
    patch = (abs(X - 20) < 5) & (abs(Y - 25) < 5)
    result = dcf.estimate(cloud.with_values(sigma_v=np.where(patch, 1, np.nan) * u.km / u.s), **CLASSIC)
    for style in ("segments", "lines", "lic"):
        ax = dcf.plot_field(result, new_axes(), style=style)
        assert left_out_share(ax) < 0.6 and np.mean(ax.get_xlim()) == pytest.approx(20, abs=1)


def test_a_segment_for_each_beam_as_long_as_the_fraction(cloud):
    obs = cloud.with_values(i=np.where(X < 30, 20.0, 60.0), beam="50 arcsec")
    ax = dcf.plot_field(obs, new_axes(), style="scaled", background="intensity")
    drawn = segments(ax)
    per_percent = np.hypot(drawn.U, drawn.V) / np.where(drawn.X < 30, 5, 5 / 3)
    bar, label = ax.artists[-1].get_child().get_children()
    assert drawn.N == 12 * 8 and label.get_text() == "p = 10%"
    assert per_percent == pytest.approx(bar.get_children()[0].get_width() / 10)
    assert np.array_equal(ax.images[0].get_array(), obs.i / 60)
    with pytest.raises(dcf.InputError, match="needs a polarization fraction"):
        dcf.plot_field(cloud, new_axes(), style="scaled")


def test_a_density_that_is_not_physical_gives_no_dynamics(cloud):
    scaled = dcf.estimate(cloud, method="local", density="eq")
    assert plot_zeeman(scaled, new_axes()).lines[-1].get_xdata() == pytest.approx(2 * scaled.best.dynamics_n.value)
    bare = cloud.with_values(wcs=None, distance=None, pixel_size=None, regions={"a": Y < 20})
    result = dcf.estimate(bare, method="local", density="eq")
    with pytest.raises(dcf.InputError, match="physical density"):
        plot_zeeman(result)
    assert not re.search("Alfvén|Mach|β", summary(result, True) + report_page(result, []) + result._repr_html_())
    assert "Mach" not in latex_table(result) and not result.to_table()["dynamics_physical"][0]
    assert "n (cm⁻³)" not in region_tables(result)["gas"][0]


def test_the_spectrum_shows_each_window_and_the_model(cloud):
    speed = np.arange(10.0)[::-1]
    spectrum = Spectrum(velocity=speed, brightness=speed**2, unit="K", window=(speed < 2) | (speed == 7), model=speed)
    obs = cloud.with_values(spectrum=spectrum)
    ax = plot_spectrum(obs, new_axes())
    assert [sorted(each.get_bbox().intervalx) for each in ax.patches] == [[6.5, 7.5], [-0.5, 1.5]]
    assert np.array_equal([line.get_ydata() for line in ax.lines], [speed**2, speed])
    assert "spectrum" in [name for name, *_ in _figures(dcf.estimate(obs, **CLASSIC))]


def test_each_core_has_a_row_with_its_numbers(cloud, cores):
    tables, pixel = region_tables(cores), np.radians(1 / 360) * 400
    shown = {head: cells for rows in tables.values() for head, *cells in zip(*rows, strict=True)}
    assert shown["region"] == ["core 1", "core 2", "core 3"] and shown["why no field"] == ["–", "–", "empty-region"]
    for number, (part, mask) in enumerate(zip(cores.regions, cores.observation.regions.values(), strict=True)):
        row, at, _ = PEAKS[number]
        place = SkyCoord(float(shown["RA (°, icrs)"][number]), float(shown["Dec (°, icrs)"][number]), unit="deg")
        assert place.separation(cloud.wcs.pixel_to_world(at, row)) < 10 * u.arcsec
        column = cloud.column_density.value[mask]
        expected = {
            "R (pc)": np.sqrt(mask.sum() / np.pi) * pixel,
            "M (M☉)": column.sum() * 2.8 * 1.6735e-24 * (pixel * 3.0857e18) ** 2 / 1.9884e33,
        }
        if energy := part.energy:
            expected |= {"n (cm⁻³)": column.mean() / (0.5 * 3.0857e18), "σ (km/s)": 0.6, "pixels": mask.sum()}
            expected |= {"δψ (°)": part.angle_dispersion.value, "angle (°)": part.mean_angle.value}
            expected |= {"B (µG)": part.best.b.value, "M used (M☉)": expected["M (M☉)"]}
            expected |= {"gravity (erg)": energy.gravitational.value, "turbulence (erg)": energy.kinetic.value}
            expected |= {"field (erg)": energy.magnetic.value, "virial α": energy.virial_parameter}
            expected |= {"Mach (3D)": energy.alfven_mach_3d, "mass/flux": energy.mass_to_flux}
        assert {name: float(shown[name][number]) for name in expected} == pytest.approx(expected, rel=0.05)
    why = cores.regions[2].warnings[0].message
    for text in (summary(cores, True), unescape(cores._repr_html_()), unescape(report_page(cores, []))):
        assert why in text and "The whole map: " in text and all(mass in text for mass in shown["M (M☉)"])
    assert cores.to_table()["reason"][2] == why
    latex = latex_columns(cores)
    for ours, theirs in [("B (µG)", "B"), ("virial α", r"virial $\alpha$"), ("R (pc)", "R")]:
        assert latex[theirs][:2] == shown[ours][:2]
    assert latex["why no field"][2] == "empty-region"


def test_tables_lead_with_the_best_and_show_both_components(cloud):
    result = dcf.estimate(cloud, inclination="60 deg")
    best, table = result.best, result.to_table()
    assert best.method != result.estimates[0].method and table["b"][0] == result.b
    assert list(table[table["best"]]["b_total"].value) == pytest.approx([2 * best.b.value])
    in_latex = re.findall(rf"\n({best.method}) & (.*) \\\\", latex_table(result))
    in_latex = [best.method, *" & ".join(cells for _, cells in in_latex).split(" & ")]
    assert latex_columns(result)["method"][0] == best.method
    in_text = re.search(r"\nmethod .*\n(.*)", summary(result, True))[1].split()
    for cells, both in [(in_latex, in_latex[-2:]), (in_text, in_text[-3:-1])]:
        assert cells[0] == best.method and list(map(float, both)) == pytest.approx(
            [best.b.value, 2 * best.b.value], rel=0.01
        )


def test_the_outlines_give_back_the_cores(cloud, cores, saved, tmp_path):
    masks, sky = cores.observation.regions, cloud.wcs.pixel_to_world(X, Y)
    theirs = {each.meta["text"]: each.contains(sky, cloud.wcs) for each in Regions.read(saved / "cores.reg")}
    assert list(theirs) == list(masks) and all(np.array_equal(theirs[name], masks[name]) for name in masks)
    again = dcf.read_observation(dcf.write_observation(cloud, tmp_path / "cloud.fits"), region=saved / "cores.reg")
    found = dcf.estimate(again, **CLASSIC)
    assert [part.outline.mass.value for part in found.regions] == pytest.approx(
        [part.outline.mass.value for part in cores.regions]
    )
    assert summary(found).startswith("All regions together")


@pytest.mark.parametrize("kind", ["pixels", "galactic", "table"])
@settings(max_examples=4)
@given(seed=st.integers(0, 1000))
def test_any_mask_is_outlined_exactly(seed, kind):
    rng, wcs = np.random.default_rng(seed), sky_grid("GLON-TAN", "GLAT-TAN")
    y, x = np.indices((7, 9))
    if kind == "table":
        y, x = (y + rng.uniform(-0.3, 0.3, y.shape)).ravel(), (x + rng.uniform(-0.3, 0.3, x.shape)).ravel()
    mask, sky = rng.random(x.shape) < 0.6, wcs.pixel_to_world(x, y)
    place = {"pixels": {}, "galactic": {"wcs": wcs}, "table": {"positions": sky}}[kind]
    obs = dcf.Observation(q=1.0 + x, u=1.0 + y, regions={"a": mask}, **place)
    (polygon,) = Regions.parse(ds9_outlines(obs), format="ds9")
    assert np.array_equal(polygon.contains(PixCoord(x, y)) if kind == "pixels" else polygon.contains(sky, wcs), mask)


def test_the_report_answers_in_order_and_folds_the_rest(cloud):
    result = dcf.estimate(cloud.with_values(steps=("convention: IAU, assumed.",)), depth="sphere", distance_error="10%")
    page = unescape(report_page(result, []))
    questions = [
        "How strong is the field?",
        "How sure are we?",
        "What does it mean for the cloud?",
        "What should I check?",
    ]
    assert [title for title in re.findall("<h2>(.*?)</h2>", page) if title in questions] == questions
    shown = re.sub("<details>.*?</details>", "", page, flags=re.DOTALL)
    assert re.search(r'class="answer">.*?</p><p>The paper\'s recipe: B = ', shown)
    own, recipe = shown.split("<h3>The paper's recipe</h3>")
    assert len(result.steps) == 2 and all(text in shown for text in [*result.steps, result.energy.verdict])
    assert all(each.reason in recipe and each.reason not in own for each in result.decisions)
    assert "vfit_slope" in page and "vfit_slope" not in shown
    rows = {cells[0]: cells[1:] for row in shown.split("<tr>") if (cells := re.findall("<td[^>]*>(.*?)</td>", row))}
    dex = result.best.budget_dex
    assert list(map(float, rows["depth"])) == pytest.approx([dex["depth"], 10 ** dex["depth"]], abs=0.006)
    factor = float(re.search(r"a factor of ([\d.]+) either way", shown)[1])
    assert factor == pytest.approx(10 ** np.linalg.norm(list(dex.values())), abs=0.006)
    labels = {"mass": "mass (M☉)", "radius": "radius (pc)", "b_total": "total field (µG)"}
    labels |= {name: f"{name} energy (erg)" for name in ("gravitational", "kinetic", "thermal", "magnetic")}
    labels |= {"virial_parameter": "virial parameter", "alfven_mach_3d": "Alfvén Mach number (3D)"}
    for name, label in (labels | {"mass_to_flux": "mass to flux, over critical"}).items():
        numbers = [float(text) for text in (rows[label][0], *rows[label][1].split(" to "))]
        expected = [u.Quantity(each).value for each in (getattr(result.energy, name), *result.energy.intervals[name])]
        assert numbers == pytest.approx(expected, rel=0.05), name


def test_the_paragraph_has_this_runs_numbers(cloud):
    result = dcf.estimate(cloud, depth="cylinder", inclination="30 deg")
    text, best, energy = methods_text(result), result.best, result.energy
    expected = {
        "a dispersion of": result.angle_dispersion.value,
        "velocity dispersion of": 0.6,
        "distance of": 400,
        "average density,": cloud.column_density[X < 40].mean().value / best.depth.to_value(u.cm),
        "over the depth,": best.depth.value,
        "plane-of-sky field is": best.b.value,
        "interval of": best.interval[0].value,
        r"interval of \S+ to": best.interval[1].value,
        "inclination of": 30,
        "total field is": best.b_total.value,
        "gives a plane-of-sky field of": result.b.value,
        "mass of": energy.mass.value,
        "as a cylinder": energy.length.value,
        "radius of": energy.radius.value,
        "total field of": energy.b_total.value,
        "virial parameter of": energy.virial_parameter,
        "Mach number of": energy.alfven_mach_3d,
        "ratio of": energy.mass_to_flux,
    }
    assert {key: float(re.search(rf"{key} ([\d.]+)", text)[1]) for key in expected} == pytest.approx(expected, rel=0.05)
    assert "1,600 pixels" in text and "cylinder" in text and not re.search("4/π|2019|beams|Stokes I", text)


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        (
            {"method": "skalidis", "density": "1e4 cm-3"},
            r"\(Skalidis & Tassis 2021\)\. .* We adopted .* 10000 cm",
            "recipe|depth",
        ),
        (
            {"method": "classic", "depth": "2 pc"},
            r"\(Ostriker.*factor of 0.5.*2.0 pc, that we adopted.*4/π",
            "inclination",
        ),
        ({"method": "local", "density": "eq"}, "effective density.*not a measurement", "probability"),
        (
            {"method": "flow", "depth": "sphere", "flow_speed": "0.1 km/s"},
            "a sphere that.*error of the “classic”",
            "recipe",
        ),
        (CLASSIC | {"density_profile": 1.5, "inclination": "60 deg"}, "The total field is.*power −1.5", "uniform|4/π"),
        (CLASSIC | {"cores": True, "window": "9 pix"}, "3 cores.*Rosolowsky.*2 gave fields.*side 9 pix", "region"),
    ],
)
def test_the_paragraph_suits_the_run(cloud, options, said, unsaid):
    text = methods_text(dcf.estimate(cloud, **options))
    assert re.search(said, text) and not re.search(unsaid, text), text


def test_no_answer_is_said_plainly(cloud):
    result = dcf.estimate(cloud.with_values(q=np.ones(X.shape), u=np.ones(X.shape), source="starlight"))
    text, page = methods_text(result), report_page(result, [])
    assert "starlight" in text and "no field strength, because the angles are identical" in text and "µG" not in text
    assert "mean for the cloud" not in page and page.count(result.warnings[0].message) == 2
    assert not any("Crutcher" in paper for paper in citations(result))


def test_the_paragraph_has_the_dust_and_the_cuts(cloud, tmp_path):
    from astropy.io import fits

    header, maps = cloud.wcs.to_header(), {"i": 100 + X, "q": cloud.q, "u": cloud.u, "q_error": 0.01, "u_error": 0.01}
    header["BUNIT"] = "MJy/sr"
    for name, values in maps.items():
        fits.writeto(tmp_path / f"{name}.fits", np.broadcast_to(values, X.shape) * 1.0, header)
    files = {name: tmp_path / f"{name}.fits" for name in maps}
    obs = dcf.read_observation(**files, dust_temperature="18 K", wavelength="600 um", sigma_v="1 km/s", min_snr=3)
    result = dcf.estimate(obs, **CLASSIC)
    text = methods_text(result)
    assert (
        "with p/σ ≥ 3" in text and "thin dust at 18 K and an opacity of 0.02497 cm² per gram of gas at 600 µm" in text
    )
    assert methods_text(replace(result, observation=None)) == text


@pytest.fixture(scope="module")
def demo():
    obs = dcf.read_observation(dcf.sample_path("demo_clump.fits"))
    truth = Truth(b_pos=70 * u.uG, b_pos_by_mass=200 * u.uG, b_total=90 * u.uG, inclination=0 * u.deg, depth=1 * u.pc)
    return obs.cut_out(np.abs(np.indices(obs.shape) - obs.shape[0] // 2).max(axis=0) < 24).with_values(truth=truth)


def printed_values(text):
    """Each symbol of the paragraph, in cgs units."""
    text = re.sub(" × 10([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)", r"e\1", text).translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789"))
    units = {"": 1, " km": 1e5, " pc": 3.0857e18, "°": math.pi / 180}
    found = re.findall(r"(\w+) = ([\d.]+(?:e-?\d+)?)( km| pc|°|)", text)
    return {name: float(number) * units[unit] for name, number, unit in found}


def as_a_reader_would(text):
    """The paragraph's equation, evaluated with the paragraph's values, in µG."""
    equation = re.search("B = (.*?), where", text)[1].replace("4πρ", "4 π ρ").replace(" / ", "/").replace(" ", "*")
    equation = equation.replace("^", "**").replace("−", "-").replace("√", "sqrt")
    return 1e6 * eval(equation, vars(math) | {"π": math.pi} | printed_values(text))


@pytest.mark.parametrize(
    "options",
    [
        {"method": "calibrated"},
        {"method": "calibrated", "line_traces": "dense", "inclination": "50 deg"},
        {"method": "calibrated", "density": "3e3 cm-3"},
        {"method": "classic", "depth": "1 pc", "inclination": "40 deg"},
        {"method": "traditional", "density": "eq", "xi": 0.7, "angle_function": "sin"},
        {"method": "local", "density": "eq", "inclination": "40 deg"},
        *({"method": name, "depth": "1 pc"} for name in ("skalidis", "global", "local", "cho-yoo", "unsharp")),
        {"method": "hildebrand", "depth": "1 pc"},
    ],
    ids=str,
)
def test_a_reader_gets_the_field_from_the_paragraph(demo, options):
    result = dcf.estimate(demo, **options)
    text = methods_text(result)
    assert as_a_reader_would(text) == pytest.approx(result.best.b.value, rel=0.012), text
    values, used = printed_values(text), result.used
    if "L" in values:
        alpha = values["σ"] ** 2 / (6.674e-8 * values["Σ"] * values["L"])
        assert values["ρ"] / (values["Σ"] / values["L"]) == pytest.approx(1, rel=0.012)
        assert values["g"] == pytest.approx(alpha / (1 + 2 * alpha), rel=0.02)
    if options["method"] == "cho-yoo":
        assert values["V"] == pytest.approx(np.std(demo.centroid[used].cgs.value), rel=0.01)
    if options["method"] == "global":
        assert values["σ"] == pytest.approx(np.exp(np.log(demo.sigma_v[used].cgs.value).mean()), rel=0.01)


def test_a_result_from_before_the_field_map_claims_none(demo):
    result = dcf.estimate(demo, method="calibrated")
    energy = replace(result.energy, supercritical_probability=1.0, verdict="It is supercritical: over 99%.")
    best = replace(result.best, details={}, truth_average=None)
    old = replace(result, best=best, estimates=(best,), energy=energy, maps={})
    text = summary(old, True) + report_page(old, []) + old._repr_html_()
    assert not re.search("by mass|4πρ|99%", text) and "95% or more" in text and "averaged by volume" in text


def test_the_total_field_has_one_value(demo):
    result = dcf.estimate(demo)
    assert result.best.b_total != result.energy.b_total  # the first is for the estimated inclination
    text = summary(result, True) + re.sub("<.*?>", " ", report_page(result, []))
    quoted = re.findall(r"total(?: field)?(?: of| is| \(µG\))? +([\d.]+)\b(?!/π)", text)
    assert len(quoted) >= 4 and set(quoted) == {rounded(result.best.b * 4 / np.pi)} and "B total" not in text


def test_a_warning_stands_beside_its_conclusion(demo):
    result = dcf.estimate(demo, method="calibrated")
    raised = tuple(restore_warning(code, "Why.") for code in ("deep-cloud", "gravity-decides", "no-fit"))
    result, clause = replace(result, warnings=raised), "depth exceeds the map's size"
    assert re.search(r"supercritical is [^.]*, but this rests on a depth of.*do not decide", methods_text(result))
    assert re.search(f'class="verdict">[^<]*</p><p class="caution">[^<]*{clause}', unescape(report_page(result, [])))
    on_energies = " ".join(plot_energies(result, new_axes()).texts[0].get_text().split())
    assert clause in on_energies and "gravity disagree" in plot_maps(result, Figure()).get_suptitle()
    assert warning_lines(result)[2:] == ["warning [no-fit] for the other estimates; see --verbose."]
    assert warning_lines(result, True)[2:] == ["warning [no-fit]: Why."]


def test_the_summary_shows_its_title_and_the_truth_that_was_used(demo):
    result = dcf.estimate(demo)
    figure = dcf.plot_result(result, Figure())
    lines = {line.get_label(): 10 ** line.get_xdata()[0] for line in figure.axes[2].lines}
    b, true = result.best.b.value, (result.best.b / result.best.over_truth).value
    assert figure.get_suptitle().startswith(f"B = {rounded(b)} µG")
    assert [lines[f"calibrated, {rounded(b)} µG"], lines[f"true by mass, {rounded(true)} µG"]] == pytest.approx(
        [b, true]
    )
    assert f"True field: {rounded(true)} µG, plane of sky, averaged by mass" in summary(result)


def test_methods_are_compared_at_one_density(demo):
    result = dcf.estimate(demo, method="all")
    heading, *rows = estimate_rows(result)
    for text in (summary(result), report_page(result, [])):
        n = float(re.search(r"n₀ = (\S+) cm⁻³, the mean of the density map", text)[1])
    expected = dcf.estimate(demo, method="skalidis", density=n / u.cm**3).b.value
    table, latex = result.to_table(), latex_columns(result)
    shown = [
        next(row for row in rows if row[0] == "skalidis")[heading.index("B at n₀")],
        table[table["method"] == "skalidis"]["b_at_common_density"][0].value,
        latex["B at n$_{0}$"][latex["method"].index("skalidis")],
    ]
    assert list(map(float, shown)) == pytest.approx([expected] * 3, rel=0.01)


def test_the_terminal_fits_one_screen(cloud):
    tiles = {f"tile {number}": (number == X // 10 + 4 * (Y // 10)) & (X < 40) for number in range(16)}
    result = dcf.estimate(cloud.with_values(regions=tiles), **CLASSIC)
    lines = [*summary(result).splitlines(), *warning_lines(result)]
    assert len(lines) <= 26 and "and 4 more; see --verbose." in lines and "tile 15" in summary(result, True)


def test_the_histogram_has_the_weights_of_the_mean(demo):
    result = dcf.estimate(demo, method="calibrated")
    counts, edges, _ = dcf.plot_result(result, Figure()).axes[2].patches[0].get_data()
    mean = 10 ** np.average((edges[1:] + edges[:-1]) / 2, weights=counts)
    assert mean == pytest.approx(result.best.b.value, rel=0.01)
    assert mean != pytest.approx(np.exp(np.nanmean(np.log(result.maps["b_pos"].value))), rel=0.03)


def test_a_reader_gets_the_depth_and_the_ratio(demo):
    result = dcf.estimate(demo, method="calibrated")
    column = re.search(r"mean column density, (.*?) cm⁻²", methods_text(result))[1]
    assert printed_values(f"N = {column}")["N"] == pytest.approx(
        demo.column_density[result.used].mean().value, rel=0.05
    )
    assert f"With the total field, the first row's is {rounded(result.energy.mass_to_flux, 2)}." in latex_table(result)


def test_regions_of_the_field_map_are_not_called_independent(cloud):
    tiles = {"a": X < 20, "b": (X >= 20) & (Y < 20), "c": (X >= 20) & (Y >= 20), "speck": (X < 3) & (Y < 3)}
    mapped = dcf.estimate(cloud.with_values(regions=tiles), method="calibrated")
    named = dcf.estimate(cloud.with_values(regions=tiles, beam="15 arcsec"), **CLASSIC)
    for result in (mapped, named):
        texts = methods_text(result), latex_table(result), report_page(result, [])
        assert ["not an independent measurement" in text for text in texts] == [result is mapped] * 3
    assert "calibration largely sets the slope" in plot_zeeman(mapped, new_axes()).texts[0].get_text()
    coarse = dcf.estimate(named.observation.with_values(beam="20 arcsec"))  # too few for the recipe to answer
    for result in (named, coarse):
        assert [line.split()[0] for line in summary(result).splitlines() if "few-beams" in line] == ["speck"]


@pytest.mark.parametrize(("empty", "corner"), [(Y > 20, "upper right"), (Y < 20, "lower right")])
def test_the_scale_bar_keeps_off_the_data(cloud, empty, corner):
    assert Frame.around(cloud, ~empty | (X < 30)).bar_corner == corner


def test_filaments_are_not_counted_as_cores(cores):
    from dcf_revisited.analysis.filaments import find_filaments

    ridge = cores.observation.with_values(column_density=(2e21 + 3e22 / (1 + ((Y - 20) / 3) ** 2)) / u.cm**2)
    both = replace(cores, regions=(*cores.regions, replace(cores.regions[0], filament=find_filaments(ridge)[0])))
    assert re.findall(r"analysed (\d \w+) separately", methods_text(both)) == ["1 filament", "3 cores"]
