"""One free-space link between two 20 dBi horns, for tests that lay it out in many ways."""

import numpy as np
import pytest
from campaigns import fits_of, link, write_s2p

import friis

BAND_HZ = np.linspace(135e9, 144e9, 91)
DISTANCES_CM = (30, 50, 70, 100)


def s21_at(distance_cm, extra_db=0.0):
    return link(BAND_HZ, distance_cm / 100, extra_db)


def level_db(distance_cm, extra_db=0.0):
    return 20 * np.log10(np.abs(s21_at(distance_cm, extra_db)))


def write_named(folder, form, extra_db=0.0, distances_cm=DISTANCES_CM):
    """`form` may use cm, mm and m for the distance, and n for the sweep's number."""
    for n, cm in enumerate(distances_cm, start=1):
        write_s2p(folder / form.format(cm=cm, mm=10 * cm, m=cm / 100, n=n), BAND_HZ, s21_at(cm, extra_db))
    return folder


def write_rows(path, header, rows, delimiter=","):
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = [header, *(delimiter.join(str(cell) for cell in row) for row in rows)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def assert_free_space(result, distances_cm=DISTANCES_CM):
    """The audited sweeps are at these distances, and give the gains and the exponent that they were made with."""
    audited = result.audit.audited
    assert result.distance_m[audited] * 100 == pytest.approx(distances_cm)
    assert result.audit.verdict == "consistent"
    assert np.nan_to_num(result.excess_db[audited]) == pytest.approx(0, abs=1e-3)
    labels = result.labels[audited.argmax()].items()
    fits = [fit for fit in fits_of(result, "ci", per_window=False) if fit["group"].items() <= labels]
    assert [fit["parameters"]["exponent"] for fit in fits] == pytest.approx([2], abs=1e-3)
    return result


def refusal(source, **keywords):
    with pytest.raises(friis.InputError) as error:
        friis.process(source, **{"gain": 20, **keywords})
    return str(error.value)
