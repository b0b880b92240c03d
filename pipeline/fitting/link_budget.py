"""From a table's received powers to path losses: the power sent, the gains and the cables, from flags or columns.

A column that bears on the budget is used, or it is named. A flag that contradicts its column is an error, unless the
column is one bare number throughout: to take that for dBm or dBi would be a guess, and a flag goes before a guess.
"""

import re
from dataclasses import dataclass

import numpy as np

from ...data.arrays import BoolArray, FloatArray
from ...data.errors import InputError, Problem, name_some
from ...data.fits import FitOptions
from ...data.units import DIPOLE_DBI, METRES_PER_UNIT
from ...instruments.campaign.gains import given_gains_dbi
from ...instruments.files import excerpt
from ...instruments.tables.grammar import GAIN_UNITS, MILLIWATTS_PER_UNIT
from ...instruments.tables.quantities import GAINS, LOSSES, POWERS, in_decibels, settle_unit
from ...instruments.tables.table import Column, Table
from .options import named_labels
from .outages import POWER_FLAGS

_TX = r"\b(?:tx|transmit\w*|bs|sender)\b"
_RX = r"\b(?:rx|receiv\w*|ue|ms)\b"
_LOSS = r"\b(?:loss|losses|att|atten\w*)\b"
_POWER = r"\b(?:p|pwr|pow|power|level)\b"
_GAIN = r"\b(?:g|gain)\b"
_AMPLIFIER = r"\b(?:amp|amplifier|preamp\w*|lna|pa)\b"
# What is measured, or belongs to the channel or to the equipment's housekeeping
_NO_TERM = (
    r"\b(?:path ?(?:loss|gain)|pl|fspl|free|model|packets?|frames?|return|noise|channel gain|shadow\w*|fading"
    r"|si?nr|rsrq|k factor|xpd|walls?|building|penetration|foliage|rain|gas\w*|atmos\w*|battery|supply)\b"
)

# Searched for among a heading's words, in this order. The first that is found gives the column's role.
_ROLES = {
    None: _NO_TERM,
    "eirp": r"\be ?i? ?r ?p\b",
    "amplifier_gain": rf"(?=.*{_GAIN}).*{_AMPLIFIER}",
    "cable_loss": rf"\battenuator\b|(?=.*{_LOSS}).*\b(?:cables?|coax|feeder|system|insertion|[rt]x)\b",
    "tx_power": rf"(?=.*{_TX}).*{_POWER}|\b(?:p ?tx?|txp|txpo?we?r|pout|sendeleistung|(?:output|source) power)\b",
    "tx_gain": rf"(?=.*{_TX}).*{_GAIN}|\b(?:g ?tx?|txgain)\b",
    "rx_gain": rf"(?=.*{_RX}).*{_GAIN}|\b(?:g ?rx?|rxgain)\b",
    "unclear": r"\b(?:gains?|att|atten\w*|agc|pa level)\b",
}
# In dB, these bear on the budget too, but their sign or their end of the link is open.
_UNCLEAR_IN_DB = rf"{_AMPLIFIER}|\b(?:cables?|coax|feeder|pad|loss|losses|correction|offset)\b"
# Without a unit these may be the power fed in, but also the number of a pin or of a transmitter.
_MAYBE_SENT = re.compile(r"p[ _-]?in|input|tx|transmit(?:ted)?|sent|source|gen(?:erator)?", re.IGNORECASE)
_POWER_UNITS = ("dbm", "dbw", *MILLIWATTS_PER_UNIT)
_LEVEL_UNITS = ("db", *GAIN_UNITS, *_POWER_UNITS)
_QUANTITIES = {"eirp": POWERS, "tx_power": POWERS, "tx_gain": GAINS, "rx_gain": GAINS}
_LEAST_SENT_DBM = -20.0  # a column of lower powers is another receiver's, or the noise
_AGREEMENT_DB = 0.051  # what rounding to a tenth leaves
_HOW_TO_HEAD = 'To have a column used, head it "Tx power", "Tx gain", "Rx gain", "Cable loss" or "Amplifier gain".'


@dataclass(frozen=True, eq=False)
class LinkBudget:
    """What a received power is taken from, to give the path loss."""

    lossless_dbm: FloatArray
    """For each point, the power that would be received with a path loss of 0 dB."""
    columns: dict[str, Column]
    """The table's columns that went into it, by their roles."""
    sha256: dict[str, str]
    """The hash of each gain table."""


def link_budget(
    table: Table,
    received: Column,
    rows: BoolArray,
    frequency_hz: FloatArray,
    options: FitOptions,
    warnings: list[Problem],
) -> LinkBudget:
    """Add up tx power + tx gain + rx gain + amplifiers' gains - cables' losses, in dBm, dBi and dB.

    An EIRP takes the place of all that belongs to the transmitter.

    Parameters
    ----------
    table : Table
        Any of the terms may be among its columns.
    received : Column
        Its received powers.
    rows : ndarray of bool
        The rows for which the budget is wanted.
    frequency_hz : ndarray
        The frequency of each of those rows, in Hz.
    options : FitOptions
        They may give the power sent and the gains.
    warnings : list of Problem
        Gets the sum in words, if a column went into it.

    Returns
    -------
    LinkBudget
    """
    columns = _columns_by_role(table, received, options)
    unclear = columns.pop("unclear", [])
    warnings += _varying_levels(table, columns.pop("unknown", []), rows)
    if "eirp" in columns:
        columns = _without_transmitter(table, columns)

    gains = {"tx_gain": options.tx_gain or options.gain, "rx_gain": options.rx_gain or options.gain}
    given_db, sha256, gain_warnings = given_gains_dbi(gains["tx_gain"], gains["rx_gain"], frequency_hz)
    warnings += gain_warnings
    given_db = {f"{side}_gain": gain_dbi for side, gain_dbi in given_db.items()}
    if options.tx_power_dbm is not None:
        given_db["tx_power"] = np.full(frequency_hz.shape, options.tx_power_dbm)
    for column in unclear:
        _require_harmless(table, column, rows, given_db, warnings)
    if "eirp" in columns:
        given_db = _with_given_eirp(given_db, options)
    columns = _without_overruled(table, columns, rows, given_db, warnings)

    terms_db = {}
    for role, role_columns in columns.items():
        levels_db = [_level_db(table, column, role, rows, warnings) for column in role_columns]
        terms_db[role] = np.sum(levels_db, axis=0)
    for role in sorted(given_db.keys() & terms_db.keys()):
        if not np.allclose(given_db[role], terms_db[role], rtol=0, atol=_AGREEMENT_DB):
            raise InputError(_contradiction(table, columns[role][0], role, options))
    terms_db = given_db | terms_db
    _require_whole(table, received, terms_db)

    used = {role: role_columns[0] for role, role_columns in columns.items()}
    if columns.keys() - given_db.keys():
        warnings.append(table.problem("budget_from_columns", _in_words(columns, given_db, received)))
    cable_loss_db = terms_db.pop("cable_loss", 0.0)
    return LinkBudget(np.sum(list(terms_db.values()), axis=0) - cable_loss_db, used, sha256)


def _columns_by_role(table: Table, received: Column, options: FitOptions) -> dict[str, list[Column]]:
    """Cables and amplifiers add up. Of any other role there may be only one column."""
    terms = {term.casefold() for term in options.terms}
    labels = {label.casefold() for label in named_labels(options)}
    columns: dict[str, list[Column]] = {}
    for column in table.columns:
        if column is received or column.heading.casefold() in terms or not column.has_numbers():
            continue
        role = _role_of(table, column)
        is_a_label = role == "unknown" and column.heading.casefold() in labels
        if role and not is_a_label:
            columns.setdefault(role, []).append(column)

    for role, role_columns in columns.items():
        is_repeated = len({column.words for column in role_columns}) < len(role_columns)
        if len(role_columns) > 1 and role not in ("unclear", "unknown") and (role in _QUANTITIES or is_repeated):
            rivals = " and ".join(excerpt(column.heading) for column in role_columns)
            text = f"the columns {rivals} could each be the {role.replace('_', ' ')}. Keep one."
            raise InputError(table.problem("rival_budget_columns", text))
    return columns


def _role_of(table: Table, column: Column) -> str | None:
    """One of `_ROLES`; or "unknown", for what may be a level, but which no word explains.

    A unit counts as the word "power" or "gain", so that "Tx (dBm)" and "Rx antenna (dBi)" are understood.
    """
    if _MAYBE_SENT.fullmatch(column.heading.strip()) and not column.unit_of_cells():
        return "unknown"
    if column.unit in ("%", *METRES_PER_UNIT) or _counts_rows(table, column):
        return None
    words = column.words
    if column.unit in _POWER_UNITS:
        words += " power"
    elif column.unit in GAIN_UNITS:
        words += " gain"
    for role, pattern in _ROLES.items():
        if re.search(pattern, words):
            if role and column.parsed.is_derived:  # an offset changes the power sent, and an uncertainty does not
                return "unclear" if re.search(r"\b(?:offset|delta|rel\w*)\b", words) else None
            return role

    if column.unit == "db" and re.search(_UNCLEAR_IN_DB, words):
        return "unclear"
    if column.parsed.is_derived or re.search(rf"{_RX}|\b(?:p ?rx?|rssi?|rsrp)\b", words):
        return None
    if re.search(r"\b(?:power|pwr)\b", words):
        power_dbm = in_decibels(_as_written(table, column), column.unit)
        if np.count_nonzero(power_dbm >= _LEAST_SENT_DBM) > power_dbm.size / 2:
            return "unclear"
    return "unknown" if column.unit in _LEVEL_UNITS else None


def _counts_rows(table: Table, column: Column) -> bool:
    """Whether it is 1, 2, 3 and so on, as under a "Pt" that means the point, and not the power sent."""
    if column.words != "pt" or column.unit:
        return False
    return bool((np.diff(_as_written(table, column)) == 1).all())


def _varies(values: FloatArray) -> bool:
    return np.unique(values[np.isfinite(values)]).size > 1


def _varying_levels(table: Table, columns: list[Column], rows: BoolArray) -> list[Problem]:
    """A warning of the unexplained levels that change from row to row, as a generator's power may."""
    headings = [excerpt(column.heading) for column in columns if _varies(_as_written(table, column)[rows])]
    if not headings:
        return []
    text = f"the numbers under {name_some(headings)} change from row to row, and are left out. {_HOW_TO_HEAD}"
    return [table.problem("budget_levels_unused", text)]


def _without_overruled(
    table: Table,
    columns: dict[str, list[Column]],
    rows: BoolArray,
    given_db: dict[str, FloatArray],
    warnings: list[Problem],
) -> dict[str, list[Column]]:
    """Leave out a column with one bare number, like a radio's power setting, where a flag gives its term."""
    kept = dict(columns)
    for role in sorted(columns.keys() & given_db.keys()):
        column = columns[role][0]
        values = _as_written(table, column)[rows]
        if column.unit or column.unit_of_cells() or _varies(values):
            continue
        del kept[role]
        if not np.allclose(values, given_db[role], rtol=0, atol=_AGREEMENT_DB):
            text = f"{excerpt(column.heading)} has no unit, so the given {role.replace('_', ' ')} is used in its place."
            warnings.append(table.problem("budget_column_overruled", text))
    return kept


def _as_written(table: Table, column: Column) -> FloatArray:
    return table.numbers(column, {column.unit or column.unit_of_cells() or "": 1.0}).values


def _without_transmitter(table: Table, columns: dict[str, list[Column]]) -> dict[str, list[Column]]:
    """The columns that an EIRP does not hold already."""
    kept = {role: columns[role] for role in ("eirp", "rx_gain") if role in columns}
    for role in ("cable_loss", "amplifier_gain"):
        for column in columns.get(role, []):
            if re.search(rf"{_RX}|\blna\b|\bpreamp", column.words):
                kept.setdefault(role, []).append(column)
            elif not re.search(rf"{_TX}|\bpa\b", column.words):
                text = f'{excerpt(column.heading)} may be part of the EIRP, or not. Put "Tx" or "Rx" in its heading.'
                raise InputError(table.problem("budget_column_of_either_end", text))
    return kept


def _with_given_eirp(given_db: dict[str, FloatArray], options: FitOptions) -> dict[str, FloatArray]:
    """What the flags say of the transmitter, as an EIRP. By itself, --gain is then the receiving antenna's."""
    given = {role: level_db for role, level_db in given_db.items() if role == "rx_gain"}
    if "tx_power" in given_db or options.tx_gain:
        given["eirp"] = np.add(given_db.get("tx_power", np.nan), given_db.get("tx_gain", 0.0))
    return given


def _level_db(table: Table, column: Column, role: str, rows: BoolArray, warnings: list[Problem]) -> FloatArray:
    """A column's numbers in these rows, in dBm, dBi or dB."""
    quantity = _QUANTITIES.get(role, LOSSES)
    unit = settle_unit(table, column, quantity, warnings) or column.unit_of_cells()
    heading = excerpt(column.heading)
    if unit and "/" in unit:
        text = f"{heading} is given per length. Give the whole {quantity.name} in each row."
        raise InputError(table.problem("budget_column_per_length", text))
    if unit is None:
        text = f"{heading} has no unit, and is read as {quantity.example_unit}. Put the unit in its heading."
        warnings.append(table.problem("budget_unit_assumed", text))

    level_db = in_decibels(table.numbers(column, {unit or "": 1.0}).values, unit)
    is_unusable = rows & ~np.isfinite(level_db)
    if is_unusable.any():
        text = f"no usable number under {heading}, which the path loss depends on. Fill it in, or delete the row."
        raise InputError(table.problem("budget_cell_not_a_number", text, rows=is_unusable))
    if role == "cable_loss" and (level_db[rows] < 0).any():
        text = f"{heading} is negative, so its sign is in doubt. Give a loss as a positive number."
        raise InputError(table.problem("budget_loss_negative", text))
    is_over_dipole = role == "eirp" and "eirp" not in column.words.replace(" ", "")  # an ERP
    return level_db[rows] + (DIPOLE_DBI if is_over_dipole else 0.0)


def _require_harmless(
    table: Table, column: Column, rows: BoolArray, given_db: dict[str, FloatArray], warnings: list[Problem]
) -> None:
    """A column like "Gain" does not say whose it is. If it changes from row to row, no flag can stand for it."""
    values = _as_written(table, column)[rows]
    candidates_db = [0.0, *given_db.values(), given_db.get("tx_gain", 0.0) + given_db.get("rx_gain", 0.0)]
    if any(np.allclose(values, level_db, rtol=0, atol=_AGREEMENT_DB) for level_db in candidates_db):
        return
    cause = f"{excerpt(column.heading)} may bear on the path loss, but does not say how."
    if _varies(values) or column.unit in GAIN_UNITS:
        raise InputError(table.problem("budget_column_unclear", f"{cause} {_HOW_TO_HEAD} Otherwise delete it."))
    text = f"{cause} It is the same in all rows, and is left out. {_HOW_TO_HEAD}"
    warnings.append(table.problem("budget_column_unused", text))


def _contradiction(table: Table, column: Column, role: str, options: FitOptions) -> Problem:
    flag = "--" + role.replace("_", "-")
    if role == "eirp":
        flag = "--tx-power" if options.tx_power_dbm is not None else "--tx-gain"
    elif role != "tx_power" and not getattr(options, role):
        flag = "--gain"
    unit = "" if column.unit else f" as {_QUANTITIES[role].example_unit}"
    text = (
        f"the column {excerpt(column.heading)} contradicts {flag}. "
        f"Leave out {flag} to use the column{unit}; or delete the column, if the powers allow for it already."
    )
    return table.problem("budget_flag_contradicted", text)


def _require_whole(table: Table, received: Column, terms_db: dict[str, FloatArray]) -> None:
    if not terms_db.keys() & {"eirp", "tx_power"}:
        text = f"the column {excerpt(received.heading)} is a received power. To make it a path loss, {POWER_FLAGS}."
        raise InputError(table.problem("power_without_tx_power", text))
    needed = ["rx_gain"] if "eirp" in terms_db else ["tx_gain", "rx_gain"]
    flags = ["--" + role.replace("_", "-") for role in needed if role not in terms_db]
    if len(flags) == 1:
        text = f"a received power needs both antennas' gains. Add {flags[0]}, with 0 if it is already taken out."
        raise InputError(table.problem("power_without_one_gain", text).proposing(*flags))
    if flags:
        text = (
            "a received power needs the antennas' gains. Add --gain, or --tx-gain and --rx-gain; or --gain 0 if they "
            "are already taken out of the powers."
        )
        raise InputError(table.problem("power_without_gains", text).proposing("--gain", *flags))


def _in_words(columns: dict[str, list[Column]], given_db: dict[str, FloatArray], received: Column) -> str:
    terms = []
    for role in _ROLES:
        sign = "-" if role == "cable_loss" else "+"
        if role in columns:
            terms += [f"{sign} {excerpt(column.heading)}" for column in columns[role]]
        elif role in given_db:
            terms.append(f"+ the given {role.replace('_', ' ')}")
    total = " ".join(sorted(terms, key=lambda term: term[0])).removeprefix("+ ")
    return f"the path loss is taken as {total} - {excerpt(received.heading)}. Check that nothing counts twice."
