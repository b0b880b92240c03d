"""What a fitted model says of itself. Each family's file fills in these records, and `registry.py` lists them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from ...data.arrays import FloatArray
from ...data.errors import Problem
from ...data.fits import Fit, Samples


@dataclass(frozen=True)
class Parameter:
    """How one parameter of a model is shown. Models that use the same name for a parameter share this record.

    Attributes
    ----------
    title : str
        The heading of its column, without the unit.
    symbol : str or None
        Its heading in LaTeX, if that is not the title.
    unit : str
        The unit in which it is shown. Empty for a pure number.
    digits : int
        How many decimals are shown.
    divisor : float
        The size of that unit in Hz, metres or dB, such as 1e9 for GHz.
    order : int
        Columns are sorted by this. The default follows the other fitted parameters, and precedes the constants.
    may_be_unbounded : bool
        Whether even many points may leave it without an interval. The user is then warned not to rely on it.
    """

    title: str
    symbol: str | None = None
    unit: str = ""
    digits: int = 3
    divisor: float = 1.0
    order: int = 100
    may_be_unbounded: bool = False


class Need(Enum):
    """What a model asks of its samples, beyond a distance, a frequency and a loss each."""

    ONE_FREQUENCY = auto()
    """It has no frequency term, so it is fitted at each frequency apart."""
    HEIGHTS = auto()
    """The height of the base station."""
    BOTH_POLARIZATIONS = auto()
    """It describes cross-polarized samples, and is fitted on the co-polarized ones as well."""


@dataclass(frozen=True)
class Model:
    """A model of the mean path loss: all that the rest of Friis knows of it.

    Attributes
    ----------
    title : str
        Its name in tables, figures and sentences.
    parameters : mapping of str to Parameter
        What is fitted, by its name in the results.
    fit : callable
        ``fit(samples, d0_m, group)`` gives a `Fit` under the model's name, or raises `UndeterminedError`.
    predict : callable
        ``predict(parameters, samples, d0_m)`` gives the mean path loss at each sample, in dB, without the user's terms.
    needs : tuple of Need
        What it asks of the samples.
    constants : mapping of str to Parameter
        What a fit reports but does not estimate, such as a reference frequency.
    keywords : tuple of str
        The fields of `FitOptions` that `fit` also takes, as keywords with defaults.
    fallback : str or None
        The model to predict with where `fit` raises `NoBreakError`.
    jump : callable or None
        For a loss that jumps, ``jump(parameters)`` gives the distance in metres and the size in dB.
    caution : callable or None
        ``caution(fit, d0_m)`` gives a warning about one fit, or None.
    fit_columns : callable or None
        A quicker way to fit many frequencies that share their distances, as `linear.fit_columns` is.
    """

    title: str
    parameters: Mapping[str, Parameter]
    fit: Callable[..., Fit]
    predict: Callable[[Mapping[str, float], Samples, float], FloatArray]
    needs: tuple[Need, ...] = ()
    constants: Mapping[str, Parameter] = field(default_factory=dict)
    keywords: tuple[str, ...] = ()
    fallback: str | None = None
    jump: Callable[[Mapping[str, float]], tuple[float, float]] | None = None
    caution: Callable[[Fit, float], Problem | None] | None = None
    fit_columns: Callable[..., list[Fit]] | None = None
