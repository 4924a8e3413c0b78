"""Repeated rows of a table change neither its spacing nor its number of places."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from scipy.spatial.distance import cdist

from dcf_revisited.core.geometry import flatten_sky

GRID = np.indices((20, 20)).reshape(2, -1) * 12.0
LAYOUTS = {"grid": GRID, "random": np.random.default_rng(0).uniform(0, 240, (2, 400))}


def spacing_and_places(arcsec):
    _, _, spacing, places = flatten_sky(SkyCoord(*arcsec * u.arcsec))
    return spacing.to_value(u.arcsec), len(places)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("jitter", [0, 0.01, 0.5])
@pytest.mark.parametrize("repeats", [1, 100, 134, 200, 400, 600, 2800])
def test_repeated_rows(layout, jitter, repeats):
    once, rng = LAYOUTS[layout], np.random.default_rng(1)
    again = once[:, np.resize(rng.permutation(400), repeats)] + rng.uniform(-jitter, jitter, (2, repeats))
    within = 0.05 if layout == "grid" else 0.2  # random neighbours merge by chance, along with the repeats
    assert spacing_and_places(np.hstack([once, again])) == pytest.approx(spacing_and_places(once), rel=within)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_without_repeats_it_is_the_median_distance_to_the_nearest_row(layout):
    nearest = np.sort(cdist(LAYOUTS[layout].T, LAYOUTS[layout].T))[:, 1]
    assert spacing_and_places(LAYOUTS[layout])[0] == pytest.approx(np.median(nearest), rel=1e-5)


@pytest.mark.parametrize(
    "points",
    [GRID, GRID[:, :20], GRID[:, :2], GRID * [[1], [5]], np.hstack([GRID, GRID + 5000])],
    ids=["grid", "line", "pair", "scans", "two fields"],
)
def test_evenly_spaced_rows_are_never_merged(points):
    assert spacing_and_places(points)[1] == points.shape[1]
