"""A periodic box of isothermal, magnetized gas. Its width, sound speed and starting mean density are 1."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import fft

COURANT = 0.75


@functools.cache
def kernels() -> ctypes.CDLL:
    """Compile mhd.c for this processor."""
    with tempfile.TemporaryDirectory() as folder:
        flags = (
            "-O3 -march=native -fno-math-errno -ffinite-math-only -fno-trapping-math -fno-signed-zeros -shared -fPIC"
        )
        subprocess.run(
            ["cc", *flags.split(), Path(__file__).with_name("mhd.c"), "-o", f"{folder}/mhd.so", "-lm"], check=True
        )
        library = ctypes.CDLL(f"{folder}/mhd.so")
    cube, whole, real = np.ctypeslib.ndpointer(np.float32, flags="C"), ctypes.c_int, ctypes.c_float
    library.sweep.argtypes = cube, whole, whole, whole, real
    library.add_difference.argtypes = cube, cube, whole, whole, whole, real
    library.cap.argtypes, library.cap.restype = (cube, whole, whole, real), real
    return library


class Box:
    """`state` is (7, z, y, x): density, velocity (x, y, z) and field (x, y, z), with magnetic pressure B²/2.
    It has `n` cells along x and y, and may have fewer along z."""

    def __init__(self, state: np.ndarray, speed_limit: float = 1e3):
        self.state, self.speed_limit, self.time = np.ascontiguousarray(state, "f4"), speed_limit, 0.0
        self.density, self.velocity, self.field = self.state[0], self.state[1:4], self.state[4:]
        nz, _, n = self.density.shape
        self.n, self._cells = n, (n, nz)
        phases = np.ix_(*(2 * np.pi * k for k in (fft.fftfreq(nz), fft.fftfreq(n), fft.rfftfreq(n))))
        self._poisson = _negative_inverse(sum((2 * n * np.sin(p / 2)) ** 2 for p in phases))
        self._projection = _negative_inverse(sum((2 * np.sin(p)) ** 2 for p in phases))

    def advance(self, longest: float = np.inf) -> float:
        """Take two steps, with the sweeps in opposite orders, and return the time that passed."""
        step = min(COURANT / kernels().cap(self.state, *self._cells, self.speed_limit), longest * self.n / 2)
        for axes in ((0, 1, 2), (2, 1, 0)):
            for axis in axes:
                kernels().sweep(self.state, *self._cells, axis, step)
            kernels().cap(self.state, *self._cells, self.speed_limit)
        self.remove_divergence()
        self.time += 2 * step / self.n
        return 2 * step / self.n

    def remove_divergence(self) -> None:
        divergence = np.zeros_like(self.density)
        for axis, component in enumerate(self.field):
            kernels().add_difference(divergence, component, *self._cells, axis, 1)
        potential = _solve(divergence, self._projection)
        for axis, component in enumerate(self.field):
            kernels().add_difference(component, potential, *self._cells, axis, -1)

    def potential(self, density: np.ndarray, g: float) -> np.ndarray:
        return _solve(density, self._poisson * np.float32(4 * np.pi * g))

    def fall(self, potential: np.ndarray, time: float) -> None:
        for axis, component in enumerate(self.velocity):
            kernels().add_difference(component, potential, *self._cells, axis, -time * self.n / 2)


def _negative_inverse(values: np.ndarray) -> np.ndarray:
    return np.divide(-1, values, out=np.zeros_like(values), where=values > 1e-12).astype("f4")


def _solve(source: np.ndarray, response: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(fft.irfftn(fft.rfftn(source) * response, source.shape, overwrite_x=True), "f4")
