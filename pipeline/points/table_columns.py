"""Which columns of a table hold the distance, the frequency, and the path loss or the received power."""

import re

from ...instruments.errors import InputError, Problems
from ...instruments.places import DISTANCE
from ...instruments.tables.table import FREQUENCY, Column, Table
from ...instruments.text import excerpt
from .options import Options
from .table_losses import POWER_FLAGS

_DERIVED = r"(?!.*(?:free|model|predict|fit|theor|excess|std|sigma|exponent))"
_LOSSES = (rf"{_DERIVED}(?:.* )?(?:pl|path ?loss)(?: .*)?", r"loss|attenuation")
_POWERS = (
    rf"{_DERIVED}(?:.* )?(?:p ?rx?|rx ?(?:p|pwr|power|level)|power rx|received (?:signal )?(?:power|level|strength)"
    r"|rssi?|rsrp|rsl)(?: .*)?",
    r"p|power|level|signal(?: level| strength)?",
)
_ON_GROUND = r"(?:.* )?(?:(?:d|dist|distance|r) ?2 ?d|2 ?d|ground|horizontal|horiz|plan)(?: .*)?"
_PATTERNS = {
    "distance": (
        r"(?:d|dist|distance|sep|separation) ?3 ?d|3 ?d (?:.* )?(?:dist|distance|sep|separation)",
        DISTANCE,
        r"(?:.* )?(?:distances|distancias|dists)(?: .*)?|(?:d|dist|distance|r) ?2 ?d|(?:ground|horizontal) range",
    ),
    "frequency": (FREQUENCY, r"f ?c|carrier"),
}


def is_on_ground(distances: Column) -> bool:
    return re.fullmatch(_ON_GROUND, distances.words) is not None


def find_columns(table: Table, options: Options, *, frequency_given: bool) -> dict[str, Column]:
    """By role: "distance", "loss" or "power", and "frequency" if the table has one."""
    problems, columns = Problems(), {}
    for role in ("distance", "loss", "frequency"):
        flag, named = f"--{role}-column", getattr(options, f"{role}_column")
        with problems.collect():
            if role == "loss":
                columns |= _level_column(table, options)
            elif (
                column := table.named(named) if named else table.find(*_PATTERNS[role], cure=f"Choose one with {flag}.")
            ):
                columns[role] = column
            elif role == "distance" or not frequency_given:
                other = ", or give the frequency, like --frequency 28GHz" * (role == "frequency")
                raise InputError(
                    f"{table.name}: no {role} column among {table.headings()}. Name it with {flag}{other}."
                )
    if len({id(column) for column in columns.values()}) < len(columns):
        problems.add(f"{table.name}: one column is taken for two quantities. Check the --…-column options.")
    problems.raise_if_any()
    return columns


def _level_column(table: Table, options: Options) -> dict[str, Column]:
    """With --tx-power a received power goes before a path loss, and without it a path loss is needed."""
    wants_power = options.tx_power_dbm is not None
    if options.loss_column:
        column = table.named(options.loss_column)
    else:
        patterns = (*_POWERS, *_LOSSES) if wants_power else (*_LOSSES, *_POWERS)
        column = table.find(*patterns, cure="Choose one with --loss-column.")
    if column is None:
        raise InputError(
            f"{table.name}: no {'power' if wants_power else 'loss'} column among {table.headings()}. Name it with "
            f"--loss-column.{f' For a received power, also {POWER_FLAGS}.' * (not wants_power)}"
        )
    is_power = column.unit in ("dbm", "dbw") or (column in table.matching(*_POWERS) and not options.loss_column)
    if is_power and not wants_power:
        raise InputError(
            f"{table.name}: the column {excerpt(column.heading)} is a received power. To make it a path loss, "
            f"{POWER_FLAGS}."
        )
    if not is_power and (not wants_power or any(re.fullmatch(pattern, column.words) for pattern in _LOSSES)):
        return {"loss": column}
    if column.unit not in (None, "dbm", "dbw", "db") or re.search(r"\b(?:[munpµ]?w|watts?|dbu?v)\b", column.words):
        raise InputError(f"{table.name}: the column {excerpt(column.heading)} is not in dBm. Convert it.")
    return {"power": column}
