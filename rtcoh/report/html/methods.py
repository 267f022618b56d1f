"""A methods paragraph, from the settings that were really used."""

import math
from collections.abc import Iterator

from rtcoh.maths.measures.outcome import LAST_LOOK_SHARE
from rtcoh.protocol.model import Protocol, parse_protocol
from rtcoh.protocol.tables.filters import Filter
from rtcoh.report.html.figures import SECTIONS
from rtcoh.report.html.references import paper_of
from rtcoh.report.sections.coherence.figures import condition_methods
from rtcoh.results.document import Document
from rtcoh.signals.conditioning.design import HIGHEST_EDGE

_TAPERS = {"hann": "a Hann taper", "hamming": "a Hamming taper", "none": "no taper"}
_RECTIFIED = {"full": "full-wave rectified", "none": "not rectified", "hilbert": "reduced to its Hilbert envelope"}
_MONTAGES = {"average": "re-referenced to the common average", "hjorth": "transformed by Hjorth's method (Hjorth 1975)"}
_TESTS = {"templates": "on a mixture of spectral templates", "direction": "on the direction of the cross-spectrum"}
_POOLING = {
    "coherency": "by averaging their complex coherency, weighted by their effective numbers of segments",
    "spectra": "by summing their spectra, weighted by their effective numbers of segments",
    "mean": "by averaging their coherence",
}


def _span(counts: list[int]) -> str:
    return " to ".join(map(str, sorted({min(counts), max(counts)})))


def _filtered(settings: Filter, rates_hz: list[float]) -> str:
    steps = [f"high-pass {settings.high_pass_hz:g} Hz"] if settings.high_pass_hz else []
    if settings.low_pass_hz:
        edges = sorted({min(settings.low_pass_hz, HIGHEST_EDGE * rate_hz) for rate_hz in rates_hz}) or [
            settings.low_pass_hz
        ]
        capped = "" if rates_hz else f" or {HIGHEST_EDGE} of the rate, whichever was lower"
        steps.append(f"low-pass {' or '.join(f'{edge:.4g}' for edge in edges)} Hz{capped}")
    steps += [f"causal Butterworth of order {settings.order}"] if steps else []
    notched = settings.notch_hz and settings.notch_hz < HIGHEST_EDGE * max(rates_hz, default=math.inf)
    steps += [f"notches at {settings.notch_hz:g} Hz and its harmonics up to the fifth"] if notched else []
    return f"filtered ({', '.join(steps)})" if steps else "not filtered"


def _signals(protocol: Protocol, streams: list[Document], paired: set[str]) -> Iterator[str]:
    made = protocol.grid.channels or protocol.montage.learned  # their pairs do not name the channels that they use

    def rates(*kinds: str) -> list[float]:
        used = ((s, c) for s in streams for c in s["channels"] if made or c["name"] in paired)
        return [stream["rate"] for stream, channel in used if channel["kind"] in kinds]

    if sampled := sorted(
        {stream["rate"] for stream in streams if stream["alignment"] and stream["channels"][0]["kind"] != "spikes"}
    ):
        yield f"Signals were sampled at {' and '.join(f'{rate:.6g}' for rate in sampled)} Hz."
    for how, text in (("ttl", "a shared pulse train"), ("stamps", "their timestamps"), ("arrival", "arrival times")):
        if any(stream["alignment"] == how for stream in streams):
            yield f"Devices were aligned by {text}."
    if rates("eeg", "meg") or not streams:
        montage = f" and {_MONTAGES[protocol.montage.eeg]}" if protocol.montage.eeg != "none" else ""
        which = "Cortical signals" if streams else "Cortical signals, if any,"
        yield f"{which} were {_filtered(protocol.eeg, rates('eeg', 'meg'))}{montage}."
    for name, others in protocol.montage.references.items():
        yield f"{name} was referenced to {' and '.join(others)}{' (their mean)' * (len(others) > 1)}."
    if rates("emg") or not streams:
        emg = protocol.emg
        smoothed = f", then low-passed at {emg.envelope_low_pass_hz:g} Hz" if emg.envelope_low_pass_hz else ""
        yield f"EMG was {_filtered(emg, rates('emg'))} and {_RECTIFIED[emg.rectify]}{smoothed}."
    for section in reversed(SECTIONS):
        yield from section.methods(protocol)


def _spectra(protocol: Protocol, checked: bool) -> Iterator[str]:
    segments, gate, task, band = protocol.segments, protocol.gate, protocol.task, protocol.band
    taper = _TAPERS.get(segments.taper, f"{segments.tapers} Slepian tapers (Thomson 1982)")
    overlap = f"{100 * segments.overlap:g} % overlap" if segments.overlap else "no overlap"
    trend = "mean" if segments.detrend == "mean" else "linear trend"
    yield f"Segments were {segments.length_s:g} s long, with {overlap}, {taper} and the {trend} removed (Welch 1967)."
    needed = {
        f"within trials{f', from {task.skip_s:g} s after the cue' * bool(task.skip_s)}": task.kind != "none"
        and gate.cue,
        "while effort was in the target": gate.target,
        f"within contractions of at least {gate.shortest_contraction_s:g} s": gate.contraction,
    }
    if used := [text for text, applies in needed.items() if applies]:
        yield f"Segments were taken only {' and '.join(used)}."
    faults = [
        "gaps",
        *["filled drop-outs"] * checked,
        *["large pulses, steps", "heavy clipping"] * (gate.pulses and checked),
    ]
    faults += ["any clipping, blinks", "movement"] * gate.artefacts
    yield f"Segments were left out if they had {' or '.join(filter(None, (', '.join(faults[:-1]), faults[-1])))}."
    yield (
        f"Magnitude-squared coherence was tested at α = {band.alpha:g}, with limits for the effective number of "
        f"independent segments (Halliday et al. 1995). Its mean over {band.low_hz:g}–{band.high_hz:g} Hz was "
        "tested against a limit that allows for the correlation of neighbouring bins."
    )


def _outcome(document: Document) -> Iterator[str]:
    yield (
        "Where the band power of both signals rose and fell together, between or within segments, the limits were "
        "raised to allow for it."
    )
    if test := document.get("verdict", {}).get("test"):
        alpha = document["protocol"]["band"]["alpha"]
        yield (
            f"A pair counted as coherent if a sequential test {_TESTS[test]} (Ramdas et al. 2023) showed it, or "
            f"the band mean at the end passed its limit at p = {LAST_LOOK_SHARE * alpha:g}, each with Bonferroni's "
            "correction for the number of pairs."
        )
    else:
        yield "A pool counted as coherent if its band mean passed the limit after Bonferroni's correction."
    yield "It was marked as suspect instead where crosstalk, pulses, tremor or another detected fault could explain it."


def _corrections(protocol: Protocol, document: Document) -> Iterator[str]:
    pairs = [each for pair in document["pairs"] for each in pair.get("groups", [pair])]
    if any(pair.get("delay_ms") is not None for pair in pairs):
        yield "Delays are from a weighted regression of phase on frequency, without the phase that the filters add."
    if latencies := protocol.clock.latency_ms:
        yield f"Fixed latencies were taken out ({', '.join(f'{name}: {ms:g} ms' for name, ms in latencies.items())})."
    if protocol.channels.bad:
        yield f"Bad channels were left out ({', '.join(protocol.channels.bad)})."
    if protocol.decomposition.dropped or document.get("decomposition", {}).get("dropped"):
        dropped = document.get("decomposition", {}).get("dropped") or protocol.decomposition.dropped
        yield f"{len(dropped)} of the motor units were dropped by the operator."
    if sizes := [group["units"] for group in document.get("unit_groups", ())]:
        yield (
            f"Coherence between the summed trains of two groups of {_span(sizes)} units was averaged over "
            f"{protocol.units.splits} random splits (Negro and Farina 2012), and tested at the end against the "
            "limit for a single split."
        )
    if any(warning["code"] == "unchecked" for warning in document["warnings"]):
        yield "Some channels were sampled too slowly for crosstalk to be checked."


def _groups(document: Document) -> Iterator[str]:
    counts = [len(pair["members"]) for pair in document["pairs"]]
    where = " within their groups" if document["format"] == "rtcoh-comparison" else ""
    yield f"{_span(counts)} records were pooled{where} {_POOLING[document['method']]}."
    tests = {
        "chi_square": (
            "Equal coherence was tested at each frequency by χ² on its variance-stabilised values (Amjad et al. 1997)."
        ),
        "band_p": "The subjects' band means, less their chance levels, were compared by the Kruskal-Wallis test; "
        "where lengths differed, by Welch's test as well, taking the larger p.",
        "visits": (
            "Change between visits was tested, two-tailed, by each subject's Z, its sum and its "
            "variance (Jaiser et al. 2016)."
        ),
        "covariate": "Correlations are Spearman's and a weighted Pearson's, with p-values by permutation.",
    }
    yield from (text for key, text in tests.items() if any(pair.get(key) is not None for pair in document["pairs"]))


def methods_paragraph(document: Document, start_s: float = 0.0) -> str:
    protocol = parse_protocol(document["protocol"], "The protocol")
    measures, pairs = protocol.measures, document["pairs"]
    sentences = [f"Data were analysed with rtcoh {document['rtcoh']}."]
    sentences += [f"The protocol was based on {paper}."] if (paper := paper_of(protocol.name)) else []
    records = [each for pair in pairs for each in pair.get("members", [pair.get("band")])]
    checked = all(each.get("outcome") for each in records)  # a stored result may be from before these checks
    if document["format"] != "rtcoh-result":  # maps are not pooled
        protocol = protocol.changed(locked={"event": ""})
    sentences += [
        *_signals(protocol, document.get("streams", []), {pair[side] for pair in pairs for side in "xy"}),
        *_spectra(protocol, checked),
    ]
    sentences += _outcome(document) if checked and pairs else ()
    sentences += [*condition_methods(protocol, document), *_corrections(protocol, document)]
    if document["format"] != "rtcoh-result":
        sentences += _groups(document)
        return " ".join(filter(None, sentences))
    sentences += [f"The analysis began {start_s:g} s into the recording."] if start_s else []
    if counts := [pair["segments"] for pair in pairs]:
        sentences.append(f"The estimates over the whole run rest on {_span(counts)} segments.")
    if rejected := document["task"]["rejected"]:
        sentences.append(
            f"{len(rejected)} of {document['task']['trials']} trials "
            f"{'was' if len(rejected) == 1 else 'were'} rejected."
        )
    optional = {
        "partial": f"Partial coherence removed the linear part of {measures.partial}.",
        "surrogates": f"Surrogate limits came from {measures.permutations} {measures.surrogates} surrogates.",
        "granger": (
            "Spectral Granger causality (Geweke 1982) came from an autoregression of order "
            f"{measures.granger_order} at up to {measures.granger_rate_hz:g} Hz, fitted without the EEG filter and the "
            f"envelope's low-pass, with limits from {measures.permutations} permutations."
        ),
    }
    sentences += [text for key, text in optional.items() if any(pair.get(key) for pair in pairs)]
    return " ".join(filter(None, sentences))
