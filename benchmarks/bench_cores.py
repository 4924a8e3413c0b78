"""The field map at 4096², beside 1024²; and a hundred cores on a 1024² map, beside the same map with none."""

import warnings
from copy import copy
from functools import partial

import astropy.units as u
import numpy as np
from astropy.wcs import WCS
from measure import apart, best_time, in_turn, peak_memory, report
from scipy.ndimage import gaussian_filter

import dcf_revisited as dcf
from dcf_revisited.core.cores import with_cores
from dcf_revisited.core.options import Options
from dcf_revisited.core.sample import Selection
from dcf_revisited.fieldmap.field_map import make_field_map

SIZE, CORES = 1024, 100


def cloud():
    """Cores at jittered places on an uneven background, with noise in every pixel."""
    random, shape = np.random.default_rng(1), (SIZE, SIZE)

    def smooth(width):
        values = gaussian_filter(random.normal(size=shape), width, mode="wrap")
        return values / values.std()

    spots, places = np.zeros(shape), np.divmod(random.choice(15**2, CORES, replace=False), 15)
    rows, columns = (66 * place + 50 + random.integers(-12, 13, CORES) for place in places)
    spots[rows, columns] = random.uniform(30, 200, CORES) * 2 * np.pi * 6**2
    i = gaussian_filter(spots, 6) + 8 + smooth(60) + random.normal(size=shape)
    twice, wcs = 2 * np.radians(40 + 10 * smooth(3)), WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [-1 / 900, 1 / 900]
    return dcf.Observation(
        q=0.05 * i * np.cos(twice),
        u=0.05 * i * np.sin(twice),
        i=i,
        q_error=0.05,
        u_error=0.05,
        i_error=1.0,
        column_density=i * 1e21 / u.cm**2,
        sigma_v=0.5 * np.exp(0.1 * smooth(8)) * u.km / u.s,
        centroid=0.3 * smooth(20) * u.km / u.s,
        wcs=wcs,
        distance=400 * u.pc,
        beam=14 * u.arcsec,
        noise_beam=0 * u.pix,
    )


def field_map_cost(side, repeats):
    """The time from an observation of six maps to its field map, and the peak memory with those maps."""
    random = np.random.default_rng(0)
    units = {
        "i": 1,
        "q": 0.05,
        "u": 0.05,
        "column_density": 1e22 / u.cm**2,
        "sigma_v": u.km / u.s,
        "centroid": u.km / u.s,
    }
    obs = dcf.Observation(
        **{name: random.uniform(0.5, 1, (side, side)) * unit for name, unit in units.items()},
        pixel_size=4 * u.pc / side,
    )
    copies = [obs, *(obs.with_values() for _ in range(repeats - 1))]
    make_field_map(Selection(dcf.read_observation(dcf.sample_path("demo.fits")), Options()))  # imports
    return best_time(lambda: make_field_map(Selection(copies.pop(), Options())).field, repeats), peak_memory()


def estimate(obs, **options):
    """From a copy, so that nothing is cached from one run to the next."""
    return dcf.estimate(copy(obs), **options)


def main():
    warnings.simplefilter("ignore", dcf.DCFWarning)
    (seconds, memory), (small, _) = apart(field_map_cost, 4096, 1), field_map_cost(1024, 3)
    report("The field map alone at 4096²", seconds, beside=("at 1024²", small))
    report("Its peak memory", memory / 1e9, "GB", ("the six maps that it is given", 6 * 8 * 4096**2 / 1e9))

    obs = cloud()
    assert len(with_cores(copy(obs)).regions) == CORES
    dcf.estimate(with_cores(dcf.read_observation(dcf.sample_path("demo_clump.fits"))))  # imports
    for what, options in [
        (f"`--cores` with {CORES} dense cores on {SIZE}²", {}),
        ("The same, with a depth", {"depth": "0.1 pc"}),
    ]:
        whole, each = in_turn(*(partial(estimate, obs, cores=cores, **options) for cores in (False, True)), repeats=1)
        report(what, each, beside=("the same map with none", whole))


if __name__ == "__main__":
    main()
