"""The tables of a pool, of a comparison and of norms."""

from collections.abc import Iterator

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.diagnostics.catalogue.groups import GROUPS
from rtcoh.groups.results.estimates import ChiSquareTest, PooledEstimate
from rtcoh.groups.results.pairs import ComparedPair, PairNorms, PooledPair
from rtcoh.groups.results.summaries import ComparisonSummary, NormsSummary, PoolSummary
from rtcoh.phrases import for_command_line, joined
from rtcoh.report.sections.groups.answers import pooled_bands
from rtcoh.report.text import words
from rtcoh.report.text.answers import band_outcome
from rtcoh.report.text.contrasts import by_p_value, contrast_outcome
from rtcoh.report.text.rows import Rows, non_empty
from rtcoh.report.text.words import UNKNOWN, number, p_value

_CHI_SQUARE_HEADINGS = ["Highest χ²", "Significant bins (uncorrected)"]
_WHOLE_RUN = "(all together)"


def group_tables(summary: PoolSummary | ComparisonSummary | NormsSummary) -> list[Rows]:
    """Return the tables of the results of a pool, a comparison or norms, and then those that account for its files."""
    if isinstance(summary, NormsSummary):
        rows = [[_name(pair), str(len(pair.log_means))] for pair in summary.pairs]
        tables = [Rows("Norms", ["Pair", "Controls"], rows)]
    elif isinstance(summary, PoolSummary):
        tables = [_pool_table(summary), _bands_table(summary), _contrasts_table(summary)]
    else:
        tables = [
            _groups_table(summary),
            _group_difference_table(summary),
            _areas_table(summary),
            _visits_table(summary),
            _covariates_table(summary),
            _peak_regressions_table(summary),
            _bands_table(summary),
            _band_tests_table(summary),
            _contrasts_table(summary),
        ]
    return non_empty([*tables, *_file_tables(summary)])


def _name(pair: PooledPair | ComparedPair | PairNorms) -> str:
    """Return a pair's name, such as "C3 × FDI"."""
    return words.pair_name((pair.x, pair.y))


def _estimate_headings(alpha: float) -> list[str]:
    """Return the headings that go with `_estimate_cells`."""
    return ["Records", "Band", "Mean", words.confidence_limit(alpha), "Spectrum's peak", "Delay (ms)", "Outcome"]


def _estimate_cells(estimate: PooledEstimate) -> list[str]:
    """Return a pooled estimate's cells: records, band, mean coherence, confidence limit, peak, delay and outcome."""
    band = estimate.band
    caveat = None if estimate.delay_trusted else "the devices' latencies are unknown"
    return [
        str(estimate.records),
        words.band(band.low, band.high),
        number(band.mean, ".4f"),
        number(band.limit, ".4f"),
        words.maximum(estimate.coherence, estimate.frequencies, ".3f"),
        words.delay(estimate.delay_ms, estimate.delay_reach_ms, caveat),
        band_outcome(band),
    ]


def _chi_square_cells(test: ChiSquareTest | None, frequencies_hz: Floats) -> list[str]:
    """Return the cells with the highest χ² and with the number of bins above the critical value."""
    if test is None:
        return [UNKNOWN, UNKNOWN]
    known = test.values[np.isfinite(test.values)]
    significant = f"{np.count_nonzero(known > test.limit)} of {len(known)} over {test.limit:.2f}"
    return [words.maximum(test.values, frequencies_hz, ".1f"), significant]


def _pool_table(pool: PoolSummary) -> Rows:
    """Return a table of each pair's pooled estimate, with the test that its records have equal coherence."""
    rows = []
    for pair in pool.pairs:
        estimate = pair.estimate
        rows.append(
            [_name(pair), *_estimate_cells(estimate), *_chi_square_cells(estimate.chi_square, estimate.frequencies)]
        )
    headings = ["Pair", *_estimate_headings(pool.protocol.band.alpha), *_CHI_SQUARE_HEADINGS]
    return Rows(f"Pooled {pool.method}", headings, rows)


def _groups_table(comparison: ComparisonSummary) -> Rows:
    """Return a table of each pair's pooled estimate in each group."""
    rows = []
    for pair in comparison.pairs:
        rows += [[_name(pair), group.group, *_estimate_cells(group.estimate)] for group in pair.groups]
    return Rows("Groups", ["Pair", "Group", *_estimate_headings(comparison.protocol.band.alpha)], rows)


def _group_difference_table(comparison: ComparisonSummary) -> Rows:
    """Return a table of the tests between the groups: χ² on their spectra, and the test on their band means."""
    rows = [
        [_name(pair), *_chi_square_cells(pair.chi_square, pair.frequencies), p_value(pair.band_p)]
        for pair in comparison.pairs
        if len(pair.groups) > 1
    ]
    return Rows("Difference between the groups", ["Pair", *_CHI_SQUARE_HEADINGS, "Bias-corrected band means, p"], rows)


def _areas_table(comparison: ComparisonSummary) -> Rows:
    """Return a table of how far the z-difference between each two groups lies outside its limits, by band."""
    rows = []
    for pair in comparison.pairs:
        for difference in pair.differences:
            groups = f"{difference.first} − {difference.second}"
            for area in difference.areas:
                rows.append([_name(pair), groups, words.band(area.low, area.high), f"{area.area:+.3f}"])
    return Rows("Area of the z-difference outside its confidence limits", ["Pair", "Groups", "Band", "Area (Hz)"], rows)


def _visits_table(comparison: ComparisonSummary) -> Rows:
    """Return a table of the tests of change between two visits."""
    rows = []
    for pair in comparison.pairs:
        change = pair.visits
        if change:
            rows.append(
                [
                    _name(pair),
                    f"{change.first} → {change.second}",
                    str(len(change.subjects)),
                    number(change.composite_z, ".2f"),
                    p_value(change.p),
                    number(change.variance, ".2f"),
                    p_value(change.variance_p),
                    number(change.between_variance, ".2f"),
                    number(change.within_variance, ".2f"),
                    p_value(change.against_within_p),
                ]
            )
    headings = ["Pair", "Visits", "Subjects", "Z", "p", "Variance", "p (against 1)"]
    headings += ["Halves: between visits", "within", "p"]
    return Rows("Change between visits", headings, rows)


def _covariates_table(comparison: ComparisonSummary) -> Rows:
    """Return a table of the correlations of the band mean with a covariate."""
    named = [(_name(pair), pair.covariate) for pair in comparison.pairs]
    named.append(("all pairs", comparison.covariate))
    rows = [
        [
            name,
            correlation.name,
            str(correlation.count),
            f"{correlation.spearman:.2f}",
            p_value(correlation.spearman_p),
            f"{correlation.pearson:.2f}",
            p_value(correlation.pearson_p),
        ]
        for name, correlation in named
        if correlation
    ]
    headings = ["Pair", "Covariate", "n", "Spearman", "p", "Weighted Pearson", "p"]
    return Rows("Band coherence against a covariate", headings, rows)


def _peak_regressions_table(comparison: ComparisonSummary) -> Rows:
    """Return a table of the regressions of each band's peak coherence on the common input strength."""
    regressions = comparison.covariate.peak_bands if comparison.covariate else None
    rows = [
        [words.band(fit.low, fit.high), f"{fit.slope:.3f}", f"{fit.r:.2f}", p_value(fit.p)] for fit in regressions or ()
    ]
    return Rows("Peak above the confidence limit against CIS", ["Band", "Slope", "r", "p"], rows)


def _bands_table(summary: PoolSummary | ComparisonSummary) -> Rows:
    """Return a table of the pooled band means by condition, band and group.

    The whole runs have rows only if there are several bands, because the main table has the first.
    """
    named: list[tuple[str, PooledPair | ComparedPair]] = []
    named += [(_WHOLE_RUN, pair) for pair in summary.pairs if len(pair.bands) > 1]
    for condition in summary.conditions:
        named += [(condition.name, pair) for pair in condition.pairs]

    has_groups = any(len(pooled_bands(pair)) > len(pair.bands) for _, pair in named)
    rows = []
    for condition_name, pair in named:
        for group, records, band in pooled_bands(pair):
            cells = [_name(pair), condition_name, words.band(band.low, band.high)]
            if has_groups:
                cells.append(group)
            rows.append([*cells, str(records), number(band.mean, ".4f"), number(band.limit, ".4f"), band_outcome(band)])

    headings = ["Pair", "Condition", "Band"]
    if has_groups:
        headings.append("Group")
    headings += ["Records", "Mean", words.confidence_limit(summary.protocol.band.alpha), "Outcome"]
    return Rows("By condition and band", headings, rows)


def _band_tests_table(comparison: ComparisonSummary) -> Rows:
    """Return a table of the p-values between groups, between visits and against a covariate, by condition and band."""
    named = [(_WHOLE_RUN, pair) for pair in comparison.pairs if len(pair.bands) > 1]
    for condition in comparison.conditions:
        named += [(condition.name, pair) for pair in condition.pairs]
    rows = []
    for condition_name, pair in named:
        for band in pair.bands:
            p_values = [
                band.band_p,
                band.visits.p if band.visits else None,
                band.covariate.spearman_p if band.covariate else None,
            ]
            if any(p is not None for p in p_values):
                rows.append([_name(pair), condition_name, words.band(band.low, band.high), *map(p_value, p_values)])
    headings = ["Pair", "Condition", "Band", "Between groups", "Between visits", "Covariate"]
    return Rows("Tests by condition and band, with uncorrected p", headings, rows)


def _contrasts_table(summary: PoolSummary | ComparisonSummary) -> Rows:
    """Return a table of the paired t-tests between conditions, with the smallest p first."""
    alpha = summary.protocol.band.alpha
    rows = []
    for contrast in by_p_value(summary.contrasts):
        conditions = f"{contrast.b} − {contrast.a}"
        low, high = contrast.interval
        rows.append(
            [
                words.pair_name((contrast.x, contrast.y)),
                words.band(contrast.low, contrast.high),
                f"{contrast.group}: {conditions}" if contrast.group else conditions,
                str(contrast.subjects),
                f"{contrast.difference:+.4f}",
                f"{low:+.4f} to {high:+.4f}",
                f"{contrast.t:.2f}",
                p_value(contrast.p),
                p_value(contrast.family_p),
                contrast_outcome(contrast, alpha),
            ]
        )
    headings = ["Pair", "Band", "Conditions", "Subjects", "Difference", "Confidence interval"]
    headings += ["t", "p", "Corrected p (Holm)", "Result"]
    return Rows("Paired t-tests of the bias-corrected band means", headings, rows)


def _file_tables(summary: PoolSummary | ComparisonSummary | NormsSummary) -> Iterator[Rows]:
    """Yield the tables of the notes on the analysis as a whole, of the excluded files, and of files with warnings."""
    notes = []
    for finding in summary.warnings:
        if finding.diagnostic == GROUPS:
            notes += [joined([note.fill(note.text), note.fill(note.remedy)]) for note in finding.occurrences]
    yield Rows("Notes", [""], [[note.worded(for_command_line)] for note in notes])

    files = summary.files
    excluded = [[file.file, file.reason.worded(for_command_line)] for file in (*files.failed, *files.left_out)]
    yield Rows("Excluded", ["File", "Reason"], excluded)
    warned = [[record.file, ", ".join(record.warnings)] for record in files.records if record.warnings]
    yield Rows("Records with warnings", ["File", "Warnings, which `rtcoh analyse` explains"], warned)
