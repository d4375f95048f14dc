"""Run the gallery's examples in a scratch folder, and keep their pictures: python docs/draw_gallery.py"""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent


def draw() -> None:
    blocks = re.findall(r"(?s)```(\w+)\n(.*?)```", (DOCS / "gallery.md").read_text("utf-8"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for language, block in blocks:
            if language == "toml":
                Path(block.split()[1]).write_text(block, "utf-8")
            else:
                exec(block, {"__name__": "example"})
        for picture in Path().glob("*.png"):
            shutil.copy(picture, DOCS / "gallery")


if __name__ == "__main__":
    draw()
