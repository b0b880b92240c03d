"""From VNA sweeps to path-loss models, with an audit of the antenna gains.

The names in `__all__` are the public API. They load on first use, so that `friis --help` stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__ as __version__

if TYPE_CHECKING:
    from .instruments.errors import InputError
    from .instruments.reading import read_sweep
    from .instruments.sweep import Sweep
    from .pipeline.pooled.job import fit
    from .pipeline.pooled.result import FitResult
    from .pipeline.reference.catalogue import reference_model, reference_models
    from .pipeline.reference.model import ExtrapolationWarning
    from .pipeline.result import Result, load
    from .pipeline.stages import process

_HOMES = {
    "ExtrapolationWarning": ".pipeline.reference.model",
    "FitResult": ".pipeline.pooled.result",
    "InputError": ".instruments.errors",
    "Result": ".pipeline.result",
    "Sweep": ".instruments.sweep",
    "fit": ".pipeline.pooled.job",
    "load": ".pipeline.result",
    "process": ".pipeline.stages",
    "read_sweep": ".instruments.reading",
    "reference_model": ".pipeline.reference.catalogue",
    "reference_models": ".pipeline.reference.catalogue",
}

__all__ = [
    "ExtrapolationWarning",
    "FitResult",
    "InputError",
    "Result",
    "Sweep",
    "fit",
    "load",
    "process",
    "read_sweep",
    "reference_model",
    "reference_models",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
