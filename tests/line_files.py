"""Line cubes with known widths. The patterns are typed in, not taken from the package."""

import numpy as np
import sky_files as sky

from dcf_revisited.io.spectral_cubes import read_line_cube
from dcf_revisited.prepare.lines import line_moments

C = 299792.458
# A frequency in Hz, and the components' velocities from it in km/s, with their strengths. They follow pyspeckit's
# models and CDMS, with close components merged. C17O (1-0) has rough offsets and the weights 2F + 1.
PATTERNS = {
    "N2H+ (1-0)": (93173.7637e6, [-7.993, -0.611, 0, 0.953, 5.537, 5.970, 6.924], [3, 3, 7, 5, 3, 5, 1]),
    "N2D+ (1-0)": (77109.6162e6, [-9.673, -0.754, 0, 1.131, 6.652, 7.177, 8.308], [3, 3, 7, 5, 3, 5, 1]),
    "N2H+ (3-2)": (
        279511.8325e6,
        [-2.99, -2.67, -2.527, -2.22, -0.49, -0.276, 0.001, 0.058, 0.189, 0.378, 0.468, 0.540, 0.781, 1.68, 2.135],
        [3.7, 17.6, 11.4, 4.4, 11.2, 7.4, 193.7, 422.0, 89.6, 94.5, 21.2, 70.1, 15.4, 2.2, 33.5],
    ),
    "N2D+ (2-1)": (
        154217.1805e6,
        [-5.574, -5.362, -5.035, -4.705, -1.9, -0.797, -0.574, 0, 0.164, 0.66, 0.879, 2.559, 3.068, 3.457, 3.705, 4],
        [14.2, 31.3, 27.2, 10.4, 5.6, 21.3, 31.1, 201, 353.9, 40.4, 66.4, 13.1, 70, 35.9, 50.1, 24],
    ),
    "NH3 (1,1)": (
        23694.4955e6,
        [-19.55, -19.41, -7.815, -7.257, -0.149, 0.21, 0.46, 7.458, 7.887, 19.316, 19.851],
        [148, 74, 167, 111, 611, 352, 37, 185, 93, 148, 74],
    ),
    "NH3 (2,2)": (23722.6333e6, [-26.02, -16.36, -0.55, 0, 0.54, 16.37, 26.02], [63, 65, 43, 914, 43, 65, 63]),
    "HCN (1-0)": (88631.8467e6, [-7.065, 0, 4.847], [1, 5, 3]),
    "HCN (3-2)": (265886.43e6, [-2.357, -0.079, 0, 0.271, 1.736], [37, 429, 296, 200, 37]),
    "DCO+ (1-0)": (72039.3031e6, [-0.1977, 0, 0.2568], [3, 5, 1]),
    "DCO+ (2-1)": (144077.2804e6, [-0.1086, -0.0901, -0.0098, 0, 0.0385, 0.1373], [83, 111, 250, 467, 6, 83]),
    "DCN (1-0)": (72414.933e6, [-8.673, 0, 5.916], [1, 5, 3]),
    "DCN (2-1)": (144828.1106e6, [-4.600, -1.649, 0, 0.227, 2.668, 3.177], [83, 6, 467, 250, 111, 83]),
    "DCN (3-2)": (217238.612e6, [-2.774, 0, 0.079, 0.431, 2.226], [37, 429, 296, 200, 37]),
    "NH2D (111-101 ortho)": (
        85926.263e6,
        [-5.134, -2.166, -0.187, -0.025, 1.953, 5.164],
        [111, 139, 83, 417, 139, 111],
    ),
    "C17O (1-0)": (112358.988e6, [-2.72, 0, 0.55], [6, 8, 4]),
}
SPEEDS = np.arange(-15, 15, 0.1)


def gauss(centre, sigma, speeds=SPEEDS):
    return np.exp(-(((speeds - centre) / sigma) ** 2) / 2)


def multiplet(name, centre, sigma, depth=0.0, speeds=SPEEDS):
    """A spectrum with a peak of 1, and that optical depth at the peak."""
    _, offsets, strengths = PATTERNS[name]
    phi = sum(weight * gauss(centre + shift, sigma, speeds) for shift, weight in zip(offsets, strengths, strict=True))
    phi = phi / phi.max(axis=-1, keepdims=True)
    return np.expm1(-depth * phi) / np.expm1(-depth) if depth else phi


def in_channels(name, centre, sigma, speeds):
    """A thin multiplet, or with no name a Gaussian, averaged over each channel as by a spectrometer."""
    fine = (speeds[:, None] + (speeds[1] - speeds[0]) * np.arange(-0.475, 0.5, 0.05)).ravel()
    line = multiplet(name, centre, sigma, 0, fine) if name else gauss(centre, sigma, fine)
    return line.reshape(*line.shape[:-1], speeds.size, -1).mean(axis=-1)


def noisy(spectra, noise, size=12):
    """A cube indexed (channel, y, x), from one spectrum or from spectra indexed (y, x, channel)."""
    shape = spectra.shape if spectra.ndim == 3 else (size, size, spectra.size)
    return np.moveaxis(spectra + noise * np.random.default_rng(2).normal(size=shape), 2, 0).astype("f4")


def write(path, data, speeds=SPEEDS, **cards):
    axis = {"CTYPE3": "VRAD", "CUNIT3": "km/s", "CRPIX3": 1, "CRVAL3": speeds[0], "CDELT3": speeds[1] - speeds[0]}
    return sky.write(path, data, sky.header(data.shape[-2:]), **axis | {"RADESYS": "ICRS"} | cards)


class Reading:
    """What the reader makes of a file."""

    def __init__(self, path, rest_frequency=None, unit=None, **options):
        line, found = line_moments(read_line_cube(path, rest_frequency, unit), **options)
        self.layers, self.spectrum, self.molecule = line
        self.warnings = [each for each in found if isinstance(each, Warning)]
        self.assumed = [each.sentence for each in found if getattr(each, "assumed", False)]
        self.widths, self.centroids = self.layers["sigma_v"].values, self.layers["centroid"].values
        self.width, self.centroid = np.nanmean(self.widths), np.nanmean(self.centroids)
        self.codes = sky.codes(self)
