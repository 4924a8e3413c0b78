"""Time and memory of read_observation on large maps, beside astropy alone."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from astropy.io import fits
from measure import apart, best_time, peak_memory, report

import dcf_revisited as dcf

SIDE, NSIDE = 4096, 2048
HEADER = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -1e-4, "CDELT2": 1e-4, "POLCCONV": "IAU"}
MAPS = {
    "i": (10, "Jy/beam"),
    "q": (1, "Jy/beam"),
    "u": (1, "Jy/beam"),
    "column_density": (1e22, "cm-2"),
    "sigma_v": (1, "km/s"),
    "centroid": (1, "km/s"),
}
PLANCK = ("I_STOKES", "Q_STOKES", "U_STOKES", "HITS", "II_COV", "IQ_COV", "IU_COV", "QQ_COV", "QU_COV", "UU_COV")
RANDOM = np.random.default_rng(0)


def write_maps(folder, side):
    paths = {name: Path(folder, f"{name}.fits") for name in MAPS}
    for name, path in paths.items():
        scale, unit = MAPS[name]
        header = fits.Header(HEADER | {"BUNIT": unit})
        fits.writeto(path, scale * RANDOM.uniform(0.5, 1, (side, side)), header, overwrite=True)
    return paths


def large_maps(folder):
    paths = write_maps(folder, SIDE)
    bare = best_time(lambda: [fits.getdata(path).astype(float) for path in paths.values()], 2)
    report(
        f"Six maps of {SIDE}²",
        best_time(lambda: dcf.read_observation(**paths), 1),
        beside=("astropy loading them", bare),
    )


def write_planck(path, nside=NSIDE):
    """A file with the size and the columns of Planck's 353 GHz map."""
    header = fits.BinTableHDU.from_columns([fits.Column(name, "E") for name in PLANCK]).header
    header.update(NAXIS2=12 * nside**2, PIXTYPE="HEALPIX", NSIDE=nside, ORDERING="NESTED", COORDSYS="G")
    header["POLCCONV"] = "COSMO"
    rows = RANDOM.uniform(0.5, 1, (nside**2 // 4, len(PLANCK))).astype(">f4").tobytes()
    with path.open("wb") as file:
        file.write((fits.PrimaryHDU().header.tostring() + header.tostring()).encode())
        for _ in range(48):
            file.write(rows)
        file.write(bytes(-file.tell() % 2880))


def patch_memory(path):
    region = path.with_name("patch.reg")
    region.write_text("galactic; circle(209, -19.4, 1)")
    with warnings.catch_warnings(action="ignore"):
        dcf.read_observation(path, region=region)
    return peak_memory()


def main():
    warnings.simplefilter("ignore", dcf.DCFWarning)
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_planck(path := folder / "planck.fits")
        whole = "the file", path.stat().st_size / 1e9
        report("Peak memory for a 2° patch of a Planck file", apart(patch_memory, path) / 1e9, "GB", whole)
        dcf.read_observation(**write_maps(folder, 64))  # imports
        large_maps(folder)


if __name__ == "__main__":
    main()
