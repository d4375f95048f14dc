import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import zipfile

import pytest
from helpers import QUICK, ROOT, invoked, options

from slotwright.studies.kinds.registry import load_study

LAYERS = ["models", "optimize", "studies"]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_help_and_evaluate_leave_the_heavy_libraries_alone():
    code = """
import sys
import slotwright.studies.cli
assert "numpy" not in sys.modules
slotwright.studies.evaluate("rlsa-aperture", {"variables": {"taylor_sll_db": -30, "nbar": 5, "end_correction": 0}})
assert not {"mlflow", "optuna", "numba"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_wheel_holds_the_whole_tree_and_runs_elsewhere(here):
    for name in [*LAYERS, "pyproject.toml", "README.md"]:
        (shutil.copytree if name in LAYERS else shutil.copy)(ROOT / name, here / name)
    (here / "studies/kinds/later").mkdir()
    (here / "studies/kinds/later/__init__.py").touch()
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], check=True, capture_output=True)
    with zipfile.ZipFile(next(here.glob("dist/*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if "dist-info" not in name}
        wheel.extractall("site")
    sources = (
        path
        for layer in LAYERS
        for path in (here / layer).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    )
    assert packed == {f"slotwright/{path.relative_to(here).as_posix()}" for path in sources}
    code = "import slotwright.studies.cli as cli; assert '/site/slotwright/' in cli.__file__; cli.main()"
    (here / "elsewhere").mkdir()
    command = [sys.executable, "-c", code, "run", "rlsa-aperture", *options(QUICK)]
    assert subprocess.run(command, cwd="elsewhere", env=os.environ | {"PYTHONPATH": str(here / "site")}).returncode == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_examples_run_and_its_links_lead_somewhere(page, here):
    """`python`, `toml` and `console` blocks run in order; `sh` blocks take too long or need other machines."""
    text = page.read_text()
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for target in re.findall(r'<img src="([^"]+)"', text):
        assert (page.parent / target).exists(), target
    for language, block in re.findall(r"(?s)```(\w+)\n(.*?)```", text):
        if language == "python":
            exec(block, {"__name__": "example"})
        elif language == "toml":
            path = here / re.match(r"# (\S+\.toml)", block)[1]
            path.write_text(block)
            load_study(path)
        elif language == "console":
            for line in re.findall(r"(?m)^\$ slotwright (.*)", block.replace("\\\n", "")):
                done = invoked(*shlex.split(line, comments=True))
                assert done.exit_code == 0, line + done.output


def test_the_reference_page_is_that_of_the_docstrings():
    assert (ROOT / "docs/api.md").read_text() == runpy.run_path(str(ROOT / "docs/write_api.py"))["page"]()


def test_the_solver_compiles_where_nothing_can_be_cached(tmp_path):
    """As in a read-only install with no home: numba is left only a place that cannot be made."""
    (tmp_path / "file").touch()
    nowhere = {
        "NUMBA_CACHE_DIR": str(tmp_path / "file/cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }
    code = "from slotwright.models.rlsa.solver.footprints import window_at\nimport numpy\n"
    code += "assert window_at(5.5, numpy.empty((2, 6))) == 3"
    assert subprocess.run([sys.executable, "-c", code], env=os.environ | nowhere).returncode == 0
