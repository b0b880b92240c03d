"""The one grammar of headings: a quantity's name, its unit and its qualifiers. Titles and footnotes share it.

A unit stands in brackets, at the end of the name, or round it as in dB(Gain). One that can be nothing else, such as
GHz or dBi, may stand anywhere. The rules are Friis's own.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from ...data.units import HZ_PER_UNIT, METRES_PER_UNIT
from .cells import TYPOGRAPHY

DISTANCE = r"d|r|d ?3d|range|(?:.* )?(?:dist|distance|distancia|distanz|sep|separation|abstand|entfernung)(?: .*)?"
"""The words of a heading like "d", "TR Sep" or "Distance to the wall"."""
LINEAR = "linear"
"""The unit of a plain ratio."""
GAIN_UNITS = ("dbi", "dbd", "dbic")
MILLIWATTS_PER_UNIT = {"w": 1e3, "mw": 1.0, "uw": 1e-3, "µw": 1e-3, "nw": 1e-6, "pw": 1e-9}

_MOST_LETTERS = 200
_LENGTH = "|".join(sorted(METRES_PER_UNIT, key=len, reverse=True))

# Units that are no word, and no part of a name. In "dbper100ft", `_PHRASES` has joined a loss per length.
_PLAIN_UNIT = re.compile(r"[kmgt]?hz|db(?:i[cl]?|[dmwcr]|fs|sm|[uµm]?[av]|[12]0|per\w+|field)?|[muµnp]w")
# Units that are also words or initials. The last are known only so that they are refused, and not passed over.
_SHORT_UNITS = {
    *METRES_PER_UNIT,
    *("deg", "w", LINEAR),
    *("yd", "yds", "yards", "mi", "miles", "nmi", "dm", "nm", "λ", "wavelengths", "np", "nepers", "ns"),
}
_SPELLINGS = {
    **dict.fromkeys(("lin", "numeric", "numerical", "unitless", "dimensionless"), LINEAR),
    **dict.fromkeys(("watt", "watts"), "w"),
    **dict.fromkeys(("decibel", "decibels"), "db"),
    **{f"{prefix}hertz": f"{prefix[:1]}hz" for prefix in ("", "kilo", "mega", "giga", "tera")},
    **dict.fromkeys(("dbil", "dbli", "dbiso"), "dbi"),
    **dict.fromkeys(("mtr", "mtrs", "mts"), "m"),
}
for _prefix, _unit in (("milli", "mm"), ("centi", "cm"), ("kilo", "km")):
    _SPELLINGS |= {_prefix + metre: _unit for metre in ("meter", "meters", "metre", "metres")}
# These are units only where they fill a bracket. A simulator's "[]" or "[-]" says that there is no dimension.
_BRACKETED_UNITS = {
    "°": "°",
    "%": "%",
    "'": "ft",
    '"': "in",
    **dict.fromkeys(("", "-", "num", "num.", "ratio", "power ratio", "times", "w/w", "mw/mw"), LINEAR),
}

# "relative to a half-wave", "over"
_RELATIVE_TO = (
    r"\b(?:(?:relative|rel|referenced|referred|ref|compared|with respect)\.?(?: to| with)?|re|over|above|vs\.?|wrt)"
    r"(?: (?:an?|the|that|of|half[ -]?wave\w*|λ/2|ideal|lossless|reference|standard|tuned))*"
)
# Phrases that become one word, in this order. They match lower case.
_PHRASES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\b\w+ ?= ?'[^']*'", " "),  # a simulator's setting, Phi='0deg'
        (r"\b([cm]m|w)[ -]?(wave|band)", r"\1\2"),
        (r"\blin(?:ear|early)?\.?[ -]pol\w*", " polarization "),
        (r"\blog[ -]?periodic", " antenna "),
        (r"\bdb[ -]([id])(?=[)\]]|$)", r"db\1"),
        (r"\bdb ?\((i[cl]?|[dmw])\)", r"db\1"),
        (r"\bdb ?(?:\(mw\)|re\.? 1 ?mw)", "dbm"),
        (r"\bdb ?\(?(?:s|[uµ]?[av]) ?/ ?m\b", " dbfield "),
        (r"\bdb[ .·]?\(?(?:1 ?/ ?m|m ?\^?-1)\b\)?|\bdb m\b", " db per m "),
        (rf"{_RELATIVE_TO} dipole?\b(?! and\b)", " dbd "),
        (rf"{_RELATIVE_TO} isotrop\w*(?: radiator| antenna| source)?", " dbi "),
        (r"(?<=\d) ?'", " ft"),
        (r"\bhundred (?=m|f)", "100 "),
    )
]
# "per 100 ft", "/100m"; and "/m", which in "distance/m" is a plain unit
_PER_LENGTH = re.compile(rf"(?:\b(?:per|pro|je)|(?P<slash>/)) ?(?P<count>\d+)? ?(?P<unit>{_LENGTH})\b")
_JOINED_PER_LENGTH = re.compile(r"dbper(?P<count>\d*)(?P<unit>\D+)")
# HFSS and ADS: "dB(RealizedGainTotal)", "mag(GainTotal)"
_WRAPPER = re.compile(r"\s*(?P<function>db(?:10|20)?|mag) ?\((?=\w)")
# "(GHz)", "[in dB]"
_BRACKETS = re.compile(r"[(\[{]\s*(?:in\s+)?(?P<inside>[^()\[\]{}]*?)\s*[)\]}]")
# Where the words meet in "freqGHz", "pathLoss", "meanPL" and "distanceKm"
_CAMEL_CASE_JOINT = re.compile(r"(?<=[a-z]{2})(?=[kMGT]Hz|dB|[A-Z][a-z]{2}|(?:[A-Z]{2}|[KCM]m|M|Ft|Db)\b)")
_WORD = re.compile(r"[^\W_]+")

# "x1000", "10^3", "1e9", "/10", "1/d", "(0.1 dB)", "per wall"
_FACTOR = re.compile(
    r"(?<!\w)x ?(?:10+|0\.\d+)\b|[×*] ?\d[\d.]*(?![\d.]* ?l[ogn])|\b10 ?(?:\^|\*\*) ?-?\d+|\b1e[-+]?\d+|/ ?10+\b"
    r"|(?<![^\s(\[])1/[a-z]+|(?<=[(\[])(?:0\.0*1|10+) ?dbm?(?=[)\]])|\b(?:thousand|hundred|tenth)s?\b"
    r"|\bdb ?/ ?(?!db|deg|div)\w+|\bdb\W* per \w+|\bper (?:unit )?length\b|\bspecific(?= atten)"
)
# What may be a sum or a multiple, or only a name: "tx+rx", "distance/2", "2 x gain", "distance x2"
_ARITHMETIC = re.compile(r"\w+ ?\+ ?\w+|[a-z]+ ?/ ?\d\b|\b\d ?x [a-z]+|(?<=[ (])x ?\d\b")
# "log10", "10log", "squared", "^2"
_FUNCTION = re.compile(r"\b\d*(?:log(?:\d+|arithm\w*|d|dist\w*)?|lg|ln|sqrt|squared?|inverse|reciprocal)\b|\^ ?2")
# In "Gain (dB)*", "Gain¹ (dB)" and "Gain (dB) [1]"
_FOOTNOTE_MARK = re.compile(r"[*†‡]+(?! ?\w)|[¹²³⁴]|[(\[]\d[)\]]\s*$")

# With one of these, a column holds something else than the quantity that it names: "distance error".
_DERIVED = re.compile(
    r"err|errors?|unc|uncert\w*|std|stdev|sigma|tol|tolerance|accuracy|offset|delta|δ|diff|difference|residuals?"
    r"|rel|relative|\w*normali[sz]\w*|norm|excess|step|increment|resolution|span|ripple|flatness|variation|deviation"
)
# These leave a quantity what it is.
_QUALIFIER = re.compile(
    r".|\w*\d\w*|[cm]mwave|\w?band|(?:at|in|en|of|to|from|for|the|and|vs|between|de|del|der|la)"
    r"|mean|average[d]?|avg|median|typ|typical|nom|nominal|peak|max|maximum|total|value|values|data|raw|actual|true"
    r"|meas|measured|simulated|sim|cal|calibrated|corrected|calc|calculated|computed|gps|laser|tape|approx"
    r"|tx|rx|tr|txrx|bs|ue|ut|ms|ap|transmitter|receiver|transmit|received?|base|station|terminal|link|path|radio|rf"
    r"|n?los|omni|omnidirectional|dir|directional|best|indoor|outdoor|slant|direct|euclidean|ground|plan"
    r"|co|pol|copol|polari[sz]\w+|[vh]{2}|[lr]hcp|vertical|horizontal|horiz|plane|boresight|axis|on|theta|phi"
    r"|ant|antennas?|horn|probe|reali[sz]ed|ieee|isotropic|absolute|far|field|port|sn|signal|level|strength|power"
    r"|cables?|coax|system|insertion|adapters?|carrier|cent(?:er|re)|channel|cw|test|operating|rail|point|position"
)

# In a note: "all distances are given in cm", "unit: MHz"
_ABOUT_ANY_COLUMN = r"units?|values?|dimensions?|einheit"
_FILLERS = {"all", "are", "is", "given", "measured", "expressed", "stated", "in", "en"}
# What hints at a unit, among a note's words: "values are linear" but not "polarization linear"; "add 2 15"
_HINTS = {
    LINEAR: r"\blinear (?:scale|units?|gains?|values?|ratio)|(?:gains?|values?|units?|scale|are) linear|not in db\b",
    "dbd": r"\b2 1[45]\b.*\bdbi?\b|\b(?:ref|reference|bezogen|0 db)\b.*dipole?\b|\bdipole (?:ref\w*|0 db)\b",
    "db/m": r"\b(?:antenna ?factor|antennenfaktor)",
    "db/100 m": r"\b100 ?m(?:et\w+)?\b",
    "db/100 ft": r"\b100 ?f(?:ee)?t\b",
}
# What else a cable's datasheet gives per length
_OTHER_PER_LENGTH = re.compile(r"[pn]f|[nuµ]h|k?g|lbs?|ohms?|ω|[np]s|weight|price|capacitance|delay")
# In "for dBd, subtract 2.15"
_CONVERSION_WORDS = {"subtract", "add", "plus", "minus", "convert", "conversion", "not", "obtain", "get"}


@dataclass(frozen=True)
class Heading:
    """What a column's heading says. All of it is in lower case."""

    words: str
    """The name, without accents, punctuation and unit: "tr sep" for "TR_Sep. (m)"."""
    unit: str | None = None
    """Like "ghz", "db/100 m" or `LINEAR`."""
    possible_units: tuple[str, ...] = ()
    """Where there is no `unit`: those that stand inside the name, or that contradict each other."""
    odd_bracket: str = ""
    """Where there is no `unit`: what stands in its place, like "steps"."""
    factor: str = ""
    """What scales the numbers, like "x1000"."""
    function: str = ""
    """What has been taken of the quantity, like "log10"."""
    arithmetic: str = ""
    """What looks like a sum or a multiple, like "tx+rx"."""
    has_footnote: bool = False

    @property
    def is_derived(self) -> bool:
        """Whether it names something else than its quantity, as "gain error" and "normalized gain" do."""
        return any(map(_DERIVED.fullmatch, self.words.split()))

    def unknown_words(self, name_pattern: str) -> list[str]:
        """The words that are no harmless qualifier, and do not match the quantity's own `name_pattern`."""
        unknown = [word for word in self.words.split() if not (_is_qualifier(word) or re.fullmatch(name_pattern, word))]
        return [*unknown, self.arithmetic] if self.arithmetic else unknown


@lru_cache(maxsize=1024)
def parse_heading(heading: str) -> Heading:
    """Take a column's heading apart.

    Parameters
    ----------
    heading : str
        As written, like "Freq. (GHz)", "distance_m", "Attenuation (dB/100 ft)" or "dB(GainTotal) []".

    Returns
    -------
    Heading
        Whatever is not its unit stays among its words, so that a reader can name what it does not understand.
    """
    heading = heading[:_MOST_LETTERS]
    text = _plain_text(heading)
    factor = _FACTOR.search(text)
    function = _FUNCTION.search(text)
    arithmetic = _ARITHMETIC.search(text)

    units = []  # the surest first
    if wrapper := _WRAPPER.match(text):
        units.append(LINEAR if wrapper["function"] == "mag" else wrapper["function"])
        text = text[wrapper.end() :]

    words = []
    units_among_words = []
    odd_brackets = []
    for index, piece in enumerate(_BRACKETS.split(text)):
        in_brackets = index % 2 == 1
        if in_brackets and (unit := _bracketed_unit(piece)):
            units.append(unit)
            continue
        name, piece_units = _split_off_units(_WORD.findall(piece))
        words += name
        units_among_words += piece_units
        if in_brackets and (piece[:1].isdigit() or not all(map(_is_qualifier, name))) and piece not in ("2d", "3d"):
            odd_brackets.append(piece)

    unit, rivals = _one_unit([*units, *units_among_words])
    return Heading(
        words=" ".join(words),
        unit=unit,
        possible_units=() if unit else (*rivals, *_units_inside(words)),
        odd_bracket="" if unit or not odd_brackets else odd_brackets[0],
        factor=factor[0] if factor else "",
        function=function[0] if function else "",
        arithmetic=arithmetic[0] if arithmetic else "",
        has_footnote=_FOOTNOTE_MARK.search(heading) is not None,
    )


def split_heading(heading: str) -> tuple[str, str | None]:
    """The words of a heading and its unit, if it has a dimension: ("freq", "ghz") for "Freq. (GHz)"."""
    parsed = parse_heading(heading)
    return parsed.words, None if parsed.unit == LINEAR else parsed.unit


def is_only_a_unit(cell: str) -> bool:
    """Whether a cell is a unit and no more, like "GHz", "[%]" or "dB/100 m"."""
    parsed = parse_heading(f"({cell.strip('()[]{} ')})")
    return bool(cell.strip("()[]{}- ")) and parsed.unit is not None and not parsed.words


def length_in_unit_m(unit: str | None) -> float | None:
    """The length that a unit like "db/100 ft" refers to, in metres. None for any other unit."""
    if not unit or not unit.startswith("db/"):
        return None
    count, _, length_unit = unit.removeprefix("db/").rpartition(" ")
    if length_unit not in METRES_PER_UNIT:
        return None
    return int(count or 1) * METRES_PER_UNIT[length_unit]


def units_in_note(note: str, name_pattern: str) -> tuple[list[str], list[str]]:
    """Find what a title or a footnote says of a quantity's unit.

    Parameters
    ----------
    note : str
        Like "All distances in cm" or "* relative to a half-wave dipole".
    name_pattern : str
        A regular expression for each word that names the quantity.

    Returns
    -------
    stated : list of str
        The units that it gives for the quantity.
    mentioned : list of str
        Those that may be meant, as in "for dBd, subtract 2.15".
    """
    words = _WORD.findall(_plain_text(note[: 2 * _MOST_LETTERS]))
    converts = not _CONVERSION_WORDS.isdisjoint(words)
    stated = []
    mentioned = [unit for unit, hint in _HINTS.items() if re.search(hint, " ".join(words))]
    for index, word in enumerate(words):
        unit = _as_unit(word)
        if unit in (None, LINEAR) or (word == "in" and words[index + 1 :]):
            continue
        before = [earlier for earlier in words[:index] if earlier not in _FILLERS]
        previous = words[index - 1] if index > 0 else ""
        if length_in_unit_m(unit) and _OTHER_PER_LENGTH.fullmatch(previous):
            continue
        if unit in GAIN_UNITS or length_in_unit_m(unit):  # these can be the unit of nothing else
            is_a_value = previous.isdigit() or (previous == "db" and words[index - 2].isdigit())  # "0.5 dB/m"
            (mentioned if converts or is_a_value else stated).append(unit)
        elif before and re.fullmatch(f"(?:{name_pattern})s?|{_ABOUT_ANY_COLUMN}", before[-1]):
            stated.append(unit)
        elif previous and not before:  # "measured in ft", but perhaps "measured in Ft. Worth"
            (mentioned if words[index + 1 :] else stated).append(unit)
    return stated, mentioned


def _plain_text(text: str) -> str:
    """In lower case, without accents, and with each phrase that means one thing as one word."""
    text = text.translate(TYPOGRAPHY).replace("⁻¹", "-1")
    text = re.sub(r"(?<=[^\W\d_])²", "^2", text)
    text = re.sub("[¹²³⁴]", " ", text)
    text = _without_accents(_CAMEL_CASE_JOINT.sub(" ", text)).lower().replace("_", " ")
    for pattern, replacement in _PHRASES:
        text = pattern.sub(replacement, text)
    has_db = re.search(r"\bdb\b", text) is not None

    def join(per_length: re.Match[str]) -> str:
        if per_length["slash"] and not (has_db or per_length["count"]):
            return per_length[0]
        return f" dbper{per_length['count'] or ''}{per_length['unit']} "

    return _PER_LENGTH.sub(join, text)


def _without_accents(text: str) -> str:
    if text.isascii():
        return text
    letters = []
    for letter in text:
        base = letter if letter == "µ" else unicodedata.normalize("NFKD", letter)[0]
        if not unicodedata.combining(base):
            letters.append(base)
    return "".join(letters)


def _is_qualifier(word: str) -> bool:
    return _QUALIFIER.fullmatch(word) is not None


def _as_unit(word: str) -> str | None:
    """The unit that a word spells, if any."""
    word = _SPELLINGS.get(word, word)
    if per_length := _JOINED_PER_LENGTH.fullmatch(word):
        unit = "m" if METRES_PER_UNIT.get(per_length["unit"]) == 1 else per_length["unit"]
        count = per_length["count"].lstrip("0")
        return f"db/{unit}" if count in ("", "1") else f"db/{count} {unit}"
    return word if word in _SHORT_UNITS or _PLAIN_UNIT.fullmatch(word) else None


def _bracketed_unit(inside: str) -> str | None:
    """The unit that fills a bracket. Whatever starts like "dBx" is one, known or not."""
    if inside in _BRACKETED_UNITS:
        return _BRACKETED_UNITS[inside]
    unknown_level = inside if re.fullmatch(r"db[a-z]{1,3}", inside) else None
    return _as_unit(inside.rstrip(".")) or unknown_level


def _split_off_units(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """The words that are no unit, without an "in" before a unit; and the units, the last first."""
    name: list[str] = []
    units: list[str] = []
    for index, word in enumerate(words):
        unit = _as_unit(word)
        if unit and _stands_as_unit(unit, words[:index], words[index + 1 :]):
            units.insert(0, unit)
            if name[-1:] == ["in"]:
                name.pop()
        else:
            name.append(word)
    return name, units


def _stands_as_unit(unit: str, before: Sequence[str], after: Sequence[str]) -> bool:
    """Whether a word that spells a unit is the column's, by its place among the other words."""
    if length_in_unit_m(unit):
        return True
    if before and before[-1].isdigit():  # it is the number's unit, as in "loss at 28 GHz"
        return False
    if unit == "in":  # it means inches only at the end, as in "distance_in"
        return bool(before) and not after
    if not (before or after):  # by itself, a "w" is a width
        return unit != "w"
    if unit == LINEAR or unit not in _SHORT_UNITS:
        return True
    return all(map(_is_qualifier, after))


def _units_inside(words: Sequence[str]) -> list[str]:
    """The units that are left in a name. A magnitude may be linear or in dB."""
    units = [_as_unit(word) for word in words if word != "in"]
    if re.search(r"\b(?:mag|magnitude|abs|absolute|ratio|gain total)\b", " ".join(words)):
        units.append(LINEAR)
    return [unit for unit in units if unit]


def _one_unit(units: Sequence[str]) -> tuple[str | None, tuple[str, ...]]:
    """The unit that a heading's units come to; or else None, and those that contradict each other."""
    if not units:
        return None, ()
    # "Linear gain (dBi)" speaks of the polarization, and "dB(Gain) []" is in dB.
    units = [unit for unit in units if unit != LINEAR] or units
    if units[0] in ("db", "db10"):  # another may say what the decibels refer to
        units = [unit for unit in units if unit in GAIN_UNITS or length_in_unit_m(unit)] or units

    for factors in (METRES_PER_UNIT, HZ_PER_UNIT, {unit: unit for unit in GAIN_UNITS}):
        alike = {factors[unit]: unit for unit in units if unit in factors}
        if units[0] in factors and len(alike) > 1:
            return None, tuple(alike.values())
    return units[0], ()
