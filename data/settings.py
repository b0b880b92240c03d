"""The keys of `campaign.toml` (`Manifest`), and what they come to for the stages (`Settings`).

An alias is the key that users write. The field's name carries the unit.
"""

import dataclasses
import datetime
import json
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from .declarations import Declarations
from .errors import InputError, Problem, suggest
from .units import (
    DIPOLE_DBI,
    METRES_PER_UNIT,
    band_ends_hz,
    parse_distance_m,
    parse_frequency_hz,
    parse_time_s,
    split_band,
    split_tolerance,
)

if TYPE_CHECKING:  # an archive opens every manifest, and seldom needs xarray
    import xarray as xr

SIDES = ("tx", "rx")
AntennaKind = Literal["pyramidal", "diagonal", "conical", "corrugated", "probe", "lens", "dish"]
ANTENNA_KINDS: tuple[AntennaKind, ...] = get_args(AntennaKind)
_GAIN_UNIT = r"(?:dB(?:i[cl]?|d)?)?\s*(?:\(?(?:typ|nom)[a-z]*\.?\)?)?"  # dBi (typ.)

DEFAULT_HALF_WIDTH_HZ = 450e6
"""Of a frequency window."""

KEYWORDS = "keywords"
"""The context in which values come from Python, where a bare number is in metres, Hz or seconds."""
_STORED = "stored"  # the context of a result's settings: bare numbers too, and none of them a slip of the pen
_MOST_WILDCARDS = 8  # in a pattern
_UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")  # pydantic's names for that error


@dataclass(frozen=True)
class Profile:
    """A measurement set-up. It is optional, and tells Friis only what the sweeps cannot."""

    name: str | None = None
    band_hz: tuple[float, float] | None = None
    source_power_dbm: float | None = None
    noise_floor_dbm: float | None = None
    if_bandwidth_hz: float | None = None
    uncertainty_db: float | None = None
    """Standard uncertainty of the S21 magnitude."""

    @property
    def floor_db(self) -> float | None:
        """The noise floor as a level of S21."""
        if self.noise_floor_dbm is None or self.source_power_dbm is None:
            return None
        return self.noise_floor_dbm - self.source_power_dbm


# Table I of the comparison of four path-loss models at 30, 140 and 300 GHz (see docs/methods.md).
PROFILES = {
    "ka": Profile("ka", (26.5e9, 40e9), source_power_dbm=0, noise_floor_dbm=-82, if_bandwidth_hz=100e3),
    "dband": Profile("dband", (110e9, 170e9), source_power_dbm=0, noise_floor_dbm=-85, if_bandwidth_hz=100),
    "thz": Profile("thz", (300e9, 316e9), source_power_dbm=-10, noise_floor_dbm=-100, if_bandwidth_hz=20e3),
}


def _quantity(parse: Callable[[str], float], example: str, value: Any, info: ValidationInfo) -> float:
    if isinstance(value, str):
        return parse(value)
    if info.context in (KEYWORDS, _STORED) and isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    raise ValueError(f'{value} has no unit. Write it in quotes with its unit, like "{example}".')


def _with_unit(parse: Callable[[str], float], example: str) -> BeforeValidator:
    return BeforeValidator(lambda value, info: _quantity(parse, example, value, info))


def _above_zero(value: float) -> float:
    if value <= 0:
        raise ValueError("is zero or negative. Give a value above zero.")
    return value


def _rising(band_hz: tuple[float, float]) -> tuple[float, float]:
    if band_hz[0] >= band_hz[1]:
        raise ValueError("does not rise. Give the lower frequency first.")
    return band_hz


def as_number(value: Any, unit: str) -> float | None:
    """A plain number, also where it is written as text with its unit: 22.5, "22.5 dBi", "22,5"."""
    if isinstance(value, str):
        match = re.fullmatch(rf"\s*([-+]?(?:\d+[.,]?\d*|\.\d+))\s*(?:{unit})?\s*", value.replace("−", "-"), re.I)
        return float(match[1].replace(",", ".")) if match else None
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else None


def names_a_file(curve: str) -> bool:
    """Whether a gain or a loss that is written as text is a table's name, and no number like "22.5 dBi"."""
    return as_number(split_tolerance(curve)[0], _GAIN_UNIT) is None


def _number_in(unit: str) -> Callable[[Any], float]:
    def check(value: Any) -> float:
        number = as_number(value, unit)
        if number is None or not math.isfinite(number):
            raise ValueError(f"{value!r} is not a level. Give a plain number in {unit.replace('?', '')}.")
        return number

    return check


def _temperature_c(value: Any) -> float:
    celsius = as_number(value, r"℃|(?:[°º]|deg(?:rees?)?)?\s*(?:C|Celsius)?")
    if celsius is None or not -60 <= celsius <= 60:  # which keeps out a room's kelvin and Fahrenheit
        raise ValueError(f'{value!r} is not from -60 to 60 °C. Give degrees Celsius, not K or °F, like "23 °C".')
    return celsius


def _humidity_percent(value: Any, info: ValidationInfo) -> float:
    percent = as_number(value, r"%\s*(?:RH)?")
    if percent is None or not 0 <= percent <= 100:
        raise ValueError(f'{value!r} is not a relative humidity from 0 to 100 %. Write it like "45 %".')
    if 0 < percent <= 1 and "%" not in str(value) and info.context != _STORED:
        raise ValueError(f'{value} could mean "{100 * percent:g} %" or "{percent:g} %". Write the one that you mean.')
    return percent


def _pressure_hpa(value: Any) -> float:
    hpa = as_number(value, "hPa|mbar")
    if hpa is None or not 300 <= hpa <= 1200:  # from the highest summit to a mine
        raise ValueError(f'{value!r} is not from 300 to 1200 hPa. Give hPa, not Pa, kPa or bar, like "1013 hPa".')
    return hpa


def _level_db(value: Any) -> float:
    """A gain in dBi or a loss in dB, from a number or from text like "17.85 dBd"."""
    number = as_number(value, _GAIN_UNIT)
    if number is None or not math.isfinite(number):
        raise ValueError(f"{value!r} is not a level. Give a plain number in dBi.")
    return number + DIPOLE_DBI if "dbd" in str(value).lower() else number


def _points_hz_db(levels: Mapping[str, Any]) -> list[tuple[float, float]]:
    """From levels by frequency or by band, like {"110 GHz": 22} or {"110-125 GHz": 22}."""
    bands_hz = []
    for key in levels:
        start, stop = split_band(key) or (key, key)
        bands_hz.append((parse_frequency_hz(start), parse_frequency_hz(stop)))
    points = []
    for ends_hz, level in zip(band_ends_hz(bands_hz), levels.values(), strict=True):
        points += [(end_hz, _level_db(level)) for end_hz in set(ends_hz)]
    if len(dict(points)) < len(points):
        raise ValueError("gives one frequency twice. Keep one value for it.")
    return sorted(points)


def label_text(value: Any) -> Any:
    """A label as text, in one spelling whether it came as text, a number, a date or a truth value."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:.12g}"
    return unicodedata.normalize("NFC", str(value).strip()) if isinstance(value, str | datetime.date) else value


def describe_group(group: Mapping[str, str]) -> str:
    """Like "condition = LOS, room = hall"."""
    return ", ".join(f"{name} = {value}" for name, value in group.items())


def _window(value: Any, info: ValidationInfo) -> float | str:
    """Half a window's width in Hz, or a share like "2 %", or "none"."""
    if isinstance(value, str) and value.strip().lower() == "none":
        return "none"
    if isinstance(value, str) and value.strip().endswith("%"):
        share = as_number(value, "%") or 0
        if not 0 < share < 50:
            raise ValueError(f'"{value}" is not a share between 0 and 50 %. Write it like "2 %".')
        return f"{share:g} %"
    return _above_zero(_quantity(parse_frequency_hz, "450 MHz", value, info))


def checked_pattern(pattern: str) -> str:
    """How a path gives a sweep's distance and labels, like "{condition}/d{distance}_*.s2p"."""
    pattern = unicodedata.normalize("NFC", pattern).replace("\\", "/").removeprefix("./")
    example = 'Write it like "{condition}/d{distance}_*.s2p".'
    fields = re.findall(r"\{([^{}]*)\}", pattern)
    outside_fields = re.sub(r"\{\w+\}", "", pattern)
    if not pattern or re.search(r"[{}]", outside_fields) or len(set(fields)) < len(fields):
        raise ValueError(f'"{pattern}" has an open brace, or a field that is not one word or comes twice. {example}')
    stars = re.findall(r"\*+", pattern)
    if len(fields) + len(stars) > _MOST_WILDCARDS:
        raise ValueError(f'"{pattern}" has more than {_MOST_WILDCARDS} fields and stars. {example}')
    slips = [field for field in fields if re.fullmatch(r"(?i)d|dist\w*", field)]
    if slips and "distance" not in fields:
        raise ValueError(f'"{{{slips[0]}}}" would be a label. Write "{{distance}}" for the distance.')
    return pattern


def _unit_of_length(unit: str) -> str:
    if unit.lower() not in METRES_PER_UNIT:
        raise ValueError(f'"{unit}" is not a unit of length. Use mm, cm, m, km, in or ft.')
    return unit.lower()


def _antenna_kind(value: Any) -> str:
    kind = str(value).strip().lower()
    if kind not in ANTENNA_KINDS:
        raise ValueError(f'"{value}" is not a kind of antenna. {suggest(kind, ANTENNA_KINDS)}')
    return kind


SignedDistance = Annotated[float, _with_unit(parse_distance_m, "35.56 cm")]
Distance = Annotated[SignedDistance, AfterValidator(_above_zero)]
FrequencyHz = Annotated[float, _with_unit(parse_frequency_hz, "140 GHz"), AfterValidator(_above_zero)]
Band = Annotated[tuple[FrequencyHz, FrequencyHz], AfterValidator(_rising)]
Duration = Annotated[float, _with_unit(parse_time_s, "2 ns"), AfterValidator(_above_zero)]
Decibels = Annotated[float, BeforeValidator(_number_in("dB"))]
Uncertainty = Annotated[Decibels, Field(ge=0)]
Power = Annotated[float, BeforeValidator(_number_in("dBm"))]
FileName = Annotated[str, Field(min_length=1), AfterValidator(lambda name: name.replace("\\", "/"))]
LabelText = Annotated[str, BeforeValidator(label_text)]
Labels = dict[LabelText, LabelText]
Names = Annotated[
    tuple[Annotated[str, AfterValidator(label_text)], ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
]


class Section(BaseModel):
    """A table of the manifest."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def from_keywords(cls, **keywords: Any) -> Self:
        """From Python's keywords, checked like the manifest's keys of the same names. None counts as not given."""
        given = {key: value for key, value in keywords.items() if value is not None}
        try:
            return cls.model_validate(given, context=KEYWORDS)
        except ValidationError as failure:
            first_by_key = {error["loc"][:1]: error for error in reversed(failure.errors())}
            problems = [Problem("bad_keyword", explain_error(cls, key, error)) for key, error in first_by_key.items()]
            raise InputError(*problems) from None

    def override(self, **keywords: Any) -> Self:
        """A copy in which each keyword that is not None replaces the key of its name."""
        given = self.from_keywords(**keywords)
        return self.replace(**{name: getattr(given, name) for name in given.model_fields_set})

    def replace(self, **fields: Any) -> Self:
        """A copy with these fields, which are already checked and in metres, Hz and dB."""
        return self.model_copy(update=fields)


class CurveSource(Section):
    """A gain or a loss against frequency: a constant, a few points, or a table."""

    constant_db: float | None = Field(None, alias="_constant")
    tolerance_db: float | None = Field(None, alias="_tolerance")
    """The 0.5 of a constant like "20 ± 0.5"."""
    points_hz_db: tuple[tuple[float, float], ...] | None = Field(None, alias="_points")
    file: FileName | None = None
    sheet: str | None = None
    column: str | None = None
    frequency_unit: str | None = None
    unit: str | None = None
    length_m: Distance | None = Field(None, alias="length")
    """Of a cable whose table gives the loss per length."""

    @model_validator(mode="before")
    @classmethod
    def _from_short_forms(cls, value: Any) -> Any:
        level, tolerance = split_tolerance(value) if isinstance(value, str) else (value, "")
        if as_number(level, _GAIN_UNIT) is not None:
            return {"_constant": _level_db(level), "_tolerance": as_number(tolerance, "")}
        if isinstance(value, str):
            return {"file": value}
        if not isinstance(value, dict) or not value:
            raise ValueError('is not a number, a file name or points like { "110 GHz" = 22, "170 GHz" = 23 }.')
        if "file" in value:
            return value
        return {"_points": _points_hz_db(value)}


class AntennaSettings(Section):
    id: LabelText | None = None
    gain: CurveSource | None = None
    uncertainty_db: Uncertainty | None = Field(None, alias="uncertainty")
    aperture_m: Distance | None = Field(None, alias="aperture")
    reference: bool = False
    kind: Annotated[AntennaKind, BeforeValidator(_antenna_kind)] | None = None


class Instrument(Section):
    profile: str | None = None
    name: str | None = None
    band_hz: Band | None = Field(None, alias="band")
    source_power_dbm: Power | None = Field(None, alias="source_power")
    noise_floor_dbm: Power | None = Field(None, alias="noise_floor")
    if_bandwidth_hz: FrequencyHz | None = Field(None, alias="if_bandwidth")
    uncertainty_db: Uncertainty | None = Field(None, alias="uncertainty")

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"profile": value} if isinstance(value, str) else value

    @field_validator("profile")
    @classmethod
    def _known(cls, name: str) -> str:
        if name.lower().endswith(".toml"):
            return name.replace("\\", "/")
        if name.lower() not in PROFILES:
            raise ValueError(f'"{name}" is not a profile, nor a .toml file of your own. {suggest(name, PROFILES)}')
        return name.lower()


class PositionsSource(Section):
    file: FileName
    sheet: str | None = None
    key: str | None = None
    column: str | None = None
    unit: str | None = None
    labels: Names | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class Naming(Section):
    pattern: Annotated[str, AfterValidator(checked_pattern)] | None = None
    distance_unit: Annotated[str, AfterValidator(_unit_of_length)] | None = None
    distance_m: Distance | None = Field(None, alias="distance")
    distance_column: str | None = None
    subfolders: bool | None = None


class Analysis(Section):
    reference_distance_m: Distance | None = Field(None, alias="reference_distance")
    window: Annotated[float | str, BeforeValidator(_window)] | None = None
    centres_hz: Annotated[tuple[FrequencyHz, ...], Field(min_length=1)] | None = Field(None, alias="centres")
    band_hz: Band | None = Field(None, alias="band")
    average: Literal["power", "db"] = "power"
    fit_on: Literal["windows", "points"] = "windows"
    group_by: Names | None = None


class AuditSettings(Section):
    tolerance_db: Annotated[Decibels, Field(gt=0)] = Field(0.5, alias="tolerance")
    distance_uncertainty_m: Annotated[SignedDistance, Field(ge=0)] = Field(1e-3, alias="distance_uncertainty")


class Corrections(Section):
    distance_offset_m: SignedDistance | None = Field(None, alias="distance_offset")
    offset_fitted: bool = False
    """Whether that offset is the audit's, which assumes free space, and was not measured."""
    thru: FileName | None = None
    thru_attenuation_db: Annotated[Decibels, Field(ge=0)] | None = Field(None, alias="thru_attenuation")
    system_loss: CurveSource | None = None
    mismatch: bool = False
    gate_s: Duration | Literal["auto"] | None = Field(None, alias="gate")
    noise_margin_db: Uncertainty | None = Field(None, alias="noise_margin")
    humidity_percent: Annotated[float, BeforeValidator(_humidity_percent)] | None = Field(None, alias="humidity")
    temperature_c: Annotated[float, BeforeValidator(_temperature_c)] | None = Field(None, alias="temperature")
    pressure_hpa: Annotated[float, BeforeValidator(_pressure_hpa)] | None = Field(None, alias="pressure")


class CompareSettings(Section):
    models: Names = ()
    bs_height_m: Distance | None = Field(None, alias="bs_height")
    ue_height_m: Distance | None = Field(None, alias="ue_height")


class SweepSettings(Section):
    file: FileName
    distance_m: SignedDistance | None = Field(None, alias="distance")
    labels: Labels = {}
    exclude: bool = False
    audit: bool | None = None
    read: Declarations | None = None


def _defaults(section: type[Section]) -> Any:
    return Field(default_factory=lambda: section.model_validate({}))


class Manifest(Section):
    """A campaign.toml, as it is written."""

    name: str | None = None
    date: datetime.date | None = None
    simulated: bool = False
    folder: FileName | None = None
    positions: PositionsSource | None = None
    exclude: Names = ()
    labels: Labels = {}
    instrument: Instrument = _defaults(Instrument)
    tx: AntennaSettings = _defaults(AntennaSettings)
    rx: AntennaSettings = _defaults(AntennaSettings)
    pair: FileName | None = None
    names: Naming = _defaults(Naming)
    read: Declarations = Declarations()
    analysis: Analysis = _defaults(Analysis)
    audit: AuditSettings = _defaults(AuditSettings)
    corrections: Corrections = _defaults(Corrections)
    compare: CompareSettings = _defaults(CompareSettings)
    sweeps: tuple[SweepSettings, ...] = ()


class AnalysisSettings(Analysis):
    window_hz: float = DEFAULT_HALF_WIDTH_HZ
    """Half the width of the highest window. The averaging settles what a share or the default comes to."""


@dataclass(frozen=True)
class FileDeclarations(Declarations):
    second_file: str | None = None
    """The file that holds the sweep's phase."""

    def stated(self) -> dict[str, Any]:
        """Those that are not None, by their keys."""
        return {key: value for key, value in vars(self).items() if value is not None}


class PlacedSweep(Section):
    """What the manifest, the names and the tables together say of one sweep."""

    distance_m: float | None
    """As declared, without any offset. None only in a campaign that is refused for it."""
    labels: dict[str, str] = {}
    audit: bool | None = None
    read: FileDeclarations = FileDeclarations()

    @field_serializer("read")
    def _only_stated(self, read: FileDeclarations) -> dict[str, Any]:
        return read.stated()


class Settings(Section):
    """All that decides a result besides the files' contents: a manifest and its flags, with the defaults filled in."""

    name: str = "sweeps"
    date: datetime.date | None = None
    simulated: bool = False
    positions: PositionsSource | None = None
    instrument: Profile = Profile()
    tx: AntennaSettings = _defaults(AntennaSettings)
    rx: AntennaSettings = _defaults(AntennaSettings)
    pair: FileName | None = None
    names: Naming = _defaults(Naming)
    read: Declarations = Declarations()
    analysis: AnalysisSettings = _defaults(AnalysisSettings)
    audit: AuditSettings = _defaults(AuditSettings)
    corrections: Corrections = _defaults(Corrections)
    compare: CompareSettings = _defaults(CompareSettings)
    excluded: tuple[str, ...] = ()
    sweeps: dict[str, PlacedSweep] = {}
    """By the names of their files."""

    def antenna(self, side: str) -> AntennaSettings:
        """Those of "tx" or of "rx"."""
        return {"tx": self.tx, "rx": self.rx}[side]

    @property
    def reference_distance_m(self) -> float:
        """The declared one, or else the usual one for the nearest sweep."""
        if self.analysis.reference_distance_m:
            return self.analysis.reference_distance_m
        distances_m = [sweep.distance_m for sweep in self.sweeps.values() if sweep.distance_m is not None]
        nearest_m = min(distances_m, default=1.0)
        if nearest_m <= 0:  # a position on a rail
            nearest_m += self.corrections.distance_offset_m or 0.0
        return default_reference_distance_m(nearest_m)

    def as_dict(self) -> dict[str, Any]:
        """As they are stored, and as `Result.settings` gives them."""
        return json.loads(self.as_json())

    def as_json(self) -> str:
        # Not by pydantic's own JSON, which cannot hold a file name that is not valid Unicode.
        return json.dumps(self.model_dump(), default=datetime.date.isoformat, allow_nan=False)


def curve_files(settings: Manifest | Settings) -> list[str]:
    """The names of the gain tables, the table of the system loss and the thru, as far as there are any."""
    sources = (settings.tx.gain, settings.rx.gain, settings.corrections.system_loss)
    tables = [source.file for source in sources if source]
    return [name for name in (*tables, settings.corrections.thru) if name]


def default_reference_distance_m(nearest_m: float) -> float:
    """The usual 1 m, or 10 cm where the nearest point is nearer than that."""
    return 0.1 if nearest_m < 1 else 1.0


def settings_of(dataset: "xr.Dataset") -> Settings:
    """A dataset's settings, with the defaults for all that it does not state."""
    return _stored_settings(dataset.attrs.get("settings", "{}"))


def with_settings(dataset: "xr.Dataset", settings: Settings) -> "xr.Dataset":
    """The dataset with these settings, as JSON so that netCDF can store them."""
    return dataset.assign_attrs(settings=settings.as_json())


@lru_cache(maxsize=8)  # every stage asks for them, and most leave them as they are
def _stored_settings(text: str) -> Settings:
    try:
        return _from_stored(json.loads(text))
    except ValueError as failure:
        cause = "is not JSON"
        if isinstance(failure, ValidationError):
            names = map(str, failure.errors()[0]["loc"])
            key = ".".join(name for name in names if not name.startswith("function-"))  # pydantic's, for a union
            cause = f'has a wrong "{key}"'
        text = f'In the dataset, the attribute "settings" {cause}. Change settings with the keywords of the stages.'
        raise InputError(Problem("bad_stored_settings", text)) from None


def _from_stored(stored: Any) -> Settings:
    """Keys that are not Friis's are passed over: a user may have added notes."""
    validate = partial(Settings.model_validate, context=_STORED, by_name=True, by_alias=False)
    try:
        return validate(stored)
    except ValidationError as failure:
        unknown_places = [error["loc"] for error in failure.errors() if error["type"] in _UNKNOWN_KEY]
    for *table_names, key in unknown_places:
        table = stored
        for name in table_names:
            table = table[name]
        del table[key]
    return validate(stored)


def explain_error(model: type[BaseModel], place: Sequence[str | int], error: ErrorDetails) -> str:
    """One of pydantic's errors, in the manifest's words. `place` is the path of keys to the faulty value."""
    key = ".".join(part for part in place if isinstance(part, str))
    if error["type"] in _UNKNOWN_KEY:
        return f'unknown key "{key}". {cure_for_unknown(model, key)}'
    if error["type"] == "missing" and isinstance(error["loc"][-1], str):
        return f'{key} lacks "{error["loc"][-1]}". Add it.'
    if error["type"] == "value_error":
        return f"{key}: {error.get('ctx', {})['error']}"
    expected = re.sub(r"a valid dictionary.*|a dictionary.*", "a table", error["msg"])
    expected = expected.replace("a valid tuple", "a list").replace("Input", "It")
    return f"{key}: {error['input']!r} is not allowed. {expected}."


def cure_for_unknown(model: type[BaseModel], key: str) -> str:
    """Where the key belongs, if another table has it; or else the most alike key of its own table."""
    table, _, word = key.rpartition(".")
    homes = []
    siblings = []
    for known_key in keys_of(model):
        known_table, _, known_word = known_key.rpartition(".")
        if known_word == word:
            homes.append(f"under [{known_table}]" if known_table else "at the top")
        if known_table == table:
            siblings.append(known_word)
    if homes:
        return f'"{word}" belongs {" or ".join(homes)}.'
    return suggest(word, siblings)


def keys_of(model: Any, parents: Sequence[str] = ()) -> Iterator[str]:
    """Every key that a user may write, as a dotted path."""
    if isinstance(model, type) and issubclass(model, BaseModel):
        for name, field in model.model_fields.items():
            key = field.alias or name
            if not key.startswith("_"):
                yield ".".join([*parents, key])
                yield from keys_of(field.annotation, [*parents, key])
    elif isinstance(model, type) and dataclasses.is_dataclass(model):
        yield from (".".join([*parents, field.name]) for field in dataclasses.fields(model))
    else:
        for argument in get_args(model):
            yield from keys_of(argument, parents)
