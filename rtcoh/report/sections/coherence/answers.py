"""Coherence in sentences: which conditions differ, and with what each muscle is coherent."""

from collections.abc import Iterator, Mapping, Sequence

from rtcoh.analyses.coherence.answers import Answer
from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.basics.text import listing
from rtcoh.report.sections.section import ReportedRun
from rtcoh.report.text import words
from rtcoh.report.text.answers import FINDINGS, Sentence, band_answer, outcome_rank
from rtcoh.report.text.contrasts import contrast_answers
from rtcoh.results.result import Result


def overall_outcome(result: Result) -> str:
    """Return a sentence that counts how many of all pairs and bands are coherent, suspect and so on.

    It is empty for a single pair in a single band.
    """
    pairs = len(result.pairs)
    bands = len(result.protocol.band.edges_hz)
    if pairs * bands < 2:
        return ""
    counts = [f"{count} {words.outcome(outcome)}" for outcome, count in result.coherence.counts.items() if count]
    return f"Outcome, corrected for {words.number_of_tests(pairs, bands)}: {', '.join(counts)}."


def coherence_answers(run: ReportedRun) -> Iterator[Sentence]:
    """Yield a report's summary sentences: on the contrasts of conditions, then on each muscle's best pair by band."""
    yield from contrast_answers(run.result.contrasts, run.alpha)

    # Two muscles can be each other's best partner. Their pair is then given once, with what is said of both.
    by_pair_and_band: dict[tuple[frozenset[str], float, float], list[Answer]] = {}
    for answer in run.result.answers:
        key = frozenset((answer.channel, answer.partner)), answer.low, answer.high
        by_pair_and_band.setdefault(key, []).append(answer)
    indexes = {frozenset(names): index for index, names in enumerate(run.result.coherence.pair_names)}
    for (names, _, _), answers in by_pair_and_band.items():
        yield _pair_answer(run, run.result.pairs[indexes[names]], answers)


def _pair_answer(run: ReportedRun, pair: PairResult, answers: Sequence[Answer]) -> Sentence:
    """Return the summary sentence on a `pair` in one band: its outcome, numbers, delay, centile and conditions.

    Each of `answers` sums up one channel's pairs in that band, of which this is the best. There are two if the pair is
    the best of both its channels.
    """
    first = answers[0]
    band = next(band for band in pair.bands if (band.low, band.high) == (first.low, first.high))
    tests = len(run.result.pairs), len(pair.bands)
    corrected_for = "" if tests == (1, 1) else words.number_of_tests(*tests)

    sentences = [band_answer(band, run.alpha, corrected_for), _among_partners(answers)]
    if first.delay_ms and first.outcome == "coherent" and first.against == "cortex":
        sentences.append(f"{first.channel} follows by {words.delay(*first.delay_ms, caveat=None)} ms.")
    if run.norms and band.low == pair.band.low:
        sentences.append(f"Norms: {run.centile(pair)}.")
    sentences += dict.fromkeys(_by_condition(answer) for answer in answers)

    outcomes = [band.outcome, *(outcome for answer in answers for outcome in answer.conditions.values())]
    about = f"{words.pair_name((pair.x, pair.y))}, {words.band(band.low, band.high)}"
    return Sentence(about, " ".join(filter(None, sentences)), min(outcomes, key=outcome_rank))


def _among_partners(answers: Sequence[Answer]) -> str:
    """Return a sentence such as "Best of FDI's 64 cortical pairs (3 coherent).".

    Each of `answers` sums up one channel's pairs in a band. The sentence is empty if each channel has only one pair.
    """
    clauses = []
    for answer in answers:
        if answer.pairs > 1 and answer.mean is not None:
            pairs = "cortical pairs" if answer.against == "cortex" else "pairs"
            clause = f"{answer.channel}'s {answer.pairs} {pairs}"
            if answer.outcome in FINDINGS:
                clause += f" ({answer.alike} {answer.outcome})"
            clauses.append(clause)
    return f"Best of {', and of '.join(clauses)}." if clauses else ""


def _by_condition(answer: Answer) -> str:
    """Return a sentence with the best outcome in each condition among the pairs of the channel of `answer`.

    It is empty without conditions.
    """
    if not answer.conditions:
        return ""
    whose = f"{answer.channel}'s best by condition" if answer.pairs > 1 else "By condition"
    return f"{whose}: {_listed_outcomes(answer.conditions)}."


def _listed_outcomes(outcomes: Mapping[str, str]) -> str:
    """Return the `outcomes` by condition as a list in words, such as "low not found, high coherent"."""
    return listing((f"{condition} {words.outcome(outcome)}" for condition, outcome in outcomes.items()), 6)
