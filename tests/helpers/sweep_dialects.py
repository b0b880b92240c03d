"""One sweep, written as each kind of instrument writes it."""

import numpy as np

HZ = {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}


def pair(value, form):
    level = {"RI": value.real, "MA": abs(value), "DB": 20 * np.log10(abs(value))}[form]
    return [level, value.imag if form == "RI" else np.angle(value, deg=True)]


def join(values, separator=" ", style=".12g"):
    return separator.join(format(value, style) for value in values)


def touchstone(frequency_hz, s21, form="RI", unit="GHz", separator=" ", per_line=9, order=None, tail=""):
    head = f"! made up\n# {unit} S {form} R 50\n"
    if order:
        head = (
            f"[Version] 2.0\n{head}[Number of Ports] 2\n[Two-Port Data Order] {order}\n"
            f"[Number of Frequencies] {len(s21)}\n[Reference] 50\n50\n"
            "[Begin Information]\n1 note\n[End Information]\n[Network Data]\n"
        )
    lines = []
    for f, s in zip(frequency_hz, s21, strict=True):
        paths = [s / 7, s] if order == "12_21" else [s, s / 7]
        values = [f / HZ[unit], *(part for wave in (0.1j, *paths, 0.2 + 0j) for part in pair(wave, form))]
        lines += [join(part, separator) for part in (values[:per_line], values[per_line:]) if part]
    return head + "\n".join(lines) + "\n" + tail + ("[End]\n" if order else "")


def four_port(frequency_hz, s21):
    lines = []
    for f, s in zip(frequency_hz, s21, strict=True):
        matrix = np.full((4, 4), 0.3 + 0j)
        matrix[1, 0] = s
        lines += [
            join([f] * (at == 0) + [x for wave in row for x in pair(wave, "MA")]) for at, row in enumerate(matrix)
        ]
    return "# Hz S MA R 50\n" + "\n".join(lines) + "\n"


def rows(frequency_hz, s21, form, separator=",", part=slice(None), style=".12g", end=""):
    points = zip(frequency_hz, s21, strict=True)
    return "".join(join([f, *pair(s, form)[part]], separator, style) + end + "\n" for f, s in points)


def fieldfox(f, s):
    blocks = (("dB", slice(1)), ("Degrees", slice(1, 2)))
    return "! FILETYPE CSV\n" + "".join(
        f"! DATA Freq,S21\n! FREQ UNIT Hz\n! DATA UNIT {unit}\nBEGIN\n{rows(f, s, 'DB', part=part)}END\n"
        for unit, part in blocks
    )


def siglent(f, s):
    return "Machine Module SVA1032X\n" + "".join(
        f"Trace Name,Trace A\nMeas Type,S21\nStop Frequency,{f[-1]:+.9E}\nFormat,{shown}\n\nTrace Data\n"
        f"Frequency,Formatted Data\n{rows(f, s, 'DB', part=part, style='.11e')}"
        for shown, part in (("Log Mag", slice(1)), ("Phase", slice(1, 2)))
    )


def citi(f, s):
    values = "".join(join(pair(wave, "RI"), ",") + "\n" for wave in s)
    axis = f"VAR_LIST_BEGIN\n{join(f, chr(10))}\nVAR_LIST_END\n"
    return f"CITIFILE A.01.00\nNAME DATA\nVAR FREQ MAG {len(s)}\nDATA S[2,1] RI\n{axis}BEGIN\n{values}END\n"


DIALECTS = {
    "ri.s2p": touchstone,
    "db.S2P": lambda f, s: touchstone(f, s, "DB", "Hz", "\t"),
    "ma.s2p": lambda f, s: touchstone(f, s, "MA", "kHz"),
    "lower.s2p": lambda f, s: touchstone(f, s, "DB", "MHz").lower(),
    "commas.s2p": lambda f, s: touchstone(f, s, separator=", "),
    "decimal-commas.s2p": lambda f, s: touchstone(f, s).replace(".", ","),
    "wrapped.s2p": lambda f, s: touchstone(f, s, per_line=5),
    "falling.s2p": lambda f, s: touchstone(f[::-1], s[::-1]),
    "noise.s2p": lambda f, s: touchstone(f, s, tail=f"! noise\n{f[0] / 1e9:.12g} 0.5 0.3 20 0.2\n"),
    "renamed.txt": touchstone,
    "21_12.ts": lambda f, s: touchstone(f, s, order="21_12"),
    "12_21.ts": lambda f, s: touchstone(f, s, order="12_21", tail="[Noise Data]\n999 0.5 0.3 20 0.2\n"),
    "four.s4p": four_port,
    "trace.s1p": lambda f, s: f"!S1P File: Measurement: S21:\n# Hz S RI R 50\n{rows(f, s, 'RI', ' ')}",
    "pna.csv": lambda f, s: f"!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S21(MAG),S21(DEG)\n{rows(f, s, 'MA')}END\n",
    "rs.csv": lambda f, s: f"freq[Hz];re:Trc1_S21;im:Trc1_S21;\n{rows(f, s, 'RI', ';', end=';')}",
    "rs-german.csv": lambda f, s: f"freq[Hz];db:Trc1_S21;ang:Trc1_S21\n{rows(f, s, 'DB', ';')}".replace(".", ","),
    "script.dat": lambda f, s: f"# Frequency (GHz) S21 (dB) Phase (deg)\n{rows(f / 1e9, s, 'DB', ' ')}",
    "fieldfox.csv": fieldfox,
    "siglent.csv": siglent,
    "sweep.cti": citi,
}
