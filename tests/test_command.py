"""`dcf estimate`, `dcf demo` and `dcf benchmark` as a user runs them, and the files that they write."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable, Table
from astropy.wcs import WCS

import dcf_revisited as dcf
from dcf_revisited.cli.main import main

DEMO = str(dcf.sample_path("demo.fits"))
ROOT = Path(__file__).parents[1]


def run_json(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def test_demo_prints_its_estimate_beside_the_truth(capsys):
    assert main(["demo"]) == 0
    out, err = capsys.readouterr()
    best, _, recipe = out.splitlines()[:3]
    assert "calibrated" in best and recipe.startswith("The paper's recipe: B = 17.") and "True field: 10.9 µG" in out
    clump = dcf.estimate(dcf.read_observation(dcf.sample_path("demo_clump.fits")), min_snr=3)
    second = out.partition("collapsing clump")[2]
    assert (
        f"B = {clump.best.b.value:.0f} µG" in second
        and f"True field: {clump.truth.b_pos_by_mass.value:.0f} µG" in second
    )
    assert "warning" not in out and all(line.startswith("warning [") for line in err.splitlines())


def test_help_loads_no_heavy_library():
    code = "import sys; from dcf_revisited.cli.main import main; main(['--help']); main(['estimate', '--help'])"
    loaded = subprocess.run(
        [sys.executable, "-c", f"{code}; print(*sys.modules)"], capture_output=True, text=True, check=True
    )
    assert "--sigma-v" in loaded.stdout
    assert not {"numpy", "scipy", "astropy", "matplotlib", "numba", "h5py"} & set(
        loaded.stdout.splitlines()[-1].split()
    )


def test_the_authors_map_from_its_files(capsys):
    files = {"q": "Q", "u": "U", "fraction": "p", "column-density": "colN", "sigma-v": "sigmav", "centroid": "vlos"}
    paths = [f"--{name}={dcf.sample_path(f'chen2022/L10_rot45_{file}.fits')}" for name, file in files.items()]
    units = [
        "--unit",
        "column-density=cm-2",
        "--unit",
        "sigma-v=km2/s2",
        "--unit",
        "centroid=km/s",
        "--column-species",
        "particle",
    ]
    record = run_json(capsys, "estimate", *paths, *units, "--pixel-size", "0.01953125 pc", "--method", "local")
    assert record["pixels"] == 512 * 362 and record["format_version"] == 1
    measured = [record[key] for key in ("angle_dispersion_deg", "sigma_v_kms", "column_density_cm2")]
    assert measured == pytest.approx([28.1, 0.493, 2.22e21], rel=0.005)
    assert record["estimates"][0]["b_uG"] == pytest.approx(1.43 * 12 * np.cos(np.radians(28)), rel=0.03)


def test_out_writes_a_result_that_loads_back_whole(capsys, tmp_path, demo, no_figures):
    record = run_json(capsys, "estimate", DEMO, "--window", "2 pc", "--inclination", "65", "--out", tmp_path)
    loaded = dcf.read_result(tmp_path)
    assert loaded.to_dict() == record and loaded.inclination == 65 * u.deg
    fresh = dcf.estimate(demo, window="2 pc", inclination=65 * u.deg)
    own_files = {"local_field", "field_local", "mass_to_flux_local"}
    assert set(loaded.maps) == own_files | {"b_pos", "b_pos_error", "density", "mass_to_flux", "alfven_mach"}
    for name, values in fresh.maps.items():
        np.testing.assert_array_equal(loaded.maps[name], values)
        where = (tmp_path / f"{name}.fits", 0) if name in own_files else (tmp_path / "maps.fits", name.upper())
        assert WCS(fits.getheader(*where)).wcs.cdelt == pytest.approx(demo.wcs.wcs.cdelt)
    assert np.exp(np.nanmean(np.log(loaded.local_field.value))) == pytest.approx(loaded.b.value)
    assert QTable.read(tmp_path / "estimates.ecsv")["b"][0] == loaded.b
    assert len(dcf.plot_result(loaded).axes) == 4
    for path in tmp_path.iterdir():
        assert re.search(rb"format.version|DCFVERS", path.read_bytes()), path.name


def test_a_result_of_the_first_format_still_opens():
    result = dcf.read_result(ROOT / "tests" / "stored" / "result_v1")
    stored = json.loads((ROOT / "tests" / "stored" / "result_v1" / "result.json").read_text(encoding="utf-8"))
    record, added = (
        result.to_dict(),
        dict.fromkeys(["best", "energy", "outline", "facts", "alignment", "filament", "orientation", "sensitivity"]),
    )
    del stored["files"]
    assert record == stored | added | {"regions": [region | added for region in stored["regions"]]}
    assert result.local_field.shape == result.observation.shape == (24, 24)


def test_a_later_format_is_an_error(tmp_path, demo):
    (tmp_path / "result.json").write_text(json.dumps(dcf.estimate(demo).to_dict() | {"format_version": 2}))
    with pytest.raises(dcf.InputError, match="Upgrade"):
        dcf.read_result(tmp_path)


def test_a_users_text_stays_text(tmp_path, demo):
    name = r"<b>a&b</b> $\bad{_$ 50%"
    small = demo.cut_out(np.indices(demo.shape).max(axis=0) < 40)
    result = dcf.estimate(small.with_values(regions={name: np.indices(small.shape)[0] < 20}, name=name), density="eq")
    dcf.write_result(result, tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page and "&lt;b&gt;a&amp;b" in page and "<b>" not in result._repr_html_()
    assert r"a\&b" in (latex := (tmp_path / "estimates.tex").read_text(encoding="utf-8")) and r"\bad" not in latex
    assert Table.read(tmp_path / "estimates.ecsv")["region"][0] == dcf.read_result(tmp_path).regions[0].name == name


def test_noise_gives_null_and_a_report(capsys, tmp_path, demo):
    small = demo.cut_out(np.indices(demo.shape).max(axis=0) < 48)
    q, u_ = np.random.default_rng(0).normal(size=(2, *small.shape))
    dcf.write_observation(small.with_values(q=q, u=u_), tmp_path / "noise.fits")
    record = run_json(capsys, "estimate", tmp_path / "noise.fits", "--window", "2 pc", "--out", tmp_path / "out")
    assert record["estimates"][0]["b_uG"] is None and record["warnings"][0]["code"] == "random-angles"
    assert "No field strength" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_an_input_is_never_overwritten(capsys, tmp_path, no_figures):
    source = Path(shutil.copy(DEMO, tmp_path / "local_field.fits"))
    assert main(["estimate", str(source), "--out", str(tmp_path)]) == 2
    assert list(tmp_path.iterdir()) == [source] and source.read_bytes() == Path(DEMO).read_bytes()


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["estimate", "missing.fits"], "missing.fits"),
        (["estimate", DEMO, "--depth", "3"], '--depth "3 pc"'),
        (["estimate", DEMO, "--inclination", "95"], "below 90"),
        (["estimate", DEMO, "--density", "eq", "--depth", "1 pc"], "--density and --depth"),
        (["estimate", DEMO, "--seed", "x"], "--seed"),
        (["estimate", DEMO, "--nonsense"], "--nonsense"),
        (["benchmark", "--methods", "worst"], "Choose from"),
    ],
)
def test_bad_input_exits_with_one_message(capsys, arguments, remedy):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert not out and len(err.splitlines()) == 1 and remedy in err


def test_a_closed_pipe_is_no_error():
    code = "import sys; from dcf_revisited.cli.main import main; sys.exit(main(['demo', '--json']))"
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        run.stdout.close()
        assert b"Error" not in run.stderr.read() and run.wait() == 0


def test_a_map_of_the_depth_takes_a_stated_unit_and_is_not_overwritten(capsys, tmp_path, demo, no_figures):
    fits.writeto(path := tmp_path / "local_field.fits", np.full(demo.shape, 500.0), demo.wcs.to_header())
    arguments = ["estimate", DEMO, "--depth", str(path), "--unit", "depth=mpc"]
    record = run_json(capsys, *arguments)
    assert record["best"]["depth_pc"] == pytest.approx(0.5) and record["settings"]["depth"] == str(path)
    assert main([*arguments, "--out", str(tmp_path)]) == 2 and fits.getdata(path).mean() == 500


def test_the_published_scores_are_what_the_benchmark_gives(capsys, tmp_path):
    cube = ROOT / "data" / "gravity" / "filament_02_late.h5"
    record = run_json(capsys, "benchmark", cube, "--methods", "recipe,skalidis,calibrated", "--out", tmp_path)
    assert record["cubes"] == [cube.stem] and (tmp_path / "accuracy.png").exists()
    fresh, published = (
        Table.read(path) for path in (tmp_path / "trials.ecsv", ROOT / "benchmarks/accuracy/sample.ecsv")
    )
    fresh = fresh[np.isin(fresh["method"], published["method"]) & (fresh["component"] != "total")]
    assert len(fresh) == len(published) > 100
    for name in ("error_dex", "half_width_dex"):
        np.testing.assert_allclose(fresh[name], published[name], atol=0.003, err_msg="run `make accuracy`")
