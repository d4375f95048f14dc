"""Files in the forms of analysers, ranges and solvers. A wrong value must never be read in silence."""

import re

import numpy as np
import pytest
from helpers import DATA, rows_in

from slotwright.studies import InputError
from slotwright.studies.files.measurements import read_measurement
from slotwright.studies.files.measurements.headings import parse_heading
from slotwright.studies.files.patterns import WRITERS, FarField

GHZ = np.array([11.9, 12.0, 12.1])
S11 = np.array([0.2j, 0.1 * np.exp(0.5j), -0.15 + 0.05j])
S21 = np.array([0.02, 0.03j, -0.02])
DB, DEG = 20 * np.log10(abs(S11)), np.angle(S11, True)
VSWR = (1 + abs(S11)) / (1 - abs(S11))
GAIN = np.array([22.0, 22.5, 22.2])
THETA = np.arange(-30.0, 31, 10)
CUT = np.array([-20.0, 2, 12, 22.5, 11, 1, -18])
FIELD = 10 ** (CUT / 20)


def table(header, *columns, gap=",", end=""):
    rows = zip(*np.broadcast_arrays(*columns), strict=True)
    return header + "\n" + "".join(gap.join(map(str, row)) + "\n" for row in rows) + end


def told(series):
    middle = len(series.places) // 2
    value = series.values[middle]
    places = np.degrees(series.places).round(6) + 0 if series.what == "cut" else series.places
    plane = f" f={series.frequency:g} phi={np.degrees(series.phi):g}" if series.what == "cut" else ""
    level = f"{value.real:.2f} dB"
    if series.what == "reflection":
        level = f"{20 * np.log10(abs(value)):.2f} dB {np.angle(value, True):.1f} deg"
    return (
        f"{series.what}{plane} n={len(places)} first={places[0]:g} last={places[-1]:g} at {places[middle]:g}: {level}"
    )


@pytest.mark.parametrize("row", rows_in(DATA / "measurements/expected.csv"), ids=lambda row: row["file"])
def test_each_listed_file_is_read_rightly_or_refused_for_its_cause(row):
    path = DATA / "measurements" / row["file"]
    if row["reading"]:
        assert " | ".join(map(told, read_measurement(path, 12e9, 50.0, 1))) == row["reading"]
        return
    with pytest.raises(InputError) as refusal:
        read_measurement(path, 12e9, 50.0, 1)
    assert re.search(row["or_a_message_that_matches"], str(refusal.value).removeprefix(str(path)))


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("dB(RealizedGainRHCP) [] - Freq='12GHz'", ("gain", "", "rhcp", "", "db")),
        ("Phase(Theta)[deg.]", ("", "", "theta", "phase", "deg")),
        ("Abs(Grlz)[      ]", ("gain", "", "", "magnitude", "linear")),
        ("re:Trc1_S21", ("transmission", "2", "", "real", "")),
        ("cang_deg(St(pin_T1,pin_T1)) [deg]", ("reflection", "pin_t1", "", "phase", "deg")),
        ("S1(1),1(1)/abs,dB", ("reflection", "1", "", "magnitude", "db")),
        ("mag(rELHCP) [mV]", ("field", "", "lhcp", "magnitude", "volt")),
        ("FREQ1.GHZ", ("frequency", "", "", "", "ghz")),
        ("Gain uncertainty (dB)", ("other", "", "", "", "db")),
    ],
)
def test_a_heading_is_parted_into_what_it_says(text, parts):
    heading = parse_heading(text)
    assert (heading.quantity, heading.port, heading.polarisation, heading.part, heading.unit) == parts


WITH_PHASE = {
    "S21 first": table("f (GHz),S21 dB,S21 deg,S11 dB,S11 deg", GHZ, -30, 7, DB, DEG),
    "parts in turn": table("f (GHz),S21 re,S11 re,S21 im,S11 im", GHZ, S21.real, S11.real, S21.imag, S11.imag),
    "bare phases": table("f (GHz),S21 (dB),Phase,S11 (dB),Phase", GHZ, -30, 50, DB, DEG),
    "S22 too": table("f (GHz),S22 dB,S22 deg,S11 dB,S11 deg", GHZ, -9, 7, DB, DEG),
    "groups above": table(",S21,,S11,\nFreq (GHz),dB,deg,dB,deg", GHZ, -30, 7, DB, DEG),
    "parts below": table("Freq,S21,,S11,\nGHz,dB,deg,dB,deg", GHZ, -30, 7, DB, DEG),
    "an angle": table("Frequency (GHz),S11 mag,Angle", GHZ, abs(S11), DEG),
    "in reverse": table("Phase,S11 (dB),GHz", DEG, DB, GHZ),
    "radians": table("Frequency (GHz),|S11|,arg(S11) (rad)", GHZ, abs(S11), np.angle(S11)),
    "bare radians": table("Frequency (GHz),|S11|,phase", GHZ, abs(S11), np.angle(S11)),
    "complex cells": table("freq,s11,s21", GHZ * 1e9, S11, S21),
    "long form": table("Parameter,GHz,dB,deg", "S21", GHZ, -30, 7) + table("", "S11", GHZ, DB, DEG),
    "impedance": table("MHz,re(Z11),im(Z11)", GHZ * 1e3, (Z := 50 * (1 + S11) / (1 - S11)).real, Z.imag),
    "HFSS": table('"Freq [GHz]","ang_deg(S(1,1)) [deg]","dB(S(2,1)) []","dB(S(1,1)) []"', GHZ, DEG, -30, DB),
    "HFSS, no quotes": table("Freq [GHz],re(S(P1,P1)) [],im(S(P1,P1)) []", GHZ, S11.real, S11.imag),
    "CST on 40 ohms": table(
        '#"Frequency / GHz"\t"S1,1 [Re]"\t"S1,1 [Im]"\t"Ref.Imp. [Re]"\t"Ref.Imp. [Im]"\n#----',
        *(GHZ, ((Z - 40) / (Z + 40)).real, ((Z - 40) / (Z + 40)).imag, 40, 0),
        gap="\t",
    ),
    "CST curves in turn": "".join(
        table(f"    Frequency / GHz        {name}\n{'-' * 40}", GHZ, values, gap="     ", end="\n")
        for name, values in (("S1,1/abs,dB", DB), ("S2,1/arg,degrees", 7), ("S1,1/arg,degrees", DEG))
    ),
    "Keysight channels": table("BEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)", GHZ * 1e9, -30, 7, end="END\n\n")
    + table("BEGIN CH2_DATA\nFreq(Hz),S11 Log Mag(dB),S11 Phase(°)", GHZ * 1e9, DB, DEG, end="END\n"),
    "Anritsu": table(
        "!PARAMETER:,S21,S11\nPNT,FREQ1.GHZ,LOGMAG1,PHASE1.DEG,FREQ2.GHZ,LOGMAG2,PHASE2.DEG",
        *(np.arange(3), GHZ - 1, -30, 7, GHZ, DB, DEG),
    ),
    "a memory trace": table(
        "freq[Hz];db:Mem2_S11;ang:Mem2_S11;db:Trc1_S11;ang:Trc1_S11", GHZ * 1e9, -3, 9, DB, DEG, gap=";"
    ),
    "CITI": "CITIFILE A.01.00\n#NA VERSION 8510\nNAME DATA\nVAR FREQ MAG 3\nDATA S[2,1] RI\nDATA S[1,1] RI\n"
    "SEG_LIST_BEGIN\nSEG 11.9e9 12.1e9 3\nSEG_LIST_END\n"
    + "".join(table("BEGIN", each.real, each.imag, end="END\n") for each in (S21, S11)),
}  # fmt: skip
WITHOUT_PHASE = {
    "a phase of something else": table("GHz,S11 (dB),|Z|,Phase", GHZ, DB, 55, DEG),
    "two bare phases": table("GHz,S21 (dB),S11 (dB),Phase,Phase", GHZ, -30, DB, 7, DEG),
    "VSWR": table("Frequency (GHz),S11 SWR(U)", GHZ, VSWR),
    "VSWR by its format": table("! DATA Freq,S11\n! FORMAT SWR\nBEGIN", GHZ * 1e9, VSWR, end="END"),
    "bare and linear": table("Frequency (GHz),S11", GHZ, abs(S11)),
    "a title": table("S11 Log Mag\nFrequency (Hz),dB,", GHZ * 1e9, DB),
    "a limit line": table("GHz,S11 limit (dB),S11 simulated (dB),S11 (dB)", GHZ, -10, -30, DB),
    "units in cells": table("Frequency,S11", [f"{f} GHz" for f in GHZ], [f"{x} dB" for x in DB]),
    "a filler": table("GHz,S11 (dB)", [*GHZ, 12.2, 12.3, 12.4], [*DB, -200, 0, 9.91e37]),
}


@pytest.mark.parametrize("name", [*WITH_PHASE, *WITHOUT_PHASE])
def test_s11_has_its_own_parts_and_no_others(read, name):
    (found,) = read((WITH_PHASE | WITHOUT_PHASE)[name])
    assert (found.what, found.places.tolist()) == ("reflection", (GHZ * 1e9).tolist())
    assert found.values == pytest.approx(S11 if name in WITH_PHASE else abs(S11))


GAINS = {
    "beside directivity": table("GHz,Directivity (dBi),Gain (dBi),Efficiency (dB)", GHZ, 23, GAIN, -1),
    "realised and co-polar": table(
        "Freq [GHz],dB(GainTotal) [],dB(RealizedGainLHCP) [],dB(GainRHCP) [],dB(RealizedGainRHCP) []",
        *(GHZ, 23, 2, 22.9, GAIN),
    ),
    "beside a horn's": table("GHz,SGH gain (dBi),S21 (dB),AUT gain (dBi),Gain error (dB)", GHZ, 16, -40, GAIN, 0.3),
    "linear": table("GHz,Gain (linear)", GHZ, 10 ** (GAIN / 10)),
    "dBd, parted": table("GHz,Gain (D Bd)", GHZ, GAIN - 2.15),
    "dBd in a row of units": table("f,Gain\nGHz,dBd", GHZ, GAIN - 2.15),
    "directions side by side": table("GHz,Gain at 20°,Gain at 0°", GHZ, 3, GAIN),
    "directions in turn": table("GHz,theta,gain", GHZ, 20, 3) + table("", GHZ, 0, GAIN),
    "at the peak": table("GHz,Peak gain (dBi),Theta (deg)", GHZ, GAIN, [1, 0, -2]),
    "fillers": table("GHz,Gain (dBi)", [11.7, 11.8, *GHZ, 12.2], [-999, 0, *GAIN, -99.99]),
}


@pytest.mark.parametrize("name", GAINS)
def test_the_gain_is_the_co_polar_one_on_the_axis_in_dbi(read, name):
    (found,) = read(GAINS[name])
    assert (found.what, found.places.tolist()) == ("gain", (GHZ * 1e9).tolist())
    assert found.values == pytest.approx(GAIN)


def test_a_tilted_beams_gain_is_that_at_its_aim(read):
    text = table("GHz,theta,phi,gain", GHZ, 0, 0, 3) + table("", GHZ, -6, 210, GAIN)
    assert read(text, aim=tuple(np.radians([6, 30])))[0].values == pytest.approx(GAIN)


HALF = CUT - 10 * np.log10(2)
CUTS = {  # each at 12.2 GHz, in the plane φ = 90°
    "cut.csv": table("Start frequency: 11 GHz\nIF bandwidth 10 MHz\nf = 12200 MHz, phi = 90\nangle,level", THETA, CUT),
    "12GHz_plate.csv": table("Design frequency: 12 GHz\nFrequency;12,2;GHz\nRoll: 90°\ntheta,co", THETA, CUT),
    "cut_phi-270_12p2GHz.csv": table("theta,co", THETA, CUT),
    "plate_12_2GHz_phi90.csv": table("theta,co", THETA, CUT),
    "farfield (f=12.2) [1].txt": table(
        "Theta [deg.]  Phi   [deg.]  Abs(Grlz)[   ]   Abs(Left )[   ]  Phase(Left )[deg.]  Abs(Right)[   ]  "
        "Phase(Right)[deg.]  Ax.Ratio[   ]\n-----",
        *(abs(THETA), np.where(THETA < 0, 270, 90), FIELD**2 + 1, 1, 0, FIELD**2, 9, 1.1),
        gap="   ",
    ),
    "volts.csv": table("Theta [deg],rERHCP [V] - Freq='12.2GHz' Phi='90deg'", THETA, FIELD),
    "components.txt": table(
        "Frequency\tPhi\tTheta\tE(Phi). Real part\tE(Phi). Imaginary part\t"
        "E(Theta). Real part\tE(Theta). Imaginary part",
        *(12.2e9, np.pi / 2, np.radians(THETA), 0, 0.3 - FIELD / 2**0.5, 0.3 + FIELD / 2**0.5, 0),
        gap="\t",
    ),
    "no phases.csv": table("GHz,phi,theta,GainTheta (dB),GainPhi (dB)", 12.2, 90, THETA, HALF, HALF),
    "elevation.csv": table("GHz,Azimuth,Elevation,S21 (dB),S11 (dB)", 12.2, 0, THETA, CUT, ""),
    "labels.csv": table("MHz,phi,theta,Pol,dB", 12200, 90, THETA, "LHCP", -5)
    + table("", 12200, 90, THETA, "RHCP", CUT),
    "blocks.txt": table("Frequency: 12.2 GHz\nPhi: 90\nCross-pol\nAngle Amp", THETA, -5, gap=" ")
    + table("\nCo-pol", THETA, CUT, gap=" "),
    "a table of beams.txt": table(
        "Beam Frequency Azimuth\n1 12.2 0\n\nFrequency: 12.2 GHz\nTheta Phi Amp Phase", THETA, 90, CUT, 3, gap=" "
    ),
    "filled.csv": table("GHz,phi,theta,dB", 12.2, 90, [*THETA, 40, 50], [*CUT, -999.9, -200]),
}  # fmt: skip


@pytest.mark.parametrize("name", CUTS)
def test_a_cut_has_its_own_frequency_plane_and_polarisation(read, name):
    (found,) = read(CUTS[name], name)
    assert (found.what, found.frequency, np.degrees(found.phi)) == ("cut", 12.2e9, pytest.approx(90))
    assert np.degrees(found.places) == pytest.approx(THETA)
    assert found.values == pytest.approx(CUT)


def test_cuts_that_follow_each_other_keep_their_own_settings(read):
    text = table("Frequency: 12.1 GHz\nPhi = 0\ntheta,co", THETA, CUT) + table("# Phi = 45", THETA, CUT - 1)
    cuts = read(text + table("Frequency: 11.9 GHz\ntheta,co", THETA, CUT - 2))
    assert [(cut.frequency, round(np.degrees(cut.phi)), cut.values.max()) for cut in cuts] == [
        (11.9e9, 45, 20.5),
        (12.1e9, 0, 22.5),
        (12.1e9, 45, 21.5),
    ]


@pytest.mark.parametrize("form", ["ffs", "ffd", "pattern-csv"])
@pytest.mark.parametrize(("hand", "tilt"), [(1, 0.0), (-1, 0.0), (0, 0.4)])
def test_a_solvers_far_field_gives_the_co_polar_part(read, form, hand, tilt):
    co = np.array([1, 1j * hand]) / 2**0.5 if hand else np.array([np.cos(tilt), np.sin(tilt)], complex)
    cross = np.array([-1, 1]) * co[::-1].conj()

    def field(directions):
        return np.outer(co.conj(), 5 + 3 * directions[:, 2] + directions[:, 1] / 2) + cross.conj()[:, None]

    far = FarField(12.1e9, field, 1.0, np.array([0, 0, 1.0]), co)
    name, text = WRITERS[form](far)
    thinned = "".join(line for line in text.splitlines(True) if re.match(r"t|[\d.]+,(90|270),", line))
    cuts = read(thinned if form == "pattern-csv" else text, name, hand=hand, tilt=tilt)
    cut = next(cut for cut in cuts if np.isclose(cut.phi, np.pi / 2))
    wanted = 20 * np.log10(5 + 3 * np.cos(cut.places) + np.sin(cut.places) / 2)
    assert cut.values - cut.values.max() == pytest.approx(wanted - wanted.max(), abs=0.002)
    assert cut.frequency == (12e9 if form == "pattern-csv" else 12.1e9)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table("! DATA Freq,S21\n! DATA UNIT dB\nBEGIN", GHZ * 1e9, DB), '"S21" is a transmission'),
        (table("# Trace 1 S21\nfreq,re,im", GHZ, S21.real, S21.imag), "transmission"),
        (table("# Tr1 of S21, 10 dB/div\nfreq,re,im", GHZ, S21.real, S21.imag), '"freq", "re", "im"'),
        (table("GHz,Insertion loss (dB)", GHZ, 30), r'"Insertion loss \(dB\)" is a transmission'),
        (table("GHz,S11 phase", GHZ, DEG), '"S11 phase" is only a part'),
        (table("GHz,S11 re,S21 im", GHZ, S11.real, S21.imag), '"S11 re" is only a part'),
        (table("GHz,S11 re,S11 im", GHZ, 0, 0), "not measured"),
        (table("GHz,dB(S(1,1)) [] - h='3mm',dB(S(1,1)) [] - h='4mm'", GHZ, DB, DB + 3), "differ.*h='4mm'"),
        (table("GHz,Gain A,Gain B", GHZ, GAIN, GAIN - 3), 'differ.*"Gain A".*"Gain B"'),
        (table("GHz,gain", GHZ, 10 ** (GAIN / 10)), "look linear"),
        (table("Directivity\nGHz,dBi", GHZ, GAIN), "directivity"),
        (table("GHz,Abs(Dir.)[dBi],Abs(Right)[dBi]", GHZ, GAIN, GAIN), "directivity"),
        (table("GHz,dB(GainTotal) [] - Theta='30deg'", GHZ, GAIN), "θ = 30°"),
        (table("Theta: 15 deg\nGHz,gain", GHZ, GAIN), "θ = 15°"),
        (table("GHz,az,el,gain", GHZ, 0, 10, GAIN), "θ = 10°"),
        (table("GHz,Gain H (dBi)", GHZ, GAIN), r'"Gain H \(dBi\)"'),
        (table("theta,level", THETA, FIELD**2), "look linear"),
        (table("theta,rhcp,lhcp", THETA, CUT - 20, CUT), "20 dB weaker.*mirror"),
        (table("pol,theta,dB", 0, THETA, CUT) + table("", 90, THETA, CUT - 1), "none is plainly the co-polar"),
        (table("phi,theta,dB", THETA + 30, 10, CUT), "no θ that varies"),
        (table("az,el,dB", THETA, 5, CUT), 'no row of "el", "az"|no row of "az", "el"'),
        (table("theta (rad),dB", THETA, CUT), "no radians"),
        (table("Frequency: 12 GHz\nFrequency: 12.2 GHz\ntheta,dB", THETA, CUT), "ambiguous"),
        (table("GHz,gain", GHZ, ["22", "#REF!", "22"]), "line 3, column gain"),
        (table("GHz,gain", ["11,9", "12,1"], ["22,5", "22,1"]), "4 cells under the 2 headings"),
        ("CITIFILE A.01.00\nVAR FREQ MAG 3\nDATA S RI\nBEGIN\n0,1\nEND\n", "CITI file that does not list"),
    ],
)
def test_what_is_something_else_is_refused_in_the_users_own_words(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_frequency_in_a_title_is_not_trusted_against_one_in_the_name(read):
    with pytest.raises(InputError, match=r'ambiguous, between "cut_12.2GHz", "The 12 GHz plate"'):
        read(table("The 12 GHz plate\ntheta,co", THETA, CUT), "cut_12.2GHz.csv")


def test_what_was_guessed_or_left_out_is_told(read, caplog):
    (found,) = read(table("GHz,S22 (dB)", GHZ, DB, end="oops,-3\n"))
    assert "from line 5" in found.doubts[0]
    assert '"S22 (dB)" is taken for' in found.doubts[1]
    assert all(doubt in caplog.text for doubt in found.doubts)
