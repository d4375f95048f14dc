"""The terms of the pattern outside the beam: sidelobes, a mask, and the field behind."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from slotwright.models.base import BoolArray, ComplexArray, FloatArray
from slotwright.models.pattern.mask import Mask, angle_from
from slotwright.models.rlsa.radiation.beam import Beam
from slotwright.optimize.rlsa.directions import MOST_RISE, NOWHERE, crest_rises
from slotwright.optimize.rlsa.terms.base import SAMPLE_WEIGHT, PlateTerm, Response, Setting

_USUAL_SIDELOBE = 10 ** (-25 / 20)
_OBJECTIVE_LEVEL_DB = -30.0  # whose main lobe's edge is taken, where sidelobes are to be as low as they can


class _Envelope(PlateTerm):
    """Sampled on the grid wherever it `holds`, and on the horizon and its own `borders`, which the grid would miss."""

    weight = SAMPLE_WEIGHT

    def __init__(self, setting: Setting, bounds: Mapping[str, float]) -> None:
        super().__init__(setting, bounds)
        self._sky = setting.sky
        self._on_grid = self.holds(self._sky.grid)
        self._neighbours = self._sky.neighbours(self._on_grid)
        others = np.vstack([self._sky.horizon, *self.borders()])
        self.co = np.vstack([self._sky.grid[self._on_grid], others[self.holds(others)]])
        self.count = len(self.co)

    @abstractmethod
    def holds(self, directions: FloatArray) -> BoolArray: ...

    @abstractmethod
    def borders(self) -> list[FloatArray]: ...

    def crests(self, sizes: FloatArray) -> FloatArray:
        rises = crest_rises(sizes, self._neighbours)
        return np.pad(rises, (0, len(sizes) - len(rises)), constant_values=1)

    def highest(self, sizes: FloatArray) -> float:
        sampled = float(sizes.max())
        near = np.flatnonzero(sizes[: len(self._neighbours)] > sampled * np.exp(-2 * MOST_RISE))
        return float((sizes[near] * crest_rises(sizes, self._neighbours[near])).max(initial=sampled))


class Sidelobes(_Envelope):
    """The field beyond the main lobe's edge, or beyond a shape's ends, over the beam's peak."""

    metrics: ClassVar[tuple[str, ...]] = ("peak_sll_db", "beyond_edge_db")

    def __init__(self, setting: Setting, bounds: Mapping[str, float]) -> None:
        self._edge = self.edge(setting, min(bounds.values(), default=_OBJECTIVE_LEVEL_DB))
        super().__init__(setting, bounds)

    @staticmethod
    def edge(setting: Setting, level_db: float) -> float:
        return setting.beam.edge or setting.aperture.main_lobe_edge(min(level_db, -1))

    def ratio(self, bounds: Mapping[str, float], metrics: Mapping[str, float]) -> float:
        """A pencil's peak sidelobe may be a shoulder within the edge, which is the main lobe's own term to mend."""
        if self.setting.beam.shape or "beyond_edge_db" not in bounds:
            return super().ratio(bounds, metrics)
        return self.amplitude("beyond_edge_db", metrics["beyond_edge_db"] - min(bounds.values()))

    def holds(self, directions: FloatArray) -> BoolArray:
        beam = self.setting.beam
        if beam.shape:
            return beam.shape.outside(angle_from(beam.aim, directions))
        return np.linalg.norm(directions[:, :2] - beam.aim[:2], axis=1) >= self._edge * (1 - 1e-12)

    def borders(self) -> list[FloatArray]:
        if shape := self.setting.beam.shape:
            return [self._sky.cone(angle) for angle in shape.ends if 0 < angle < np.pi / 2]
        return [self._sky.ring(self._edge)]

    def figures(self, response: Response) -> ComplexArray:
        return response.co

    def adjoint(self, response: Response, on_figures: ComplexArray) -> Response:
        return Response(co=on_figures)


class FirstSidelobe(Sidelobes):
    """No lobe can be told to be the first while slots move, so all are held, from the edge that goes with its level."""

    metrics = ("first_sll_db",)

    @staticmethod
    def edge(setting: Setting, level_db: float) -> float:
        return setting.stated_edge or setting.aperture.main_lobe_edge(min(level_db, -1))


class MaskMargin(_Envelope):
    """The field over the mask's, with the angles taken from the aim."""

    metrics: ClassVar[tuple[str, ...]] = ("mask_margin_db",)
    is_better_high = True

    def __init__(self, setting: Setting, bounds: Mapping[str, float]) -> None:
        mask = self.mask_of(setting.beam)
        assert mask
        self._mask = mask
        super().__init__(setting, bounds)
        self._allowed = self._ceiling(self.co)
        # A figure under a deep part of the mask changes fast, and at an even weight would set the length of every step.
        ceilings = self._allowed / (self._sky.size if self._mask.absolute else 1)
        self.weight = SAMPLE_WEIGHT * np.minimum(ceilings / _USUAL_SIDELOBE, 1) ** 2

    @staticmethod
    def mask_of(beam: Beam) -> Mask | None:
        return beam.mask

    def _ceiling(self, directions: FloatArray) -> FloatArray:
        return np.sqrt(self._mask.ceiling(angle_from(self.setting.beam.aim, directions)))

    def holds(self, directions: FloatArray) -> BoolArray:
        return np.isfinite(self._ceiling(directions))

    def borders(self) -> list[FloatArray]:
        rear = self._sky.rear if self.setting.rim.body else NOWHERE
        return [rear, *map(self._sky.cone, self._mask.edges)]

    def _scales(self, response: Response) -> FloatArray:
        return (response.peak if self._mask.absolute else 1.0) / self._allowed

    def figures(self, response: Response) -> ComplexArray:
        return response.co * self._scales(response)

    def adjoint(self, response: Response, on_figures: ComplexArray) -> Response:
        on_field = on_figures * self._scales(response)
        on_peak = float((on_field @ response.co).real) / response.peak if self._mask.absolute else 0.0
        return Response(co=on_field, peak=on_peak)


class CrossMaskMargin(MaskMargin):
    """The same for the other polarisation."""

    metrics = ("cross_mask_margin_db",)

    def __init__(self, setting: Setting, bounds: Mapping[str, float]) -> None:
        super().__init__(setting, bounds)
        self.cross = self.co
        self.co = NOWHERE

    @staticmethod
    def mask_of(beam: Beam) -> Mask | None:
        return beam.cross_mask

    def figures(self, response: Response) -> ComplexArray:
        return super().figures(replace(response, co=response.cross))

    def adjoint(self, response: Response, on_figures: ComplexArray) -> Response:
        weights = super().adjoint(replace(response, co=response.cross), on_figures)
        return Response(cross=weights.co, peak=weights.peak)


class FrontToBack(PlateTerm):
    """The field behind, of both polarisations together, over the beam's peak."""

    metrics = ("front_to_back_db",)
    is_better_high = True
    weight = SAMPLE_WEIGHT

    def __init__(self, setting: Setting, bounds: Mapping[str, float]) -> None:
        super().__init__(setting, bounds)
        self.co = self.cross = setting.sky.rear
        self.count = len(self.co)

    def figures(self, response: Response) -> ComplexArray:
        return np.hypot(np.abs(response.co), np.abs(response.cross)) + 0j

    def adjoint(self, response: Response, on_figures: ComplexArray) -> Response:
        on_powers = on_figures.real / (self.figures(response).real + 1e-30)
        return Response(co=on_powers * response.co.conj(), cross=on_powers * response.cross.conj())
