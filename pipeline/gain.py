"""The far-field gain of a pair of antennas, measured with none declared: the work of `friis gain`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..calibration.planning import WIDEST_USABLE_DB, helpful_distances_m
from ..data.antennas import MEASURED_MARK, gain_frequencies_hz
from ..data.arrays import FloatArray, finite_or_none
from ..data.errors import InputError, Problem
from ..data.findings import Finding, combined_u_db
from ..data.pair import Pair
from ..data.result_names import PAIR
from ..data.schema import json_attribute, warnings_of
from ..data.settings import SIDES, Settings, settings_of
from ..data.units import format_distance
from ..instruments.campaign.overrides import Gain, Overrides, given_gain
from ..instruments.campaign.reading import Progress
from ..instruments.files import sha256
from .audit.bands import AuditedBand
from .audit.bench import split_levels
from .audit.budget import MEASURED_TERMS
from .audit.corrections import gain_table_text
from .audit.estimate import COVERAGE_95, Estimate, merged
from .audit.examine import audited_rows, examine, in_order
from .audit.explain import NO_SWEEPS, drift_findings, not_free_space_finding
from .audit.pair import pair_band
from .audit.plausibility import CABLES_IN_LEVEL
from .audit.verdict import Judgement, far_field_out_of_reach, is_sharp_enough, say_distances
from .output.files import write_files
from .output.pair import pair_bytes
from .stages.average_windows import average_windows
from .stages.de_embed import de_embed
from .stages.open_sweeps import SweepSource, open_overridden

GAIN_TABLE = "measured-gain.csv"
SUM_TABLE = "measured-gain-sum.csv"
_FREE_SPACE = "It assumes free space between the antennas, and that no cable or alignment loss is hidden in the level."
_AT_ONE_DISTANCE = (
    "At one distance this is the plain two-antenna result, which also assumes the far field, a true distance between "
    "the phase centres, and no reflection."
)


@dataclass(frozen=True, eq=False)
class MeasuredGain:
    """Two antennas' far-field gain, from `measure_gain`. Attributes that are not listed here may change.

    Arrays are by window, and NaN where the gain cannot be known.

    Attributes
    ----------
    name : str
        The campaign's name.
    simulated : bool
        Whether its sweeps are simulated.
    usable : bool
        False where a finding shows that the level is not the antennas', or that their far-field gain is too unsure.
        The arrays are then no gain to use.
    has_pair : bool
        Whether the sweeps give the gain sum by frequency and distance, for which the far field need not be in reach.
    frequency_hz : ndarray
        The windows' centres, in Hz.
    gain_sum_dbi, gain_sum_u_db, gain_sum_95_db : ndarray
        Both gains together in dBi; and in dB its standard uncertainty, and half the width of its 95 % interval.
    antenna : str or None
        Whose gain `gain_dbi` is: "each", "tx" or "rx". None where only the sum is known.
    gain_dbi, gain_u_db, gain_95_db : ndarray
        The same three for that antenna.
    assumptions : tuple of str
        Sentences on what the gain rests on.
    findings : tuple of Finding
        What bears on the gain.
    warnings : tuple of str
        `measure_gain` prints nothing, so read them here.
    """

    name: str
    simulated: bool
    usable: bool
    frequency_hz: FloatArray
    gain_sum_dbi: FloatArray
    gain_sum_u_db: FloatArray
    gain_sum_95_db: FloatArray
    antenna: str | None
    gain_dbi: FloatArray
    gain_u_db: FloatArray
    gain_95_db: FloatArray
    assumptions: tuple[str, ...]
    findings: tuple[Finding, ...]
    warning_records: tuple[Problem, ...]
    distance_m: FloatArray
    """Of each sweep that the gain rests on."""
    _pair: Pair | None
    _input_sha256: frozenset[str]  # of the files that were read, none of which may be replaced
    _bands: tuple[AuditedBand, ...]  # those that the gain is known in

    @property
    def has_pair(self) -> bool:
        return self._pair is not None

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(str(warning) for warning in self.warning_records)

    def summary(self) -> dict[str, Any]:
        """As `friis gain --json` prints it, without the files' paths and with None for NaN."""
        return {
            "name": self.name,
            "simulated": self.simulated,
            "usable": self.usable,
            "antenna": self.antenna,
            "frequency_hz": finite_or_none(self.frequency_hz),
            "gain_sum_dbi": finite_or_none(self.gain_sum_dbi),
            "gain_sum_u_db": finite_or_none(self.gain_sum_u_db),
            "gain_sum_95_db": finite_or_none(self.gain_sum_95_db),
            "gain_dbi": finite_or_none(self.gain_dbi),
            "gain_95_db": finite_or_none(self.gain_95_db),
            "assumptions": list(self.assumptions),
            "findings": [finding.as_dict() for finding in self.findings],
            "warnings": list(self.warnings),
        }

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the gain's table if it is `usable`, and pair.nc if it `has_pair`, and return their paths.

        The table is measured-gain.csv, or measured-gain-sum.csv where only the sum is known. With neither file to
        write, it raises an `InputError` that says why.

        Parameters
        ----------
        folder : path
            It is made if need be.
        """
        contents = {}
        if self.usable:
            contents[GAIN_TABLE if self.antenna else SUM_TABLE] = self._table().encode()
        if self._pair:
            contents[PAIR] = pair_bytes(self._pair)
        if not contents:
            refusal = Problem.at(self.name, "no_gain_to_save", "gives no usable gain, so there is nothing to save.")
            raise InputError(refusal, *(finding.as_problem() for finding in self.findings))

        for name in contents:
            path = Path(folder, name)
            if path.is_file() and sha256(path.read_bytes()) in self._input_sha256:
                text = "is an input, and would be replaced. Name another folder with --out."
                raise InputError(Problem.in_file(str(path), "gain_file_is_input", text).proposing("--out"))
        return write_files(Path(folder), contents)

    def __repr__(self) -> str:
        if self.usable:
            conclusion = describe_gain(self)
        else:
            conclusion = "Not usable as a far-field gain. The pair is usable." if self.has_pair else "Not usable."
        bullets = [f"- {finding.message}" for finding in self.findings]
        origin = " (simulated)" if self.simulated else ""
        return "\n  ".join([f"<friis.MeasuredGain {self.name!r}{origin}: {conclusion}", *bullets]) + ">"

    def _table(self) -> str:
        """The CSV text of the antenna's gain, or else of the sum."""
        origin = f"{MEASURED_MARK}, from simulated sweeps" if self.simulated else MEASURED_MARK
        statement = (
            f"{origin}. {' '.join(self.assumptions)} The gain is held beyond the outer windows' centres. The standard "
            "uncertainty does not cover these assumptions."
        )
        frequency_hz, gain_dbi, u_db = np.hstack([self._table_columns(band) for band in self._bands])
        return gain_table_text(statement, frequency_hz, gain_dbi, u_db)

    def _table_columns(self, band: AuditedBand) -> list[FloatArray]:
        """A band's part of the table, in Hz, dBi and dB."""
        gain_dbi = self.gain_dbi if self.antenna else self.gain_sum_dbi
        u_db = self.gain_u_db if self.antenna else self.gain_sum_u_db
        known = band.columns & np.isfinite(self.gain_sum_dbi)
        centres_hz = self.frequency_hz[known]
        rows_hz = _rows_hz(band, self.frequency_hz)
        return [rows_hz, np.interp(rows_hz, centres_hz, gain_dbi[known]), np.interp(rows_hz, centres_hz, u_db[known])]


def describe_gain(measured: MeasuredGain) -> str:
    """The range of the gain over the band, and its widest 95 % interval."""
    if measured.antenna:
        subject = "Each antenna's gain" if measured.antenna == "each" else f"The {measured.antenna} antenna's gain"
        gain_dbi = measured.gain_dbi
        half_width_db = measured.gain_95_db
    else:
        subject = "The sum of both gains"
        gain_dbi = measured.gain_sum_dbi
        half_width_db = measured.gain_sum_95_db
    lowest = f"{np.nanmin(gain_dbi):.2f}"
    highest = f"{np.nanmax(gain_dbi):.2f}"
    span = lowest if lowest == highest else f"{lowest} to {highest}"
    return f"{subject} is {span} dBi, within ±{np.nanmax(half_width_db):.2f} dB."


class _UncertainGain(NamedTuple):
    """By window: a gain, its standard uncertainty, and half the width of its 95 % interval."""

    gain_dbi: FloatArray
    u_db: FloatArray
    half_width_db: FloatArray


def measure_gain(
    campaign: SweepSource,
    *,
    tx_gain: Gain | None = None,
    rx_gain: Gain | None = None,
    pattern: str | None = None,
    distance_unit: str | None = None,
    distance: float | str | None = None,
    exclude: str | Sequence[str] | None = None,
    d0: float | str | None = None,
    window: float | str | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> MeasuredGain:
    """Measure two antennas' far-field gain, as `friis gain` does. Writes nothing.

    The level is extrapolated to infinite distance, as on a gain range (Newell, Baird and Wacker, 1973). That gives the
    sum of both gains. One antenna's gain is the sum less the reference's, or else half the sum.

    Parameters
    ----------
    campaign : path, list, mapping or xarray.Dataset
        Anything that `open_sweeps` takes: sweeps in free space, at several distances if possible.
    tx_gain, rx_gain : float, path or dict, optional
        Give one if that antenna is a reference, whose gain is taken as right: in dBi, as a table, or as points.
    pattern, distance_unit, distance, exclude, d0, window, settings, progress : optional
        As for `open_sweeps`.

    Returns
    -------
    MeasuredGain
        Check that it is `usable`.
    """
    if tx_gain is not None and rx_gain is not None:
        text = "With both gains given there is none to measure. Give one, or check both with `friis run`."
        raise InputError(Problem("both_gains_given", text))
    overrides = Overrides(
        tx_gain=tx_gain,
        rx_gain=rx_gain,
        pattern=pattern,
        distance_unit=distance_unit,
        distance=distance,
        exclude=exclude,
        d0=d0,
        window=window,
        settings=settings,
    )
    sweeps = open_overridden(campaign, overrides, progress)
    given_sides = [side for side in SIDES if given_gain(overrides, side) is not None]
    reference = given_sides[0] if given_sides else _declared_reference(settings_of(sweeps))
    return _extrapolated_gain(sweeps, reference)


def _extrapolated_gain(sweeps: xr.Dataset, reference: str | None) -> MeasuredGain:
    """Declare each unknown gain as 0 dBi, and audit the campaign: true sum = declared sum - gain error.

    The `reference` is "tx" or "rx" if that side's declared gain is taken as right.
    """
    as_declared = settings_of(sweeps)
    loss = de_embed(sweeps, tx_gain=None if reference == "tx" else 0, rx_gain=None if reference == "rx" else 0)
    windows = average_windows(loss)
    settings = settings_of(windows)

    examination = examine(loss, windows, settings, declared=False)
    judged = [band for band in examination.bands if band.judgement]
    if not judged:
        raise InputError(*(finding.as_problem() for finding in (*examination.faults, NO_SWEEPS)))
    tolerance_db = settings.audit.tolerance_db
    for band in filter(_sound_judgement, judged):
        _put_in_doubt(band, _unlike_repeats(band, windows, tolerance_db))
    if as_declared.tx.gain and as_declared.rx.gain and any(map(_sound_judgement, judged)):
        with_declared_gains = _audited_bands(sweeps)
        for band in filter(_sound_judgement, judged):
            _put_in_doubt(band, _rival_exponent(band, with_declared_gains))

    # Beside a band's gain, another band's obstructed level would be read as a gain too. So it is left out.
    usable_bands = [band for band in judged if _is_usable(band, tolerance_db)]
    shown = usable_bands if usable_bands else judged
    estimates = [band.judgement.estimate for band in shown if band.judgement]

    declared_sum_dbi = windows["tx_gain"].values + windows["rx_gain"].values
    gain_sum = _gain_sum(merged(estimates), declared_sum_dbi, settings.instrument.uncertainty_db or 0.0)
    antenna, how_split = _whose_gain(as_declared, reference)
    if reference:
        reference_gain = (examination.tx if reference == "tx" else examination.rx).gain
        gain = _less_reference(gain_sum, declared_sum_dbi, reference_gain.uncertainty_at(gain_frequencies_hz(windows)))
    else:
        share = 0.5 if antenna else np.nan
        gain = _UncertainGain(share * gain_sum.gain_dbi, share * gain_sum.u_db, share * gain_sum.half_width_db)

    assumptions = [how_split, _FREE_SPACE]
    if any(estimate.distances_m.size == 1 for estimate in estimates):
        assumptions.append(_AT_ONE_DISTANCE)
    findings = []
    for band in examination.bands:
        findings += band.named_findings(_findings(band, tolerance_db))
    return MeasuredGain(
        name=settings.name,
        simulated=settings.simulated,
        usable=_fit_in_one_table(usable_bands, examination.bands),
        frequency_hz=windows["frequency"].values,
        gain_sum_dbi=gain_sum.gain_dbi,
        gain_sum_u_db=gain_sum.u_db,
        gain_sum_95_db=gain_sum.half_width_db,
        antenna=antenna,
        gain_dbi=gain.gain_dbi,
        gain_u_db=gain.u_db,
        gain_95_db=gain.half_width_db,
        assumptions=tuple(assumptions),
        findings=in_order(findings, examination.about_set_up),
        warning_records=_warnings(windows, examination.bands),
        distance_m=windows["distance"].values[audited_rows(shown)],
        _pair=_pair([band for band in judged if _gives_pair(band, tolerance_db)], windows, as_declared),
        _input_sha256=frozenset(json_attribute(windows, "sha256").values()),
        _bands=tuple(shown),
    )


def _declared_reference(settings: Settings) -> str | None:
    """The side that the manifest declares as the reference, if any."""
    references = [side for side in SIDES if settings.antenna(side).reference]
    if len(references) > 1:
        text = "Both antennas are declared as references, so there is no gain to measure. Use `friis run`."
        raise InputError(Problem("both_antennas_are_references", text))
    return references[0] if references else None


def _put_in_doubt(band: AuditedBand, doubt: str | None) -> None:
    """If there is a doubt, take the band's level for something other than the antennas'."""
    if doubt and band.judgement:
        band.judgement = replace(band.judgement.in_doubt(doubt), has_trend=False)


def _unlike_repeats(band: AuditedBand, windows: xr.Dataset, tolerance_db: float) -> str | None:
    """The reason for doubt, if the levels at one distance scatter by over 1 dB, and by over the tolerance in dB.

    Such sweeps are no repeats, but the angles of a scan or the like, and their mean is no gain.
    """
    distance_m = windows["distance"].values[band.audited_rows]
    level_db = split_levels(windows["path_loss"].values[np.ix_(band.audited_rows, band.columns)]).sweep_db
    for at_m in np.unique(distance_m):
        repeats_db = level_db[distance_m == at_m]
        if repeats_db.size > 1 and repeats_db.std(ddof=1) > max(WIDEST_USABLE_DB, tolerance_db):
            return (
                f"The {repeats_db.size} sweeps at {format_distance(at_m, 3)} differ by up to "
                f"{np.ptp(repeats_db):.1f} dB, so they are no repeats of one link. Keep those in which the antennas "
                "face each other, and leave out the others with --exclude."
            )
    return None


def _audited_bands(sweeps: xr.Dataset) -> list[AuditedBand]:
    """The bands as `friis run` judges them, with the declared gains. There are none if those cannot be used."""
    try:
        loss = de_embed(sweeps)
    except InputError:  # a gain is measured for want of a good table, too
        return []
    windows = average_windows(loss)
    return examine(loss, windows, settings_of(windows), declared=True).bands


def _rival_exponent(band: AuditedBand, with_declared_gains: Sequence[AuditedBand]) -> str | None:
    """The reason for doubt, if the audit of the declared gains leaves this band open for another exponent than 2.

    Without a level to go by, a corridor passes for antennas with more gain and a longer near field. A level that suits
    the declared gains at the nearest distance gives it away. So those gains can withhold a result, but never move it.
    """
    for audited in with_declared_gains:
        judgement = audited.judgement
        is_unsettled = audited.verdict in ("not_free_space", "inconclusive")
        if judgement and judgement.exponent and is_unsettled and (audited.columns & band.columns).any():
            return (
                f"With the declared gains, a path-loss exponent of {judgement.exponent:.2f} fits as well as free "
                "space. Damp the reflections. If the link is surely free space, take the gains out of the manifest."
            )
    return None


def _sound_judgement(band: AuditedBand) -> Judgement | None:
    """The band's judgement, if its link is free space and its level is that of the antennas."""
    judgement = band.judgement
    if judgement is None or judgement.exponent or any(fault.kind == "implausible_level" for fault in band.faults):
        return None
    # An inconclusive verdict that more distances would not settle comes from a level that is not the antennas'.
    return judgement if judgement.has_gain_error or judgement.next_m else None


def _is_usable(band: AuditedBand, tolerance_db: float) -> bool:
    """Whether the band gives the antennas' far-field gain."""
    judgement = _sound_judgement(band)
    return judgement is not None and _why_unsure(judgement.estimate, tolerance_db) is None


def _why_unsure(estimate: Estimate, tolerance_db: float) -> str | None:
    """Why a far-field gain is too unsure to act on, by the limits that the audit has. None if it is sure enough.

    At one distance the result is the plain one of the two-antenna method, which only claims to hold in the far field.
    """
    if estimate.distances_m.size == 1:
        return far_field_out_of_reach(estimate, WIDEST_USABLE_DB)
    out_of_reach = far_field_out_of_reach(estimate)
    if out_of_reach or is_sharp_enough(estimate, tolerance_db):
        return out_of_reach
    return f"The sum of the gains is known only to ±{np.nanmedian(estimate.half_width_db):.1f} dB."


def _gives_pair(band: AuditedBand, tolerance_db: float) -> bool:
    """Whether the band gives the gain sum at its own distances, for which the far field need not be in reach."""
    judgement = _sound_judgement(band)
    if judgement is None:
        return False
    is_smooth = judgement.has_trend and judgement.estimate.scatter_db <= tolerance_db
    return is_smooth or _is_usable(band, tolerance_db)


def _pair(bands: Sequence[AuditedBand], windows: xr.Dataset, as_declared: Settings) -> Pair | None:
    """The pair that these bands give, if there are any."""
    centres_hz = windows["frequency"].values
    declared_sum_dbi = windows["tx_gain"].values + windows["rx_gain"].values
    pair_bands = []
    for band in bands:
        assert band.judgement
        pair_bands.append(pair_band(band.judgement.estimate, centres_hz, _rows_hz(band, centres_hz), declared_sum_dbi))
    if not pair_bands:
        return None

    settings = settings_of(windows).replace(tx=as_declared.tx, rx=as_declared.rx)
    hashes = json_attribute(windows, "sha256")
    sweep_files = {name if name in hashes else name.rpartition("#")[0] for name in windows["file"].values.tolist()}
    sweep_sha256 = frozenset(hashes[file] for file in sweep_files if file in hashes)
    return Pair(tuple(pair_bands), settings.name, settings.simulated, sweep_sha256, settings)


def _rows_hz(band: AuditedBand, centres_hz: FloatArray) -> FloatArray:
    """Where to tabulate a band's gain, in Hz: at the windows that have one, and at each edge whose outer window has."""
    assert band.judgement
    has_value = np.isfinite(band.judgement.estimate.gain_error_db)
    outer_has_value = has_value[band.columns][[0, -1]]
    edges_hz = np.array(band.limits_hz)[outer_has_value]
    return np.unique(np.round([*centres_hz[band.columns & has_value], *edges_hz], 3))


def _fit_in_one_table(usable: Sequence[AuditedBand], bands: Sequence[AuditedBand]) -> bool:
    """Whether there are usable bands, and no other between them, which a table would interpolate across."""
    if not usable:
        return False
    spanned = bands.index(usable[-1]) - bands.index(usable[0]) + 1
    return spanned == len(usable)


def _gain_sum(estimate: Estimate, declared_sum_dbi: FloatArray, instrument_u_db: float) -> _UncertainGain:
    """Both gains together: true sum = declared sum - gain error.

    Parameters
    ----------
    estimate : Estimate
        The gain error, with the measurement's own uncertainty.
    declared_sum_dbi : ndarray
        By window: the sum of the gains that the path loss was found with, in dBi.
    instrument_u_db : float
        The instrument's standard uncertainty, in dB. It adds in quadrature.

    Returns
    -------
    _UncertainGain
    """
    sum_dbi = declared_sum_dbi - estimate.gain_error_db
    u_db = np.hypot(combined_u_db(estimate.budget_db, *MEASURED_TERMS), instrument_u_db)
    half_width_db = np.hypot(estimate.half_width_db, COVERAGE_95 * instrument_u_db)
    return _UncertainGain(sum_dbi, np.where(np.isfinite(sum_dbi), u_db, np.nan), half_width_db)


def _less_reference(
    gain_sum: _UncertainGain, reference_dbi: FloatArray, reference_u_db: FloatArray | None
) -> _UncertainGain:
    """One antenna's gain: the sum less the reference's gain, whose standard uncertainty in dB adds in quadrature."""
    u_db = 0.0 if reference_u_db is None else reference_u_db
    return _UncertainGain(
        gain_dbi=gain_sum.gain_dbi - reference_dbi,
        u_db=np.hypot(gain_sum.u_db, u_db),
        half_width_db=np.hypot(gain_sum.half_width_db, COVERAGE_95 * u_db),
    )


def _whose_gain(as_declared: Settings, reference: str | None) -> tuple[str | None, str]:
    """Whose gain can be told from the sum ("each", "tx", "rx" or None), and a sentence on how."""
    if reference:
        other = "rx" if reference == "tx" else "tx"
        return other, f"This is the {other} antenna's gain, with the {reference} antenna's taken as right."
    tx_gain = as_declared.tx.gain
    rx_gain = as_declared.rx.gain
    if tx_gain and rx_gain and tx_gain.model_dump() != rx_gain.model_dump():
        return None, (
            "The manifest gives the antennas unlike gains, so this is only their sum. Declare it for one antenna and "
            "0 for the other; or name a reference with --tx-gain or --rx-gain."
        )
    return "each", "The two antennas are taken to be alike, so each has half the sum."


def _findings(band: AuditedBand, tolerance_db: float) -> list[Finding]:
    """What bears on the gain in this band."""
    findings = list(band.faults)
    judgement = band.judgement
    if judgement is None:
        return [*findings, NO_SWEEPS]
    estimate = judgement.estimate
    why_unsure = _why_unsure(estimate, tolerance_db)
    if judgement.verdict == "not_free_space":
        findings.insert(0, not_free_space_finding(judgement))
    elif judgement.exponent and (judgement.has_trend or judgement.next_m):
        doubt = f"A path-loss exponent of {judgement.exponent:.2f} fits as well as free space. Damp the reflections."
        findings.append(Finding.new("inconclusive", doubt))
    elif judgement.doubt and not judgement.next_m:
        findings.append(Finding.new("inconclusive", judgement.doubt))
    elif why_unsure and _sound_judgement(band):
        advice = say_distances(helpful_distances_m(estimate.posterior, tolerance_db))
        findings.append(Finding.new("inconclusive", f"{why_unsure} {advice}"))
    elif judgement.next_m and estimate.distances_m.size > 1 and not judgement.has_trend:
        doubt = "The sweeps are too few, too close together or too scattered to show that the link is free space."
        findings.append(Finding.new("inconclusive", f"{doubt} {say_distances(judgement.next_m)}"))
    return findings + drift_findings(judgement, tolerance_db)


def _warnings(windows: xr.Dataset, bands: Sequence[AuditedBand]) -> tuple[Problem, ...]:
    """Those of the stages, and one for each band whose level holds the loss of uncalibrated cables."""
    warnings = list(warnings_of(windows))
    for band in bands:
        if band.has_cables_in_level:
            warning = Problem("cables_in_level", CABLES_IN_LEVEL)
            warnings.append(warning if band.is_alone else warning.within(band.name))
    return tuple(warnings)
