"""`estimate` on a 512² map, beside a bare dendrogram and the bare equations; and its moving windows."""

import warnings
from copy import copy
from dataclasses import replace

import astropy.units as u
import numpy as np
from astrodendro import Dendrogram
from measure import best_time, in_turn, report
from scipy.ndimage import zoom

import dcf_revisited as dcf
from dcf_revisited.accuracy.trials import AUTHORS_MAPS, authors_trial
from dcf_revisited.io.samples import SampleUnavailableError

MAPS = ("q", "u", "i", "fraction", "column_density", "sigma_v", "centroid")


def plain_eq(q, u_, column, sigma_v):
    """The local estimator with `eq`, in cgs: the equations and nothing else."""
    psi = 0.5 * np.arctan2(u_, q)
    mean = 0.5 * np.arctan2(np.sin(2 * psi).sum(), np.cos(2 * psi).sum())
    ratio = np.abs(np.tan((psi - mean + np.pi / 2) % np.pi - np.pi / 2))
    depth = (sigma_v**2 * (ratio**-2 + 1) + 2e4**2) / (np.pi * 6.6743e-8 * column)
    return np.exp(np.mean(np.log(np.sqrt(4 * np.pi * column / depth) * sigma_v / ratio)))


def estimating(obs, **options):
    """Work that starts each time from a copy in which nothing is cached."""
    return lambda: dcf.estimate(copy(obs), **options)


def enlarged(obs, factor):
    maps = {
        name: zoom(np.asarray(values), factor, order=1) * getattr(values, "unit", 1)
        for name in MAPS
        if (values := getattr(obs, name)) is not None
    }
    return dcf.Observation(**maps, pixel_size=obs.pixel_size / factor, column_species=obs.column_species)


def main():
    warnings.simplefilter("ignore", dcf.DCFWarning)
    try:
        name, obs = "a 512² map of Chen et al.", authors_trial(next(iter(AUTHORS_MAPS))).obs
    except SampleUnavailableError:
        name, obs = "the demo, enlarged to 512²", enlarged(dcf.read_observation(dcf.sample_path("demo.fits")), 4)
    obs = replace(obs)  # as newly made
    column = obs.column_density.value
    level = np.median(column)
    bare = best_time(lambda: Dendrogram.compute(column, min_value=level, min_delta=level / 4, min_npix=25), 1)
    whole = best_time(estimating(obs), 3)
    report(f"The whole `estimate` on {name}", whole, beside=("astrodendro's dendrogram alone", bare))

    arrays = obs.q, obs.u, column * 2.3 * 1.6735e-24, obs.sigma_v.cgs.value
    named = estimating(obs, method="local", density="eq")
    assert np.isclose(plain_eq(*arrays), named().b.to_value(u.G), rtol=1e-6)
    plain, single = in_turn(lambda: plain_eq(*arrays), named, repeats=15)
    report("`--method local --density eq`", single, beside=("the bare equations in numpy", plain))
    windows = best_time(estimating(obs, method="local", density="eq", window=21 * u.pix), 2)
    report("The same, with a moving window of 21 pixels", windows, beside=("with none", single))


if __name__ == "__main__":
    main()
