"""One design, and all that can be done with it."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from slotwright.models.base import FloatArray, ModelError
from slotwright.optimize.parallel.pools import one_blas_thread
from slotwright.optimize.parallel.runner import Runner
from slotwright.studies.errors import InputError, blaming, computing, suggestion
from slotwright.studies.files.disk import OWNER, as_path, check_writable, read_json, write_files
from slotwright.studies.files.touchstone import as_network
from slotwright.studies.kinds.base import FORMATS, Kind, Outcome, held_at, kind_of
from slotwright.studies.reading.documents import flattened
from slotwright.studies.reading.study import Study
from slotwright.studies.reading.units import plain, shown
from slotwright.studies.report.page import table_html
from slotwright.studies.report.parts import Table
from slotwright.studies.report.run import stated
from slotwright.studies.report.words import heading
from slotwright.studies.running.folder import locked, refuse_other_results
from slotwright.studies.running.objects.deviations import deviation_of, frequencies_of
from slotwright.studies.running.objects.solved import Solved
from slotwright.studies.running.results import judge, present
from slotwright.studies.running.storing import store_result
from slotwright.studies.surroundings import untouched

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from skrf import Network

log = logging.getLogger("slotwright")
_MOST_SHOWN = 12  # variables, in a notebook


def format_named(format: object) -> str:
    word = plain(str(format)).replace("_", "-")
    word = "drawing" if word == "pdf" else word
    if word not in FORMATS:
        raise InputError(f"there is no format called {format!r}; {suggestion(word, FORMATS)}")
    return word


@dataclass(frozen=True, eq=False, repr=False)
class Antenna:
    """One design of any kind, as `load` returns it. It never changes, and it shows itself in a notebook."""

    _study: Study
    _outcome: Outcome
    _origin: str
    """Names it in messages."""
    _files: Sequence[Path] = field(default=())
    """Those of the folder that it came from."""

    @property
    def name(self) -> str:
        """That of its study."""
        return self._study.name

    @property
    def kind(self) -> str:
        """As in `antenna.kind` of a study, such as "rlsa"."""
        return self._study.antenna.kind

    @property
    def frequency(self) -> float:
        """The design frequency, in Hz."""
        return self._study.antenna.frequency

    @property
    def _kind(self) -> Kind:
        return kind_of(self._study)

    @contextmanager
    def _working(self) -> Iterator[None]:
        """Around any work on it: what a model cannot do is the input's fault, and names this antenna."""
        with untouched(), one_blas_thread(), blaming(self._origin, (InputError, ModelError)), computing(ModelError):
            yield

    @property
    def slots(self) -> FloatArray:
        """A plate's table (n, 5), as it is drawn: x, y, angle from +x, length and width, in metres and radians.

        It is seen from the radiating side, with the feed at the origin. It cannot be written to; edit a `copy()`.
        """
        table = self._kind.slots(self._outcome).copy()
        table.flags.writeable = False
        return table

    def with_slots(self, array: ArrayLike) -> "Antenna":
        """The same antenna with another table of `slots`. A rule of manufacture that it breaks is warned of."""
        variables = self._outcome.variables
        with self._working():
            outcome = self._kind.with_slots(held_at(self._study, variables), array)
        for warning in outcome.reading.warnings:
            log.warning("%s", warning)
        chosen = self._study.construction.keys if self._study.construction else ()
        outcome.variables = {name: variables[name] for name in chosen if name in variables} | dict(outcome.variables)
        return Antenna(self._study, outcome, self._origin, self._files)

    def solve(self, frequency: float | str | None = None, errors: Mapping[str, float | str] | None = None) -> Solved:
        """The antenna at `frequency`, in Hz, or by default as it was designed. Its metal stays as it is.

        `errors` maps ± keys of `[tolerances]` to offsets in SI, as in `{"etch_bias": 5e-5, "permittivity": -0.02}`. A
        numbered key, such as `layer_thickness_2`, moves one layer. Any value may be a text with its unit.
        """
        deviation = deviation_of(self._study, frequency, errors)
        with self._working():
            return Solved(self._study, deviation, self._kind.analysis(self._study, self._outcome, deviation))

    def network(self, frequencies: ArrayLike) -> "Network":
        """A `skrf.Network` at rising `frequencies`, in Hz or as a `skrf.Frequency`. Each takes one solve.

        A plate has one port, on its feed line at the guide's floor. A waveguide array's ports are those of `array.sNp`.
        """
        listed = frequencies_of(self._study, frequencies)
        with self._working():
            return as_network(*self._kind.ports(self._outcome, listed), self.name)

    def export(self, format: str, path: str | Path) -> Path:
        """Write it in a format of `slotwright export`, at `path` or in that folder. Returns the file's path."""
        word = format_named(format)
        place = as_path(path, "path")
        if isinstance(writer := self._kind.exporter(word), str):
            raise InputError(f"{self._origin}: {word} does not apply: {writer}")
        is_folder = place.is_dir() or str(path).endswith(("/", os.sep))
        check_writable(place if is_folder else place.parent)
        with self._working():
            name, content = writer(self._study, self._outcome)
        place = place / name if is_folder else place
        if place.resolve() in self._files and place.name != name:  # a run leaves its drawing, which may be made again
            raise InputError(f"{place} is one of the run's own files; choose another --out")
        write_files(place.parent, {place.name: content})
        return place

    def save(self, folder: str | Path) -> Path:
        """Assess its tolerances, and write its files and its report to a `folder` that every command takes.

        It replaces an earlier evaluation there, and never a run. Returns the folder's path.
        """
        place = as_path(folder, "folder")
        evaluated(self, place)
        return place

    def plot(self) -> "Figure":
        """The slots, the apertures, the elements or the amplitude, as a Matplotlib figure that has `savefig`."""
        return self._picture()

    def _picture(self) -> Any:
        from slotwright.studies.report.pictures import picture

        with self._working():
            return picture(self._kind.drawing(self._outcome))

    def __repr__(self) -> str:
        return f"<Antenna {self.name}: {self.kind} at {shown(self.frequency, 'frequency')}>"

    def _repr_html_(self) -> str:
        keys = {key: stated(value) for key, value in flattened(self._study.document["antenna"]).items()}
        variables = self._study.written(self._study.spelt(self._outcome.variables))
        listed = keys | dict(list(variables.items())[:_MOST_SHOWN])
        rows = [[heading(key), text] for key, text in listed.items()]
        return table_html(Table(self.name, ["", "Value"], rows)) + self._picture().as_html()


def parts_of(antenna: Antenna) -> tuple[Study, Outcome]:
    """For the commands, which work on more of it than users need."""
    return antenna._study, antenna._outcome


def _refuse_all_but_an_evaluation(folder: Path) -> None:
    if (read_json(folder / "result.json") or {}).get("command") != "evaluate" or (folder / OWNER).exists():
        refuse_other_results(folder)


def evaluated(antenna: Antenna, folder: Path | None, details: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Its result.json, with these further `details`. With a `folder` its tolerances count, and all is written."""
    study, outcome = parts_of(antenna)
    runner = Runner()
    if folder is not None:
        check_writable(folder)
        _refuse_all_but_an_evaluation(folder)
    with antenna._working():
        result = judge(study, outcome, runner, with_tolerances=folder is not None) | dict(details or {})
    for note in result["notes"]:
        if note not in (*outcome.reading.facts, *outcome.reading.warnings):
            log.warning("%s", note)
    if folder is None:
        return result
    with locked(folder):
        _refuse_all_but_an_evaluation(folder)
        result |= {"evaluations": 1, "command": "evaluate"}
        with antenna._working():
            files = present(study, outcome, result, runner)
        return store_result(folder, study, result, files)
