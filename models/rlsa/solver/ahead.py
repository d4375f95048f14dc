"""Work that a later solve will need, done early so that a core which would be idle does it. No result depends on it."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from slotwright.models.base import ModelError
from slotwright.models.rlsa.construction.rim import Rim
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver import reactions
from slotwright.models.rlsa.solver.basis import EXTRA
from slotwright.models.rlsa.solver.edge import edge_of
from slotwright.models.rlsa.solver.kernels import kernels_of
from slotwright.models.rlsa.solver.mesh import mesh_for
from slotwright.models.rlsa.solver.polar import polar_mesh


def prepare(stack: Stack, radius: float, rim: Rim) -> None:
    """Fill the caches with what every plate of this `radius` needs on this stack, whatever its slots."""
    with suppress(ModelError):
        mesh = mesh_for(stack, radius + stack.wavelength / 4)  # the `Plate.extent` of slots within the rim
        mesh.convolve(np.zeros((2, *mesh.shape), np.complex64), 0)
        if rim.returns:
            polar_mesh(edge_of(stack, radius, rim))


def compile_gradient() -> None:
    """That of near pairs takes a quarter of all the time that compiling does, and is needed last."""
    slots = Slots(np.array([[0.01, y, 0.0, 5e-3, 1e-3] for y in (0.0, 4e-3)]))
    voltages = np.ones((1, 2, 3 + EXTRA), complex)
    kernel = kernels_of(Stack.filled(12e9, 3e-3, 1.5)).near_kernel
    reactions.pair_gradient(kernel, slots, np.array([[0, 1]]), voltages, voltages)


def _is_compiled() -> bool:
    """True as well where nothing that is compiled can be kept."""
    if (folder := reactions.gradient_cache()) is None:
        return True
    written = Path(reactions.__file__).stat().st_mtime
    return any(index.stat().st_mtime >= written for index in Path(folder).glob("reactions._differentiate-*.nbi"))


@contextmanager
def compiling() -> Iterator[None]:
    """On a first run, another process meanwhile does `compile_gradient`, which this one then finds on disk."""
    process = None
    with suppress(OSError):
        if not _is_compiled():
            command = [sys.executable, "-P", "-c", f"from {__name__} import compile_gradient; compile_gradient()"]
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
            quiet = subprocess.DEVNULL
            process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment)
    try:
        yield
    finally:
        if process:
            process.kill()
            process.wait()
