"""`compare`: several runs on one page."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from slotwright.models.base import FloatArray
from slotwright.models.pattern.mask import envelope, reach_from
from slotwright.studies.errors import InputError
from slotwright.studies.files.disk import as_path, check_writable, read_json, write_files
from slotwright.studies.kinds.base import kind_of
from slotwright.studies.report.comparison import Compared, comparison_page
from slotwright.studies.report.patterns import cut_angles
from slotwright.studies.running.objects.antenna import parts_of
from slotwright.studies.running.objects.opening import Stored, stored_result
from slotwright.studies.surroundings import untouched

MOST_RUNS = 12
"""More curves than this cannot be told apart."""


def _designs_in(folder: Path) -> list[Path]:
    """A sweep stands for its points."""
    result = stored_result(folder)
    return (
        [folder / point["folder"] for point in result["points"] if "best" in point] if "points" in result else [folder]
    )


def _labels(folders: Sequence[Path]) -> list[str]:
    """The shortest ends of their paths that differ."""
    parts = [folder.resolve().parts for folder in folders]
    count = next(n for n in range(1, max(map(len, parts)) + 1) if len({each[-n:] for each in parts}) == len(parts))
    return [Path(*each[-count:]).as_posix() for each in parts]


def _compared(stored: Stored, label: str) -> Compared:
    antenna = stored.best()
    study, outcome = parts_of(antenna)
    with antenna._working():
        far = kind_of(study).far_field(outcome.model, outcome.variables)

        def gain(directions: FloatArray) -> FloatArray:
            return np.abs(far.polarized(directions.reshape(-1, 3))[0].reshape(directions.shape[:-1])) ** 2

        theta = cut_angles(far.lobe_width, far.finite)
        headings = np.eye(3)[:2]
        cuts = [(theta, gain(np.outer(np.sin(theta), each) + np.outer(np.cos(theta), [0, 0, 1]))) for each in headings]
        apart = np.linspace(0, reach_from(far.beam, far.finite), len(theta) // 2)
        highest = apart, envelope(gain, far.beam, apart, far.lobe_width)
    return Compared(label, study, stored.result, cuts[0], cuts[1], highest)


def _check_out(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; --out needs the page's own name, as in {path / 'comparison.html'}")
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the comparison is a page, so its name must end in .html")
    neighbours = [read_json(path.parent / name) or {} for name in ("result.json", "calibration.json")]
    if any(path.name in each.get("files", ()) for each in neighbours):
        raise InputError(f"{path} is one of a run's own files; choose another --out")
    check_writable(path.parent)


@untouched()
def compare(folders: Sequence[str | Path], out: str | Path) -> Path:
    """Overlay the figures, patterns, sweeps and fronts of runs or evaluations on one offline page. Returns its path."""
    path = as_path(out, "out")
    listed = folders if isinstance(folders, Iterable) and not isinstance(folders, str) else [folders]
    found = [design for each in listed for design in _designs_in(as_path(each, "a folder"))]
    designs = list({design.resolve(): design for design in found}.values())
    if not 0 < len(designs) <= MOST_RUNS:
        raise InputError(f"a comparison takes from 1 to {MOST_RUNS} designs, and these folders hold {len(designs)}")
    _check_out(path)
    stored = [Stored.of(design) for design in designs]
    page = comparison_page([_compared(each, label) for each, label in zip(stored, _labels(designs), strict=True)])
    write_files(path.parent, {path.name: page})
    return path
