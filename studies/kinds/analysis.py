"""What any kind says of one design under one deviation, and the user's own figures of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from slotwright.models.base import Columns, ComplexArray, Deviation, FloatArray, columns_of, rows_of
from slotwright.optimize.robust import BuiltModel, Wrapper, worst
from slotwright.studies.files.patterns import FarField
from slotwright.studies.reading.study import Study


@dataclass(frozen=True, eq=False)
class Analysis:
    """`reflection` and `near_field` are None for a kind that has none."""

    metrics: Mapping[str, float]
    far_field: Callable[[], FarField]
    reflection: complex | None = None
    near_field: Callable[[FloatArray], ComplexArray] | None = None


class Ports(NamedTuple):
    """The scattering matrix at each frequency, the impedance that it is referred to, and words on its plane."""

    scattering: Mapping[float, ComplexArray | complex]
    ohms: float
    remark: str


@dataclass(frozen=True, eq=False)
class WithOwnMetrics(Wrapper):
    """`model`, with the own metrics of `study`. Each is the worst over the `far_fields` of a design, as over a scan."""

    study: Study
    far_fields: Callable[[BuiltModel, Mapping[str, float]], Sequence[FarField]]

    def at(self, deviation: Deviation) -> Self:
        return replace(self, model=self.model.at(deviation))

    def _own(self, design: Mapping[str, float]) -> dict[str, float]:
        study = self.study
        found = [
            columns_of(
                [{own.name: own.value(far.polarized(own.flat_directions)) for own in study.own_metrics.functions}]
            )
            for far in self.far_fields(self.model, design)
        ]
        return rows_of(worst(found, study.objectives, study.constraints, study.badness))[0]

    def evaluate(self, designs: Columns) -> dict[str, FloatArray]:
        return {**self.model.evaluate(designs), **columns_of([self._own(design) for design in rows_of(designs)])}
