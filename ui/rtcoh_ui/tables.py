"""Results as rows of text, the same in the terminal and in reports. They are made from the JSON documents."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rtcoh.results.document import Document
from rtcoh_ui import words
from rtcoh_ui.words import number


class Rows(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def _name(pair: Document) -> str:
    return words.pair_name((pair["x"], pair["y"]))


def _band(pair: Document) -> str:
    return f"{pair['band']['low']:g}–{pair['band']['high']:g} Hz"


def _highest(values: Sequence[float | None], frequencies: Sequence[float], form: str = ".2f") -> str:
    known = [(value, hz) for value, hz in zip(values, frequencies, strict=True) if value is not None]
    return f"{max(known)[0]:{form}} at {max(known)[1]:.3g} Hz" if known else "–"


def _delay(pair: Document) -> str:
    return words.delay(pair["delay_ms"], pair["delay_reach_ms"], pair["delay_trusted"])


def _p(value: float | None) -> str:
    return "< 0.001" if value is not None and value < 0.001 else number(value)


def _filled(*tables: Rows) -> list[Rows]:
    return [table for table in tables if table.rows]


def _measures(pair: Document) -> Iterator[str]:
    band = pair["band"]
    if band["detectable"] is not None and band["mean"] <= band["limit"]:
        yield f"a true coherence {band['detectable']:.3f} above chance would have shown"
    if pair.get("split_half_z") is not None:
        yield f"split-half Z {pair['split_half_z']:.2f}"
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
            yield f"{peak['low']:g}–{peak['high']:g} Hz peak {peak['peak']:.2f}"
    if norms := pair.get("norms"):
        yield words.centile(norms)


def result_tables(document: Document, pairs: Sequence[Document]) -> list[Rows]:
    band = "{low_hz:g}–{high_hz:g} Hz".format(**document["protocol"]["band"])
    main = [
        [
            _name(pair),
            f"{pair['segments']} (+{pair['left_out']} out)" if pair["left_out"] else str(pair["segments"]),
            number(pair["band"]["mean"]),
            number(pair["band"]["limit"]),
            _highest(pair["coherence"], pair["frequencies"]),
            _delay(pair),
            words.verdict(pair["band"]["decided_at_s"], pair["band"]["mean"], pair["band"]["limit"], final=True),
        ]
        for pair in pairs
    ]
    units = [
        [
            unit["name"],
            str(unit["discharges"]),
            str(unit["dropped"]),
            number(unit["mean_rate_hz"], ".1f"),
            number(unit["interval_cv"], ".2f"),
        ]
        for unit in document.get("units", ())
    ]
    synchrony = [
        [
            _name(pair),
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
    return _filled(
        Rows("Units", ["Unit", "Discharges", "Dropped", "Rate (Hz)", "Interval CV"], units),
        Rows("Synchrony", ["Pair", "CIS (1/s)", "Peak", "Active together (s)"], synchrony),
        Rows("Coherence", ["Pair", "Segments", band, "Limit", "Highest bin", "Delay (ms)", f"Verdict, {band}"], main),
        Rows(
            "Further measures",
            ["Pair", "Measures"],
            [[_name(p), text] for p in pairs if (text := "; ".join(_measures(p)))],
        ),
        Rows(
            f"Montages, against {', '.join(grid['cortical'])}",
            ["Montage", "Components removed", band, "Limit", "Peak", "Against BIP (%)"],
            montages,
        ),
    )


def _pooled(pair: Document) -> list[str]:
    band = pair["band"]
    return [
        str(pair["records"]),
        _band(pair),
        number(band["mean"], ".4f"),
        number(band["limit"], ".4f"),
        _highest(pair["coherence"], pair["frequencies"], ".3f"),
        _delay(pair),
    ]


def _chi_square(pair: Document) -> list[str]:
    if (test := pair["chi_square"]) is None:
        return ["–", "–"]
    known = [value for value in test["values"] if value is not None]
    over = f"{sum(value > test['limit'] for value in known)} of {len(known)} over {test['limit']:.2f}"
    return [_highest(test["values"], pair["frequencies"], ".1f"), over]


def _comparison_tables(document: Document, pooled: Sequence[str]) -> list[Rows]:
    pairs = document["pairs"]
    areas = [
        [
            _name(pair),
            f"{each['first']} − {each['second']}",
            f"{area['low']:g}–{area['high']:g} Hz",
            f"{area['area']:+.3f}",
        ]
        for pair in pairs
        for each in pair["differences"]
        for area in each["areas"]
    ]
    visits = [
        [
            _name(pair),
            f"{v['first']} → {v['second']}",
            str(len(v["subjects"])),
            number(v["composite_z"], ".2f"),
            _p(v["p"]),
            number(v["variance"], ".2f"),
            _p(v["variance_p"]),
            number(v["within_variance"], ".2f"),
            _p(v["against_within_p"]),
        ]
        for pair in pairs
        if (v := pair["visits"])
    ]
    covariates = [
        [
            name,
            c["name"],
            str(c["count"]),
            f"{c['spearman']:.2f}",
            _p(c["spearman_p"]),
            f"{c['pearson']:.2f}",
            _p(c["pearson_p"]),
        ]
        for name, c in (*((_name(pair), pair["covariate"]) for pair in pairs), ("all pairs", document["covariate"]))
        if c
    ]
    return [
        Rows(
            "Groups",
            ["Pair", "Group", *pooled],
            [[_name(p), g["group"], *_pooled(g)] for p in pairs for g in p["groups"]],
        ),
        Rows(
            "Difference between the groups",
            ["Pair", "Highest χ²", "Bins (some pass by chance)", "Band means, Kruskal-Wallis p"],
            [[_name(p), *_chi_square(p), _p(p["band_p"])] for p in pairs if p["chi_square"]],
        ),
        Rows("Area of the z-difference outside its limits", ["Pair", "Groups", "Band", "Area (Hz)"], areas),
        Rows(
            "Change between visits",
            ["Pair", "Visits", "Subjects", "Z", "p", "Variance", "p (above 1)", "Within a visit", "p (above within)"],
            visits,
        ),
        Rows(
            "Band coherence against a covariate",
            ["Pair", "Covariate", "n", "Spearman", "p", "Weighted Pearson", "p"],
            covariates,
        ),
    ]


def group_tables(document: Document) -> list[Rows]:
    pairs, pooled = document["pairs"], ["Records", "Band", "Mean", "Limit", "Highest bin", "Delay (ms)"]
    if document["format"] == "rtcoh-norms":
        tables = [Rows("Norms", ["Pair", "Controls"], [[_name(p), str(len(p["log_means"]))] for p in pairs])]
    elif document["format"] == "rtcoh-pool":
        rows = [[_name(pair), *_pooled(pair), *_chi_square(pair)] for pair in pairs]
        tables = [
            Rows(f"Pooled {document['method']}", ["Pair", *pooled, "Highest χ²", "Bins (some pass by chance)"], rows)
        ]
    else:
        tables = _comparison_tables(document, pooled)
    left_out = [[each["file"], each["reason"]] for each in (*document["failed"], *document["left_out"])]
    warned = [[each["file"], ", ".join(each["warnings"])] for each in document["records"] if each["warnings"]]
    return _filled(
        *tables,
        Rows("Notes", [""], [[each["message"]] for each in document["warnings"] if each["code"] == "groups"]),
        Rows("Left out", ["File", "Reason"], left_out),
        Rows("Records with warnings", ["File", "Warnings"], warned),
    )
