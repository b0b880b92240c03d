"""MDIF, as simulators write it: a block of S-parameters for each value of some variables. scikit-rf parses it."""

import io
import re
import warnings

from skrf.io.mdif import Mdif

from ...data.errors import InputError
from ...data.sweep import require_few_sweeps
from .columns import DataColumn, matrix_channels, variable


def read_mdif(text: str, name: str) -> list[DataColumn]:
    begun, ended = (len(re.findall(rf"^{word}\b", text, re.IGNORECASE | re.MULTILINE)) for word in ("begin", "end"))
    if begun != ended:  # scikit-rf would drop that block without a word
        raise InputError(f"{name}: a block lacks its END. The file looks cut off; save it again.")
    require_few_sweeps(begun, name)
    file = io.StringIO(text)
    file.name = name
    try:
        with warnings.catch_warnings(action="ignore"):  # frequencies out of order are told of later
            networks = Mdif(file).networks
    except Exception as error:  # its parser has no errors of its own
        raise InputError(f"{name}: cannot be read as MDIF ({error}). Save it as Touchstone files.") from None
    channels = []
    for network in networks:
        values = {key: value if isinstance(value, str) else f"{value:.12g}" for key, value in network.params.items()}
        channels += matrix_channels(network.f, network.s, tuple(variable(*pair) for pair in values.items()))
    return channels
