"""Sweeps that are each valid, but look wrong beside the others."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from ...instruments.errors import name_some
from ...instruments.profiles import Profile
from ...instruments.sweep import Sweep
from ...instruments.units import format_band
from ..names.link_words import link_in_name
from .sweep_file import SweepFile


def _span_hz(sweep: Sweep) -> tuple[float, float]:
    return float(sweep.frequency_hz[0]), float(sweep.frequency_hz[-1])


def odd_bands(sweeps: Mapping[str, Sweep], instrument: Profile) -> list[str]:
    """A file cut at the end of a row is valid by itself. Only its neighbours show that it ends early."""
    warnings, outside = [], []
    counts = Counter(_span_hz(sweep) for sweep in sweeps.values())
    usual = max(counts, key=lambda span: (counts[span], span[1] - span[0]))
    for name, sweep in sweeps.items():
        start_hz, stop_hz = span = _span_hz(sweep)
        slack_hz = (stop_hz - start_hz) / sweep.frequency_hz.size / 2
        # Of sweeps that start together, the short one is the suspect even where short ones are the majority.
        longest_hz = max(stop for start, stop in counts if abs(start - start_hz) <= slack_hz)
        if stop_hz < longest_hz - slack_hz:
            bands = f"it runs from {format_band(*span)}, others from {format_band(start_hz, longest_hz)}"
            warnings.append(f"{name}: ends early: {bands}. If the file was cut off, save the sweep again.")
        elif abs(start_hz - usual[0]) > slack_hz and counts[span] == 1:  # several alike are a band of their own
            bands = f"it runs from {format_band(*span)}, others from {format_band(*usual)}"
            warnings.append(f"{name}: covers another band: {bands}. Each window uses the sweeps that reach it.")
        if instrument.band_hz and (stop_hz < instrument.band_hz[0] or start_hz > instrument.band_hz[1]):
            outside.append(name)
    if outside and instrument.band_hz:
        warnings.append(
            f"{name_some(outside)}: outside the instrument's band, {format_band(*instrument.band_hz)}. Check "
            "`instrument`, and that the VNA saved the radio frequency and not the one that drives an extender."
        )
    return warnings


def unlabelled(files: Sequence[SweepFile]) -> list[str]:
    kinds = defaultdict(set)
    for file in files:
        kinds[frozenset(file.labels.items())].add(frozenset(link_in_name(file.name).items()))
    mixed = [file.name for file in files if link_in_name(file.name) and len(kinds[frozenset(file.labels.items())]) > 1]
    advice = 'To fit them apart, label them with a --pattern like "{condition}_{distance}", or run `friis init`.'
    return [f"{name_some(mixed)}: named as NLOS or cross-polarized, yet fitted with the others. {advice}"] * bool(mixed)


def copies(files: Sequence[SweepFile], sha256: Mapping[str, str]) -> list[str]:
    by_content, by_stem = defaultdict(list), defaultdict(list)
    for file in files:
        by_content[sha256[file.name]].append(file.name)
        if not file.sweep:
            by_stem[file.path.with_suffix("")].append(file.name)
    return [
        f"{name_some(names)}: {cause}, yet each counts as a measurement of its own. Exclude the copies."
        for cause, groups in (("identical files", by_content), ("look like one sweep saved twice", by_stem))
        for names in groups.values()
        if len(names) > 1
    ]
