"""The output folder: what a run replaces, what it leaves alone, and files that other programs must read."""

import csv
import json
import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable, Table
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.stats import circmean

import dcf_revisited as dcf
from dcf_revisited.cli.main import main
from dcf_revisited.core.files import FileNotice, is_ours, staged_folder
from dcf_revisited.report.latex import bibtex, latex_table, latex_text
from dcf_revisited.report.output import _ecsv
from dcf_revisited.report.text import summary, warning_lines
from dcf_revisited.report.vectors import write_vectors

pytestmark = pytest.mark.filterwarnings("ignore::dcf_revisited.DCFWarning", "ignore:Glyph")

STORED = Path(__file__).parent / "stored"
QUICK = ["--method", "classic", "--density", "100 cm-3"]
NAMES = ["#1", "#2", "=1+1", "-5", "@x", "ρ Oph", 'a "b", c', "Ångström Λ₂ 星 ½", "[x] 50% $_^~\\", "name"]
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex") or not shutil.which("bibtex"), reason="needs LaTeX")


@pytest.fixture(scope="module")
def small(demo):
    keep = np.zeros(demo.shape, bool)
    keep[:40, :40] = True
    return demo.cut_out(keep)


@pytest.fixture(scope="module")
def small_file(small, tmp_path_factory):
    return str(dcf.write_observation(small, tmp_path_factory.mktemp("input") / "small.fits"))


@pytest.fixture(scope="module")
def first_run(small_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    assert main(["estimate", small_file, "--window", "11 pix", "--cores", "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def folder(first_run, tmp_path):
    return Path(shutil.copytree(first_run, tmp_path / "out"))


@pytest.fixture(scope="module")
def labelled(small):
    rows = np.indices(small.shape)[0] // 4
    regions = {name: rows == number for number, name in enumerate(NAMES)} | {"two\n#lines": rows < 0}
    return dcf.estimate(small.with_values(regions=regions), method="flow", flow_speed="0.1 km/s", depth="sphere")


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing is most of the time that a folder takes."""
    monkeypatch.setattr("dcf_revisited.report.output.write_pictures", lambda result, folder: [])


def names_in(folder):
    return {path.name for path in folder.iterdir()}


def listed(folder):
    return {"result.json", *json.loads((folder / "result.json").read_bytes())["files"]}


def test_a_result_lists_all_its_files_and_each_has_a_version(first_run):
    assert names_in(first_run) == listed(first_run) >= {"cores.reg", "cores.png", "energy.png", "summary.pdf"}
    assert [path.name for path in first_run.iterdir() if not is_ours(path)] == []


def test_a_second_run_removes_the_first_and_nothing_else(folder, small_file, capsys, no_figures):
    record = json.loads((folder / "result.json").read_bytes())
    outside = Path(shutil.copy(folder / "energy.png", folder.parent / "outside.png"))
    (folder / "below").mkdir()
    below = Path(shutil.copy(outside, folder / "below"))
    shutil.copy(outside, folder / "copy.png")
    (folder / "link.png").symlink_to(outside)
    for name in ("notes.txt", "cores.png"):  # the second was ours, but is no longer
        (folder / name).write_text("mine")
    record["files"] += ["../outside.png", str(outside), "below/outside.png", "below", "link.png", "notes.txt", "", 7]
    (folder / "result.json").write_text(json.dumps(record))
    assert main(["estimate", small_file, *QUICK, "--region", str(folder / "cores.reg"), "--out", str(folder)]) == 0
    assert names_in(folder) - listed(folder) == {"below", "copy.png", "link.png", "notes.txt", "cores.png", "cores.reg"}
    assert not any(name.startswith(("window_", "field_")) for name in names_in(folder))
    assert outside.exists() and below.exists() and "note:" not in capsys.readouterr().err


def test_a_file_that_is_not_ours_is_kept_and_named(tmp_path, small_file, capsys, no_figures):
    mine = {"report.html": "my page", "report.html.bak": "older", "result.json": '{"files": ["report.html.bak"]}'}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    assert main(["estimate", small_file, *QUICK, "--out", str(tmp_path)]) == 0
    kept = [(tmp_path / name).read_text() for name in ("report.html.bak2", "report.html.bak", "result.json.bak")]
    notes = [line for line in capsys.readouterr().err.splitlines() if line.startswith("note: ")]
    assert kept == list(mine.values()) and len(notes) == 2 and "report.html.bak2" in "".join(notes)


def test_a_failed_run_removes_nothing(folder):
    before = names_in(folder)
    with pytest.raises(ZeroDivisionError), staged_folder(folder, replaces=before):
        _ = 1 / 0
    assert names_in(folder) == before


def test_a_folder_of_the_first_release(tmp_path, first_run, small, no_figures):
    """It listed its data, but not its figures, tables or page."""
    folder = Path(shutil.copytree(STORED / "result_v1", tmp_path / "out"))
    shutil.copy(first_run / "report.html", folder)
    shutil.copy(first_run / "energy.png", folder / "window_local.png")
    dcf.write_result(dcf.read_result(folder), tmp_path / "again")
    assert dcf.read_result(tmp_path / "again") == dcf.read_result(folder)
    with pytest.warns(FileNotice, match="still holds window_local.png") as said:
        dcf.write_result(dcf.estimate(small, method="classic", density="100 cm-3"), folder)
    assert names_in(folder) - listed(folder) == {"window_local.png"}
    assert sum(each.category is FileNotice for each in said) == 1


def test_labels_survive_the_table_and_stay_text(labelled):
    text = _ecsv(labelled)
    table = QTable.read(text, format="ascii.ecsv")
    assert list(table["region"]) == [*NAMES, "two #lines"]
    np.testing.assert_array_equal(table["best_b"], labelled.to_table()["best_b"])
    for delimiter in " ,":  # as a spreadsheet might split it
        rows = csv.reader((line for line in text.splitlines() if line[0] != "#"), delimiter=delimiter)
        assert not [row[0] for row in rows if row[0][0] in "=+-@"]


def compile_latex(folder, body, *programs):
    (folder / "paper.tex").write_text(rf"\documentclass{{article}}\usepackage{{natbib}}\begin{{document}}{body}")
    for program in programs:
        command = [program, "paper"] if program == "bibtex" else [program, "-interaction=nonstopmode", "paper"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        assert run.returncode == 0, run.stdout[-2000:]
    return run.stdout


@needs_latex
def test_the_table_the_paragraph_and_every_reference_compile(labelled, tmp_path, no_figures):
    from dcf_revisited.methods.catalogue import DENSITIES, METHODS, method_named

    dcf.write_result(labelled, tmp_path)
    own = (tmp_path / "methods_paragraph.bib").read_text()
    papers = [paper for each in (*DENSITIES, *map(method_named, METHODS)) for paper in each.papers]
    (tmp_path / "more.bib").write_text(bibtex(each for each in papers if "Lopez" not in each and "Guerra" not in each))
    assert "LopezRodriguez2021" in own and r"$\rho$ Oph" in (tmp_path / "estimates.tex").read_text()
    letters = "\n\n".join(latex_text("".join(map(chr, range(at, at + 32)))) for at in range(0, 0x2200, 32))
    body = rf"\input{{estimates}} \input{{methods_paragraph}} {letters} \nocite{{*}}\bibliographystyle{{plainnat}}"
    body += r"\bibliography{methods_paragraph,more}\end{document}"
    assert "undefined" not in compile_latex(tmp_path, body, "pdflatex", "bibtex", "pdflatex", "pdflatex")
    assert "Warning" not in (tmp_path / "paper.blg").read_text()


@needs_latex
def test_the_tables_fit_a_page(small, labelled, tmp_path):
    every = dcf.estimate(small, method="all", inclination="30 deg")
    halves = {"NORTH-WEST OF OMC-1 MM": small.q > 0, "the filament to the south of the main ridge": small.q < 0}
    two = dcf.estimate(small.with_values(regions=halves), depth="1 pc", inclination="30 deg")
    results = (
        every,
        labelled,
        two,
        replace(labelled, regions=labelled.regions * 10),
        replace(two, regions=two.regions * 30),
    )
    log = compile_latex(tmp_path, "".join(map(latex_table, results)) + r"\end{document}", "pdflatex")
    assert "Overfull" not in log, log


def test_every_reference_has_a_volume_and_a_page():
    from dcf_revisited.methods.catalogue import DENSITIES, METHODS, method_named

    for paper in (paper for each in (*DENSITIES, *map(method_named, METHODS)) for paper in each.papers):
        assert "volume = " in bibtex([paper]) and "pages = " in bibtex([paper]), paper


def test_a_file_name_in_latin_1(small, tmp_path, no_figures):
    name = os.fsdecode("Céphée".encode("latin-1"))
    q, stokes_u, out = (str(tmp_path / f"{name}{end}") for end in ("_q.fits", "_u.fits", ""))
    try:
        fits.writeto(q, small.q)
    except OSError:
        pytest.skip("this file system takes only UTF-8")
    fits.writeto(stokes_u, small.u)
    assert main(["estimate", "--q", q, "--u", stokes_u, "--sigma-v", "1 km/s", *QUICK, "--out", out]) == 0
    assert dcf.read_result(out).b is not None
    assert "Céphée" in Path(out, "report.html").read_text(encoding="utf-8")


UNITS = {"b_pos": u.uG, "b_pos_error": u.one, "density": u.cm**-3, "mass_to_flux": u.one, "alfven_mach": u.one}
SKIES = {"icrs": ("RA---TAN", "DEC--TAN"), "fk4": ("RA---SIN", "DEC--SIN"), "galactic": ("GLON-CAR", "GLAT-CAR")}


def random_cloud(rng, shape, sky, has):
    """A cloud with whichever of its optional parts are in `has`."""
    y, x = np.indices(shape)
    angle, i = rng.uniform(0, np.pi) + rng.normal(0, 0.15, shape), rng.lognormal(3, 0.5, shape)
    maps = {"q": 0.05 * i * np.cos(2 * angle), "u": 0.05 * i * np.sin(2 * angle), "i": i}
    maps |= {"q_error": 0.002 * i, "u_error": 0.004 * i, "i_error": 0.01 * i} if "errors" in has else {}
    maps |= {"sigma_v": rng.uniform(0.5, 1, shape) * u.km / u.s, "centroid": rng.normal(0, 0.3, shape) * u.km / u.s}
    maps |= {"column_density": i * 1e21 / u.cm**2} if "column" in has else {}
    if "blanks" in has:
        maps["q"][rng.random(shape) < 0.15] = maps["sigma_v"][-1, -1] = np.nan
    regions = {"east $": x < shape[1] / 2, "one pixel": x + y == 0, "none": x < 0} if "regions" in has else {}
    more = {"beam": 1.5 * u.pix if sky is None else 15 * u.arcsec} if "beam" in has else {}
    more |= (
        {"pixel_size" if sky is None else "distance": (0.02 if sky is None else 400) * u.pc} if "scale" in has else {}
    )
    if sky is not None:
        wcs = WCS(naxis=2)
        wcs.wcs.ctype, wcs.wcs.crval = SKIES[sky], {"fk4": [90, 85], "galactic": [0.001, 0]}.get(sky, [0.001, -60])
        wcs.wcs.radesys, wcs.wcs.cdelt = (
            sky.upper().replace("GALACTIC", ""),
            [-1 / 360, 1 / (360 - 90 * ("oblong" in has))],
        )
        more["wcs"] = wcs
    if "table" in has and sky is not None:
        more["positions"] = more.pop("wcs").pixel_to_world(
            *(axis.ravel() + rng.normal(0, 0.1, x.size) for axis in (x, y))
        )
        maps, regions = ({name: each.ravel() for name, each in group.items()} for group in (maps, regions))
    if "stars" in has:
        more["source"], maps = "starlight", {name: each for name, each in maps.items() if name[0] != "i"}
    return dcf.Observation(**maps, **more, regions=regions)


PARTS = ["errors", "column", "blanks", "regions", "beam", "scale", "oblong", "table", "stars", "maps"]
SHAPES = [(16, 16), (3, 3), (2, 40), (30, 5), (1, 12)]


@pytest.mark.parametrize("seed", range(int(os.environ.get("DCF_RANDOM_INPUTS", "6"))))
def test_any_valid_input_goes_through_every_output(seed, tmp_path):
    """Each pair of seeds has opposite parts, so each is tried present and absent. The first is a full map."""
    chosen = np.random.default_rng(seed // 2).random(len(PARTS)) < 0.5
    chosen = np.isin(PARTS, ["beam", "column", "scale", "errors", "maps"]) if seed < 2 else chosen
    has, rng = set(np.compress(chosen != seed % 2, PARTS)), np.random.default_rng(seed)
    obs = random_cloud(rng, SHAPES[seed % 5], [*SKIES, None][(seed + seed // 4) % 4], has)
    options = {"method": "all" if seed % 3 == 2 else "recipe"}
    result = dcf.estimate(obs, **options, **({} if {"column", "scale"} <= has else {"density": "1e3 cm-3"}))
    if "maps" in has:
        maps = {name: np.where(result.used, rng.lognormal(size=obs.shape), np.nan) * UNITS[name] for name in UNITS}
        result = replace(result, maps={**result.maps, **dict(list(maps.items())[: 2 + seed % 4])})
    again = dcf.read_result(dcf.write_result(result, tmp_path))
    assert again == result and again.maps.keys() == result.maps.keys() and np.array_equal(again.used, result.used)
    assert all(np.array_equal(again.maps[name], values, equal_nan=True) for name, values in result.maps.items())
    assert names_in(tmp_path) == listed(tmp_path) and all(map(is_ours, tmp_path.iterdir()))
    assert Table.read(tmp_path / "vectors.ecsv")["used"].sum() == result.pixels
    assert (summary(again), warning_lines(again)) == (summary(result), warning_lines(result))
    assert again._repr_html_() == result._repr_html_()
    for style in ["lines", "lic", *([] if "stars" in has else ["scaled"])]:
        assert dcf.plot_field(again, Figure().add_subplot(), style=style).has_data()


def test_the_field_maps_are_in_one_file_and_lead_the_report(small, tmp_path):
    obs = small.with_values(beam="60 arcsec")
    result = dcf.estimate(obs, method="classic", depth="1 pc")
    maps = {name: (1 + number + obs.q**2) * unit for number, (name, unit) in enumerate(UNITS.items())}
    dcf.write_result(replace(result, maps=maps), tmp_path)
    with fits.open(tmp_path / "maps.fits") as hdus:
        assert [hdu.name for hdu in hdus[1:]] == ["B_POS", "B_POS_ERROR", "DENSITY", "MASS_TO_FLUX", "ALFVEN_MACH"]
        for hdu, values in zip(hdus[1:], maps.values(), strict=True):
            assert np.array_equal(hdu.data * u.Unit(hdu.header["BUNIT"]), values)
            assert (hdu.header["BMAJ"], hdu.header["FORMATV"]) == pytest.approx((1 / 60, 1))
            assert WCS(hdu.header).pixel_to_world(3, 7).separation(obs.wcs.pixel_to_world(3, 7)) < 1 * u.mas
    assert (tmp_path / "report.html").read_text().split('<img alt="')[1].startswith("The plane-of-sky field")


@pytest.mark.parametrize(
    ("sky", "has", "most_in_text"),
    [("icrs", set(), 10**4), ("galactic", {"table"}, 0), ("fk4", set(), 10**4), ("icrs", {"stars", "table"}, 10**4)],
)
def test_the_vector_catalogue_gives_the_same_answer(sky, has, most_in_text, tmp_path, capsys):
    obs = random_cloud(np.random.default_rng(0), (20, 20), sky, has | {"errors", "column", "blanks", "beam", "scale"})
    obs = obs.with_values(column_errors={"opacity": 0.2, "dust_temperature": 0.1})
    result = dcf.estimate(obs, method="classic", depth="1 pc", temperature="30 K")
    table = Table.read(path := write_vectors(result, tmp_path, most_in_text))
    options = {key.lower(): value for key, value in table.meta.items()}["options"].split()
    assert main(["estimate", str(path), *options, "--method", "classic", "--depth", "1 pc", "--json"]) == 0
    again, first = json.loads(capsys.readouterr().out), result.to_dict()
    for key in ("pixels", "angle_dispersion_deg", "angle_noise_deg", "sigma_v_kms", "column_density_cm2"):
        assert again[key] == pytest.approx(first[key], rel=2e-3), key
    for key, within in [("b_uG", 2e-3), ("plasma_beta", 4e-3), ("interval_uG", 0.02)]:
        assert again["best"][key] == pytest.approx(first["best"][key], rel=within), key
    turn = 0.278 / np.cos(np.radians(85)) if sky == "fk4" else 0  # precession since B1950: θ sin α / cos δ
    assert again["mean_angle_deg"] == pytest.approx(first["mean_angle_deg"] + turn, abs=0.1)
    mean = circmean(table["theta_B"][table["used"] == 1], high=180)
    assert mean == pytest.approx(again["mean_angle_deg"], abs=0.1)


@given(st.text())
def test_any_text_becomes_ascii_with_balanced_braces(text):
    bare = latex_text(text).replace(r"\{", "").replace(r"\}", "").replace(r"\$", "")
    assert bare.isascii() and bare.count("{") == bare.count("}") and bare.count("$") % 2 == 0


@pytest.mark.parametrize("suffix", ["png", "svg"])
def test_a_view_and_its_figure_carry_a_version(tmp_path, capsys, suffix):
    (figure := tmp_path / f"view.{suffix}").write_text("mine")
    cube = str(dcf.sample_path("layer_1pc.h5"))
    assert main(["observe", cube, "--out", str(tmp_path / "view.fits"), "--figure", str(figure)]) == 0
    assert b"format_version 1" in figure.read_bytes() and is_ours(figure) and is_ours(tmp_path / "view.fits")
    assert f"kept as view.{suffix}.bak" in capsys.readouterr().err


def test_the_figures_of_cube_and_dispersion_carry_a_version(tmp_path, small_file):
    assert main(["cube", str(STORED / "cube_v1.h5"), "--scales", "all", "--out", str(tmp_path)]) == 0
    assert main(["dispersion", small_file, "--out", str(tmp_path)]) == 0
    figures = [path for path in tmp_path.iterdir() if path.suffix in (".png", ".pdf")]
    assert len(figures) >= 5 and all(b"format_version 1" in path.read_bytes() for path in figures)
    assert all(map(is_ours, tmp_path.iterdir()))


def test_a_small_box_is_refused_under_its_own_name(small_file, capsys):
    assert main(["estimate", small_file, "--method", "unsharp", "--depth", "1 pc", "--unsharp-size", "1 pix"]) == 2
    message = capsys.readouterr().err
    assert "unsharp-size" in message and "--size" not in message


def test_both_commands_record_the_same_inputs(small_file, capsys):
    recorded = []
    for command in (["estimate", *QUICK], ["dispersion"]):
        assert main([*command, small_file, "--min-fraction", "0", "--keep-beams", "--json"]) == 0
        recorded.append(json.loads(capsys.readouterr().out)["settings"]["inputs"])
    assert recorded == [{"stokes_file": small_file, "min_fraction": 0, "keep_beams": True}] * 2
