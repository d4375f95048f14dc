"""A finished plate's sweep over frequency; and what can be prepared for it while the plate is still being designed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from slotwright.models.base import LIGHT_SPEED, Deviation, ModelError, rows_of
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.solver.ahead import compiling, prepare
from slotwright.models.rlsa.solver.nearby import solved
from slotwright.models.threads import thread_count
from slotwright.optimize.parallel.background import meanwhile
from slotwright.optimize.parallel.journal import digest
from slotwright.optimize.parallel.runner import Runner, Stopped
from slotwright.optimize.robust import Tolerances
from slotwright.studies.kinds.rlsa.keys import RlsaKeys
from slotwright.studies.reading.study import Study
from slotwright.studies.tolerance import deviation_rows

_MOST_PREPARED = 24  # stacks, which leaves room in the caches for those that the design itself needs
_LARGEST_PREPARED = 30  # wavelengths across; the caches hold too few of a larger plate's


def _at_frequency(model: PlateModel, task: tuple[float, bool]) -> tuple[list[float], dict[str, float] | str]:
    """The reflection's real and imaginary part, and if asked the metrics; or why there are none."""
    try:
        solution = solved(model.plate, Deviation(task[0]))[1]
        metrics = rows_of(model.measure(solution) | model.metal())[0] if task[1] else {}
    except ModelError as error:
        return [], str(error)
    return [float(solution.reflection.real), float(solution.reflection.imag)], metrics


def _swept(kind: RlsaKeys, study: Study, is_whole: bool) -> dict[float, bool]:
    """Each frequency, and whether its metrics are wanted beside the reflection. Unless it `is_whole`, only the band."""
    around = (kind.frequency * np.linspace(0.98, 1.02, 17)).round().tolist() if is_whole else []
    frequencies = around[::2]
    if kind.feed:
        band = (study.tolerances or Tolerances()).frequencies()
        frequencies = [*around, *(corner.frequency or kind.frequency for corner in band)]
    return {float(round(each)): round(each) in around[::2] for each in sorted(frequencies)}


def frequency_sweep(
    kind: RlsaKeys, study: Study, model: PlateModel, runner: Runner
) -> tuple[list[dict[str, Any]], dict[float, complex]]:
    """The metrics over ±2%; and a probe's reflection, at more frequencies and over the band too."""
    tasks = _swept(kind, study, not runner.stopped)
    items = {f"frequency {digest(model.identity)} {task}": task for task in tasks.items()}
    work = partial(_at_frequency, model)
    try:
        with runner.overtime():
            found = dict(zip(tasks, runner.each("frequency sweep", work, items, False, threaded=True), strict=True))
    except Stopped:
        return [], {}
    measured = [frequency for frequency, is_measured in tasks.items() if is_measured]
    rows = deviation_rows([Deviation(each) for each in measured], [found[each][1] for each in measured])
    return rows, {frequency: complex(*pair) for frequency, (pair, _) in found.items() if pair}


def _prepare(kind: RlsaKeys, deviation: Deviation) -> None:
    with suppress(ModelError):
        prepare(kind.stack.as_built(deviation), kind.diameter / 2, kind.ending)


@contextmanager
def prepared_meanwhile(kind: RlsaKeys, study: Study, runner: Runner) -> Iterator[None]:
    """The first stages keep one core busy. Another takes up the stacks of the band, and then those of the sweep.

    That pays only where each has an edge to be matched, and that does not wait for a ring's sizes.
    """
    with ExitStack() as helpers:
        if thread_count() > 1 and runner.workers.width == 1:
            helpers.enter_context(compiling())
            band = [corner.frequency for corner in (study.tolerances or Tolerances()).frequencies()]
            frequencies = [each for each in dict.fromkeys([*band, *_swept(kind, study, True)]) if each]
            is_small = kind.diameter * kind.frequency < _LARGEST_PREPARED * LIGHT_SPEED
            if kind.ending.returns and is_small and not kind.lower_guide:
                others = [Deviation(each) for each in frequencies if each != kind.frequency][:_MOST_PREPARED]
                helpers.enter_context(meanwhile([partial(_prepare, kind, each) for each in others]))
        yield
