"""A plate beside its finite-element solve: whole where it is small, and otherwise its probe and rows of its slots."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil

from slotwright.models.base import decibels
from slotwright.models.farfield import hemisphere, unit_vectors
from slotwright.models.fem.build import COARSE, FINE, Build, Fineness, Lower, Pin, Slab, gigabytes
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.lower_guide import RingFeed
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.radiation.diffraction import spherical_weights
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.slots import Slots
from slotwright.models.rlsa.solver.cell import single_row
from slotwright.models.rlsa.solver.ring import bare_reflection
from slotwright.models.rlsa.solver.system import solve
from slotwright.studies.errors import InputError
from slotwright.studies.report.parts import Comparison, Verification

_SMALL_WAVELENGTHS, _SMALL_SLOTS = 5.5, 100
_PARTS_GIGABYTES = 2.5
_SOURCE = "Finite elements"


def _slabs(layers: Sequence[Layer]) -> tuple[Slab, ...]:
    thick = [layer for layer in layers if layer.thickness]
    return tuple((layer.thickness * 1e3, layer.permittivity * (1 - 1j * layer.loss_tangent)) for layer in thick)


def _build(plate: Plate, rim: str) -> Build:
    stack, feed, body = plate.stack, plate.probe, plate.rim.body
    layers, cover, pin, lower = _slabs(stack.layers[::-1]), _slabs(stack.cover), None, None
    if guide := plate.lower:
        ring = guide.edges[0] * 1e3, min(guide.edges[1], guide.diameter / 2, plate.radius) * 1e3
        lower = Lower(_slabs(guide.layers[::-1]), guide.divider_thickness * 1e3, ring, guide.diameter * 500)
    if feed:
        coax, height = feed.coax, min(feed.height, plate.fed_stack.height) * 1e3
        discs = tuple((disc.radius * 1e3, disc.bottom * 1e3, min(disc.top * 1e3, height)) for disc in feed.discs)
        pin = Pin(coax.pin_diameter * 500, coax.bore_diameter * 500, coax.permittivity, height, discs)
    return Build(
        2e3 * np.pi / stack.k_air, layers, stack.plate_thickness * 1e3, cover, stack.skin_depth * 1e3,
        plate.slots.table * [1e3, 1e3, 1, 1e3, 1e3], plate.radius * 1e3, rim,
        body.base_thickness * 1e3 if body else None, plate.rim.wall * 1e3, pin, lower,
    )  # fmt: skip


def _free_gigabytes() -> float:
    """Of this machine, or of the container that this runs in."""
    free = psutil.virtual_memory().available
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path("/sys/fs/cgroup", name).read_text()) - psutil.Process().memory_info().rss)
    return float(free / 2**30)


def _whole(model: PlateModel, build: Build, fineness: Fineness) -> list[Comparison]:
    from slotwright.models.fem.whole import whole_antenna

    radiation = Radiation(solve(model.plate), model.beam)
    directions, areas = hemisphere(4 * radiation.k * radiation.radius, bool(build.cover))
    if radiation.finite:
        directions, areas = np.vstack([directions, -directions]), np.tile(areas, 2)
    beam = radiation.lobes().direction
    about = np.linspace(-0.2, 0.2, 21) * radiation.lobe_width
    u, v = (beam[:2] + np.stack(np.meshgrid(about, about), -1).reshape(-1, 2)).T
    close = unit_vectors(np.arcsin(np.minimum(np.hypot(u, v), 1)), np.arctan2(v, u))
    every = np.vstack([directions, close])
    answer = whole_antenna(build, every, fineness)
    phi = np.arctan2(every[:, 1], every[:, 0])
    sideways = np.column_stack([-np.sin(phi), np.cos(phi), 0 * phi])
    spherical = np.array([(answer.field * way).sum(axis=1) for way in (np.cross(sideways, every), sideways)])
    polarizations = [model.beam.polarization(cross) for cross in (False, True)]
    theirs = np.abs([(spherical_weights(each, every) * spherical).sum(axis=0) for each in polarizations])
    ours, peak = np.abs(radiation.fields(every, polarizations)), theirs[0].max()
    radiated = (theirs[:, : len(areas)] ** 2).sum(axis=0) @ areas / (4 * np.pi)
    return [
        Comparison(_SOURCE, "Peak gain, dBi", float(decibels(peak**2)), float(decibels(ours[0].max() ** 2)), 0.3),
        Comparison(_SOURCE, "|S11|", abs(answer.reflection), abs(radiation.solution.reflection), 0.05),
        Comparison(_SOURCE, "Radiated share", float(radiated), radiation.radiated_power(), 0.04),
        Comparison(
            _SOURCE,
            "Greatest difference in the field, over its peak",
            0,
            float(np.abs(ours - theirs).max() / peak),
            0.08,
        ),
    ]


def _complex(name: str, theirs: complex, ours: complex) -> list[Comparison]:
    return [
        Comparison(_SOURCE, f"{name}, {part}", float(take(theirs)), float(take(ours)), 0.02)
        for part, take in (("real", np.real), ("imaginary", np.imag))
    ]


def _bare_reflection(plate: Plate) -> complex:
    """Of the feed with no slots and no loss."""
    if not isinstance(feed := plate.feed, RingFeed):
        return feed.scattering(plate.stack).reflection
    lower = replace(feed.lower, layers=plate.fed_stack.lossless().layers)
    return bare_reflection(plate.stack.lossless(), replace(feed, lower=lower))


def _parts(plate: Plate, build: Build, fineness: Fineness) -> list[Comparison]:
    from slotwright.models.fem.parts import probe_reflection, slot_row

    rows, stack, order = [], plate.stack, np.argsort(plate.slots.lengths)
    if build.probe:
        name = "Probe and ring: S11" if plate.lower else "Probe: S11"
        rows += _complex(name, probe_reflection(build, fineness), _bare_reflection(plate))
    places = {"Median": len(order) // 2, "Shortest": 0, "Longest": -1}
    sizes = {tuple(plate.slots.table[order[index], 3:].tolist()): name for name, index in reversed(places.items())}
    for (length, width), name in sorted(sizes.items()):
        pitch = max(0.6 * stack.wavelength, (length + 3 * width) / 2**0.5)
        ours = single_row(stack, Slots(np.array([[0, 0, np.pi / 4, length, width]])), pitch)
        theirs = slot_row(build, length * 1e3, width * 1e3, np.pi / 4, pitch * 1e3, fineness)
        for key, *values in zip(("S11", "S21"), theirs, (ours.reflection, ours.transmission), strict=True):
            rows += _complex(f"{name} slot, {length * 1e3:.4g} mm: {key}", *values)
    return rows


def verify_plate(model: PlateModel, rim: str, coarse: bool, parts: bool) -> Verification:
    if find_spec("ngsolve") is None:
        raise InputError("verify needs NGSolve, from the extra slotwright[verify]: in a clone, pip install '.[verify]'")
    plate = model.plate.squared()
    build, fineness = _build(plate, rim), COARSE if coarse else FINE
    if parts:
        reason = "As asked"
    elif 2 * build.radius > _SMALL_WAVELENGTHS * build.wavelength or len(plate.slots) > _SMALL_SLOTS:
        reason = f"Since it is over {_SMALL_WAVELENGTHS} wavelengths or {_SMALL_SLOTS} slots"
    elif plate.feed.order:
        reason = "Since its rotating feed is an ideal one, with no geometry to mesh"
    elif build.is_body_too_thin:
        reason = "Since its base or its wall is under a two-hundredth of a wavelength, which is too thin to mesh"
    elif not build.can_be_built:
        reason = "Since its rim or its body is an ideal one, with no geometry to mesh"
    elif plate.slots.reach >= plate.radius:
        reason = "Since its slots reach the rim"
    else:
        reason = ""
    needed, free = _PARTS_GIGABYTES if reason else gigabytes(build, fineness), _free_gigabytes()
    if needed > free:
        cure = "free some" if reason else "free some, or choose --coarse or --parts"
        raise InputError(f"this check needs about {needed:.1f} GB of memory, and {free:.1f} GB are free; {cure}")
    from slotwright.models.fem.threads import running

    with running():
        rows = _parts(plate, build, fineness) if reason else _whole(model, build, fineness)
    solved = (
        f"the probe{' with the ring' * bool(build.lower)}, and " * bool(build.probe)
        + "rows of the shortest, median and longest slots at 45°"
    )
    scope = (
        f"{reason}, the antenna was not solved whole. Only these were: {solved}."
        if reason
        else "The whole antenna was solved."
    )
    if plate.holes:
        scope += " The holes were left out."
    if model.plate.corner_radius:
        scope += " Slots with round corners were meshed as rectangles of the same width and area."
    return Verification(f"{scope} The mesh was {'coarse' if coarse else 'fine'}.", not reason, rows)
