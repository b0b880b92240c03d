"""Words in names and labels that mark a link as obstructed or cross-polarized."""

import re

OBSTRUCTED = re.compile(r"(?<![a-z])(n-?los|olos|no[nt]?[-_ ]?(los|line)|obstructed|blocked)(?![a-z])", re.IGNORECASE)
CROSSED = re.compile(r"(?<![a-z])(v[-_ /]?h|h[-_ /]?v|(x|cross)[-_ ]?pol[a-z]*)(?![a-z])", re.IGNORECASE)
_CLEAR = re.compile(r"(?<![a-z])los(?![a-z])", re.IGNORECASE)
_ALIGNED = re.compile(r"(?<![a-z])(v-?v|h-?h|co[-_ ]?pol[a-z]*)(?![a-z])", re.IGNORECASE)


def link_in_name(file: str) -> dict[str, str]:
    """The labels that a file's name suggests, where it says that the link is not a plain one."""
    found = {"condition": OBSTRUCTED.search(file), "polarization": CROSSED.search(file)}
    return {label: match[0].upper() for label, match in found.items() if match}


def link_labels(text: str) -> dict[str, str]:
    """As `link_in_name`, and also where it says that the link is a plain one."""
    found = {"condition": _CLEAR.search(text), "polarization": _ALIGNED.search(text)}
    return {label: match[0].upper() for label, match in found.items() if match} | link_in_name(text)
