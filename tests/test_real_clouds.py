"""The commands that the tutorials and the recipes print, run on the published files and checked without the package."""

import json
import os
import re
import shlex
import subprocess
import sys
import warnings
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
import sky_files as sky
from astropy.io import fits
from astropy.modeling.models import BlackBody
from astropy.table import Table
from astropy.wcs import WCS
from scipy.ndimage import map_coordinates

import dcf_revisited as dcf
from dcf_revisited.cli.main import main
from dcf_revisited.io.samples import sample_sources

NBS = Path(__file__).parents[1] / "nbs"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def cells_of(page):
    cells = json.loads((NBS / f"{page}.ipynb").read_bytes())["cells"]
    return [(cell["cell_type"], "".join(cell["source"])) for cell in cells]


def paste(markdown, *more):
    """Run the shell blocks of some text. `dcf` runs in this process, which is quicker, and with `more` options."""
    blocks = "".join(re.findall(r"```sh\n(.*?)```", markdown, re.DOTALL)).replace("\\\n", "")
    before, command = re.fullmatch(r"(.*?)^dcf ([^\n]*)\n", blocks, re.DOTALL | re.MULTILINE).groups()
    for sample in sample_sources():  # offline, this skips the test
        if Path(sample).name in before:
            dcf.sample_path(sample)
    subprocess.run(["bash", "-ec", before], check=True)
    assert main([*shlex.split(command), *more]) == 0


def python_result(page):
    """The first `result` that a page's Python makes."""
    scope = {}
    with warnings.catch_warnings():
        for kind, source in cells_of(page):
            if kind == "code" and "result" not in scope:
                exec(source, scope)
    return scope["result"]


def run(name):
    """Run a tutorial's command, and check that its Python gives the same. Returns the stored result."""
    paste(cells_of(f"tutorials/{name}")[0][1])
    stored = dcf.read_result(name)
    assert Path(name, "report.html").is_file()
    assert list(Table.read(Path(name, "estimates.ecsv"))["region"]) == [part.name for part in stored.regions]

    shell, python = stored.to_dict(), python_result(f"tutorials/{name}").to_dict()
    for one, other in zip([shell, *shell["regions"]], [python, *python["regions"]], strict=True):
        assert all(one[key] == other[key] for key in ("best", "energy", "estimates"))
    return stored


def dust_mass(flux, wavelength, temperature, distance):
    """M = F d² / κ B(T), with the default opacity."""
    opacity = 0.1 * u.cm**2 / u.g * (wavelength.to(u.GHz, u.spectral()) / (1000 * u.GHz)) ** 2
    return np.sum(flux * distance**2 / (opacity * BlackBody(temperature)(wavelength) * u.sr)).to(u.Msun)


def sampled(sample, where):
    """A map's nearest value at each position, with its blanks as NaN."""
    values, header = fits.getdata(dcf.sample_path(sample), header=True)
    place = WCS(header).celestial.world_to_pixel(where)[::-1]
    found = map_coordinates(np.nan_to_num(values.squeeze().astype(float)), place, order=0)
    return np.where(found > 0, found, np.nan)


def direction_and_dispersion(angles):
    """In degrees, about the circular mean."""
    mean = np.degrees(np.angle(np.exp(2j * np.radians(angles)).mean())) / 2 % 180
    return mean, np.sqrt(np.mean(((angles - mean + 90) % 180 - 90) ** 2))


@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
def test_omc1_in_one_command():
    result = run("omc1")
    with fits.open(dcf.sample_path("omc1_hawc/omc1_214um.fits")) as hawc:
        where = WCS(hawc[0].header).array_index_to_world(*np.nonzero(result.used))
        flux, angles = (hawc[name].data[result.used] for name in ("STOKES I", "ROTATED POL ANGLE"))
    temperature, width = (sampled(f"omc1_gas/OrionA_{name}_DR1_rebase3_flag.fits", where) for name in ("Tkin", "Sigma"))
    known = np.isfinite(temperature)
    assert known.mean() > 0.95

    # These maps are not smoothed to the ammonia's beam, as the package's are.
    mass = dust_mass(flux[known] * u.Jy, 216 * u.um, temperature[known] * u.K, 388 * u.pc)
    assert u.isclose(result.energy.mass, mass, rtol=0.05)
    assert u.allclose([result.mean_angle, result.angle_dispersion], direction_and_dispersion(angles) * u.deg, rtol=0.05)
    thermal = 8.25e-3 * temperature / 17  # kT/m, in km²/s²
    assert np.isclose(result.sigma_v.value, np.nanmean(np.sqrt(np.maximum(width**2 - thermal, 0))), rtol=0.03)
    assert result.best.b > 0 and len(result.regions) > 2
    assert sum(core.outline.mass for core in result.regions if not core.filament) < result.energy.mass


def test_cepheus_a_in_one_command():
    result = run("cepheus_a")
    rows = Table.read(dcf.sample_path("cepa_jcmt/cepA_2sigma_polarization.csv"))[result.used]
    assert len(rows) > 240
    beams_in_a_pixel = 12**2 / (np.pi / np.log(16) * 14.6**2)
    mass = dust_mass(rows["I"].data * u.mJy * beams_in_a_pixel, 850 * u.um, 25 * u.K, 700 * u.pc)
    assert u.isclose(result.energy.mass, mass, rtol=0.01)
    expected = direction_and_dispersion(rows["ANG"].data) * u.deg
    assert u.allclose([result.mean_angle, result.angle_dispersion], expected, rtol=0.002)

    peak, core = rows[np.argmax(rows["I"])], result.regions[0]
    offset = np.hypot(
        (core.outline.longitude.value - peak["RA"]) * np.cos(np.radians(peak["DEC"])),
        core.outline.latitude.value - peak["DEC"],
    )
    assert np.radians(offset) * 700 * u.pc < core.outline.radius / 2 and core.best.b > 0


def test_taurus_in_one_command():
    result = run("taurus")
    area = result.pixels * result.observation.pixel_angle**2
    assert u.isclose(area, 10 * 6 * u.deg**2, rtol=0.05)
    assert result.sensitivity and result.orientation and all(part.filament for part in result.regions)


RECIPES = {
    section.partition("\n")[0]: section
    for section in "\n".join(text for kind, text in cells_of("guide/recipes") if kind == "markdown").split("\n## ")[1:]
    if "```sh" in section
}


def follow(recipe, capsys):
    """The result of a recipe, as JSON."""
    paste(RECIPES[recipe], "--json")
    return json.loads(capsys.readouterr().out)


def test_the_pol2_recipe_gives_the_field_that_its_page_shows(capsys):
    found = follow("JCMT POL-2", capsys)
    assert np.isclose(found["best"]["b_uG"], python_result("guide/recipes").best.b.value, rtol=1e-6)
    assert Path("cepheus_a", "report.html").is_file()
    assert abs(found["mean_angle_deg"] - 45) < 10  # Sandhyarani et al., arXiv:2501.10280


def test_the_pipelines_maps_of_serpens_are_read_but_too_faint(capsys):
    found = follow("POL-2, straight from the pipeline", capsys)
    assert found["best"] is None and "random-angles" in [each["code"] for each in found["warnings"]]
    assert 50 < found["beams"] < 100 and 1e21 < found["column_density_cm2"] < 1e23


@pytest.mark.parametrize("recipe", ["SOFIA HAWC+", "Planck", "Starlight"])
def test_a_recipe_with_samples_gives_a_field(recipe, capsys):
    assert follow(recipe, capsys)["best"]["b_uG"] > 0


def test_no_recipe_is_left_untried():
    assert all(f'"{recipe}"' in Path(__file__).read_text(encoding="utf-8") for recipe in RECIPES)


def write_nika2(head, stokes):
    maps = {f"Brightness_{name.upper()}_1mm": values for name, values in stokes.items()}
    maps |= {f"Stddev_{name}_1mm": np.full((32, 32), 5e-5) for name in "IQU"}
    sky.write_extensions("nika2.fits", maps, head)


def write_alma(head, stokes):
    head.update(BMAJ=2 * sky.PIXEL, BMIN=2 * sky.PIXEL, BPA=0)
    sky.write("moment2.fits", np.full((32, 32), 0.5), head, BUNIT="km/s")
    head.update(CTYPE3="FREQ", CRVAL3=2.3e11, CD3_3=2e9, CRPIX3=1, CTYPE4="STOKES", CRVAL4=1, CD4_4=1, CRPIX4=1)
    sky.write("alma_iquv.fits", np.array([*stokes.values(), np.zeros((32, 32))])[:, None], head)


@pytest.mark.parametrize("recipe, write", [("IRAM NIKA2", write_nika2), ("ALMA", write_alma)])
def test_a_recipe_without_samples_reads_a_made_up_sky(recipe, write, capsys):
    head = sky.header(BUNIT="Jy/beam")
    where = sky.points(head)
    write(head, sky.stokes(where))
    found = follow(recipe, capsys)
    expected = direction_and_dispersion(np.degrees(sky.field_angle(where)))
    assert np.allclose([found["mean_angle_deg"], found["angle_dispersion_deg"]], expected, rtol=0.01)
    assert found["best"]["b_uG"] > 0 and found["angle_noise_deg"] > 0
