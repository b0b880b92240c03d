"""A simulated campaign as files: sweeps, gain tables, a manifest and the truth."""

import io
import json
from collections import Counter
from dataclasses import asdict
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ...instruments.arrays import ComplexArray, FloatArray
from ...instruments.errors import InputError
from ...instruments.formats.stamps import SIMULATED
from ..campaign.folder import MANIFEST, is_stray
from .bench import simulate_s21
from .truth import Truth

_FIRST_SWEEP, _BETWEEN_SWEEPS = datetime(2026, 1, 15, 9), timedelta(minutes=4)
_MANIFEST = """\
# A simulated campaign: nothing here was measured. truth.json says how it was made.
name = "{name}"
simulated = true
instrument = "{set_up}"

[tx]
id = "simulated {set_up} horn 1"
gain = "{table}"

[rx]
id = "simulated {set_up} horn 2"
gain = "{table}"
"""


def _touchstone(frequency_hz: FloatArray, s21: ComplexArray, time: datetime | None) -> str:
    """A matched, reciprocal two-port."""
    text = io.StringIO()
    stamp = f"! Date: {time:%Y-%m-%d %H:%M:%S}\n" if time else ""
    text.write(f"! {SIMULATED}\n{stamp}# Hz S DB R 50\n")
    level_db, angle_deg = 20 * np.log10(np.abs(s21)), np.angle(s21, deg=True)
    columns = np.column_stack([frequency_hz, level_db, angle_deg, level_db, angle_deg])
    np.savetxt(text, columns, "%.12g -30 0 %.7f %.3f %.7f %.3f -30 0")
    return text.getvalue()


def _gain_table(frequency_hz: FloatArray, gain_dbi: FloatArray) -> str:
    rows = (f"{row_hz / 1e9:.12g},{row_dbi:.7f}\n" for row_hz, row_dbi in zip(frequency_hz, gain_dbi, strict=True))
    return "frequency_GHz,gain_dBi\n" + "".join(rows)


def campaign_files(truth: Truth) -> dict[str, str]:
    """Each file's text. horn.csv is the gain as declared; with a gain error, horn-true.csv is the right one."""
    truth.check()
    frequency_hz, s21 = simulate_s21(truth)
    files, seen = {}, Counter()
    for turn, (distance_m, row) in enumerate(zip(truth.declared_m, s21, strict=True)):
        time = _FIRST_SWEEP + turn * _BETWEEN_SWEEPS if truth.drift_db or truth.repeats_m else None
        seen[distance_m] += 1
        repeat = f"run{seen[distance_m]}_" if truth.declared_m.count(distance_m) > 1 else ""
        files[f"los_{repeat}{distance_m * 100:.10g}cm.s2p"] = _touchstone(frequency_hz, row, time)
    outlier = None if truth.outlier is None else list(files)[truth.outlier]

    table_hz = np.linspace(*truth.band_hz, 25)
    true_dbi = truth.true_gain_dbi(table_hz)
    files["horn.csv"] = _gain_table(table_hz, true_dbi + truth.error_db(table_hz) / 2)
    if truth.gain_error_db:
        files["horn-true.csv"] = _gain_table(table_hz, true_dbi)
    files[MANIFEST] = _MANIFEST.format(name=f"simulated-{truth.set_up}", set_up=truth.set_up, table="horn.csv")
    described = asdict(truth) | {"distances_m": truth.declared_m, "outlier_index": truth.outlier, "outlier": outlier}
    files["truth.json"] = json.dumps({"simulated": True, **described}, indent=1) + "\n"
    return files


def write_campaign(folder: Path, truth: Truth) -> list[Path]:
    """Write into a new or empty folder, so that simulated sweeps never mix with, or replace, measured ones."""
    files = campaign_files(truth)
    if folder.is_file() or (folder.is_dir() and not all(is_stray(path.name) for path in folder.iterdir())):
        same = all(
            (folder / name).is_file() and (folder / name).read_bytes() == text.encode() for name, text in files.items()
        )
        if not same:
            raise InputError(f"{folder}: is not empty. Name a new folder, so that nothing is overwritten.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_bytes(text.encode())
    return [folder / name for name in files]
