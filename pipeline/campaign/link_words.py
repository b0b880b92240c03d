"""Words in names and labels that mark a link as obstructed or cross-polarized."""

import re

OBSTRUCTED = re.compile(r"(?<![a-z])(n-?los|olos|no[nt]?[-_ ]?(los|line)|obstructed|blocked)(?![a-z])", re.IGNORECASE)
CROSSED = re.compile(r"(?<![a-z])(v[-_ /]?h|h[-_ /]?v|(x|cross)[-_ ]?pol[a-z]*)(?![a-z])", re.IGNORECASE)


def link_in_name(file: str) -> dict[str, str]:
    """The labels that a file's name suggests, where it says that the link is not a plain one."""
    found = {"condition": OBSTRUCTED.search(file), "polarization": CROSSED.search(file)}
    return {label: match[0].upper() for label, match in found.items() if match}
