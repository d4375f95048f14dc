"""A small board, and readers of what is exported for a shop."""

import tomllib
import zipfile

import numpy as np
import shapely
from gerbonara import ExcellonFile, GerberFile

from slotwright.studies import examples, load
from slotwright.studies.reading.documents import overridden
from slotwright.studies.running.objects.antenna import parts_of

INNER = {"at": ["-9 mm", "7 mm"], "diameter": "2 mm"}
BOARD = overridden(
    tomllib.loads(examples()["rlsa-24ghz"]),
    {
        "antenna.diameter": "44 mm",
        "antenna.blocking_diameter": "8 mm",
        "antenna.holes": [{"circle": "52 mm", "count": 3, "diameter": "3.2 mm"}, INNER],
        "variables": {"taylor_sll_db": -25, "nbar": 4, "end_correction": 0, "pair_pitch": "5.4 mm"},
        "variables.probe_height": "62 mil",
        "variables.head_diameter": "1 mm",
        "constraints": {},
    },
)


def rules_of(study, changes=None):
    antenna = load(study, changes)
    study, outcome = parts_of(antenna)
    return {rule.name: rule for rule in study.antenna.rules(study, outcome)}


def broken(study, changes=None):
    return {name for name, rule in rules_of(study, changes).items() if not rule.is_kept}


def unzipped(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def copper(text):
    """What is left once each object has been drawn or cleared, in turn."""
    left = shapely.Polygon()
    for each in GerberFile.from_string(text.decode()).objects:
        (shape,) = each.to_primitives("mm")
        if hasattr(shape, "r"):
            figure = shapely.Point(shape.x, shape.y).buffer(shape.r, 64)
        elif any(shape.arc_centers):
            corners = np.array(shape.outline[:4])
            figure = shapely.Point(corners.mean(axis=0)).buffer(np.ptp(corners[:, 0]) / 2, 256)
        else:
            figure = shapely.Polygon(shape.outline)
        left = left.union(figure) if each.polarity_dark else left.difference(figure)
    return left


def hits(text):
    return [
        (hit.x, hit.y, hit.tool.diameter, hit.tool.plated) for hit in ExcellonFile.from_string(text.decode()).objects
    ]
