"""A proposed study as a file, with a comment on each choice."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from slotwright.models.rlsa.construction.processes import PROCESSES
from slotwright.studies.kinds.rlsa.advice import CIRCULAR_DB, LINEAR_DB
from slotwright.studies.proposing.requirement import Requirement
from slotwright.studies.proposing.stock import Construction
from slotwright.studies.reading.units import shown

MOST_REFLECTION = -10
"""In dB; a standing-wave ratio of about 2."""
_COMMENTS_FROM = 38  # the column
_WIDTH = 116
_MAKERS = {"pcb": "A board house", "laser": "A laser cutter", "etch": "A photo-etcher", "mill": "A milling shop"}


def _line(setting: str, comment: str) -> str:
    return f"{setting:<{_COMMENTS_FROM - 2}}  # {comment}"


def _millimetres(size: float) -> str:
    return f'"{size:g} mm"'


@dataclass(frozen=True)
class Proposal:
    """`diameter` is that of the first plate, and `sizes` the range that is searched, if one is; in metres."""

    asked: Requirement
    construction: Construction
    diameter: float
    sizes: tuple[float, float] | None = None
    remarks: Sequence[str] = ()

    @property
    def _name(self) -> str:
        asked = self.asked
        size = f"{self.diameter * 1e3:g}mm" if asked.gain is None else f"{asked.gain:g}dbi"
        return (
            f"rlsa-{asked.frequency / 1e9:g}ghz-{size}-{self.construction.process}"
            + "-ring" * self.construction.has_ring
        )

    def _layers(self, listed: Sequence[tuple[str, str]], under: str) -> list[str]:
        rows = [f'    {{ thickness = "{thickness}", material = "{material}" }},' for thickness, material in listed]
        return [_line("layers = [", f"From the {under} down. Check each against your supplier's data."), *rows, "]"]

    def _antenna(self) -> list[str]:
        made, is_board = self.construction, self.construction.process == "pcb"
        size = "The first size that is tried." if self.sizes else "To the inside of the rim."
        centre = _line(f"blocking_diameter = {_millimetres(made.centre)}", "No slot lies this near the feed.")
        return [
            "[antenna]",
            _line('kind = "rlsa"', "A radial line slot antenna, designed slot by slot."),
            f'frequency = "{self.asked.frequency / 1e9:.9g} GHz"',
            f'polarization = "{self.asked.polarization}"',
            _line(f'diameter = "{shown(self.diameter, "length")}"', size),
            *([] if made.has_ring else [centre]),
            _line(f'process = "{made.process}"', f"{_MAKERS[made.process]}. This brings its usual tolerances."),
            *self._layers(made.layers, "plate"),
            _line(f"plate_thickness = {_millimetres(made.plate_thickness)}", f"The slotted {made.sheet.metal}."),
            f'conductivity = "{made.sheet.conductivity:g} MS/m"',
            *([_line('roughness = "1 um"', "That of a low-profile foil.")] if is_board else []),
            f"slot_width = {_millimetres(made.slot_width)}",
            _line('rim = "short"', f"Closed by {'a fence of vias' if made.is_via else 'a wall of metal'}."),
        ]

    def _lower_guide(self) -> list[str]:
        if not self.construction.has_ring:
            return []
        divider = f"divider_thickness = {_millimetres(self.construction.plate_thickness)}"
        return [
            _line("[antenna.lower_guide]", "It feeds the plate through a ring, which halves the drift over the band."),
            *self._layers(self.construction.lower_layers, "divider"),
            _line(divider, "The run finds the ring's place and width, and the short."),
        ]

    def _body_and_feed(self) -> list[str]:
        made, connector = self.construction, self.construction.connector
        base = _line('base_thickness = "3 mm"', "A plate of metal, which is the guide's floor.")
        style = _line('style = "pin"', "The run finds its height, and the size of its head.")
        if made.is_via:
            base = _line(f"base_thickness = {_millimetres(made.plate_thickness)}", "The board's bottom copper.")
            style = _line('style = "via"', "It ends between the cores. The run finds the size of its pad.")
        return [
            "[antenna.body]",
            base,
            *([] if made.is_via else [_line('wall = "3 mm"', "The width of the rim.")]),
            "",
            _line("[antenna.feed]", f"{connector.words}."),
            style,
            f"pin_diameter = {_millimetres(connector.pin)}",
            f"bore_diameter = {_millimetres(connector.bore)}",
            "",
            _line("# [[antenna.holes]]", "For screws. The antenna grows a flange to hold them."),
            f"# circle = {_millimetres(round((self.sizes[1] if self.sizes else self.diameter) * 1e3 + 8))}",
            "# count = 4",
            '# diameter = "3.2 mm"',
        ]

    def _aims(self) -> list[str]:
        asked, aims = self.asked, ["[objectives]", 'efficiency = "max"']
        if self.sizes:
            low, high = (shown(end, "length") for end in self.sizes)
            aims = ["[variables]", f'diameter = ["{low}", "{high}"]', "", "[objectives]", 'diameter_mm = "min"']
        sidelobes = _line("# peak_sll_db = { max = -20 }", "Without a limit, sidelobes come out at -12 to -18 dB.")
        purity = _line(f"axial_ratio_db = {{ max = {CIRCULAR_DB:g} }}", "The usual limit for a circular wave.")
        if asked.polarization == "linear":
            purity = _line(f"xpd_db = {{ min = {LINEAR_DB:g} }}", "Keeps the wave linear, and in its plane.")
        return [
            *aims,
            "",
            "[constraints]",
            *([] if asked.gain is None else [_line(f"gain_dbi = {{ min = {asked.gain:g} }}", "With every loss.")]),
            sidelobes if asked.sidelobe is None else f"peak_sll_db = {{ max = {asked.sidelobe:g} }}",
            f"reflection_db = {{ max = {MOST_REFLECTION} }}",
            purity,
        ]

    def _tolerances(self) -> list[str]:
        asked, made = self.asked, self.construction
        low, high = ((asked.frequency + side * asked.bandwidth / 2) / 1e9 for side in (-1, 1))
        cut = shown(PROCESSES[made.process].cut.of(made.plate_thickness / 1e3), "length")
        return [
            "[tolerances]",
            *([f'band = ["{low:.9g} GHz", "{high:.9g} GHz"]'] if asked.bandwidth else []),
            _line("robust = true", "Every limit holds with all the errors at their worst together."),
            _line(f'# etch_bias = "{cut}"', "The process's usual cut. State what your own shop promises."),
        ]

    def __str__(self) -> str:
        remarks = [f"# {line}" for remark in self.remarks for line in textwrap.wrap(remark, _WIDTH)]
        head = [f"# {self.asked}.", *remarks, f'name = "{self._name}"']
        tables = head, self._antenna(), self._lower_guide(), self._body_and_feed(), self._aims(), self._tolerances()
        return "\n\n".join("\n".join(lines) for lines in tables if lines) + "\n"
