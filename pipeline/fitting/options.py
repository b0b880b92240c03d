"""What the user asks of a fit. Each keyword of `friis.fit` has the name of its command-line flag."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

from ...data.errors import InputError, Problems, suggest
from ...data.units import HZ_PER_UNIT, METRES_PER_UNIT, parse_carrier_hz, parse_height_m, parse_length_m, parse_positive
from ...instruments.tables.cells import split_heading
from ..models.registry import CROSS_POLARIZED_MODELS, MODELS

POLARIZATION = r"(?:.* )?pol(?:ari[sz]ation)?"
END_POLARIZATION = r"({0}) (?:antenna )?pol(?:ari[sz]ation)?|pol(?:ari[sz]ation)? ?({0})"
"""To be filled with "tx" or "rx", for the polarization of one antenna."""
HEIGHT = r"(?:(?:bs|tx|base station) (?:antenna )?)?height|h(?:eight)? ?(?:bs|tx)"
ANGLE = r"(?:[tr]x )?(?:az|el|azimuth|elevation|angle|phi|theta|[aze]o[ad])(?: angle)?(?: [tr]x)?"


def is_called(pattern: str, name: str) -> bool:
    return re.fullmatch(pattern, split_heading(name)[0]) is not None


def names_polarization(name: str) -> bool:
    """That of the link, like VH, and not that of one antenna."""
    return is_called(POLARIZATION, name) and not is_called(END_POLARIZATION.format("[tr]x"), name)


def _power_dbm(value: Any) -> float:
    try:
        number = float(str(value).lower().replace("−", "-").removesuffix("dbm"))
    except ValueError:
        number = math.nan
    if not abs(number) <= 100:
        raise InputError(f'"{value}" is no power in dBm. Give a number from -100 to 100; 1 W is 30 dBm.')
    return number


def parse_count(text: str) -> float:
    """A number, or yes or no; NaN for any other text."""
    try:
        count = float({"yes": 1, "y": 1, "true": 1, "no": 0, "n": 0, "false": 0}.get(text.strip().lower(), text))
    except ValueError:
        return math.nan
    return count if math.isfinite(count) else math.nan


def _one_of(known: Collection[str], value: Any) -> str:
    if (name := str(value).strip().lower()) not in known:
        raise InputError(f'"{value}" is unknown. {suggest(name, known)}')
    return name


def _reference_name(value: Any) -> str:
    from ..models.published import require_path_loss_model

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


def _option(convert: Callable[[Any], Any] = str, default: Any = None, *, keyword: str | None = None) -> Any:
    """`keyword` is the one of `friis.fit`, where that is not the field's name."""
    return field(default=default, metadata={"convert": convert, "keyword": keyword})


@dataclass(frozen=True)
class Options:
    models: tuple[str, ...] = _option(_each(partial(_one_of, MODELS)), (), keyword="model")
    by: tuple[str, ...] = _option(_each(str), ())
    d0_m: float | None = _option(parse_length_m, keyword="d0")
    sheet: str | None = _option()
    frequency_hz: tuple[float, ...] = _option(_each(parse_carrier_hz, repeats=True), (), keyword="frequency")
    distance_column: str | None = _option()
    loss_column: str | None = _option()
    frequency_column: str | None = _option()
    distance_unit: str | None = _option(partial(_one_of, METRES_PER_UNIT))
    frequency_unit: str | None = _option(partial(_one_of, HZ_PER_UNIT))
    outage: tuple[str, ...] = _option(_each(str), ())
    link: tuple[str, ...] = _option(_each(str), ())
    censored: bool = _option(bool, False)
    max_loss_db: float | None = _option(parse_positive)
    dynamic_range_db: float | None = _option(parse_positive)
    bin_width_m: float | None = _option(parse_length_m, keyword="bin_width")
    bin_average: str = _option(partial(_one_of, ("db", "power")), "db")
    polarization: str | None = _option()
    combined: bool = _option(bool, False)
    height: str | None = _option()
    h0_m: float | None = _option(parse_height_m, keyword="h0")
    omni: bool = _option(bool, False)
    angles: tuple[str, ...] = _option(_each(str), (), keyword="angle")
    beamwidth_deg: float | None = _option(parse_positive)
    environment: str | None = _option()
    compare: tuple[str, ...] = _option(_each(_reference_name), ())
    bs_height_m: float | None = _option(parse_height_m, keyword="bs_height")
    ue_height_m: float | None = _option(parse_height_m, keyword="ue_height")
    terms: tuple[str, ...] = _option(_each(str), (), keyword="term")
    tx_power_dbm: float | None = _option(_power_dbm, keyword="tx_power")
    gain: str | None = _option()
    tx_gain: str | None = _option()
    rx_gain: str | None = _option()

    @property
    def needs_polarization(self) -> bool:
        return self.combined or any(name in CROSS_POLARIZED_MODELS for name in self.models)

    @property
    def regroups(self) -> bool:
        """Whether these options decide which points are fitted together, in place of a campaign's own labels."""
        named = self.by or self.omni or self.environment or self.terms
        return bool(named or self.needs_polarization or "cih" in self.models)

    @property
    def labels(self) -> list[str]:
        """Every label that the user named."""
        named = (*self.by, *self.link, *self.angles, self.environment, self.polarization, self.height)
        return list(dict.fromkeys(name for name in named if name))


def parse_options(keywords: Mapping[str, Any]) -> Options:
    problems, values = Problems(), {}
    for option in fields(Options):
        keyword = option.metadata["keyword"] or option.name
        try:
            if keywords[keyword] is not None:
                values[option.name] = option.metadata["convert"](keywords[keyword])
        except InputError as error:
            problems.found += [f"--{keyword.replace('_', '-')}: {problem}" for problem in error.problems]
    problems.raise_if_any()
    options = Options(**values)
    for name in options.by:
        if name.casefold() == (options.polarization or "").casefold() or (
            not options.polarization and names_polarization(name)
        ):
            options = replace(options, polarization=name)
    if conflicts := list(_conflicts(options)):
        raise InputError(*conflicts)
    return options


def _conflicts(options: Options) -> Iterator[str]:
    """An option that would be ignored is an error: whoever gave it expects it to act."""
    if options.censored and options.bin_width_m:
        yield "--censored and --bin-width do not go together: a bin that holds a lost point has no mean. Keep one."
    if options.bin_average != "db" and not options.bin_width_m:
        yield "--bin-average needs bins. Add --bin-width."
    if options.combined and options.polarization not in options.by:
        yield "--combined adds a fit of all polarizations to those of each. Add --by with the polarization's label."
    if (options.angles or options.beamwidth_deg) and not options.omni:
        yield "--angle and --beamwidth-deg are for omnidirectional synthesis. Add --omni."
    if options.omni and any(name in options.angles or is_called(ANGLE, name) for name in (*options.by, *options.link)):
        yield "--omni adds up the angles, so --by and --link cannot name one. Leave it out."
    if (options.height or options.h0_m) and "cih" not in options.models:
        yield "--height and --h0 are for CIH. Add --model cih."
    if (options.bs_height_m or options.ue_height_m) and not options.compare:
        yield "--bs-height and --ue-height are for published models. Add --compare with a model's name."
    if options.environment and options.environment in options.by:
        yield "--environment predicts each environment from the others, so --by cannot separate them. Keep one."
    if both := [name for name in options.terms if name.casefold() in map(str.casefold, options.by)]:
        yield f'--by "{both[0]}" leaves that column the same in each group, so --term cannot fit its loss. Keep one.'
    gains = [options.tx_gain or options.gain, options.rx_gain or options.gain]
    if options.tx_power_dbm is not None and not all(gains):
        yield (
            "--tx-power needs the antennas' gains. Add --gain, or --tx-gain and --rx-gain; or --gain 0 if they are "
            "already taken out of the powers."
        )
    if options.tx_power_dbm is None and any(gains):
        yield "The gains turn a received power into a path loss, which has them removed already. Add --tx-power."
