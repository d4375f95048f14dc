"""Print, as pip's constraints, the lowest version of each library that pyproject.toml admits."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + [*extras["dask"], *extras["step"], *extras["verify"]]:
    if not (bound := re.match(r"([\w-]+)(?:\[\w+])?>=([\d.]+)", requirement)):
        raise SystemExit(f"{requirement} has no lower bound")
    print(f"{bound[1]}=={bound[2]}")
