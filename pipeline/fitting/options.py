"""What the user asks of a fit, parsed and checked. Each keyword of `friis.fit` has the name of its flag."""

import math
import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from ...data.errors import InputError, Problem, Problems, suggest
from ...data.fits import FitOptions
from ...data.units import HZ_PER_UNIT, METRES_PER_UNIT, parse_carrier_hz, parse_height_m, parse_length_m, parse_positive
from ...instruments.tables.grammar import split_heading
from ..models.model import Need
from ..models.registry import MODELS, any_needs

Texts = str | Sequence[str] | None
Length = str | float | None
GainOrTable = float | str | os.PathLike[str] | None
FlagValue = TypeVar("FlagValue")

# What a label or a column may be called.
POLARIZATION = r"(?:.* )?pol(?:ari[sz]ation)?"
END_POLARIZATION = r"({0}) (?:antenna )?pol(?:ari[sz]ation)?|pol(?:ari[sz]ation)? ?({0})"
"""To be filled with "tx" or "rx", for the polarization of one antenna."""
HEIGHT = r"(?:(?:bs|tx|base station) (?:antenna )?)?height|h(?:eight)? ?(?:bs|tx)"
ANGLE = r"(?:[tr]x )?(?:az|el|azimuth|elevation|angle|phi|theta|[aze]o[ad])(?: angle)?(?: [tr]x)?"

_MOST_POWER_DBM = 100
_COUNT_OF_WORD = {"yes": 1, "y": 1, "true": 1, "no": 0, "n": 0, "false": 0}


def parse_options(
    *,
    model: Texts = None,
    by: Texts = None,
    d0: Length = None,
    sheet: str | None = None,
    frequency: str | float | Sequence[str | float] | None = None,
    distance_column: str | None = None,
    loss_column: str | None = None,
    frequency_column: str | None = None,
    distance_unit: str | None = None,
    frequency_unit: str | None = None,
    outage: Texts = None,
    link: Texts = None,
    censored: bool = False,
    max_loss_db: float | None = None,
    dynamic_range_db: float | None = None,
    bin_width: Length = None,
    bin_average: str = "db",
    polarization: str | None = None,
    combined: bool = False,
    height: str | None = None,
    h0: Length = None,
    breakpoint: Length = None,
    omni: bool = False,
    angle: Texts = None,
    beamwidth_deg: float | None = None,
    environment: str | None = None,
    compare: Texts = None,
    bs_height: Length = None,
    ue_height: Length = None,
    term: Texts = None,
    tx_power: float | str | None = None,
    gain: GainOrTable = None,
    tx_gain: GainOrTable = None,
    rx_gain: GainOrTable = None,
) -> FitOptions:
    """Parse the keywords of `friis.fit`, which explains each.

    Returns
    -------
    FitOptions
        In metres, Hz and dB.

    Raises
    ------
    InputError
        With every value that is wrong; or else with every flag that would have no effect.
    """
    flags = _FlagParser()
    options = FitOptions(
        models=flags.distinct("--model", model, partial(_one_of, MODELS)),
        by=flags.distinct("--by", by, str),
        d0_m=flags.one("--d0", d0, parse_length_m),
        sheet=flags.one("--sheet", sheet, str),
        frequency_hz=flags.several("--frequency", frequency, parse_carrier_hz),
        distance_column=flags.one("--distance-column", distance_column, str),
        loss_column=flags.one("--loss-column", loss_column, str),
        frequency_column=flags.one("--frequency-column", frequency_column, str),
        distance_unit=flags.one("--distance-unit", distance_unit, partial(_one_of, METRES_PER_UNIT)),
        frequency_unit=flags.one("--frequency-unit", frequency_unit, partial(_one_of, HZ_PER_UNIT)),
        outage=flags.distinct("--outage", outage, str),
        link=flags.distinct("--link", link, str),
        censored=bool(censored),
        max_loss_db=flags.one("--max-loss-db", max_loss_db, parse_positive),
        dynamic_range_db=flags.one("--dynamic-range-db", dynamic_range_db, parse_positive),
        bin_width_m=flags.one("--bin-width", bin_width, parse_length_m),
        bin_average=flags.one("--bin-average", bin_average, partial(_one_of, ("db", "power"))) or "db",
        polarization=flags.one("--polarization", polarization, str),
        combined=bool(combined),
        height=flags.one("--height", height, str),
        h0_m=flags.one("--h0", h0, parse_height_m),
        breakpoint_m=flags.one("--breakpoint", breakpoint, parse_length_m),
        omni=bool(omni),
        angles=flags.distinct("--angle", angle, str),
        beamwidth_deg=flags.one("--beamwidth-deg", beamwidth_deg, parse_positive),
        environment=flags.one("--environment", environment, str),
        compare=flags.distinct("--compare", compare, _published_name),
        bs_height_m=flags.one("--bs-height", bs_height, parse_height_m),
        ue_height_m=flags.one("--ue-height", ue_height, parse_height_m),
        terms=flags.distinct("--term", term, str),
        tx_power_dbm=flags.one("--tx-power", tx_power, _power_dbm),
        gain=flags.one("--gain", gain, str),
        tx_gain=flags.one("--tx-gain", tx_gain, str),
        rx_gain=flags.one("--rx-gain", rx_gain, str),
    )
    flags.problems.raise_if_any()

    options = replace(options, polarization=_polarization_label(options))
    # A flag that would be ignored is an error: whoever gave it expects it to act.
    conflicts = [*_point_conflicts(options), *_model_conflicts(options)]
    if conflicts:
        raise InputError(*conflicts)
    return options


def needs_polarization(options: FitOptions) -> bool:
    """Whether each point must be known as co- or cross-polarized."""
    return options.combined or any_needs(options.models, Need.BOTH_POLARIZATIONS)


def expects_powers(options: FitOptions) -> bool:
    """Whether a flag is given that turns a received power into a path loss."""
    return options.tx_power_dbm is not None or any((options.gain, options.tx_gain, options.rx_gain))


def regroups(options: FitOptions) -> bool:
    """Whether the options decide which points are fitted together, in place of a campaign's own labels."""
    if options.by or options.omni or options.environment or options.terms:
        return True
    return needs_polarization(options) or any_needs(options.models, Need.HEIGHTS)


def named_labels(options: FitOptions) -> list[str]:
    """Every label that the user named."""
    named = (*options.by, *options.link, *options.angles, options.environment, options.polarization, options.height)
    return list(dict.fromkeys(name for name in named if name))


def is_called(pattern: str, name: str) -> bool:
    """Whether a label's or a column's name, without its unit, matches a pattern such as `ANGLE`."""
    return re.fullmatch(pattern, split_heading(name)[0]) is not None


def names_polarization(name: str) -> bool:
    """Whether this is a name for the link's polarization, like VH, and not for that of one antenna."""
    return is_called(POLARIZATION, name) and not is_called(END_POLARIZATION.format("[tr]x"), name)


def parse_count(text: str) -> float:
    """A number, or yes or no; NaN for any other text."""
    try:
        count = float(_COUNT_OF_WORD.get(text.strip().lower(), text))
    except ValueError:
        return math.nan
    return count if math.isfinite(count) else math.nan


class _FlagParser:
    """Parses the values of flags, and keeps their problems so that one run names them all. None is "not given"."""

    def __init__(self) -> None:
        self.problems = Problems()

    def one(self, flag: str, value: Any, parse: Callable[[Any], FlagValue]) -> FlagValue | None:
        if value is not None:
            with self.problems.collect(within=flag):
                return parse(value)
        return None

    def several(self, flag: str, values: Any, parse: Callable[[Any], FlagValue]) -> tuple[FlagValue, ...]:
        if values is None:
            return ()
        if isinstance(values, str | int | float):
            values = [values]
        parsed = []
        for value in values:
            with self.problems.collect(within=flag):
                parsed.append(parse(value))
        return tuple(parsed)

    def distinct(self, flag: str, values: Any, parse: Callable[[Any], FlagValue]) -> tuple[FlagValue, ...]:
        return tuple(dict.fromkeys(self.several(flag, values, parse)))


def _one_of(known: Collection[str], value: Any) -> str:
    name = str(value).strip().lower()
    if name not in known:
        raise InputError(Problem("unknown_flag_value", f'"{value}" is unknown. {suggest(name, known)}'))
    return name


def _published_name(value: Any) -> str:
    from ..models.published import require_path_loss_model

    return require_path_loss_model(str(value)).name


def _power_dbm(value: Any) -> float:
    try:
        power_dbm = float(str(value).lower().replace("−", "-").removesuffix("dbm"))
    except ValueError:
        power_dbm = math.nan
    if math.isnan(power_dbm) or abs(power_dbm) > _MOST_POWER_DBM:
        cure = f"Give a number from -{_MOST_POWER_DBM} to {_MOST_POWER_DBM}; 1 W is 30 dBm."
        raise InputError(Problem("bad_tx_power", f'"{value}" is no power in dBm. {cure}'))
    return power_dbm


def _polarization_label(options: FitOptions) -> str | None:
    """The label of the polarization as --by spells it. Without --polarization, its name gives it away."""
    label = options.polarization
    for name in options.by:
        is_named = name.casefold() == (label or "").casefold()
        if is_named or (not label and names_polarization(name)):
            label = name
    return label


def _point_conflicts(options: FitOptions) -> Iterator[Problem]:
    if options.censored and options.bin_width_m:
        text = "--censored and --bin-width do not go together: a bin that holds a lost point has no mean. Keep one."
        yield Problem("censored_bins", text)
    if options.bin_average != "db" and not options.bin_width_m:
        yield Problem("average_without_bins", "--bin-average needs bins. Add --bin-width.").proposing("--bin-width")
    if options.combined and options.polarization not in options.by:
        text = "--combined adds a fit of all polarizations to those of each. Add --by with the polarization's label."
        yield Problem("combined_without_by", text).proposing("--by")
    if (options.angles or options.beamwidth_deg) and not options.omni:
        text = "--angle and --beamwidth-deg are for omnidirectional synthesis. Add --omni."
        yield Problem("angle_without_omni", text).proposing("--omni")
    if options.omni and any(name in options.angles or is_called(ANGLE, name) for name in (*options.by, *options.link)):
        yield Problem("omni_by_angle", "--omni adds up the angles, so --by and --link cannot name one. Leave it out.")


def _model_conflicts(options: FitOptions) -> Iterator[Problem]:
    if (options.height or options.h0_m) and not any_needs(options.models, Need.HEIGHTS):
        yield Problem("height_without_cih", "--height and --h0 are for CIH. Add --model cih.").proposing("--model")
    if options.breakpoint_m and not any("breakpoint_m" in MODELS[name].keywords for name in options.models):
        text = "--breakpoint is for a change of slope or a step. Add --model dual-ci or --model step-ci."
        yield Problem("breakpoint_without_model", text).proposing("--model")
    if (options.bs_height_m or options.ue_height_m) and not options.compare:
        text = "--bs-height and --ue-height are for published models. Add --compare with a model's name."
        yield Problem("heights_without_compare", text).proposing("--compare")
    if options.environment and options.environment in options.by:
        text = "--environment predicts each environment from the others, so --by cannot separate them. Keep one."
        yield Problem("by_environment", text)
    grouping = {name.casefold() for name in options.by}
    if both := [name for name in options.terms if name.casefold() in grouping]:
        text = f'--by "{both[0]}" leaves that column the same in each group, so --term cannot fit its loss. Keep one.'
        yield Problem("by_term", text)
