"""A plate for a machine shop: an assembly of named solids, in millimetres, with z = 0 on the base."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import shapely
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepBuilderAPI import (
    BRepBuilderAPI_MakeEdge,
    BRepBuilderAPI_MakeFace,
    BRepBuilderAPI_MakePolygon,
    BRepBuilderAPI_MakeWire,
)
from OCP.BRepPrimAPI import BRepPrimAPI_MakeCylinder, BRepPrimAPI_MakePrism, BRepPrimAPI_MakeRevol
from OCP.GC import GC_MakeArcOfCircle
from OCP.gp import gp, gp_Ax2, gp_Circ, gp_Pnt, gp_Vec
from OCP.IFSelect import IFSelect_ReturnStatus
from OCP.Message import Message, Message_Gravity
from OCP.STEPCAFControl import STEPCAFControl_Writer
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDocStd import TDocStd_Document
from OCP.TopAbs import TopAbs_SOLID
from OCP.TopExp import TopExp_Explorer
from OCP.TopLoc import TopLoc_Location
from OCP.XCAFDoc import XCAFDoc_DocumentTool

from slotwright.models.rlsa.construction.holes import Hole, flange_radius
from slotwright.models.rlsa.construction.plate import Plate
from slotwright.models.rlsa.construction.rim import Body
from slotwright.studies.errors import RunError
from slotwright.studies.kinds.rlsa.files import hole_circles
from slotwright.studies.kinds.rlsa.workshop.board import holes_within, lower_outside
from slotwright.studies.kinds.rlsa.workshop.parts import millimetres, slabs

_ASSEMBLY = "Slotwright antenna"
_NO_SIDE = 1e-5  # mm


def _wire(points: Iterable[tuple[float, float, float]]) -> Any:
    polygon = BRepBuilderAPI_MakePolygon()
    for point in points:
        polygon.Add(gp_Pnt(*point))
    polygon.Close()
    return polygon.Wire()


def _rounded_wire(arcs: Sequence[Sequence[Any]]) -> Any:
    """From the start, the middle and the end of each round corner. A side of no length is left out."""
    wire = BRepBuilderAPI_MakeWire()
    for arc, following in zip(arcs, [*arcs[1:], arcs[0]], strict=True):
        has_side = arc[-1].Distance(following[0]) > _NO_SIDE
        curve = GC_MakeArcOfCircle(arc[0], arc[1], arc[2] if has_side else following[0]).Value()
        wire.Add(BRepBuilderAPI_MakeEdge(curve).Edge())
        if has_side:
            wire.Add(BRepBuilderAPI_MakeEdge(arc[-1], following[0]).Edge())
    return wire.Wire()


def _round_wire(x: float, y: float, z: float, radius: float, is_hole: bool = False) -> Any:
    axis = gp_Ax2(gp_Pnt(x, y, z), gp.DZ_s().Reversed() if is_hole else gp.DZ_s())
    return BRepBuilderAPI_MakeWire(BRepBuilderAPI_MakeEdge(gp_Circ(axis, radius)).Edge()).Wire()


def _outside(plate: Plate) -> float:
    """The radius of the plate. Over a shorted rim it is part of the flange."""
    flange = flange_radius(plate.holes, plate.radius) if plate.rim.is_shorted else 0.0
    return max(plate.radius + plate.rim.wall, flange)


def _slotted(plate: Plate) -> Any:
    """One face with a hole for each slot, extruded. Cutting them out one by one would take minutes."""
    z, radius = millimetres(plate.floor + plate.stack.height), millimetres(_outside(plate))
    face = BRepBuilderAPI_MakeFace(_round_wire(0, 0, z, radius), True)
    for x, y, diameter in hole_circles(holes_within(plate, 2 * radius)):
        face.Add(_round_wire(x, y, z, diameter / 2, is_hole=True))
    if plate.corner_radius:
        for arcs in (plate.slots.arcs(plate.corner_radius, 2)[:, ::-1, ::-1] * 1e3).tolist():
            face.Add(_rounded_wire([[gp_Pnt(x, y, z) for x, y in arc] for arc in arcs]))
    else:
        for corners in (plate.slots.corners()[:, ::-1] * 1e3).tolist():
            face.Add(_wire((x, y, z) for x, y in corners))
    return BRepPrimAPI_MakePrism(face.Face(), gp_Vec(0, 0, millimetres(plate.stack.plate_thickness))).Shape()


def _sections(plate: Plate) -> dict[str, Any]:
    """The round parts, each as a polygon in radius and height."""

    def ring(inner: float, outer: float, bottom: float, top: float) -> Any:
        return shapely.box(*map(millimetres, (inner, bottom, outer, top)))

    stack, feed, base = plate.stack, plate.probe, (plate.rim.body or Body()).base_thickness
    outside, parts, probe, bore = _outside(plate), dict[str, Any](), shapely.Polygon(), 0.0
    if feed:
        pin, bore = feed.coax.pin_diameter / 2, feed.coax.bore_diameter / 2
        probe = ring(0, pin, -base, feed.height)
        probe = shapely.union_all([probe, *(ring(0, *disc) for disc in feed.discs)])
        parts |= {"Probe": probe, "Coaxial line": ring(pin, bore, -base, 0).difference(probe)}
    lower, floor = plate.lower, plate.floor
    for slab in slabs(stack, lower):
        if slab.layer.permittivity > 1:
            reach = outside if slab.is_cover else lower.diameter / 2 if lower and slab.is_lower else plate.radius
            parts[slab.name] = ring(0, reach, slab.bottom, slab.top).difference(probe)
    flange = max(outside, flange_radius(plate.holes, plate.radius), lower_outside(plate) / 2e3)
    parts |= {"Base": ring(bore, flange, -base, 0), "Rim": ring(plate.radius, outside, floor, floor + stack.height)}
    if lower:
        parts["Inner divider"] = ring(0, lower.edges[0], lower.height, floor)
        parts["Outer divider"] = ring(lower.edges[1], flange, lower.height, floor)
        parts["Short"] = ring(lower.diameter / 2, flange, 0, lower.height)
    return {name: section.simplify(0) for name, section in parts.items() if section.area}


def _revolved(section: Any) -> Any:
    face = BRepBuilderAPI_MakeFace(_wire((r, 0, z) for r, z in section.exterior.coords[:-1]), True).Face()
    return BRepPrimAPI_MakeRevol(face, gp.OZ_s()).Shape()


def _drilled(section: Any, holes: Sequence[Hole]) -> Any:
    """The solid of a `section`, with those `holes` that pass through it."""
    solid, (inner, bottom, outer, top) = _revolved(section), section.bounds
    for x, y, diameter in hole_circles([hole for hole in holes if inner < millimetres(hole.distance) < outer]):
        drill = BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(x, y, bottom - 1), gp.DZ_s()), diameter / 2, top - bottom + 2)
        solid = TopExp_Explorer(BRepAlgoAPI_Cut(solid, drill.Shape()).Shape(), TopAbs_SOLID).Current()
    return solid


def _literal(text: str) -> str:
    """As a string of ISO 10303-21, with all but letters, digits and a few marks written by their codes."""
    return "".join(
        sign
        if sign.isascii() and (sign.isalnum() or sign in " -_.")
        else f"\\X2\\{ord(sign):04X}\\X0\\"
        if ord(sign) < 0x10000
        else f"\\X4\\{ord(sign):08X}\\X0\\"
        for sign in text
    )


def _written(name: str, solids: Mapping[str, Any]) -> bytes:
    document = TDocStd_Document(TCollection_ExtendedString("XmlXCAF"))
    XCAFDoc_DocumentTool.SetLengthUnit_s(document, 1e-3)
    shapes = XCAFDoc_DocumentTool.ShapeTool_s(document.Main())
    assembly = shapes.NewShape()
    TDataStd_Name.Set_s(assembly, TCollection_ExtendedString(_ASSEMBLY))
    for title, solid in solids.items():
        part = shapes.AddShape(solid, False)
        for label in (part, shapes.AddComponent(assembly, part, TopLoc_Location())):
            TDataStd_Name.Set_s(label, TCollection_ExtendedString(title))
    shapes.UpdateAssemblies()
    for printer in Message.DefaultMessenger_s().Printers():
        printer.SetTraceLevel(Message_Gravity.Message_Fail)
    writer = STEPCAFControl_Writer()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "antenna.step")
        if not writer.Transfer(document) or writer.Write(str(path)) != IFSelect_ReturnStatus.IFSelect_RetDone:
            raise RunError("Open CASCADE could not write the STEP file; the temporary folder may be full")
        return path.read_bytes().replace(_ASSEMBLY.encode(), _literal(name[:60]).encode())


def step_file(name: str, plate: Plate) -> bytes:
    """`plate` has its slots as they are to be drawn. Layers of air are no parts."""
    turned = {title: _drilled(section, plate.holes) for title, section in _sections(plate).items()}
    return _written(name, {"Plate": _slotted(plate), **turned})
