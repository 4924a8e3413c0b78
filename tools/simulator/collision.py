"""Two turbulent flows that collide along z and leave a thin, self-gravitating sheet, as in Chen et al. (2022)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from mhd import Box
from scipy import fft

INLET = 5  # planes at each end of z that are refilled with fresh gas


@dataclass(frozen=True)
class Collision:
    """What a run is given. Speeds are in units of the sound speed."""

    seed: int
    mach: float  # of each flow
    alfven_mach: float  # of each flow
    angle: float  # between the field and the flow, in degrees
    turbulence: float  # the flows' 3D dispersion, as a share of their speed
    clumping: float  # the dispersion of ln ρ in the flows
    inflow: float  # the length of gas that each flow has delivered by the end, in sides of the box
    mass_to_flux: float  # of the sheet at the end, in units of the critical ratio
    side_pc: float
    wavenumber: float = 1.5  # the turbulence has no wave longer than the side over this
    shape: str = "sheet"

    @classmethod
    def drawn(cls, seed: int) -> "Collision":
        rng = np.random.default_rng([seed, 3])

        def between(low: float, high: float) -> float:
            return float(np.exp(rng.uniform(np.log(low), np.log(high))))

        mach, large_eddies = between(7, 30), seed >= 2000
        ranges = [
            (2.3, 5),
            (14, 45),
            (0.05, 0.35),
            (0.08, 0.8),
            (0.6, 1.2),
            (0.35, 1.3) if large_eddies else (0.2, 0.9),
        ]
        flows = [between(*each) for each in ranges]
        return cls(seed, mach, *flows, between(1, 6) * (mach / 15) ** 2, 1 if large_eddies else 1.5)

    @property
    def thickness(self) -> float:
        """Of the sheet at the end, in sides of the box: the shocks compress the field up to the ram pressure."""
        return 2 * self.inflow * np.sin(np.radians(self.angle)) / (2**0.5 * self.alfven_mach)


def turbulent_field(n: int, lowest: float, rng: np.random.Generator) -> np.ndarray:
    """A periodic Gaussian field of unit variance, with the k⁻⁴ power of supersonic turbulence."""
    k = np.sqrt(sum(each**2 for each in np.ix_(fft.fftfreq(n), fft.fftfreq(n), fft.rfftfreq(n)))) * n
    amplitude = np.where((k > 0.999 * lowest) & (k < n / 4), np.maximum(k, 1) ** -2, 0)
    field = fft.irfftn(fft.rfftn(rng.normal(size=(n, n, n))) * amplitude, (n, n, n))
    return (field / field.std()).astype("f4")


def incoming_gas(plan: Collision, n: int, direction: int, rng: np.random.Generator) -> np.ndarray:
    """The state of one flow, which repeats along z. `direction` is the sign of its velocity."""
    state = np.zeros((7, n, n, n), "f4")
    state[0] = np.exp(plan.clumping * turbulent_field(n, plan.wavenumber, rng) - plan.clumping**2 / 2)
    state[1:4] = [plan.turbulence * plan.mach / 3**0.5 * turbulent_field(n, plan.wavenumber, rng) for _ in range(3)]
    state[3] += direction * plan.mach
    strength, angle = plan.mach / plan.alfven_mach, np.radians(plan.angle)
    state[4], state[6] = strength * np.sin(angle), strength * np.cos(angle)
    return state


def shocked(plan: Collision, box: Box) -> np.ndarray:
    """The cells between the two shocks, where the field's pressure has risen towards the flows' ram pressure."""
    strong = np.linalg.norm(box.field, axis=0) > 0.6 * 2**0.5 * plan.mach
    return np.logical_or.accumulate(strong) & np.logical_or.accumulate(strong[::-1])[::-1]


def sheets(plan: Collision, n: int) -> Iterator[tuple[str, Box, float, float]]:
    """Yields the box at 60% of the planned time, and at the end. As in the paper, the first collapse ends the run."""
    rng = np.random.default_rng([plan.seed, 4])
    rising, falling = (incoming_gas(plan, n, direction, rng) for direction in (1, -1))
    half = min(INLET + round(n * (0.07 + plan.thickness)), n // 2)
    box = Box(np.concatenate([rising[:, :half], falling[:, -half:]], axis=1), 2 * plan.mach)
    end, planes, early = plan.inflow / plan.mach, np.arange(INLET), False
    g = (plan.mass_to_flux / end) ** 2 / (2 * np.pi)  # from 2π √G Σ / B, with Σ = 2vt and B² = 8πv²
    collapsed = max(np.pi / g * n**2, 6 * plan.mach**2)  # a Jeans length of one cell, and more than a shock can give
    while box.time < end and box.density.max() < collapsed:
        time = box.advance(end / 50)
        box.fall(box.potential(box.density, g), time)
        moved = round(plan.mach * box.time * n)
        box.state[:, :INLET] = rising[:, (planes - moved) % n]
        box.state[:, -INLET:] = falling[:, (planes - INLET + moved) % n]
        if not early and box.time > 0.6 * end:
            early = True
            yield "early", box, 0.0, g
    yield "late", box, 0.0, g
