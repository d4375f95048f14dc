"""The shape that docs/architecture.md describes. Imports count wherever they stand, TYPE_CHECKING too."""

import ast
import graphlib
import re
from collections import defaultdict

import pytest
from helpers import ROOT

LAYERS = ["models", "optimize", "studies"]
PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for layer in LAYERS
    for path in (ROOT / layer).rglob("*.py")
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            for alias in node.names:
                name = f"{getattr(node, 'module', '')}.{alias.name}".strip(".")
                if name.startswith("slotwright."):
                    name = name.removeprefix("slotwright.")
                    yield name if name in PATHS else name.rpartition(".")[0]


IMPORTS = {name: set(imported_by(path)) for name, path in PATHS.items()}


def test_imports_go_downwards_only():
    for name, others in IMPORTS.items():
        for other in others:
            assert LAYERS.index(other.split(".")[0]) <= LAYERS.index(name.split(".")[0]), f"{name} imports {other}"


@pytest.mark.parametrize("depth", [2, 3, 9])
def test_no_circle_joins_modules_or_packages(depth):
    graph = defaultdict(set)
    for name, others in IMPORTS.items():
        room = tuple(name.split(".")[:depth])
        graph[room] |= {tuple(other.split(".")[:depth]) for other in others} - {room}
    order = list(graphlib.TopologicalSorter(graph).static_order())  # raises CycleError, naming the circle
    assert len(order) > 15


@pytest.mark.parametrize(
    "room", [r"optimize\.(?!rlsa|arrays).*", r"studies\.(reading|report|running|tracking|files)\..*"]
)
def test_the_engine_knows_no_antenna(room):
    antennas = r"(models|optimize)\.(rlsa|arrays|waveguide).*|studies\.kinds\.(?!analysis|base|registry|start).*"
    members = [name for name in IMPORTS if re.fullmatch(room, name)]
    assert len(members) > 5
    assert [(name, other) for name in members for other in IMPORTS[name] if re.fullmatch(antennas, other)] == []


def test_studies_has_few_loose_files_and_the_links_lead_to_the_layers():
    assert sum(path.is_file() for path in (ROOT / "studies").iterdir()) <= 8
    assert [(ROOT / "slotwright" / layer).resolve() for layer in LAYERS] == [(ROOT / name).resolve() for name in LAYERS]


def test_every_equation_that_the_code_cites_is_in_the_manual():
    numbered = re.findall(r"(?m)^    .*\((\d+)\)$", (ROOT / "docs/models.md").read_text())
    assert numbered == [str(number) for number in range(1, len(numbered) + 1)]
    cited = {number for path in PATHS.values() for number in re.findall(r"[Ee]quation\s+\((\d+)\)", path.read_text())}
    assert cited
    assert cited <= set(numbered)


def test_the_finite_elements_share_no_physics_with_the_solver():
    used = {other for name, others in IMPORTS.items() if name.startswith("models.fem") for other in others}
    assert {name for name in used if not name.startswith("models.fem")} == {"models.base", "models.threads"}
