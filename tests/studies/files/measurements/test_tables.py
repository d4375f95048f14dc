"""One measurement, saved in the ways that instruments and spreadsheets do."""

import numpy as np
import pytest

from slotwright.studies import InputError


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.s1p", "! VNA\n# GHz S MA R 50\n11.9 0.1 90\n12.1 0.01 180 ! marker\n"),
        ("a.S1P", "#  HZ   S   DB   R     50.00\r\n1.19E10\t-20\t90\r\n1.21E10\t-40\t-180\r\n"),
        ("a.txt", "# MHz S RI R 50\n11900;0;0,1\n12100;-0,01;0\n"),
        ("a.s2p", "# GHz S RI R 50\n11.9 0 0.1 1 0 1 0 0 0\n12.1 -0.01 0 1 0 1 0 0 0\n"),
        (
            "a.csv",
            "!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG)\n1.19e10,-20,90\n1.21e10,-40,180\nEND\n",
        ),
        ("a.csv", "# Version 1.00\n#\nfreq[Hz];re:Trc1_S11;im:Trc1_S11;\n1.19E+10;0;1E-1;\n1.21E+10;-1E-2;0;\n"),
        ("a.csv", "Frequency (MHz)\tReturn loss (dB)\tPhase (°)\n12100\t40\t180\n11900\t20\t90\n"),
    ],
)
def test_a_reflection_is_read_alike(read, name, text):
    (found,) = read(text, name)
    assert (found.what, found.places.tolist()) == ("reflection", [11.9e9, 12.1e9])
    assert found.values == pytest.approx([0.1j, -0.01])


def test_a_load_that_matches_the_antennas_own_line_reflects_nothing(read):
    assert read("# GHz S RI R 50\n12 0.2 0\n", "a.s1p", ohms=75.0)[0].values == pytest.approx([0])


@pytest.mark.parametrize(
    "text",
    [
        "frequency_ghz,gain_dbi\n11.9,30.5\n12.1,31\n",
        "Antenna 1, range B\n\nFreq [MHz];Realized Gain RHCP [dBic];LHCP [dBic]\n11900;30,5;3\n12100;31;2\n;;\n",
        "f,Gain\nGHz,dB\n11.9,30.4\n11.9,30.6\n12.1,31\n12.2,\n",
        "# freq gain\n1.19e+10 3.05e+01\n1.21e+10 3.1e+01\n",
        "Frequency,Gain (dBi),Axial ratio (dB)\n11.9,30.5,1\n12.1,31,1\n",
    ],
)
def test_a_gain_is_read_alike(read, text):
    (found,) = read(text, encoding="utf-16")
    assert (found.what, found.places.tolist()) == ("gain", [11.9e9, 12.1e9])
    assert found.values == pytest.approx([30.5, 31])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.csv",
            "theta_deg,phi_deg,co_dbi,cross_dbi,frequency_ghz\n10,270,-3,0,12.1\n0,90,0,0,12.1\n10,90,-4,0,12.1\n",
        ),
        ("cut_phi90_12.1GHz.csv", "Angle,Amplitude (dB),Phase (deg)\n350,-3,0\n0,0,0\n10,-4,0\n"),
        ("a.txt", "Frequency: 12100 MHz\nPhi = 90\nAzimuth (°)\tLevel (dBm)\n-10\t-3\n0\t0\n10\t-4\n"),
        ("a.csv", "\"Theta [deg]\",\"dB(RealizedGainRHCP) [] - Freq='12.1GHz' Phi='90deg'\"\n-10,-3\n0,0\n10,-4\n"),
    ],
)
def test_a_cut_is_read_alike(read, name, text):
    (found,) = read(text, name)
    assert (found.what, found.frequency, found.phi) == ("cut", 12.1e9, pytest.approx(np.pi / 2))
    assert np.degrees(found.places) == pytest.approx([-10, 0, 10])
    assert found.values == pytest.approx([-3, 0, -4])


def test_planes_may_stand_side_by_side(read):
    cuts = read("θ (°);φ=0° (dB);φ=45° (dB)\n0;0;-1\n5;-2;\n", encoding="utf-8-sig")
    assert [(round(np.degrees(cut.phi)), cut.values.tolist()) for cut in cuts] == [(0, [0, -2]), (45, [-1])]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.csv", "", "no header names a column of frequencies"),
        ("a.csv", "11.9,30\n12,31\n", "no header names a column of frequencies"),
        ("a.csv", "freq,magnitude (dB)\n11.9,-20\n", "called gain or s11"),
        ("a.csv", "freq,gain\n11.9,nan\n", "line 2, column gain"),
        ("a.csv", "freq,s11\n11.9,20\n", "no passive reflection"),
        ("a.csv", "theta,lhcp_db\n0,1\n1,2\n", "no co-polar level"),
        ("a.csv", "theta,amplitude\n0,1\n5,0.5\n", "give them in dB"),
        ("a.s1p", "12 0.1 0\n", "no option line"),
        ("a.s1p", "# GHz S MA R 50\n12 0.1 0\n12.1 0.", "cut short"),
        ("a.s1p", "# GHz S MA R 50\n12 -20 0\n", "no passive reflection"),
        ("a.s1p", "# GHz S MA R 50\n12 0.1 x\n", "line 2"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, name, text, words):
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        read(text, name)
