"""MDIF, as simulators write it: a block of S-parameters for each value of some variables. scikit-rf parses it."""

import io
import re
import warnings

from ...data.sweep import require_few_sweeps
from .columns import DataColumn, matrix_columns, variable
from .source import SourceFile

# BEGIN, then comments or an option line, then headings like "% F n11x n11y".
_SIGN = re.compile(r"^BEGIN\b.*\n(?:[!#].*\n|[ \t]*\n){0,50}%[ \t]*(?:f|freq\S*)[ \t]+[a-z]", re.IGNORECASE | re.M)
_BEGIN = re.compile(r"^begin\b", re.IGNORECASE | re.MULTILINE)
_END = re.compile(r"^end\b", re.IGNORECASE | re.MULTILINE)


def is_mdif(source: SourceFile) -> bool:
    """Whether a text has a block of MDIF near its start."""
    return bool(_SIGN.search(source.head))


def read_mdif(source: SourceFile) -> list[DataColumn]:
    """A column for each S-parameter of each block, with the block's variables as its place."""
    from skrf.io.mdif import Mdif  # slow to import

    blocks = len(_BEGIN.findall(source.text))
    if blocks != len(_END.findall(source.text)):  # scikit-rf would drop that block without a word
        raise source.error("mdif_block_lacks_end", "a block lacks its END. The file looks cut off; save it again.")
    require_few_sweeps(blocks, source.name)

    file = io.StringIO(source.text)
    file.name = source.name
    try:
        with warnings.catch_warnings(action="ignore"):  # frequencies out of order are told of later
            networks = Mdif(file).networks
    except Exception as error:  # its parser has no errors of its own
        text = f"cannot be read as MDIF ({error}). Save it as Touchstone files."
        raise source.error("mdif_unreadable", text) from None

    columns = []
    for network in networks:
        place = []
        for key, value in network.params.items():
            written = value if isinstance(value, str) else f"{value:.12g}"
            place.append(variable(key, written))
        columns += matrix_columns(network.f, network.s, tuple(place))
    return columns
