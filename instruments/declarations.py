"""What a user declares about a sweep file that does not say it itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Declarations:
    """The keys of the manifest's [read] table, and the keywords of `read_sweep`."""

    parameter: str | None = None
