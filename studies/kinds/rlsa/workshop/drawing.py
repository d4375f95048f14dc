"""The fabrication drawing: one A3 sheet with the plan, a section, and all that a shop must know."""

import io
import textwrap
import threading
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from slotwright.studies.kinds.rlsa.files import hole_circles
from slotwright.studies.kinds.rlsa.workshop.package import Package
from slotwright.studies.kinds.rlsa.workshop.parts import millimetres
from slotwright.studies.kinds.rlsa.workshop.schedule import Block, schedule
from slotwright.studies.kinds.rlsa.workshop.section import section_figure
from slotwright.studies.report import parts
from slotwright.studies.report.parts import Rule
from slotwright.studies.report.pictures import draw

_SHEET = 420.0, 297.0  # mm, as are all places on it
_BORDER = 8.0
_TEXT_LEFT, _TEXT_WIDTH, _TITLE_HEIGHT = 222.0, 186.0, 24.0
_TYPE = 7.5  # points, unless the text needs a smaller one to fit
_POINT = 25.4 / 72
_LEADING = 1.38  # of the type's size
_LETTER = 0.56  # of the type's size: the mean width of a letter, with room to spare
_AWAY = {"left": 2, "right": -2, "bottom": 1, "top": -2}  # points from a dimension's line, by where its words are held
_POLARIZATIONS = {"rhcp": "right-hand circular", "lhcp": "left-hand circular", "linear": "linear"}
_SETTINGS = {"pdf.fonttype": 42, "text.parse_math": False}  # text can be searched, and a user's stays text
_lock = threading.Lock()  # Matplotlib's settings are global


@dataclass(frozen=True)
class Contents:
    """`tolerances` are the study's, in SI. `metrics` are those of the package as it is drawn."""

    name: str
    package: Package
    tolerances: Mapping[str, float]
    rules: Sequence[Rule]
    polarization: str
    metrics: Mapping[str, float]


def _view(figure: Figure, left: float, bottom: float, width: float, height: float, title: str) -> Axes:
    view = figure.add_axes((left / _SHEET[0], bottom / _SHEET[1], width / _SHEET[0], height / _SHEET[1]))
    view.set_aspect("equal")
    view.set_axis_off()
    figure.text(left / _SHEET[0], (bottom + height) / _SHEET[1], title, size=_TYPE + 1, weight="bold", va="bottom")
    return view


def _across(view: Axes, diameter: float, height: float, words: str) -> None:
    """A dimension under the plan."""
    ends = -diameter / 2, diameter / 2
    view.vlines(ends, height, 0, colors="0.5", linewidths=0.3)
    arrow = {"arrowstyle": "<|-|>", "linewidth": 0.5, "color": "black", "shrinkA": 0, "shrinkB": 0}
    view.annotate("", (ends[0], height), (ends[1], height), arrowprops=arrow)
    view.text(0, height, f"Ø{diameter:g} {words}", size=_TYPE, ha="center", va="bottom")


def _plan(view: Axes, package: Package) -> None:
    plate, slots = package.plate, package.plate.slots
    outline, rim = package.diameter, 2 * millimetres(plate.radius)
    widest = max([outline, *(part.diameter for part in package.parts)])
    points = slots.arcs(plate.corner_radius, 3).reshape(len(slots), -1, 2) if plate.corner_radius else slots.corners()
    view.add_collection(PolyCollection(list(points * 1e3), facecolors="black", linewidths=0))
    sizes = {widest: "base", rim: "to the rim", outline: "outline"}
    for step, (diameter, words) in enumerate(sorted(sizes.items()), 1):
        dashes = "-" if diameter >= outline else (0, (6, 3))
        view.add_patch(Circle((0, 0), diameter / 2, fill=False, linewidth=0.5, linestyle=dashes))
        _across(view, diameter, -widest * (0.5 + 0.03 * step), words)
    for x, y, diameter in hole_circles(plate.holes):
        view.add_patch(Circle((x, y), diameter / 2, fill=False, linewidth=0.6))
        view.plot(x, y, "k+", markersize=4, markeredgewidth=0.3)
    for edge in plate.lower.edges if plate.lower else ():
        view.add_patch(
            Circle((0, 0), millimetres(edge), fill=False, linewidth=0.3, linestyle=(0, (3, 2)), color="#1f5fa8")
        )
    for fence in package.fences:
        places = {"offsets": fence.places, "offset_transform": view.transData}
        view.add_collection(EllipseCollection(fence.drill, fence.drill, 0, units="xy", facecolors="#b06000", **places))
    view.plot(0, 0, "k+", markersize=9, markeredgewidth=0.5)
    corner, arm = -0.5 * widest, 0.07 * widest
    for name, (x, y) in {"x": (corner + arm, -corner - arm), "y": (corner, -corner)}.items():
        arrow = {"arrowstyle": "<|-", "linewidth": 0.5, "color": "black", "shrinkB": 0}
        view.annotate(name, (corner, -corner - arm), (x, y), arrowprops=arrow, size=_TYPE, ha="center", va="center")
    view.set(xlim=(-0.52 * widest, 0.52 * widest), ylim=(-0.61 * widest, 0.52 * widest))


def _section(view: Axes, figure: parts.Figure) -> None:
    for trace in figure.traces:
        draw(view, {**trace, "line": {**trace["line"], "width": 0.4}, "mode": "lines"})
    for label in figure.layout["annotations"]:
        place = {"ha": label.get("xanchor", "center"), "va": label.get("yanchor", "center")}
        shift = _AWAY.get(place["ha"], 0), _AWAY.get(place["va"], 0)
        words, point = label["text"].replace("⌀", "Ø"), (label["x"], label["y"])
        view.annotate(words, point, shift, textcoords="offset points", size=_TYPE - 0.5, annotation_clip=False, **place)
    view.margins(0.08, 0.14)


def _lines(blocks: Sequence[Block], size: float) -> list[list[tuple[float, str, bool]]]:
    """Each line's pieces: where across the text it begins, its words, and whether it is bold."""
    letters = _TEXT_WIDTH / (_LETTER * size * _POINT)
    lines: list[list[tuple[float, str, bool]]] = []
    for block in blocks:
        lines.append([(0.0, block.title.upper(), True)])
        ends = [*block.columns[1:], 1.0]
        for row in block.rows:
            cells = [
                textwrap.wrap(cell, int(letters * (end - start)) - 1, subsequent_indent="    ")
                for cell, start, end in zip(row, block.columns, ends, strict=True)
            ]
            for number in range(max(map(len, cells))):
                pieces = zip(block.columns, cells, strict=True)
                lines.append([(start, cell[number], False) for start, cell in pieces if number < len(cell)])
        lines.append([])
    return lines


def _write(sheet: Axes, blocks: Sequence[Block]) -> None:
    top, size = _SHEET[1] - _BORDER - 4, _TYPE
    room = top - _BORDER - _TITLE_HEIGHT
    while len(lines := _lines(blocks, size)) * _LEADING * size * _POINT > room:
        size *= 0.95
    for number, line in enumerate(lines, 1):
        height = top - number * _LEADING * size * _POINT
        for start, words, is_bold in line:
            weight = "bold" if is_bold else "normal"
            sheet.text(_TEXT_LEFT + start * _TEXT_WIDTH, height, words, size=size, weight=weight)
            if is_bold:
                sheet.hlines(height - 0.7, _TEXT_LEFT, _TEXT_LEFT + _TEXT_WIDTH, colors="black", linewidths=0.3)


def _title_block(sheet: Axes, contents: Contents) -> None:
    left, metrics = _TEXT_LEFT - 3, contents.metrics
    sheet.add_patch(Rectangle((left, _BORDER), _SHEET[0] - _BORDER - left, _TITLE_HEIGHT, fill=False, linewidth=0.8))
    name = textwrap.shorten(contents.name, 200, placeholder="…")
    size = min(14, _TEXT_WIDTH / (0.75 * _POINT * len(name)))
    sheet.text(_TEXT_LEFT, _BORDER + 16.5, name, size=size, weight="bold")
    frequency = contents.package.plate.stack.frequency / 1e9
    lines = [
        f"Radial line slot antenna for {frequency:g} GHz, {_POLARIZATIONS[contents.polarization]}. "
        "Sizes are in millimetres. Do not scale.",
        f"Simulated as drawn here, not measured: gain {metrics['gain_dbi']:.2f} dBi, peak sidelobe "
        f"{metrics['peak_sll_db']:.1f} dB, reflection {metrics['reflection_db']:.1f} dB.",
    ]
    for number, line in enumerate(lines):
        sheet.text(_TEXT_LEFT, _BORDER + 10 - 5 * number, line, size=_TYPE + 0.5)


def _sheet(contents: Contents) -> Figure:
    figure = Figure(figsize=(_SHEET[0] / 25.4, _SHEET[1] / 25.4))
    sheet = figure.add_axes((0, 0, 1, 1), xlim=(0, _SHEET[0]), ylim=(0, _SHEET[1]))
    sheet.set_axis_off()
    sheet.add_patch(Rectangle((_BORDER, _BORDER), *(side - 2 * _BORDER for side in _SHEET), fill=False, linewidth=0.8))
    _plan(_view(figure, 14, 88, 200, 192, "PLAN, FROM THE RADIATING SIDE"), contents.package)
    section = section_figure(contents.package)
    _section(_view(figure, 14, 12, 185, 68, section.title.upper()), section)
    _write(sheet, schedule(contents.package, contents.tolerances, contents.rules))
    _title_block(sheet, contents)
    return figure


def drawn_pdf(contents: Contents) -> bytes:
    """It bears no date, so that one design always gives one file."""
    file = io.BytesIO()
    with _lock, style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # of a name in a script that the font lacks
        metadata = {"Title": contents.name, "Creator": "Slotwright", "Producer": None, "CreationDate": None}
        _sheet(contents).savefig(file, format="pdf", metadata=metadata)
    return file.getvalue()
