"""Headings, titles and footnotes: a column is read in its true unit, or what stands in the way is named."""

import random
from contextlib import suppress

import numpy as np
import pytest

from friis import InputError
from friis.data.settings import CurveSource
from friis.instruments.campaign.position_table import parse_positions
from friis.instruments.formats.headings import parse_label
from friis.instruments.tables.gains import parse_curve

BAND_HZ = (26e9, 30e9)
FACTOR_AT_28_GHZ = 20 * np.log10(28000) - 29.77 - 20  # of 20 dBi, by the handbooks' formula for 50 ohms


def curve(text, quantity="gain", **declared):
    return parse_curve(text.encode(), "t.csv", quantity, band_hz=BAND_HZ, **declared)


def at_28_ghz(found):
    return found.at(np.array([28e9]))[0]


def table(heading, cell, above="", below=""):
    return f'{above}\nFrequency (GHz),"{heading}"\n26,{cell}\n28,{cell}\n30,{cell}\n{below}\n'


def said(found):
    return " ".join(map(str, found.warnings))


@pytest.mark.parametrize(
    "text",
    [
        table("Gain (dB)*", 17.85, below="* relative to a half-wave dipole (dBd)"),
        table("Gain¹", 17.85, below="¹ referenced to a dipole"),
        table("Gain (dB)", 17.85, above="Yagi 7, gain in dBd"),
        table("Gain (dB)", 17.85, above="# unit: dBd"),
        table("Gain over dipole (dB)", 17.85),
        table("Gain dB(d)", 17.85),
        table("Gain (dBd, typ.)", 17.85),
        table("Gain (dBi)", 20, below="For dBd, subtract 2.15"),
        table("Gain (dB)", 20, above="Horn, linear polarization"),
        table("Gain, linear polarization", 20),
        table("Linear gain (dBi)", 20),
        table("Gain (dBic)", 20),
        table("Gain (dBi)", "\uff12\uff10\uff0e\uff10"),
        table("dB", FACTOR_AT_28_GHZ, above="Antenna factor (dB/m)"),
        table("Gain (linear)", 100),
        table("Numeric gain", 100),
        table("Gain (W/W)", 100),
        table("mag(GainTotal)", 100),
        table("RealizedGainTotal [] - Phi='0deg' Theta='0deg'", 100),
        table("dB(RealizedGainTotal) [] - Freq='28GHz' Phi='0deg'", 20),
        table("dB10(GainTotal) []", 20),
        table("Abs(Realized Gain)[dBi]", 20),
        table("Gain (dBi)", "20 ± 0.5"),
        table("Gain", "17.85 +/- 0.5 dBd"),
        table("k-Factor dB(1/m)", FACTOR_AT_28_GHZ),
        table("AF (dB m⁻¹)", FACTOR_AT_28_GHZ),
        "Frequency,Gain,Unit\n26,17.85,dBd\n30,17.85,dBd\n",
        "Frequency (GHz),Gain (dBd),Gain (dBi)\n26,17.85,20\n30,17.85,20\n",
        "Frequency (GHz), Gain (dBi)\n26, 20\n30, 20\n",
        "26,0, 19,5\n30,0, 20,5\n",
        "f (GHz) gain (dBi)\n26 20 ± 0.5\n30 20 ± 0.5\n",
        "Band,Gain (dBi)\n26-27 GHz,15\n27 - 29 GHz,20\n29 to 30 GHz,21\n",
        "Start (GHz),Stop (GHz),Gain (dBi)\n26,27.9,15\n27.9,30,20\n",
        "Frequency (GHz),26–27.9,27.9–30\nGain (dB),12,17.85\nGain is given in dBd\n",
        table("Realized Gain [Real Part]", 20),
        table("Gain (IEEE),3D,Max. Value (Solid Angle)", 20),
        table("Gain incl. mismatch loss (dBi)", 20),
        table("Gain (dB)", 20, above="Measured gain vs dipole and horn"),
        "Frequency,GHz,26,28,30\nGain,dBd,17.85,17.85,17.85\n",
        ",0,1\n0,26,20\n1,30,20\n",
        "0,1\n26,20\n30,20\n",
    ],
)
def test_each_way_to_write_20_dbi_is_read(text):
    assert at_28_ghz(curve(text)) == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize(
    ("text", "length_m"),
    [
        (table("S21 (dB)", -5), None),
        (table("dB(S(2,1))", -5), None),
        (table("Amplifier gain (dB)", -5), None),
        (table("Antenna cable loss at room temp (dB)", 5), None),
        (table("Loss of 3 m cable (dB)", 5, above="78 pF/m; loss in dB"), None),
        (table("Attenuation (dB/100 m)", 50), 10),
        (table("Attenuation dB/100ft", 50), 3.048),
        (table("Loss (dB/100')", 50), 3.048),
        (table("att_db_per_100m", 50), 10),
        (table("att_dB_100m", 50), 10),
        (table("Attenuation per 100 feet (dB)", 50), 3.048),
        (table("Dämpfung [dB/m]", 2), 2.5),
        (table("Attenuation (dB)*", 50, below="* per 100 m, at 20 °C"), 10),
        ("Frequency,Attenuation\nGHz,dB/100 m\n26,50\n30,50\n", 10),
        ("GHz,Attenuation (dB/100 ft),Attenuation (dB/100 m)\n26,15.24,50\n30,15.24,50\n", 10),
    ],
)
def test_each_way_to_write_a_loss_of_5_db_is_read_and_one_per_length_needs_the_length(text, length_m):
    assert at_28_ghz(curve(text, "loss", length_m=length_m)) == pytest.approx(5)
    with pytest.raises(InputError, match="length"):
        curve(text, "loss", length_m=None if length_m else 3)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (table("Gain (dB)", 20, below="For dBd, subtract 2.15"), "For dBd"),
        (table("Gain", 100, above="All values are linear"), "linear"),
        (table("Gain (dB)", 20, above="Calibrated against a reference dipole"), "reference dipole"),
        (table("Gain (dB)", 17.85, below="Add 2.15 for dBi"), "Add 2.15"),
        (table("dB", 39, above="Antenna factor"), "Antenna factor"),
        (table("Gain (dBi/dBd)", 20), "dBd"),
        (table("Gain magnitude", 20), "linear"),
        (table("dB20(GainTotal) []", 40), "dB20"),
        (table("Gain (0.1 dB)", 20), "0.1 db"),
        (table("Gain (dBx)", 20), "dBx"),
        (table("Gain (dB)", 17.85, above="Gewinn bezogen auf Halbwellendipol"), "dBd"),
        (table("Transmit antenna factor (dB/m)", 9), "Transmit"),
        (table("Normalized gain (dB)", 0), "Normalized"),
        (table("Amplifier gain (dB)", 20), "Amplifier"),
        ("Frequency (x100 MHz),Gain (dBi)\n260,20\n300,20\n", "x100"),
        ("f (GHz),Gain (dBi),Cable loss (dB)\n26,20,3\n30,20,3\n", "Cable loss"),
        ("f (GHz),Gain (dBi)\n26-29,20\n28-30,21\n", "overlaps"),
    ],
)
def test_what_stands_in_the_way_of_a_gain_is_named(text, named):
    with pytest.raises(InputError, match=named):
        curve(text)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (table("Insertion loss (dB)", -5), "negative"),
        (table("S21", 0.56), "linear"),
        (table("Loss per unit length (dB)", 0.5), "per unit length"),
        ("f (GHz),Cable loss (dB),Adapter (dB)\n26,2,3\n30,2,3\n", "Adapter"),
        (table("Attenuation (dB)", 50, below="Values are for 100 m"), "100 m"),
        ("f (GHz),Cable loss (dB),Gain (dB)\n26,2,30\n30,2,30\n", "Gain"),
    ],
)
def test_what_stands_in_the_way_of_a_loss_is_named(text, named):
    with pytest.raises(InputError, match=named):
        curve(text, "loss")


@pytest.mark.parametrize("column", ["VSWR", "Return loss (dB)", "S21 phase (deg)", "Gain error (dB)"])
def test_a_named_column_that_is_headed_as_another_quantity_is_refused(column):
    for quantity in ("gain", "loss"):
        with pytest.raises(InputError, match=column[:4]):
            curve(table(column, 1.5), quantity, column=column)


def test_a_declared_unit_goes_before_a_note_but_not_before_the_heading():
    assert at_28_ghz(curve(table("Gain (dB)", 20, above="gain in dBd"), unit="dBi")) == 20
    with pytest.raises(InputError, match="against its heading"):
        curve(table("Gain (dBi)", 20), unit="dBd")


def test_an_unknown_word_and_an_unused_footnote_are_named():
    assert '"radome"' in said(curve(table("Gain with radome (dBi)", 20)))
    assert '"tx+rx"' in said(curve(table("Gain Tx+Rx (dBi)", 40)))
    assert "includes the feed" in said(curve(table("Gain (dBi)*", 20, below="* includes the feed")))


def test_a_tolerance_is_the_gains_uncertainty():
    assert list(curve(table("Gain (dBi)", "20 ± 0.5")).uncertainty_db) == [0.5] * 3


def test_a_manifest_takes_dbd_a_tolerance_and_bands():
    assert CurveSource.model_validate("17.85 dBd").constant_db == pytest.approx(20)
    source = CurveSource.model_validate("20 ± 0.5 dBi")
    assert (source.constant_db, source.tolerance_db) == (20, 0.5)
    points = CurveSource.model_validate({"110-125 GHz": "20 dBd", "125-140 GHz": 23}).points_hz_db
    assert np.interp([111e9, 124.9e9, 125e9], *np.transpose(points)) == pytest.approx([22.15, 22.15, 23])


@pytest.mark.parametrize(
    "text",
    [
        "All distances in cm\nfile,distance\na,150\nb,300\n",
        "file,distance_cm_measured\na,150\nb,300\n",
        "file,Distance (millimetres)\na,1500\nb,3000\n",
        "file,Distance (m),Distance error (m),log10 distance\na,1.5,0.1,0.18\nb,3,0.1,0.48\n",
        "file,a,b\ndistance (m),1.5,3\n",
    ],
)
def test_each_way_to_write_positions_is_read(text):
    assert parse_positions(text.encode(), "p.csv", ["a.s2p", "b.s2p"]).distance_m == {"a.s2p": 1.5, "b.s2p": 3}


@pytest.mark.parametrize("heading", ["dB10(S21)", "S21 (dB/m)", "Attenuation (dB/100 m)", "S21 (dB x100)"])
def test_a_scaled_column_of_a_sweep_is_no_level(heading):
    assert parse_label(heading).kind == "other"


PLACES_OF_UNIT = ["{} ({})", "{} [{}]", "{}_{}", "{} in {}", "{} / {}", "{}, {}", "{} ({}, typ.)", "{} ({})*"]
QUALIFIERS = ["", "", "mean", "measured", "3D", "LOS", "Tx-Rx", "at 28 GHz"]
STRAY_WORDS = ["", "", "", "mmWave", "mm-wave", "MM_MAGIC", "in hall", "W-band", "log-periodic", "kmeans", "run 2"]
# Of each quantity: its names, a number in each unit, and what all those come to
QUANTITIES = {
    "distance": (["Distance", "dist", "Separation"], {"m": 3.048, "cm": 304.8, "mm": 3048, "ft": 10}, 3.048),
    "gain": (["Gain", "Realized gain", "gain"], {"dBi": 20, "dB": 20, "dBd": 17.85, "linear": 100}, 20),
    "loss": (["Loss", "Attenuation", "Cable loss"], {"dB": 5}, 5),
}
FOREIGN_UNITS = {"distance": ["yd", "λ", "dB", "10 m"], "gain": ["dBm", "dBuV", "0.1 dB"], "loss": ["dB/100 m", "Np"]}
CHANGES = {"distance": ["log10 {}", "Log {}", "{} squared", "1/{}"], "gain": ["Normalized {}"], "loss": ["{} per m"]}


def read_under(heading, quantity, number):
    if quantity == "distance":
        return parse_positions(f'file,"{heading}"\na,{number}\n'.encode(), "p.csv", ["a.s2p"]).distance_m["a.s2p"]
    return at_28_ghz(curve(table(heading, number), quantity))


def test_a_heading_built_at_random_is_read_rightly_or_refused():
    draw = random.Random(21)
    sound_count = 0
    read_count = 0
    for _ in range(600):
        quantity = draw.choice(list(QUANTITIES))
        names, number_by_unit, truth = QUANTITIES[quantity]
        name = draw.choice(names)
        unit, number = draw.choice(list(number_by_unit.items()))
        fault = draw.choice([None, None, None, "unit", "change"])
        if fault == "change":
            name = draw.choice([*CHANGES[quantity], "{} x100", "{} error"]).format(name)
        elif fault == "unit":
            unit = draw.choice(FOREIGN_UNITS[quantity])
        words = [name, draw.choice(QUALIFIERS), draw.choice(STRAY_WORDS)]
        draw.shuffle(words)
        place = draw.choice(PLACES_OF_UNIT[:2] if unit[0].isdigit() else PLACES_OF_UNIT)
        heading = place.format(" ".join(filter(None, words)), unit)

        sound_count += fault is None
        with suppress(InputError):
            value = read_under(heading, quantity, number)
            assert fault is None and value == pytest.approx(truth), heading
            read_count += 1
    assert read_count > 0.95 * sound_count
