"""The tables of coherence: by pair, by band and by condition, the contrasts, the remedies and further measures."""

import math
from collections.abc import Iterator

from rtcoh.analyses.coherence.pair import BandResult, PairResult
from rtcoh.diagnostics.catalogue import CAUSES
from rtcoh.phrases import for_command_line
from rtcoh.report.sections.section import ReportedRun
from rtcoh.report.text import words
from rtcoh.report.text.answers import band_outcome
from rtcoh.report.text.contrasts import by_p_value, contrast_outcome
from rtcoh.report.text.rows import Rows
from rtcoh.report.text.words import number

_NOTABLE_LEVEL_FACTOR = 1.2
"""From this factor on, the table says that the limits were raised."""


def coherence_tables(run: ReportedRun) -> Iterator[Rows]:
    """Yield a run's tables of pairs, bands, conditions, contrasts, remedies and further measures. Some may be empty."""
    yield _pairs_table(run)
    yield _bands_table(run)
    yield _conditions_table(run)
    yield _contrasts_table(run)
    yield _remedies_table(run)
    yield _further_measures_table(run)


def band_headings(limit_heading: str) -> list[str]:
    """Return the column headings for the cells of `band_cells`, with `limit_heading` over the confidence limit."""
    return ["Band", "Mean", limit_heading, "Peak", "Area (Hz)", "Outcome"]


def band_cells(band: BandResult) -> list[str]:
    """Return a band's cells: its edges, mean, confidence limit, peak, area above the limit, and outcome."""
    peak = words.UNKNOWN if band.peak is None else f"{band.peak:.2f} at {band.peak_hz:.3g} Hz"
    area = number(band.area, ".2f")
    return [words.band(band.low, band.high), number(band.mean), number(band.limit), peak, area, band_outcome(band)]


def _name(pair: PairResult) -> str:
    """Return a pair's name, such as "C3 × FDI"."""
    return words.pair_name((pair.x, pair.y))


def _whole_run_title(title: str, run: ReportedRun) -> str:
    """Return a table's `title`, followed by ", all conditions together" if the run has conditions."""
    return f"{title}, all conditions together" if run.result.conditions else title


def _pairs_table(run: ReportedRun) -> Rows:
    """Return the main table, with a row for each pair in the first band."""
    rows = [
        [
            _name(pair),
            f"{pair.segments} (+{pair.left_out} excluded)" if pair.left_out else str(pair.segments),
            number(pair.band.mean),
            number(pair.band.limit),
            words.maximum(pair.coherence, pair.frequencies),
            words.delay(pair.delay_ms, pair.delay_reach_ms, pair.delay_doubt),
            band_outcome(pair.band),
        ]
        for pair in run.listed_pairs
    ]
    band = run.result.protocol.band
    mean = f"Mean, {words.band(band.low_hz, band.high_hz)}"
    headings = ["Pair", "Segments", mean, words.confidence_limit(run.alpha), "Spectrum's peak", "Delay (ms)", "Outcome"]
    return Rows(_whole_run_title("Coherence", run), headings, rows)


def _bands_table(run: ReportedRun) -> Rows:
    """Return a table with a row for each pair and band. It has none if there is only one band."""
    rows = []
    for pair in run.listed_pairs:
        if len(pair.bands) > 1:
            rows += [[_name(pair), *band_cells(band)] for band in pair.bands]
    return Rows(_whole_run_title("Bands", run), ["Pair", *band_headings(words.confidence_limit(run.alpha))], rows)


def _conditions_table(run: ReportedRun) -> Rows:
    """Return a table with a row for each pair, condition and band."""
    rows = []
    for index in run.listed:
        for condition in run.result.conditions:
            pair = condition.pairs[index]
            first_cells = [_name(pair), condition.name, str(condition.trials), f"{pair.good_s:.0f}"]
            rows += [[*first_cells, *band_cells(band)] for band in pair.bands]
    headings = ["Pair", "Condition", "Trials", "Good data (s)", *band_headings(words.confidence_limit(run.alpha))]
    return Rows("Conditions", headings, rows)


def _contrasts_table(run: ReportedRun) -> Rows:
    """Return a table of the contrasts between conditions, with the smallest p first."""
    listed = {run.result.coherence.pair_names[index] for index in run.listed}
    contrasts = (contrast for contrast in run.result.contrasts if (contrast.x, contrast.y) in listed)
    rows = [
        [
            words.pair_name((contrast.x, contrast.y)),
            words.band(contrast.low, contrast.high),
            f"{contrast.b} − {contrast.a}",
            number(contrast.difference, "+.3f"),
            number(contrast.z, ".1f"),
            words.p_value(contrast.p),
            words.p_value(contrast.family_p),
            contrast_outcome(contrast, run.alpha),
        ]
        for contrast in by_p_value(contrasts)
    ]
    headings = ["Pair", "Band", "Conditions", "Difference", "z", "p", "Corrected p (Holm)", "Result"]
    return Rows("Contrasts of the bias-corrected band means", headings, rows)


def _remedies_table(run: ReportedRun) -> Rows:
    """Return a table of each artefact or confound that makes a listed pair suspect, with its remedy."""
    pairs = run.listed_pairs
    for condition in run.result.conditions:
        pairs += [condition.pairs[index] for index in run.listed]
    codes = dict.fromkeys(code for pair in pairs for band in pair.bands for code in band.because)
    rows = [[CAUSES[code].title, CAUSES[code].advice.worded(for_command_line)] for code in codes]
    return Rows("What to do about a suspect result", ["Artefact or confound", "Remedy"], rows)


def _further_measures_table(run: ReportedRun) -> Rows:
    """Return a table with a line of remarks and optional measures for each pair that has any."""
    rows = []
    for pair in run.listed_pairs:
        remarks = [*_remarks_on_limits(pair), *_optional_measures(pair), run.centile(pair)]
        if any(remarks):
            rows.append([_name(pair), "; ".join(filter(None, remarks))])
    return Rows("Further measures", ["Pair", "Measures"], rows)


def _remarks_on_limits(pair: PairResult) -> Iterator[str]:
    """Yield remarks that explain a pair's outcome where its mean coherence and confidence limit do not.

    They give the corrected limit, the smallest detectable coherence, and how much covarying power raised the limits.
    """
    band = pair.band
    if band.outcome == "not_found":
        if band.mean is not None and band.limit is not None and band.mean > band.limit:
            yield f"above its uncorrected limit, but the corrected limit is {band.family_limit:.3f}"
        yield f"smallest detectable coherence {band.family_detectable:.3f} (80 % power)"
    if pair.level_factor >= _NOTABLE_LEVEL_FACTOR:
        yield f"the signals' power covaries, so the limits are {pair.level_factor:.1f} times as high"


def _optional_measures(pair: PairResult) -> Iterator[str]:
    """Yield a few words on each further measure that a pair has.

    These are the split-half Z, partial coherence, the limit from surrogates, Granger causality and the bands' peaks.
    """
    extras = pair.extras
    if extras.split_half_z is not None and math.isfinite(extras.split_half_z):
        yield f"split-half Z {extras.split_half_z:z.2f}"
    if extras.partial:
        partial = extras.partial
        yield f"partial coherence given {partial.without} {number(partial.band_mean)} (limit {partial.band_limit:.3f})"
    if extras.surrogates:
        yield f"limit from {extras.surrogates.method} surrogates {number(extras.surrogates.band_limit)}"
    if isinstance(extras.granger, str):  # it says why there is no result
        yield f"Granger: {extras.granger}"
    elif extras.granger:
        yield f"Granger: {words.direction(extras.granger.direction, (pair.x, pair.y))}"
    for peak in extras.band_peaks:
        if peak["peak"]:
            yield f"{peak['low']:g}–{peak['high']:g} Hz peak {peak['above_limit']:.2f} above the limit"
