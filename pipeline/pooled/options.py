"""What the user asks of a fit. Each keyword of `friis.fit` has the name of its command-line flag."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ...instruments.errors import InputError, Problems, suggest
from ...instruments.tables.cells import split_heading
from ...instruments.units import HZ_PER_UNIT, METRES_PER_UNIT, parse_distance_m, parse_frequency_hz
from ..models.family import CROSS_POLARIZED_MODELS, MODELS

LOWEST_HZ = 1e6
POLARIZATION = r"(?:.* )?pol(?:ari[sz]ation)?"
HEIGHT = r"(?:(?:bs|tx|base station) (?:antenna )?)?height|h(?:eight)? ?(?:bs|tx)"
ANGLE = r"(?:[tr]x )?(?:az|el|azimuth|elevation|angle|phi|theta|[aze]o[ad])(?: angle)?(?: [tr]x)?"


@dataclass(frozen=True)
class Options:
    models: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    d0_m: float | None = None
    sheet: str | None = None
    frequency_hz: tuple[float, ...] = ()
    distance_column: str | None = None
    loss_column: str | None = None
    frequency_column: str | None = None
    distance_unit: str | None = None
    frequency_unit: str | None = None
    outage: tuple[str, ...] = ()
    link: tuple[str, ...] = ()
    censored: bool = False
    max_loss_db: float | None = None
    dynamic_range_db: float | None = None
    bin_width_m: float | None = None
    bin_average: str = "db"
    polarization: str | None = None
    combined: bool = False
    height: str | None = None
    h0_m: float | None = None
    omni: bool = False
    angles: tuple[str, ...] = ()
    beamwidth_deg: float | None = None
    environment: str | None = None
    compare: tuple[str, ...] = ()
    bs_height_m: float | None = None
    ue_height_m: float | None = None

    @property
    def needs_polarization(self) -> bool:
        return self.combined or any(name in CROSS_POLARIZED_MODELS for name in self.models)

    @property
    def labels(self) -> list[str]:
        """Every label that the user named."""
        named = (*self.by, *self.link, *self.angles, self.environment, self.polarization, self.height)
        return list(dict.fromkeys(name for name in named if name))


def is_called(pattern: str, name: str) -> bool:
    return re.fullmatch(pattern, split_heading(name)[0]) is not None


def _positive(value: Any, parse: Callable[[str], float] = float) -> float:
    try:
        number = parse(value) if isinstance(value, str) else float(value)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{value!r} is not a number. Give one above zero.") from None
    if not 0 < number < math.inf:
        raise InputError(f"{value} is out of range. Give a finite value above zero.")
    return number


def _frequency_hz(value: Any) -> float:
    if (frequency_hz := _positive(value, parse_frequency_hz)) < LOWEST_HZ:
        raise InputError(f'{frequency_hz:g} Hz is too low for a carrier. Give it with its unit, like "28 GHz".')
    return frequency_hz


def _height_m(value: Any) -> float:
    bare = isinstance(value, str) and value.rstrip()[-1:].isdigit()
    return _positive(f"{value} m" if bare else value, parse_distance_m)


def _one_of(known: Collection[str], value: Any) -> str:
    if (name := str(value).strip().lower()) not in known:
        raise InputError(f'"{value}" is unknown. {suggest(name, known)}')
    return name


def _reference_name(value: Any) -> str:
    from ..reference.comparison import require_path_loss_model

    return require_path_loss_model(str(value)).name


def _each(convert: Callable[[Any], Any], *, repeats: bool = False) -> Callable[[Any], tuple[Any, ...]]:
    def convert_all(values: Any) -> tuple[Any, ...]:
        problems, found = Problems(), []
        for value in [values] if isinstance(values, str | int | float) else values:
            with problems.collect():
                found.append(convert(value))
        problems.raise_if_any()
        return tuple(found if repeats else dict.fromkeys(found))

    return convert_all


_distance_m = partial(_positive, parse=parse_distance_m)
_KEYWORDS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "model": ("models", _each(partial(_one_of, MODELS))),
    "d0": ("d0_m", _distance_m),
    "frequency": ("frequency_hz", _each(_frequency_hz, repeats=True)),
    "distance_unit": ("distance_unit", partial(_one_of, METRES_PER_UNIT)),
    "frequency_unit": ("frequency_unit", partial(_one_of, HZ_PER_UNIT)),
    "bin_width": ("bin_width_m", _distance_m),
    "bin_average": ("bin_average", partial(_one_of, ("db", "power"))),
    "angle": ("angles", _each(str)),
    "compare": ("compare", _each(_reference_name)),
    **{key: (f"{key}_m", _height_m) for key in ("h0", "bs_height", "ue_height")},
    **{key: (key, _each(str)) for key in ("by", "outage", "link")},
    **{key: (key, _positive) for key in ("max_loss_db", "dynamic_range_db", "beamwidth_deg")},
    **{key: (key, bool) for key in ("censored", "combined", "omni")},
    **{key: (key, str) for key in ("sheet", "distance_column", "loss_column", "frequency_column")},
    **{key: (key, str) for key in ("polarization", "height", "environment")},
}


def parse_options(keywords: Mapping[str, Any]) -> Options:
    problems, values = Problems(), {}
    for keyword, value in keywords.items():
        field, convert = _KEYWORDS[keyword]
        try:
            values |= {} if value is None else {field: convert(value)}
        except InputError as error:
            problems.found += [f"--{keyword.replace('_', '-')}: {problem}" for problem in error.problems]
    problems.raise_if_any()
    options = Options(**values)
    grouped = [
        name
        for name in options.by
        if (
            name.casefold() == options.polarization.casefold()
            if options.polarization
            else is_called(POLARIZATION, name)
        )
    ]
    options = replace(options, polarization=grouped[0]) if grouped else options
    for wrong, problem in _conflicts(options):
        if wrong:
            problems.add(problem)
    problems.raise_if_any()
    return options


def _conflicts(options: Options) -> list[tuple[Any, str]]:
    """An option that would be ignored is an error: whoever gave it expects it to act."""
    return [
        (
            options.censored and options.bin_width_m,
            "--censored and --bin-width do not go together: a bin that holds a lost point has no mean. Keep one.",
        ),
        (options.bin_average != "db" and not options.bin_width_m, "--bin-average needs bins. Add --bin-width."),
        (
            options.combined and options.polarization not in options.by,
            "--combined adds a fit of all polarizations to those of each. Add --by with the polarization's label.",
        ),
        (
            (options.angles or options.beamwidth_deg) and not options.omni,
            "--angle and --beamwidth-deg are for omnidirectional synthesis. Add --omni.",
        ),
        (
            options.omni
            and any(name in options.angles or is_called(ANGLE, name) for name in (*options.by, *options.link)),
            "--omni adds up the angles, so --by and --link cannot name one. Leave it out.",
        ),
        (
            (options.height or options.h0_m) and "cih" not in options.models,
            "--height and --h0 are for CIH. Add --model cih.",
        ),
        (
            (options.bs_height_m or options.ue_height_m) and not options.compare,
            "--bs-height and --ue-height are for published models. Add --compare with a model's name.",
        ),
        (
            options.environment and options.environment in options.by,
            "--environment predicts each environment from the others, so --by cannot separate them. Keep one.",
        ),
    ]
