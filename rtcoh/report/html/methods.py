"""The Methods paragraph of a report, from the settings that were really used."""

import math
from collections.abc import Collection, Iterator, Sequence

from rtcoh.diagnostics.catalogue.artefacts import UNCHECKED
from rtcoh.diagnostics.finding import Finding
from rtcoh.groups.results.summaries import ComparisonSummary, PoolSummary
from rtcoh.maths.measures.granger import Granger
from rtcoh.maths.measures.outcome import LAST_LOOK_SHARE
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.filters import Filter
from rtcoh.report.html.references import paper_of
from rtcoh.report.sections.groups.figures import estimates_by_group
from rtcoh.report.sections.run import SECTIONS
from rtcoh.report.text import words
from rtcoh.results.result import Result
from rtcoh.signals.clock.summary import StreamSummary
from rtcoh.signals.conditioning.design import HIGHEST_EDGE

_TAPERS = {"hann": "a Hann taper", "hamming": "a Hamming taper", "none": "no taper"}
_RECTIFIED = {"full": "full-wave rectified", "none": "not rectified", "hilbert": "reduced to its Hilbert envelope"}
_MONTAGES = {"average": "re-referenced to the common average", "hjorth": "transformed by Hjorth's method (Hjorth 1975)"}
_SYNCHRONISED_BY = {"ttl": "a shared pulse train", "stamps": "their timestamps", "arrival": "arrival times"}
_SEQUENTIAL_TESTS = {
    "templates": "on a mixture of spectral templates",
    "direction": "on the direction of the cross-spectrum",
}
_POOLING = {
    "coherency": "by averaging their complex coherency, weighted by their effective numbers of segments",
    "spectra": "by summing their spectra, weighted by their effective numbers of segments",
    "mean": "by averaging their coherence",
}


def run_methods(result: Result) -> str:
    """Return the Methods paragraph of one run."""
    protocol = result.protocol
    paired = {name for pair in result.coherence.pair_names for name in pair}
    checked = result.outcome is not None  # a stored result may be from before the checks for artefacts
    sentences = [
        *_origin(protocol, result.rtcoh_version),
        *_sampling(result.streams),
        *_signals(protocol, result.streams, paired),
        *_spectra(protocol, checked),
    ]
    if checked and result.pairs:
        sentences += _outcome(protocol, result.coherence.test)
    contrast_test = "a z-test that accounts for their lengths" if result.contrasts else ""
    sentences += _conditions(protocol, [condition.name for condition in result.conditions], contrast_test)
    sentences += _corrections(protocol, has_delays=any(pair.delay_ms is not None for pair in result.pairs))
    for section in SECTIONS:
        sentences += section.result_methods(result)
    sentences += [*_caveats(result.warnings), *_data_used(result), *_further_measures(result)]
    return " ".join(sentences)


def group_methods(summary: PoolSummary | ComparisonSummary) -> str:
    """Return the Methods paragraph of a pool or a comparison."""
    protocol = summary.protocol.changed(locked={"event": ""})  # event-related maps are not pooled
    # A stored result may be from before the checks for artefacts, and then has no outcome.
    checked = all(member.outcome for pair in summary.pairs for member in pair.members)
    sentences = [
        *_origin(protocol, summary.rtcoh_version),
        *_signals(protocol, streams=(), paired=()),
        *_spectra(protocol, checked),
    ]
    if checked and summary.pairs:
        sentences += _outcome(protocol, sequential_test=None)
    contrast_test = "paired t-tests across subjects" if summary.contrasts else ""
    sentences += _conditions(protocol, [condition.name for condition in summary.conditions], contrast_test)
    estimates = [estimate for pair in summary.pairs for estimate in estimates_by_group(pair).values()]
    sentences += _corrections(protocol, has_delays=any(estimate.delay_ms is not None for estimate in estimates))
    sentences += [*_caveats(summary.warnings), *_group_statistics(summary)]
    return " ".join(sentences)


def _origin(protocol: Protocol, version: str) -> Iterator[str]:
    """Yield the sentences on the version of rtcoh, and on the paper that the protocol follows."""
    yield f"Data were analysed with rtcoh {version}."
    paper = paper_of(protocol.name)
    if paper:
        yield f"The protocol was based on {paper}."


def _sampling(streams: Sequence[StreamSummary]) -> Iterator[str]:
    """Yield the sentences on the sampling rates of the analysed streams, and on how they were synchronised."""
    analysed = [stream for stream in streams if stream.alignment]
    rates_hz = sorted({stream.rate for stream in analysed if stream.channels[0].kind != "spikes"})
    if rates_hz:
        yield f"Signals were sampled at {' and '.join(f'{rate_hz:.6g}' for rate_hz in rates_hz)} Hz."
    for method, means in _SYNCHRONISED_BY.items():
        if any(stream.alignment == method for stream in analysed):
            yield f"Devices were synchronised by {means}."


def _filtered(settings: Filter, rates_hz: Sequence[float]) -> str:
    """Return a filter in words, such as "filtered (high-pass 10 Hz, ...)", as it acts at these sampling rates.

    A pool knows no sampling rates, and then the rule that caps the low-pass is given instead.
    """
    steps = []
    if settings.high_pass_hz:
        steps.append(f"high-pass {settings.high_pass_hz:g} Hz")
    if settings.low_pass_hz and rates_hz:
        edges_hz = sorted({min(settings.low_pass_hz, HIGHEST_EDGE * rate_hz) for rate_hz in rates_hz})
        steps.append(f"low-pass {' or '.join(f'{edge_hz:.4g}' for edge_hz in edges_hz)} Hz")
    elif settings.low_pass_hz:
        cap = f"{HIGHEST_EDGE} of the sampling rate, whichever was lower"
        steps.append(f"low-pass {settings.low_pass_hz:.4g} Hz or {cap}")
    if steps:
        steps.append(f"causal Butterworth of order {settings.order}")
    if settings.notch_hz and settings.notch_hz < HIGHEST_EDGE * max(rates_hz, default=math.inf):
        steps.append(f"notches at {settings.notch_hz:g} Hz and its harmonics up to the fifth")
    return f"filtered ({', '.join(steps)})" if steps else "not filtered"


def _signals(protocol: Protocol, streams: Sequence[StreamSummary], paired: Collection[str]) -> Iterator[str]:
    """Yield the Methods sentences on how the channels were filtered, referenced and rectified.

    `paired` are the names of the channels in the analysed pairs. A pool has no `streams`, so both the cortical and the
    EMG settings are then described.
    """
    # The pairs of a grid or of a spatial filter do not name the channels that they are made from.
    all_are_used = protocol.grid.channels or protocol.montage.learned
    rates_by_type: dict[str, list[float]] = {"eeg": [], "meg": [], "emg": []}
    for stream in streams:
        for channel in stream.channels:
            if channel.kind in rates_by_type and (all_are_used or channel.name in paired):
                rates_by_type[channel.kind].append(stream.rate)

    cortical_rates_hz = rates_by_type["eeg"] + rates_by_type["meg"]
    if cortical_rates_hz or not streams:
        subject = "Cortical signals" if streams else "Cortical signals, if any,"
        montage = "" if protocol.montage.eeg == "none" else f" and {_MONTAGES[protocol.montage.eeg]}"
        yield f"{subject} were {_filtered(protocol.eeg, cortical_rates_hz)}{montage}."
    for name, references in protocol.montage.references.items():
        mean = " (their mean)" if len(references) > 1 else ""
        yield f"{name} was referenced to {' and '.join(references)}{mean}."
    if rates_by_type["emg"] or not streams:
        emg = protocol.emg
        smoothed = f", then low-passed at {emg.envelope_low_pass_hz:g} Hz" if emg.envelope_low_pass_hz else ""
        yield f"EMG was {_filtered(emg, rates_by_type['emg'])} and {_RECTIFIED[emg.rectify]}{smoothed}."
    for section in SECTIONS:
        yield from section.signal_methods(protocol)


def _spectra(protocol: Protocol, checked: bool) -> Iterator[str]:
    """Yield the sentences on the segments, on which of them were used, and on the confidence limits.

    `checked` is false for results from before rtcoh looked for drop-outs and pulses.
    """
    segments = protocol.segments
    taper = _TAPERS.get(segments.taper, f"{segments.tapers} Slepian tapers (Thomson 1982)")
    overlap = f"{100 * segments.overlap:g} % overlap" if segments.overlap else "no overlap"
    trend = "mean" if segments.detrend == "mean" else "linear trend"
    yield f"Segments were {segments.length_s:g} s long, with {overlap}, {taper} and the {trend} removed (Welch 1967)."
    yield from _gating(protocol, checked)
    band = protocol.band
    yield (
        f"Magnitude-squared coherence was tested at α = {band.alpha:g}, with confidence limits for the effective "
        f"number of independent segments (Halliday et al. 1995). Its mean over {words.band(band.low_hz, band.high_hz)} "
        "was tested against a limit that accounts for the correlation of neighbouring bins."
    )


def _gating(protocol: Protocol, checked: bool) -> Iterator[str]:
    """Yield the Methods sentences on when segments were taken, and on the artefacts for which they were excluded.

    `checked` is false for results from before rtcoh looked for drop-outs and pulses.
    """
    gate = protocol.gate
    task = protocol.task
    requirements = []
    if task.kind != "none" and gate.cue:
        requirements.append(f"within trials, from {task.skip_s:g} s after the cue" if task.skip_s else "within trials")
    if gate.target:
        requirements.append("while effort was in the target")
    if gate.contraction:
        requirements.append(f"within contractions of at least {gate.shortest_contraction_s:g} s")
    if requirements:
        yield f"Segments were taken only {' and '.join(requirements)}."

    artefacts = ["gaps"]
    if checked:
        artefacts.append("filled drop-outs")
    if checked and gate.pulses:
        artefacts += ["large pulses", "steps", "heavy clipping"]
    if gate.artefacts:
        artefacts += ["any clipping", "blinks", "movement"]
    *others, last = artefacts
    listed = f"{', '.join(others)} or {last}" if others else last
    yield f"Segments were excluded if they had {listed}."


def _outcome(protocol: Protocol, sequential_test: str | None) -> Iterator[str]:
    """Yield the Methods sentences on how a pair came to count as coherent or as suspect.

    `sequential_test` is the kind of test, "templates" or "direction". It is None for a pool, which has none.
    """
    yield (
        "Where the band power of both signals rose and fell together, between or within segments, the limits were "
        "raised to account for it."
    )
    if sequential_test:
        yield (
            f"A pair counted as coherent if a sequential test {_SEQUENTIAL_TESTS[sequential_test]} (Ramdas et al. "
            "2023) was significant, or the band mean at the end exceeded its limit at "
            f"p = {LAST_LOOK_SHARE * protocol.band.alpha:g}, each with Bonferroni's correction for the number of pairs."
        )
    else:
        yield "A pool counted as coherent if its band mean exceeded the limit after Bonferroni's correction."
    yield (
        "It was marked as suspect instead where crosstalk, pulses, tremor or another detected artefact or confound "
        "could explain it."
    )


def _conditions(protocol: Protocol, names: Sequence[str], contrast_test: str) -> Iterator[str]:
    """Yield the Methods sentences on further bands, on the conditions and the test between them, and on exclusions.

    `names` are those of the conditions. `contrast_test` is that test in words, and empty if none was made.
    """
    if protocol.band.further:
        bands = " and ".join(words.band(*edges_hz) for edges_hz in protocol.band.further)
        yield (
            f"The means over {bands} were tested once, at the end, and all outcomes were corrected for the number of "
            "bands."
        )
    if names:
        yield f"Each condition ({', '.join(names)}) was estimated from its own segments, and tested once, at the end."
    if contrast_test:
        yield (
            f"The conditions' bias-corrected band means were compared by {contrast_test}, corrected for the number of "
            "contrasts (Holm 1979)."
        )
    if protocol.gate.exclude:
        intervals = ", ".join(f"{start_s:g}–{stop_s:g} s" for start_s, stop_s in protocol.gate.exclude)
        yield f"The time at {intervals} was excluded."


def _corrections(protocol: Protocol, has_delays: bool) -> Iterator[str]:
    """Yield the Methods sentences on how delays were estimated, on the devices' latencies, and on bad channels.

    `has_delays` says whether any pair has an estimate of its delay.
    """
    if has_delays:
        yield "Delays are from a weighted regression of phase on frequency, without the phase that the filters add."
    if protocol.clock.latency_ms:
        latencies = ", ".join(f"{name}: {ms:g} ms" for name, ms in protocol.clock.latency_ms.items())
        yield f"Fixed latencies were subtracted ({latencies})."
    if protocol.channels.bad:
        yield f"Bad channels were excluded ({', '.join(protocol.channels.bad)})."


def _caveats(warnings: Sequence[Finding]) -> Iterator[str]:
    """Yield a sentence if the warnings say that crosstalk could not be checked."""
    if any(finding.diagnostic == UNCHECKED for finding in warnings):
        yield "Some channels were sampled too slowly for crosstalk to be checked."


def _data_used(result: Result) -> Iterator[str]:
    """Yield the sentences on where the analysis began, on its number of segments, and on rejected trials."""
    start_s = result.overview.span_s[0]
    if start_s:
        yield f"The analysis began {start_s:g} s into the recording."
    if result.pairs:
        segments = words.count_range([pair.segments for pair in result.pairs])
        yield f"The estimates over the whole run rest on {segments} segments."
    rejected = len(result.task.rejected)
    if rejected:
        yield f"{rejected} of {result.task.trials} trials {'was' if rejected == 1 else 'were'} rejected."


def _further_measures(result: Result) -> Iterator[str]:
    """Yield a Methods sentence each on partial coherence, surrogates and Granger causality, if some pair has them."""
    measures = result.protocol.measures
    # The settings are asked first, because looking at a pair's `extras` works them all out.
    if measures.partial and any(pair.extras.partial for pair in result.pairs):
        yield f"Partial coherence removed the linear part of {measures.partial}."
    if measures.surrogates != "none" and any(pair.extras.surrogates for pair in result.pairs):
        yield f"Surrogate limits came from {measures.permutations} {measures.surrogates} surrogates."
    if measures.granger_order and any(isinstance(pair.extras.granger, Granger) for pair in result.pairs):
        yield (
            "Spectral Granger causality (Geweke 1982) came from an autoregression of order "
            f"{measures.granger_order} at up to {measures.granger_rate_hz:g} Hz, fitted without the EEG filter and the "
            f"envelope's low-pass, with limits from {measures.permutations} permutations."
        )


def _group_statistics(summary: PoolSummary | ComparisonSummary) -> Iterator[str]:
    """Yield the sentences on how the records were pooled, and on each test that was made across them."""
    records = words.count_range([len(pair.members) for pair in summary.pairs])
    if isinstance(summary, PoolSummary):
        yield f"{records} records were pooled {_POOLING[summary.method]}."
        has_chi_square = any(pair.estimate.chi_square for pair in summary.pairs)
    else:
        yield f"{records} records were pooled within their groups {_POOLING[summary.method]}."
        has_chi_square = any(pair.chi_square for pair in summary.pairs)
    if has_chi_square:
        yield (
            "Equal coherence was tested at each frequency by χ² on its variance-stabilised values (Amjad et al. 1997)."
        )
    if isinstance(summary, PoolSummary):
        return

    if any(pair.band_p is not None for pair in summary.pairs):
        yield (
            "The subjects' bias-corrected band means were compared by the Kruskal-Wallis test; "
            "where lengths differed, by Welch's test as well, taking the larger p."
        )
    if any(pair.visits for pair in summary.pairs):
        yield (
            "Change between visits was tested, two-tailed, by each subject's Z, its sum and its "
            "variance (Jaiser et al. 2016)."
        )
    if any(pair.covariate for pair in summary.pairs):
        yield "Correlations are Spearman's and a weighted Pearson's, with p-values by permutation."
