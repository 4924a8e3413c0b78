"""The simulator in tools/simulator, against problems whose solutions are known."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import dcf_revisited as dcf

sys.path.insert(0, str(Path(__file__).parents[1] / "tools" / "simulator"))
import clouds  # noqa: E402
from collision import Collision, sheets, shocked  # noqa: E402
from mhd import Box  # noqa: E402
from stirring import Stirring  # noqa: E402

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="the simulator needs a C compiler")


def along(axis, n, profile):
    """A box whose seven variables depend on one axis (0 is x). `profile` gives them with that axis first."""
    density, *vectors = np.broadcast_arrays(*profile((np.arange(n) + 0.5) / n))
    rows = np.array([density, *np.roll(vectors[:3], axis, axis=0), *np.roll(vectors[3:], axis, axis=0)])
    return Box(np.broadcast_to(np.moveaxis(rows[:, None, None], 3, 3 - axis), (7, n, n, n)))


def run(box, until, g=0):
    while box.time < until - 1e-9:
        time = box.advance(min(until - box.time, 0.004 if g else np.inf))
        box.fall(box.potential(box.density, g), time)
    return box


@pytest.mark.parametrize("axis", range(3))
def test_an_alfven_wave_travels_unchanged_and_converges(axis):
    def wave(x):
        sin, cos = 0.1 * np.sin(2 * np.pi * x), 0.1 * np.cos(2 * np.pi * x)
        return 1, 0, -sin, -cos, 2, sin, cos

    def error(n):  # at an Alfvén speed of 2, it moves by 0.3
        return np.abs(run(along(axis, n, wave), 0.15).state - along(axis, n, lambda x: wave(x - 0.3)).state).max()

    assert error(32) < min(0.003, error(16) / 2.2)


def test_a_flat_box_evolves_as_a_cube_that_repeats_it():
    flat = np.random.default_rng(0).uniform(0.5, 1.5, (7, 8, 16, 16))
    boxes = [run(Box(state), 0.02, g=3) for state in (flat, np.tile(flat, (1, 2, 1, 1)))]
    np.testing.assert_allclose(boxes[0].state, boxes[1].state[:, :8], rtol=1e-3)


@pytest.mark.parametrize("field", [0, 1])
def test_a_shock_tube(field):
    """Two streams meet. The gas between the shocks is at rest, and the jump conditions give its density."""
    speed = 1

    def momentum_jump(r):
        return r - 1 + field**2 * (r**2 - 1) / 2 - speed**2 * r / (r - 1)

    ratio = brentq(momentum_jump, 1.01, 20)
    box = run(along(0, 64, lambda x: (1, speed * np.sign(0.5 - x), 0, 0, 0, field, 0)), 0.13)
    density = box.density[0, 0]
    assert density[29:35].mean() == pytest.approx(ratio, rel=0.03)
    assert box.field[1, 0, 0, 29:35].mean() == pytest.approx(field * ratio, rel=0.03)
    assert np.count_nonzero(density > (1 + ratio) / 2) == pytest.approx(2 * 64 * 0.13 * speed / (ratio - 1), abs=1.5)


def test_the_isothermal_riemann_problem():
    """A rarefaction, in which v = ln(ρ_left / ρ), meets a shock, across which v = (ρ - 1) / √ρ."""
    middle = brentq(lambda rho: np.log(8 / rho) - (rho - 1) / rho**0.5, 1, 8)
    box = run(along(0, 64, lambda x: (np.where(x < 0.5, 8, 1), 0, 0, 0, 0, 0, 0)), 0.13)
    assert box.density[0, 0, 36:42] == pytest.approx(middle, rel=0.03)
    assert box.velocity[0, 0, 0, 36:42] == pytest.approx(np.log(8 / middle), rel=0.03)


@pytest.mark.parametrize("field", [0, 1])
def test_jeans_growth(field):
    """ω² = 4πGρ - k²(c² + v_A²), for a wave across the field."""
    g, k = 12, 2 * np.pi
    rate = np.sqrt(4 * np.pi * g - k**2 * (1 + field**2))

    def mode(x):
        density = 1 + 1e-3 * np.cos(k * x)
        return density, -1e-3 * rate / k * np.sin(k * x), 0, 0, 0, field * density, 0

    box = run(along(0, 32, mode), 2 / rate, g)
    assert np.log(np.ptp(box.density) / 2e-3) == pytest.approx(2, rel=0.04)


@pytest.mark.parametrize("memory", [0.2, 2])
def test_the_force_forgets_itself_in_its_memory_time(memory):
    stirring = Stirring(np.random.default_rng(0), 3, 0.3, turnover=0.5, memory=memory)
    forces = [stirring.force(12, 0.5 * memory).ravel() for _ in range(30)]
    alike = np.mean([np.corrcoef(one, other)[0, 1] for one, other in zip(forces, forces[1:], strict=False)])
    assert alike == pytest.approx(np.exp(-1), abs=0.04)


def test_a_sheets_field_balances_the_ram_pressure():
    plan = Collision(0, 10, 3, 30, turbulence=0.01, clumping=0.01, inflow=0.8, mass_to_flux=0.01, side_pc=1)
    *_, (_, box, _, _) = sheets(plan, 40)
    inside = shocked(plan, box)
    pressure = box.density + (box.field[:2] ** 2).sum(0) / 2
    assert np.median(pressure[inside]) == pytest.approx(plan.mach**2, rel=0.3) and 0.1 < inside.mean() < 0.4


def test_a_run_writes_a_cube_that_we_read(tmp_path):
    plan = clouds.Plan.drawn(4)
    _, box, share, g = next(clouds.snapshots(plan, 16))
    clouds.write(tmp_path / "run.h5", plan, box, share, g)
    cube = dcf.read_cube(tmp_path / "run.h5")
    n, b = cube.number_density.value, np.linalg.norm(cube.magnetic_field.value, axis=0)
    alfven_kms = b * 1e-6 / np.sqrt(4 * np.pi * 2.3 * 1.6735e-24 * n) / 1e5
    assert alfven_kms / 0.2 == pytest.approx(np.linalg.norm(box.field, axis=0) / box.density**0.5, rel=1e-3)
