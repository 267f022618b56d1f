"""A pool or a comparison in sentences."""

from collections.abc import Iterator

from rtcoh.groups.results.estimates import PooledBand
from rtcoh.groups.results.pairs import ComparedPair, PooledPair
from rtcoh.groups.results.statistics import CovariateCorrelation
from rtcoh.groups.results.summaries import ComparisonSummary, PoolSummary
from rtcoh.report.text import words
from rtcoh.report.text.answers import Sentence, band_answer
from rtcoh.report.text.contrasts import contrast_answers


def group_answers(summary: PoolSummary | ComparisonSummary) -> list[Sentence]:
    """Return a report's summary sentences: a comparison's tests, the contrasts of conditions, and pooled coherence."""
    alpha = summary.protocol.band.alpha
    answers = list(_test_answers(summary)) if isinstance(summary, ComparisonSummary) else []
    answers += contrast_answers(summary.contrasts, alpha)
    for pair in summary.pairs:
        for group, records, band in pooled_bands(pair):
            about = [words.pair_name((pair.x, pair.y)), words.band(band.low, band.high)]
            if group:
                about.append(f"group {group}")
            about.append(words.counted(records, "record"))
            answers.append(Sentence(", ".join(about), band_answer(band, alpha), band.outcome))
    return answers


def pooled_bands(pair: PooledPair | ComparedPair) -> list[tuple[str, int, PooledBand]]:
    """Return (group's name, number of records, pooled result) for each band of a `pair` and each group in it.

    In a pool, which has no groups, the name is empty.
    """
    if isinstance(pair, PooledPair):
        return [("", pooled.records, pooled.band) for pooled in pair.bands]
    return [(group.group, group.records, group.band) for band in pair.bands for group in band.groups]


def _test_answers(comparison: ComparisonSummary) -> Iterator[Sentence]:
    """Yield a summary sentence for each test between groups, between visits, and against a covariate."""
    alpha = comparison.protocol.band.alpha
    remark = f", not corrected for {len(comparison.pairs)} pairs" if len(comparison.pairs) > 1 else ""

    def answer(about: str, effect: str, p: float, remark: str) -> Sentence:
        significant = p <= alpha
        text = f"{'a' if significant else 'no'} significant {effect}; {words.p_equals(p)}{remark}."
        return Sentence(about, text, "coherent" if significant else None)

    for pair in comparison.pairs:
        name = words.pair_name((pair.x, pair.y))
        if pair.band_p is not None:
            yield answer(name, "difference of the band mean between the groups", pair.band_p, remark)
        if pair.visits:
            yield answer(name, "change of the band mean between the visits", pair.visits.p, remark)
        if pair.covariate:
            yield answer(name, _correlation(pair.covariate), pair.covariate.spearman_p, remark)
    if comparison.covariate:  # one test over all pairs, so it needs no correction
        yield answer("All pairs", _correlation(comparison.covariate), comparison.covariate.spearman_p, "")


def _correlation(covariate: CovariateCorrelation) -> str:
    """Return the name of a test against a covariate, such as "correlation of the band mean with age"."""
    return f"correlation of the band mean with {covariate.name}"
