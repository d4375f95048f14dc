"""The modes of a rectangular guide. Admittances are in units of 1/(ωμ₀), so a TE mode's is its β."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from slotwright.models.base import BoolArray, ComplexArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Modes:
    """Modes with `m` half waves along x and `n` along y. TE10, whose field lies along y, comes first.

    With x and y from a corner, a mode's magnetic current is (cx sin κₓx cos κᵧy, cy cos κₓx sin κᵧy).
    """

    width: float
    height: float
    m: IntArray
    n: IntArray
    magnetic: BoolArray
    """True for TM."""

    def __len__(self) -> int:
        return len(self.m)

    @cached_property
    def cutoff(self) -> FloatArray:
        return np.pi * np.hypot(self.m / self.width, self.n / self.height)

    @cached_property
    def currents(self) -> FloatArray:
        """cx, cy, and the factor of cos κₓx cos κᵧy in the current's divergence; (3, modes)."""
        kx, ky = np.pi * self.m / self.width, np.pi * self.n / self.height
        norm = np.sqrt((1 + (self.m > 0)) * (1 + (self.n > 0)) / (self.width * self.height)) / self.cutoff
        norm *= np.where(self.m == 0, -1, 1)  # so that TE01's field points along +x
        cx, cy = norm * np.where(self.magnetic, ky, kx), norm * np.where(self.magnetic, -kx, ky)
        return np.array([cx, cy, cx * kx + cy * ky])

    def spectra(self, k: float, directions: FloatArray) -> ComplexArray:
        """∫ current · exp(+jk r·r̂) about the centre, for x and y; (2, modes, directions)."""

        def along(size: float, orders: IntArray, cosine: FloatArray) -> tuple[ComplexArray, ComplexArray]:
            order, shift = np.arange(orders.max() + 1)[:, None], k * size * cosine / (2 * np.pi)
            up, down = 1j**order * np.sinc(shift + order / 2), (-1j) ** order * np.sinc(shift - order / 2)
            return (size * (up - down) / 2j)[orders], (size * (up + down) / 2)[orders]

        (sin_x, cos_x), (sin_y, cos_y) = (
            along(self.width, self.m, directions[:, 0]),
            along(self.height, self.n, directions[:, 1]),
        )
        return self.currents[:2, :, None] * np.array([sin_x * cos_y, cos_x * sin_y])


def propagation(cutoff: FloatArray, magnetic: BoolArray, k: FloatArray | float) -> tuple[ComplexArray, ComplexArray]:
    """Each mode's γ and wave admittance where the wavenumber is `k`."""
    gamma = np.sqrt(cutoff**2 - k**2 + 0j)
    gamma = np.where(np.abs(gamma) < 1e-6 * k, 1e-6 * k, gamma)  # exactly at cut-off
    return gamma, np.where(magnetic, 1j * k**2 / gamma, -1j * gamma)


@lru_cache(maxsize=256)
def lowest_modes(
    width: float, height: float, count: int, two_polarizations: bool = False, odd_m: bool = False, even_n: bool = False
) -> Modes:
    """The `count` modes that matter most, less those that a mirror symmetry leaves unexcited.

    They are ordered by their half waves, not by cut-off: the field is as singular at the edges of a narrow stub as at
    those of a full guide. It is singular where it crosses an edge, so with one polarisation n rises faster than m.
    """

    def order(mode: tuple[int, int, bool]) -> tuple[float, ...]:
        m, n, _ = mode
        return (m if two_polarizations else 2.5 * max(m - 1, 0)) ** 2 + n**2, n, m

    top = 2 * int(np.sqrt(count)) + 2
    every = [(m, n, tm) for m in range(top) for n in range(top) for tm in (False, True) if m + n and (m * n or not tm)]
    lowest = sorted(every, key=order)[:count]
    m, n, magnetic = zip(
        *(mode for mode in lowest if (mode[0] % 2 or not odd_m) and not (mode[1] % 2 and even_n)), strict=True
    )
    return Modes(width, height, np.array(m), np.array(n), np.array(magnetic))
