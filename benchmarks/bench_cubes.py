"""`observe` and `.npz` at 256³, beside numpy and scipy; a 512³ file."""

import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import h5py
import numba
import numpy as np
from measure import apart, best_time, in_turn, report, run_dcf
from scipy.ndimage import rotate

import dcf_revisited as dcf

SMALL = Path(__file__).parents[1] / "data" / "box_medium.h5"
FIELDS = ("number_density", "velocity", "magnetic_field")


def plain_maps(n, v_z, b, axis=0):
    """The maps along z and the true field, as the equations stand. Another `axis` serves only for timing."""
    sky2 = b[0] ** 2 + b[1] ** 2
    total2 = sky2 + b[2] ** 2
    weight = n / total2
    terms = n, weight * (b[0] ** 2 - b[1] ** 2), weight * 2 * b[0] * b[1], weight * sky2, n * v_z, n * v_z**2
    b_pos = np.sqrt(sky2)
    truth = n * b_pos, b_pos, np.sqrt(total2), *b
    return [term.sum(axis, dtype=float) for term in (*terms, *truth)]


def rotated_maps(n, v, b, degrees):
    """Resample the five fields that a tilted view needs, then sum along z."""
    cos, sin = np.float32(np.cos(np.radians(degrees))), np.float32(np.sin(np.radians(degrees)))
    fields = n, cos * v[2] + sin * v[0], cos * b[0] - sin * b[2], b[1], cos * b[2] + sin * b[0]
    n, v_z, *b = (rotate(each, degrees, (0, 2), reshape=False, order=1, mode="grid-wrap") for each in fields)
    return plain_maps(n, v_z, b)


def tiled_cube(times):
    small = dcf.read_cube(SMALL)
    tiled = {name: np.tile(getattr(small, name), (times,) * 3) for name in FIELDS}
    return dcf.Cube(**tiled, cell_size=small.cell_size, periodic="xyz")


def read_all(pool, parts):
    """Only read some arrays."""
    return list(pool.map(np.max, parts))


def axis_speed(cube):
    n, v, b = (getattr(cube, name).value for name in FIELDS)
    q, ours = plain_maps(n, v[2], b)[1], dcf.observe(cube).q
    assert np.allclose(ours / ours.mean(), q / q.mean(), atol=1e-5)
    plain, gigabytes = ("the equations in numpy", best_time(lambda: plain_maps(n, v[2], b))), 5 * n.nbytes / 1e9
    clocks = [(1, "one CPU", time.process_time, "s"), (2, "two CPUs", time.perf_counter, "s elapsed")]
    for threads, cpus, clock, unit in clocks:
        parts = [part for each in (n, v[2], b) for part in np.array_split(each.ravel().view(np.uint32), threads)]
        with patch.object(numba.config, "NUMBA_NUM_THREADS", threads), ThreadPoolExecutor(threads) as pool:
            works = partial(dcf.observe, cube), partial(read_all, pool, parts)
            seconds, reading = in_turn(*works, repeats=20, clock=clock)
        report(f"`observe` along z on 256³, on {cpus}", seconds, unit, plain)
        bandwidth = "only reading the same arrays", gigabytes / reading
        report(f"The rate at which it reads memory, on {cpus}", gigabytes / seconds, "GB/s", bandwidth)
    for name, axis, azimuth in [("x", 0, "0 deg"), ("y", 1, "90 deg")]:
        plain = "the equations in numpy", best_time(partial(plain_maps, n, v[axis], b, 2 - axis), 2)
        seconds = best_time(partial(dcf.observe, cube, tilt="90 deg", azimuth=azimuth), 10, time.perf_counter)
        report(f"`observe` along {name}, on all CPUs", seconds, "s elapsed", plain)


def write_npz(path, cube):
    """As `numpy.savez_compressed` does, at the quickest level of compression."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in FIELDS:
            with archive.open(f"{name}.npy", "w") as file:
                np.save(file, getattr(cube, name).value)


def npz_speed(cube):
    units = {"density_unit": "2 cm-3", "velocity_unit": "1 m/s", "field_unit": "1 mG", "cell_size": "1 pc"}
    with TemporaryDirectory() as folder:
        write_npz(path := Path(folder, "cube.npz"), cube)
        works = lambda: dict(np.load(path)), lambda: dcf.observe(dcf.read_cube(path, **units))
        plain, ours = in_turn(*works, repeats=2)
    report("Reading and observing a compressed `.npz` of 256³", ours, beside=("`numpy.load` of its arrays", plain))


def tilted_speed(cube):
    n, v, b = (getattr(cube, name).value for name in FIELDS)
    rotated = "scipy's `rotate`, then numpy", best_time(lambda: rotated_maps(n, v, b, 30), 1)
    report("`observe` at a tilt of 30°", best_time(lambda: dcf.observe(cube, tilt="30 deg")), beside=rotated)


def write_large(path):
    """The small box, repeated to 512³ one layer at a time."""
    with h5py.File(SMALL) as small, h5py.File(path, "w") as large:
        large.attrs.update(small.attrs)
        for name in FIELDS:
            layer = np.tile(small[name][:].astype("f4"), (1, 8, 8))
            stored = large.create_dataset(name, (*layer.shape[:-3], 512, 512, 512), "f4")
            stored.attrs.update(small[name].attrs)
            for start in range(0, 512, 64):
                stored[..., start : start + 64, :, :] = layer


def large_file():
    with TemporaryDirectory() as folder:
        apart(write_large, path := Path(folder, "large.h5"))  # a command's peak memory starts from its parent's
        view = run_dcf("observe", path, "--inclination", "30", "--out", f"{folder}/view.fits")
        size = path.stat().st_size
    report("`dcf observe`, inclined, on a file of 512³", view.processor_seconds)
    report("Its peak memory", view.peak_bytes / 1e9, "GB", ("the file", size / 1e9))


def in_memory():
    large = tiled_cube(4)
    axis_speed(large)
    npz_speed(large)
    tilted_speed(large)


if __name__ == "__main__":
    apart(in_memory)
    large_file()
