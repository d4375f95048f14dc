"""Published and independently computed figures, recomputed.

The FDTD figures come from openEMS 0.0.35, and those of finite elements from NGSolve 6.2, at third order.
A comparison with no tolerance is shown for information.
"""

import csv
import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from slotwright.models.arrays import dipoles, geometry, tapers
from slotwright.models.base import LIGHT_SPEED, Deviation, decibels, gauss_panels, wavenumber
from slotwright.models.farfield import unit_vectors
from slotwright.models.rlsa.aperture import Aperture, TaperModel, six_step_baseline
from slotwright.models.rlsa.construction.layers import Layer
from slotwright.models.rlsa.construction.lower_guide import LowerGuide, RingFeed
from slotwright.models.rlsa.construction.probe import VARIABLES, Coax, Probe
from slotwright.models.rlsa.construction.stack import Stack
from slotwright.models.rlsa.model import PlateModel
from slotwright.models.rlsa.radiation.fields import Radiation
from slotwright.models.rlsa.slots import Slots, rounding_length
from slotwright.models.rlsa.solver.cell import single_row
from slotwright.models.rlsa.solver.feed_loop import Solution
from slotwright.models.rlsa.solver.ring import bare_reflection
from slotwright.models.rlsa.solver.system import solve as solve_plate
from slotwright.models.waveguide.apertures import Opening
from slotwright.models.waveguide.decay import blind_angle, fit_decay
from slotwright.models.waveguide.model import Stubs, WaveguideModel
from slotwright.models.waveguide.network import solve
from slotwright.models.waveguide.radiation import Scan, element_pattern, polarization_rotation
from slotwright.optimize.parallel.pools import one_blas_thread
from slotwright.optimize.rlsa.bound import aperture_bound
from slotwright.studies.files.placement import Placement
from slotwright.studies.kinds.base import kind_of
from slotwright.studies.kinds.registry import load_study
from slotwright.studies.report.parts import Comparison
from slotwright.studies.running.commands import evaluate
from slotwright.studies.surroundings import untouched

Row = tuple[str, float, float, float | None]
"""A figure's name, its reference value, ours, and the tolerance."""
_REFERENCES = Path(__file__).parent / "bundled" / "reference"
_THESIS_FREQUENCY = 9.1638e9
_THESIS_WAVELENGTH = LIGHT_SPEED / _THESIS_FREQUENCY


def _reference(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((_REFERENCES / name).read_text("utf-8").splitlines()))


def _reference_model(study_file: str, layout_file: str) -> PlateModel:
    study = load_study(_REFERENCES / study_file)
    model = kind_of(study).fixed(study, _REFERENCES / layout_file, Placement()).model
    assert isinstance(model, PlateModel)
    return model


def _layers(text: str) -> tuple[Layer, ...]:
    """From thickness/permittivity, in millimetres."""
    return tuple(Layer(float(depth) / 1e3, float(value)) for depth, value in (part.split("/") for part in text.split()))


def continuous_aperture() -> Iterator[Row]:
    """Continuous RLSA, 500 mm at 12 GHz with α ≤ 23.8 /m (separately computed)"""
    aperture = Aperture(12e9, 0.25, 0.025)
    designs = {"taylor_sll_db": np.full(2, -30.0), "nbar": np.array([1.0, 5]), "end_correction": np.zeros(2)}
    ours = TaperModel(aperture, 23.8).evaluate(designs)
    for metric, references, tolerance in (
        ("efficiency", (0.8463, 0.8069), 0.002),
        ("termination_loss", (0.1451, 0.0586), 0.002),
        ("peak_sll_db", (-16.87, -26.13), 0.05),
        ("hpbw_deg", (2.930, 3.318), 0.005),
    ):
        for name, reference, value in zip(("uniform", "Taylor −30 dB"), references, ours[metric], strict=True):
            yield f"{name}: {metric}", reference, value, tolerance
    for level, edge, reference in ((-25, 0.075, 0.865), (-30, 0.085, 0.803)):
        bound = aperture_bound(aperture, 23.8, level, edge)
        yield f"convex optimum at {level} dB: efficiency", reference, bound.efficiency if bound else 0.0, 0.002


def _papers_tapers() -> list[dict[str, float]]:
    """Its Taylor taper for −25 dB, and that with its end corrected."""
    return six_step_baseline(TaperModel(Aperture(12e9, 0.25, 0.025), 23.8), -25) or []


def _papers_plate(taper: Mapping[str, float]) -> dict[str, float]:
    """The metrics of our layout of a taper on the guide of Takahashi, Nakagawa and Abe."""
    antenna = {
        "kind": "rlsa",
        "frequency": "12 GHz",
        "diameter": "500 mm",
        "blocking_diameter": "50 mm",
        "guide_height": "3 mm",
        "permittivity": 1.5,
        "slot_width": "1 mm",
        "max_coupling": "23.8 /m",
    }
    return evaluate({"antenna": antenna, "variables": {**taper, "pair_pitch": "12.5 mm"}})["metrics"]


def rlsa_table() -> Iterator[Row]:
    """Takahashi, Nakagawa and Abe, Table 1, beside our unrefined layouts (the paper gives no slot sizes)"""
    taylor, corrected = _papers_tapers()
    for name, design, published in (
        ("uniform", taylor | {"nbar": 1}, (-18.1, 34.6, 0.735, 3.1, 0.145, 1808)),
        ("Taylor", taylor, (-25.3, 32.9, 0.488, 3.5, 0.329, 1922)),
        ("corrected", corrected, (-25.3, 34.1, 0.645, 3.7, 0.008, 1804)),
    ):
        ours = _papers_plate(design)
        for metric, reference in zip(
            ("first_sll_db", "gain_dbi", "efficiency", "hpbw_deg", "termination_loss", "slot_count"),
            published,
            strict=True,
        ):
            yield f"{name}: {metric}", reference, ours[metric], None


def built_antenna() -> Iterator[Row]:
    """Takahashi, Nakagawa and Abe's MEASURED antenna, beside our lossless layout of its taper with an ideal feed"""
    ours = _papers_plate(_papers_tapers()[1])
    # Half a dB for a range's calibration, and as much for their loss, their mismatch and their unknown slots.
    yield "gain, dBi", 34.1, ours["gain_dbi"], 1.0
    yield (
        "|S11| (measured: under −15 dB, mostly from the feed)",
        0,
        10 ** (ours["reflection_db"] / 20),
        10 ** (-15 / 20),
    )
    # It has one figure, and holds the errors of their workshop and their range, which ours lacks.
    yield "axial ratio, dB (measured: about 1)", 1, ours["axial_ratio_db"], 1.0
    yield "first sidelobe, dB (measured at 7 m: about −30; not reproduced)", -30, ours["first_sll_db"], None


def published_plate() -> Iterator[Row]:
    """Afzal, Esselle and Koli's plate of 1,920 slots (simulated there; its sizes and figures are second-hand)"""
    model = _reference_model("afzal.toml", "afzal.csv")

    def solved_at(gigahertz: float) -> Solution:
        return solve_plate(model.plate.as_built(Deviation(gigahertz * 1e9)))

    radiation = Radiation(solved_at(20.1), model.beam)
    directivity = float(decibels(radiation.lobes().peak / radiation.radiated_power()))
    # The figure is given to the nearest dB, and the slots' lengths, the pairs' shape and the rim are guesses.
    yield "directivity at 20.1 GHz, dBic", 34, directivity, 1.0
    reflections = {gigahertz: abs(solved_at(gigahertz).reflection) for gigahertz in (18, 19, 20, 21)}
    limit = 10 ** (-10 / 20)
    yield "|S11| at 20 GHz (published: under −10 dB)", 0, reflections[20], limit
    yield "greatest |S11| at 18, 19, 20 and 21 GHz (published: at most this)", limit, max(reflections.values()), None


def fdtd() -> Iterator[Row]:
    """FDTD at 12 GHz (a row of slots) and 9.1638 GHz (open waveguides): distance in the complex plane"""
    for length, reference in (
        (6, 0.0171 + 0.1067j),
        (8, 0.123 + 0.2537j),
        (10, 0.49 + 0.2581j),
        (11, 0.6117 + 0.0642j),
    ):
        row = single_row(
            Stack.filled(12e9, 3e-3, 1.5), Slots(np.array([[0, 0, np.pi / 2, length / 1e3, 1e-3]])), 12.5e-3
        )
        yield f"{length} mm slots: S11", 0, abs(row.reflection - reference), 0.012
    pair = solve([Opening(0, y, 22.9e-3, 10.2e-3) for y in (0, 22.9e-3)], wavenumber(_THESIS_FREQUENCY)).scattering
    for name, ours, reference in zip(("S11", "S21"), pair[0], (0.089 - 0.2352j, 0.1299 - 0.0462j), strict=True):
        yield f"E-plane pair: {name}", 0, abs(ours - reference), 0.012


def slot_rows() -> Iterator[Row]:
    """Finite elements, rows of slots 12.5 mm apart at 12 GHz: distance in the complex plane"""
    for stated in (*_reference("fem-slot-rows.csv"), *_reference("fem-round-ends.csv")):
        row = {"cover": "", "corner_radius_mm": "0"} | stated
        length, width, plate, radius = (
            float(row[f"{name}_mm"]) / 1e3 for name in ("length", "width", "plate", "corner_radius")
        )
        slot = Slots(np.array([[0, 0, np.radians(float(row["angle_deg"])), length, width]]))
        slot = slot.lengthened(-rounding_length(radius, slot.widths))
        ours = single_row(Stack(12e9, _layers(row["layers"]), _layers(row["cover"]), plate), slot, 12.5e-3)
        name = "{length_mm} × {width_mm} mm at {angle_deg}°, {plate_mm} mm plate on {layers}".format(**row)
        name += f" under {row['cover']}" * bool(row["cover"])
        name += f", corners of {row['corner_radius_mm']} mm" * bool(radius)
        for key, value in (("s11", ours.reflection), ("s21", ours.transmission)):
            yield (
                f"{name}: {key.upper()}",
                0,
                abs(value - complex(float(row[f"{key}_re"]), float(row[f"{key}_im"]))),
                0.008,
            )


def probes() -> Iterator[Row]:
    """Finite elements, a probe on an SMA's line in a guide with no slots: distance in the complex plane"""
    for row in _reference("fem-feeds.csv"):
        probe = Probe.of(Coax(), {name: float(row[f"{name}_mm"] or 0) / 1e3 for name in VARIABLES})
        ours = probe.scattering(Stack(float(row["frequency_ghz"]) * 1e9, _layers(row["layers"]))).reflection
        name = "{probe_height_mm} mm in {layers} at {frequency_ghz} GHz: S11".format(**row)
        yield name, 0, abs(ours - complex(float(row["s11_re"]), float(row["s11_im"]))), 0.02


def ring_feeds() -> Iterator[Row]:
    """Finite elements, a probe and a ring under an endless guide at 12 GHz: distance in the complex plane"""
    for row in _reference("fem-ring-feeds.csv"):
        sizes = [float(text) / 1e3 for name, text in row.items() if name.endswith("_mm")]
        feed = RingFeed(LowerGuide(_layers(row["lower_layers"]), *sizes[:4]), Probe(Coax(), *sizes[4:]))
        ours = bare_reflection(Stack(12e9, _layers(row["layers"])), feed)
        name = (
            "⌀{ring_diameter_mm} × {ring_width_mm} mm, short ⌀{lower_diameter_mm}, {lower_layers} under {layers}: S11"
        )
        yield name.format(**row), 0, abs(ours - complex(float(row["s11_re"]), float(row["s11_im"]))), 0.005


def _small_antenna(
    build: str, layout: str, references: tuple[float, float, float], tolerances: tuple[float, float, float, float]
) -> Iterator[Row]:
    """The peak gain, |S11| and the radiated share; and last among the `tolerances`, that of the field in dB."""
    model = _reference_model(f"small-{build}.toml", layout)
    radiation = Radiation(solve_plate(model.plate), model.beam)
    yield f"{build}: peak gain, dBi", references[0], float(decibels(radiation.lobes().peak)), tolerances[0]
    yield f"{build}: |S11|", references[1], abs(radiation.solution.reflection), tolerances[1]
    yield f"{build}: radiated share", references[2], radiation.radiated_power(), tolerances[2]
    table = np.loadtxt(_REFERENCES / f"small-{build}-pattern.csv", delimiter=",", skiprows=1)
    theta, phi, theirs = *np.radians(table[:, :2].T), 10 ** (table[:, 2:].T / 20)
    ours = np.abs([radiation.field(unit_vectors(theta, phi), cross) for cross in (False, True)])
    difference = np.abs(ours - theirs).max() / theirs.max()
    yield f"{build}: greatest difference in the field, over its peak", 0, difference, 10 ** (tolerances[3] / 20)


def small_antennas() -> Iterator[Row]:
    """Finite elements, a whole antenna of 51 slots in a 0.5 mm sheet"""
    for build, gain, gain_tolerance, reflection, radiated in (
        ("endless", 19.02, 0.2, 0.079, 0.876),
        ("shorted", 18.94, 0.25, 0.121, 0.983),
        ("open", 18.78, 0.25, 0.193, 0.959),
    ):
        references, tolerances = (gain, reflection, radiated), (gain_tolerance, 0.03, 0.025, -27)
        yield from _small_antenna(build, "small-plate.csv", references, tolerances)


def small_ring() -> Iterator[Row]:
    """Finite elements, a whole antenna of 24 slots that is fed through a ring"""
    yield from _small_antenna("ring", "small-ring.csv", (13.12, 0.191, 0.961), (0.3, 0.05, 0.025, -24))


def _thesis_line(count: int, pitch: float, axis: float = 90, stubs: Stubs | None = None) -> WaveguideModel:
    centres = geometry.line(count, pitch * _THESIS_WAVELENGTH, np.radians(axis)).round(15)
    guides = tuple(Opening(x, y, 0.7 * _THESIS_WAVELENGTH, 0.31179 * _THESIS_WAVELENGTH) for x, y in centres.tolist())
    return WaveguideModel(
        _THESIS_FREQUENCY, guides, Scan(np.radians(15), np.radians(15), np.radians(axis)), stubs, modes=1
    )


def thesis_decay() -> Iterator[Row]:
    """Sugio, Tables 5.1 to 5.4: fitted from the centre of 31 guides, TE10 alone (the thesis does not name its ports)"""
    for axis, pitch, *published in (
        (90, 0.4, 0.0887, 1.1818, 1.0161, -142.37),
        (90, 0.5, 0.0644, 1.1493, 1.0121, -135.77),
        (90, 0.6, 0.0826, 1.1256, 1.0112, -127.61),
        (90, 0.7, 0.0988, 1.0846, 1.0095, -124.95),
        (90, 0.8, 0.1092, 1.0688, 1.0081, -127.72),
        (75, 0.8, 0.1010, 1.0638, 1.0082, -124.15),
        (60, 0.8, 0.0788, 1.0641, 1.0089, -114.36),
        (45, 0.8, 0.0516, 1.1042, 1.0117, -96.09),
        (30, 0.8, 0.0296, 1.2593, 1.0190, -64.04),
        (15, 0.8, 0.0240, 1.7219, 1.0135, -16.79),
        (0, 0.8, 0.0232, 2.0940, 1.0093, 1.55),
    ):
        fit = fit_decay(pitch * np.arange(1, 16), _thesis_line(31, pitch, axis).network({}).scattering[16:, 15])
        ours = fit.amplitude, fit.exponent, fit.slowness, float(np.degrees(fit.phase))
        for name, reference, value, tolerance in zip(
            "ABCα", published, ours, (0.01 * published[0], 0.02, 0.01, 4), strict=True
        ):
            yield f"{axis}°, {pitch}λ: {name}", reference, value, tolerance if axis == 90 and pitch >= 0.6 else None


def thesis_patterns() -> Iterator[Row]:
    """Sugio, chapters 4 to 6, TE10 alone (the thesis gives round figures; finer ones are separately computed)"""
    alone = complex(_thesis_line(1, 1).network({}).admittance[0, 0])
    yield "one guide: conductance", 0.7837, alone.real, 0.0005
    yield "one guide: susceptance", 0.4151, alone.imag, 0.0005
    array, angles = _thesis_line(31, 0.7), np.radians(np.arange(0, 40, 0.05))
    network = array.network({})
    pattern = decibels(element_pattern(network, 15, array.scan, angles))
    yield "0.7λ: depth of the dip, dB (thesis: about 4)", 4.9, pattern[0] - pattern.min(), 0.1
    yield "0.7λ: angle of the dip, degrees (thesis: near 27)", 27.3, np.degrees(angles[pattern.argmin()]), 0.2
    slowness = fit_decay(0.7 * np.arange(1, 16), network.scattering[16:, 15]).slowness
    yield "0.7λ: blind angle by equation 5.11, degrees", 27, np.degrees(blind_angle(0.7, 31, slowness) or 0), 0.5
    guide_wavelength = _THESIS_WAVELENGTH / np.sqrt(1 - 1 / 1.4**2)
    array = _thesis_line(15, 0.8, stubs=Stubs(1, 0.0, 0.8 * _THESIS_WAVELENGTH, 0.31179 * _THESIS_WAVELENGTH))
    margins = array.evaluate({"stub_depth_1": guide_wavelength * np.array([0, 1 / 4, 11 / 32])})["grating_margin_db"]
    for name, reference, margin in zip(
        ("no stubs", "λg/4 (thesis: about 9)", "11λg/32 (thesis: about 9)"), (1.3, 8.8, 9.2), margins, strict=True
    ):
        yield f"0.8λ at 15°: grating margin, dB, {name}", reference, margin, 0.2
    side, turns = 0.6 * _THESIS_WAVELENGTH, []
    for pitch, axis in itertools.product(
        (0.7, 0.8, 0.9, 1.0), (0, 15, 30)
    ):  # the thesis's sizes are lost with its figure
        centres = geometry.line(2, pitch * _THESIS_WAVELENGTH, np.radians(axis)).tolist()
        pair = solve([Opening(x, y, side, side) for x, y in centres], wavenumber(_THESIS_FREQUENCY), modes=2)
        turns += [abs(polarization_rotation(pair, drive)) for drive in np.radians(np.arange(0, 180, 5))]
    yield "two 0.6λ square guides: most polarisation rotation, degrees", 4, np.degrees(max(turns)), 1


def line_arrays() -> Iterator[Row]:
    """Line arrays and half-wave dipoles (published, and recomputed without rounding)"""
    weights = tapers.chebyshev(5, -20)
    yield "5-element Chebyshev, −20 dB: second weight (printed 1.6074)", 1.6085, weights[1] / weights[0], 0.0001
    yield "5-element Chebyshev, −20 dB: centre weight (printed 1.9304)", 1.9319, weights[2] / weights[0], 0.0001
    for level, nbar, edge, efficiency in ((-20, 3, -5.6, 0.953), (-25, 5, -8.0, 0.911), (-30, 7, -11.0, 0.862)):
        end, centre = tapers.line_taylor(np.array([1.0, 0]), level, nbar)
        yield f"Taylor {level} dB, n̄ = {nbar}: edge, dB", edge, float(decibels((end / centre) ** 2)), 0.1
        yield (
            f"Taylor {level} dB, n̄ = {nbar}: efficiency",
            efficiency,
            tapers.taper_efficiency(tapers.taylor(500, level, nbar)),
            0.001,
        )
    yield "dipole: resistance, Ω", 73.130, dipoles.SELF_IMPEDANCE.real, 0.001
    yield "dipole: reactance, Ω", 42.545, dipoles.SELF_IMPEDANCE.imag, 0.001
    z, shares = gauss_panels(np.linspace(-0.25, 0.25, 9), 10)
    current, charge = np.cos(2 * np.pi * z) * shares, np.sin(2 * np.pi * z) * shares
    for distance in (0.25, 0.5, 1.0):
        path = np.hypot(distance, z[:, None] - z)
        green = np.exp(-2j * np.pi * path) / path
        direct, ours = (
            60j * np.pi * (current @ green @ current - charge @ green @ charge),
            complex(dipoles.mutual_impedance(distance)),
        )
        yield f"mutual resistance at {distance}λ against direct integration, Ω", direct.real, ours.real, 0.001
        yield f"mutual reactance at {distance}λ against direct integration, Ω", direct.imag, ours.imag, 0.001


@untouched()
def validate() -> list[Comparison]:
    """Every comparison; `agrees` is None for those that have no tolerance."""
    with one_blas_thread():
        return [
            Comparison(str(source.__doc__), figure, float(reference), float(ours), tolerance)
            for source in (
                continuous_aperture,
                rlsa_table,
                built_antenna,
                published_plate,
                fdtd,
                slot_rows,
                probes,
                ring_feeds,
                small_antennas,
                small_ring,
                thesis_decay,
                thesis_patterns,
                line_arrays,
            )
            for figure, reference, ours, tolerance in source()
        ]
