"""A page's figures as Matplotlib pictures, for notebooks and for files."""

import base64
import html
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure as MatplotlibFigure

from slotwright.studies.report.parts import Figure, Trace


class Picture(MatplotlibFigure):
    """It shows in a notebook by itself, so neither pyplot nor its settings are touched."""

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png")
        return file.getvalue()

    def as_html(self) -> str:
        return f'<img alt="The antenna" src="data:image/png;base64,{base64.b64encode(self._repr_png_()).decode()}">'


def _plain(text: str) -> str:
    """Matplotlib would read what lies between two dollar signs as a formula."""
    return html.unescape(text).replace("$", r"\$")


def draw(plot: Axes, trace: Trace) -> None:
    points = np.array([trace["x"], trace["y"]], float).T
    line: Mapping[str, Any] = trace.get("line", {})
    style = {"color": line.get("color"), "label": _plain(trace["name"]), "linewidth": line.get("width", 1.5)}
    if trace.get("fill"):
        parts = np.split(points, np.flatnonzero(np.isnan(points[:, 0])))
        plot.add_collection(PolyCollection([part[~np.isnan(part[:, 0])] for part in parts[:-1]], **style))
        plot.autoscale_view()
    else:
        form = ("--" if line.get("dash") else "-") * ("lines" in trace["mode"]) + "." * ("markers" in trace["mode"])
        plot.plot(points[:, 0], points[:, 1], form, **style)


def picture(figure: Figure) -> Picture:
    """Of a figure whose traces are curves, markers and filled outlines."""
    across, upward = figure.layout["xaxis"], figure.layout["yaxis"]
    is_to_scale = "scaleanchor" in upward
    drawn = Picture(figsize=(5.5, 5.5) if is_to_scale else (7, 4), layout="constrained")
    plot = drawn.add_subplot()
    for trace in figure.traces:
        draw(plot, trace)
    plot.set(title=_plain(figure.title), xlabel=_plain(across["title"]["text"]), ylabel=_plain(upward["title"]["text"]))
    if is_to_scale:
        plot.set_aspect("equal", "datalim")
    else:
        plot.grid(alpha=0.3)
        plot.margins(x=0)
    if "range" in upward:
        plot.set_ylim(upward["range"])
    if sum(bool(trace["name"]) for trace in figure.traces) > 1:
        plot.legend()
    return drawn
