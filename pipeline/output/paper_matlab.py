"""paper.mat: a paper's losses, axes and parameters, for MATLAB and Octave. docs/figures.md describes its fields."""

import io
from typing import Any

import numpy as np
from scipy.io import savemat

from ...calibration.free_space import free_space_loss_db
from ...data.datasets import frequency_table_hz
from ...data.manuscript import MULTI_FREQUENCY, SINGLE_FREQUENCY, Manuscript, Scenario
from ...data.settings import describe_group
from .paper_table import model_numbers
from .paper_wording import MARK, caveats_of

_HEADER_BYTES = 116  # of free text, at the start of the file


def matlab_bytes(manuscript: Manuscript) -> bytes:
    """The file, with the struct array `campaigns`, which has an element for each scenario."""
    structs = [_struct(scenario, manuscript) for scenario in manuscript.scenarios]
    campaigns = np.empty(len(structs), dtype=[(name, object) for name in structs[0]])
    for place, struct in enumerate(structs):
        campaigns[place] = tuple(struct.values())

    file = io.BytesIO()
    savemat(file, {"campaigns": campaigns}, long_field_names=True, do_compression=True)
    header = f"MATLAB 5.0 MAT-file. {MARK}".ljust(_HEADER_BYTES)  # SciPy's has the time, and so differs each run
    return header.encode("ascii") + file.getvalue()[_HEADER_BYTES:]


def _struct(scenario: Scenario, manuscript: Manuscript) -> dict[str, Any]:
    """Every table has a row for each sweep, and a column for each frequency."""
    campaign = scenario.campaign
    rows = list(scenario.sweeps)
    distance_m = campaign.distance_m[rows, None]
    loss = campaign.loss
    is_one_grid = loss["frequency"].ndim == 1
    windows = {"frequency_hz": campaign.frequency_hz, "path_loss_db": campaign.path_loss_db[rows]}
    if "channel_loss" in campaign.windows:
        windows["channel_loss_db"] = campaign.windows["channel_loss"].values[rows]

    struct = {
        "name": _text(scenario.name),
        "group": _text(describe_group(scenario.labels)),
        "simulated": scenario.outcome.simulated,
        "verdict": campaign.audit.verdict,
        "caveats": _cells(caveats_of([scenario], channel=manuscript.channel)),
        "fits": manuscript.kind,
        "reference_distance_m": float(scenario.outcome.reference_distance_m),
        "file": _cells([campaign.files[row] for row in rows]),
        "distance_m": distance_m,
        "frequency_hz": scenario.frequency_hz,
        "loss_db": scenario.loss_db,
        "free_space_db": free_space_loss_db(scenario.frequency_hz, distance_m),
        "windows": windows,
        "sweeps": {
            "frequency_hz": loss["frequency"].values if is_one_grid else frequency_table_hz(loss)[rows],
            "path_loss_db": loss["path_loss"].values[rows],
        },
    }
    for model in SINGLE_FREQUENCY:
        struct[model] = model_numbers(model, [scenario.fit(model, at_hz) for at_hz in scenario.frequency_hz.tolist()])
    for model in MULTI_FREQUENCY:
        struct[model] = model_numbers(model, [scenario.fit(model)])
    return struct


def _cells(texts: list[str]) -> np.ndarray:
    """A column of texts, as a cell array."""
    return np.array([_text(text) for text in texts], dtype=object).reshape(-1, 1)


def _text(text: str) -> str:
    """Octave reads as many bytes of UTF-8 as the text has letters, so a space is added for each further byte."""
    encoded = text.encode("utf-8", "backslashreplace")
    return encoded.decode("utf-8").ljust(len(encoded))
