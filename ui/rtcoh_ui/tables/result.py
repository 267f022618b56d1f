"""The tables of one recording."""

from collections.abc import Iterator, Sequence

from rtcoh.quality.causes import CAUSES
from rtcoh.results.document import Document
from rtcoh_ui import words
from rtcoh_ui.tables.rows import Rows, delay_of, filled, highest, name_of, outcome_of
from rtcoh_ui.words import number

_NOTABLE_FACTOR = 1.2


def streams_table(streams: Sequence[Document]) -> Rows:
    rows = [
        [
            stream["name"],
            str(len(stream["channels"])),
            f"{stream['rate']:.7g}",
            number(stream["measured_rate"], ".2f"),
            f"{(stream['samples'] + stream['lost_samples']) / stream['rate']:.1f}",
            str(stream["samples"]),
            str(stream["lost_samples"]),
            words.alignment(stream["alignment"], stream["alignment_error_ms"]),
        ]
        for stream in streams
    ]
    return Rows(
        "Streams", ["Stream", "Channels", "Rate (Hz)", "Measured", "Length (s)", "Samples", "Lost", "Clock"], rows
    )


def _measures(pair: Document) -> Iterator[str]:
    band = pair["band"]
    if band["outcome"] == "not_found":
        if band["mean"] > band["limit"]:
            yield f"over its own limit, as chance often is; a finding needs {band['family_limit']:.3f}"
        yield f"a true coherence of {band['family_detectable']:.3f} above chance would have shown"
    if pair["level_factor"] >= _NOTABLE_FACTOR:
        yield f"levels vary together, so the limits are {pair['level_factor']:.1f} times as high"
    if pair.get("split_half_z") is not None:
        yield f"split-half Z {pair['split_half_z']:z.2f}"
    if partial := pair.get("partial"):
        yield f"without {partial['without']} {number(partial['band_mean'])} (limit {partial['band_limit']:.3f})"
    if surrogates := pair.get("surrogates"):
        yield f"{surrogates['method']} limit {number(surrogates['band_limit'])}"
    if pair.get("granger") or pair.get("granger_problem"):
        yield "Granger: " + (
            pair.get("granger_problem") or words.direction(pair["granger"]["direction"], (pair["x"], pair["y"]))
        )
    for peak in pair.get("band_peaks", ()):
        if peak["peak"]:
            yield f"{peak['low']:g}–{peak['high']:g} Hz peak {peak['above_limit']:.2f} above the limit"
    if norms := pair.get("norms"):
        yield words.centile(norms)


def result_tables(document: Document, pairs: Sequence[Document]) -> list[Rows]:
    band = "{low_hz:g}–{high_hz:g} Hz".format(**document["protocol"]["band"])
    main = [
        [
            name_of(pair),
            f"{pair['segments']} (+{pair['left_out']} out)" if pair["left_out"] else str(pair["segments"]),
            number(pair["band"]["mean"]),
            number(pair["band"]["limit"]),
            highest(pair["coherence"], pair["frequencies"]),
            delay_of(pair),
            outcome_of(pair),
        ]
        for pair in pairs
    ]
    units = [
        [
            unit["name"],
            str(unit["discharges"]),
            str(unit["dropped"]),
            number(unit["mean_rate_hz"], ".1f"),
            number(unit["rate_cv"], ".2f"),
        ]
        for unit in document.get("units", ())
    ]
    synchrony = [
        [
            name_of(pair),
            number(pair["cis"], ".2f"),
            "{} to {} ms".format(*pair["peak_ms"]) if pair["peak_found"] else "none; 11 ms used",
            f"{pair['together_s']:.0f}",
        ]
        for pair in pairs
        if "peak_ms" in pair
    ]
    grid = document.get("grid", {"montages": (), "cortical": ()})
    montages = [
        [
            m["name"],
            number(m["components"], "d"),
            number(m["band_mean"]),
            number(m["limit"]),
            number(m["peak"]),
            number(m["change_percent"], "+.0f"),
        ]
        for m in grid["montages"]
    ]
    return filled(
        Rows("Units", ["Unit", "Discharges", "Dropped", "Rate (Hz)", "CV of the rate"], units),
        Rows("Synchrony", ["Pair", "CIS (1/s)", "Peak", "Active together (s)"], synchrony),
        Rows(
            "Coherence",
            ["Pair", "Segments", f"Mean, {band}", "Limit", "Highest of all bins", "Delay (ms)", "Outcome"],
            main,
        ),
        Rows(
            "What to do about a suspect result",
            ["Cause", "Cure"],
            [list(CAUSES[code]) for code in dict.fromkeys(code for p in pairs for code in p["band"]["because"])],
        ),
        Rows(
            "Further measures",
            ["Pair", "Measures"],
            [[name_of(p), text] for p in pairs if (text := "; ".join(_measures(p)))],
        ),
        Rows(
            f"Montages, against {', '.join(grid['cortical'])}",
            ["Montage", "Components removed", band, "Limit", "Peak", "Against BIP (%)"],
            montages,
        ),
    )
