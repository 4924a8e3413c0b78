"""Time and memory of `dcf estimate` on a CSV of a million vectors, beside astropy's Table.read."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from astropy.table import Table
from measure import in_turn, report, run_dcf

import dcf_revisited as dcf

ROWS = 1_000_000
OPTIONS = ["--source", "emission", "--sigma-v", "1 km/s", "--density", "1e3 cm-3", "--json"]


def write_vectors(path, rows):
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("ra,dec,I,Q,U,DQ,DU\n")
        for _ in range(100):  # in parts, since a command's peak memory counts that of its parent
            ra, dec, i, q_error, u_error = random.uniform(0, 1, (5, rows // 100))
            twice = np.radians(2 * random.normal(30, 10, rows // 100))
            stokes = [100 + 9 * i, 5 * np.cos(twice), 5 * np.sin(twice), 0.3 + q_error / 10, 0.3 + u_error / 10]
            np.savetxt(file, np.column_stack([83 + ra, dec - 5, *stokes]), fmt="%.6f", delimiter=",")


def main():
    with TemporaryDirectory() as folder:
        write_vectors(path := Path(folder, "vectors.csv"), ROWS)
        command, size = run_dcf("estimate", path, *OPTIONS), path.stat().st_size
        plain, reading = in_turn(
            lambda: Table.read(path), lambda: dcf.read_observation(path, source="emission"), repeats=2
        )
    bare = "astropy's `Table.read`", plain
    report("Reading a CSV of a million vectors", reading, beside=bare)
    report("The whole `dcf estimate` on it", command.processor_seconds, beside=bare)
    report("Its peak memory", command.peak_bytes / 1e6, "MB", ("the file", size / 1e6))


if __name__ == "__main__":
    main()
