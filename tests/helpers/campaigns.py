"""Campaigns for tests, built from the link equation here and not by the simulator under test."""

import numpy as np

C = 299_792_458.0
DBAND_HZ = np.linspace(110e9, 170e9, 401)
DBAND_M = [0.3556 + 0.0508 * step for step in range(11)]


def free_space_db(frequency_hz, distance_m):
    return 20 * np.log10(4 * np.pi * np.asarray(frequency_hz) * distance_m / C)


def link(frequency_hz, distance_m, extra_db=0.0, gain_dbi=20.0):
    """S21 between two antennas of that gain, with `extra_db` more loss than free space."""
    level_db = 2 * gain_dbi - free_space_db(frequency_hz, distance_m) - extra_db
    return 10 ** (level_db / 20) * np.exp(-2j * np.pi * frequency_hz * (distance_m / C + 0.3e-9))


def write_s2p(path, frequency_hz, s21, s11=0.01, s22=0.01, comment=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    s11, s21, s22 = (_as_pairs(values, frequency_hz.size) for values in (s11, s21, s22))
    rows = map("{:.15g} {} {} {} {}\n".format, frequency_hz.tolist(), s11, s21, s21, s22)
    path.write_text(f"{comment}# Hz S RI R 50\n{''.join(rows)}", encoding="utf-8")


def _as_pairs(values, points):
    """Each point's real and imaginary part, as text. A constant is formatted only once, since that takes the time."""
    pairs = [f"{value.real:.15g} {value.imag:.15g}" for value in np.ravel(values).tolist()]
    return pairs * points if len(pairs) == 1 else pairs


def name_of(distance_m):
    return f"{distance_m * 100:.6g}cm.s2p"


def write_campaign(folder, s21=link, distances_m=DBAND_M, frequency_hz=DBAND_HZ, manifest="", top="", gain="20"):
    """`s21(frequency_hz, distance_m)` gives each sweep. `top` goes before the antennas' tables, `manifest` after."""
    for distance_m in distances_m:
        write_s2p(folder / name_of(distance_m), frequency_hz, s21(frequency_hz, distance_m))
    write_manifest(folder, manifest, top, gain)
    return folder


def write_manifest(folder, manifest="", top="", gain="20"):
    text = f"{top}\n[tx]\ngain = {gain}\n[rx]\ngain = {gain}\n{manifest}\n"
    (folder / "campaign.toml").write_text(text, encoding="utf-8")


def scattered(extra_db=lambda frequency_hz, distance_m: 0.0, scatter_db=0.05, seed=1):
    """An `s21` for `write_campaign`, with a seeded alignment error on each sweep."""
    random = np.random.default_rng(seed)
    return lambda f, d: link(f, d, extra_db(f, d) + random.normal(0, scatter_db))


def fits_of(result, model, per_window=True):
    fits = [fit for fit in result.summary()["fits"] if fit["model"] == model]
    return [fit for fit in fits if (fit["frequency_hz"] is not None) == per_window]


def findings_of(result, kind):
    assert all(len(finding.message.split()) <= 50 for finding in result.audit.findings)
    return [finding for finding in result.audit.findings if finding.kind == kind]
