"""The convex optimum as a taper of `ArrayModel`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from slotwright.models.arrays.axes import line_axis
from slotwright.models.arrays.elements import Elements
from slotwright.models.arrays.model import Beam
from slotwright.models.base import ComplexArray, FloatArray
from slotwright.models.pattern.charts import lifted
from slotwright.models.pattern.mask import Mask, about, angle_from
from slotwright.optimize.arrays.weights import masked_weights

_SPARE_DB = (0.1, 0.9)  # by which a peak can rise between the samples of a row, and of a plane


@dataclass(frozen=True)
class ConvexTaper:
    """The weights of most gain whose pattern stays under `taper_sll_db` away from the beam, and is zero at `nulls`.

    A pencil beam points along `aim` and ends at `main_lobe_edge`. A `shaped` one keeps within `taper_ripple_db` of its
    shape, with a phase that is nearly even across it.
    """

    k: float
    aim: tuple[float, ...]
    nulls: tuple[tuple[float, ...], ...] = ()
    shaped: Beam | None = None
    mask: Mask | None = None
    """A pencil beam keeps it too."""

    def _pencil(
        self, grid: FloatArray, heading: FloatArray | None, design: Mapping[str, float]
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """`heading` (2,) is that of a row, whose mask is needed in its own plane alone."""
        edge, aim = np.sin(design["main_lobe_edge"]), np.array(self.aim[:2])
        phi = np.linspace(0, 2 * np.pi, 48, endpoint=False)
        around = np.column_stack([np.cos(phi), np.sin(phi)])
        if heading is not None:
            aim, around = (aim @ heading) * heading, np.array([heading, -heading])
        away = np.vstack([grid if self.mask else grid[np.linalg.norm(grid - aim, axis=1) > edge], aim + edge * around])
        for start in self.mask.edges if self.mask else ():
            if heading is None:
                ring = about(np.array(self.aim), start, phi)
                away = np.vstack([away, ring[ring[:, 2] >= 0, :2]])
            else:
                sines = np.sin(np.clip(np.arcsin(aim @ heading) + np.array([start, -start]), -np.pi / 2, np.pi / 2))
                away = np.vstack([away, np.outer(sines, heading)])
        beyond = np.linalg.norm(away - aim, axis=1) >= edge - 1e-12
        high = np.append(np.inf, np.where(beyond, 10 ** (design["taper_sll_db"] / 20), np.inf))
        return np.vstack([aim, away]), np.eye(1, len(high))[0], high

    @staticmethod
    def _shape(beam: Beam, axis: FloatArray, design: Mapping[str, float]) -> tuple[FloatArray, FloatArray, FloatArray]:
        ends = np.sin(
            np.clip(
                np.repeat([beam.angles[0], beam.angles[-1]], 2) + beam.transition * np.array([-1, 0, 0, 1]),
                -np.pi / 2,
                np.pi / 2,
            )
        )
        u = np.append(axis, ends + 1e-9 * np.array([-1, 1, -1, 1]))
        low, ripple = beam.wanted()(u), 10 ** (design["taper_ripple_db"] / 20)
        outside = np.where((u < ends[0]) | (u > ends[3]), 10 ** (design["taper_sll_db"] / 20), ripple) * low.max()
        return np.column_stack([u, 0 * u]), low, np.where(low > 0, low * ripple, outside)

    def __call__(self, elements: Elements, design: Mapping[str, float]) -> ComplexArray:
        heading = line_axis(elements.positions[:, :2]) if elements.chart(np.eye(3)[0]).dimensions == 1 else None
        axis = np.linspace(-1, 1, int((5 if heading is None else 16) * (self.k * elements.size / np.pi + 2)))
        if self.shaped is not None:
            flat, low, high = self._shape(self.shaped, axis, design)
        elif heading is None:
            flat, low, high = self._pencil(np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2), None, design)
        else:
            flat, low, high = self._pencil(np.outer(axis, heading), heading, design)
        visible = (flat**2).sum(axis=1) <= 1 + 1e-12
        directions = lifted(flat[visible])
        alone = np.ones(len(directions))
        if elements.normals is None:
            alone = np.maximum(
                np.abs(replace(elements, positions=np.zeros((1, 3))).field(np.ones(1), self.k, directions)), 1e-3
            )
        nulls = np.array(self.nulls).reshape(-1, 3)

        def weights_under(ceiling: FloatArray) -> ComplexArray:
            limits = (np.append(limit / alone, np.zeros(len(nulls))) for limit in (low[visible], ceiling))
            return masked_weights(elements.positions, self.k, np.vstack([directions, nulls]), *limits)

        weights = weights_under(high[visible])
        if self.mask and self.shaped is None:
            # A level in dBi is a ratio to the beam's gain. The mask can only lower that, so the ratio is a safe one.
            gain = abs(elements.field(weights, self.k, directions[:1])[0]) ** 2 / elements.mean_power(weights, self.k)
            ceiling = self.mask.lowered(_SPARE_DB[heading is None]).ceiling(angle_from(directions[0], directions), gain)
            weights = weights_under(np.minimum(high[visible], np.sqrt(ceiling / gain)))
        return weights
