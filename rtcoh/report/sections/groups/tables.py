"""The tables of a pool, a comparison and norms."""

from collections.abc import Iterator, Sequence

from rtcoh.report.sections.coherence.condition_tables import difference_found, surest_first
from rtcoh.report.text import words
from rtcoh.report.text.rows import Rows, delay_of, filled, highest, name_of, outcome_of
from rtcoh.report.text.words import number, p_value
from rtcoh.results.document import Document


def _pooled(pair: Document) -> list[str]:
    band = pair["band"]
    return [
        str(pair["records"]),
        words.band(band),
        number(band["mean"], ".4f"),
        number(band["limit"], ".4f"),
        highest(pair["coherence"], pair["frequencies"], ".3f"),
        delay_of(pair),
        outcome_of(pair),
    ]


def _chi_square(pair: Document) -> list[str]:
    if (test := pair["chi_square"]) is None:
        return ["–", "–"]
    known = [value for value in test["values"] if value is not None]
    over = f"{sum(value > test['limit'] for value in known)} of {len(known)} over {test['limit']:.2f}"
    return [highest(test["values"], pair["frequencies"], ".1f"), over]


def _comparison_tables(document: Document, pooled: Sequence[str]) -> list[Rows]:
    pairs = document["pairs"]
    areas = [
        [
            name_of(pair),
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
            name_of(pair),
            f"{v['first']} → {v['second']}",
            str(len(v["subjects"])),
            number(v["composite_z"], ".2f"),
            p_value(v["p"]),
            number(v["variance"], ".2f"),
            p_value(v["variance_p"]),
            number(v.get("between_variance"), ".2f"),
            number(v["within_variance"], ".2f"),
            p_value(v["against_within_p"]),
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
            p_value(c["spearman_p"]),
            f"{c['pearson']:.2f}",
            p_value(c["pearson_p"]),
        ]
        for name, c in (*((name_of(pair), pair["covariate"]) for pair in pairs), ("all pairs", document["covariate"]))
        if c
    ]
    return [
        Rows(
            "Groups",
            ["Pair", "Group", *pooled],
            [[name_of(p), g["group"], *_pooled(g)] for p in pairs for g in p["groups"]],
        ),
        Rows(
            "Difference between the groups",
            ["Pair", "Highest χ²", "Bins (some pass by chance)", "Band means above chance, p"],
            [[name_of(p), *_chi_square(p), p_value(p["band_p"])] for p in pairs if len(p["groups"]) > 1],
        ),
        Rows("Area of the z-difference outside its limits", ["Pair", "Groups", "Band", "Area (Hz)"], areas),
        Rows(
            "Change between visits",
            [
                "Pair",
                "Visits",
                "Subjects",
                "Z",
                "p",
                "Variance",
                "p (against 1)",
                "Halves: between visits",
                "within",
                "p",
            ],
            visits,
        ),
        Rows(
            "Band coherence against a covariate",
            ["Pair", "Covariate", "n", "Spearman", "p", "Weighted Pearson", "p"],
            covariates,
        ),
        Rows(
            "Peak above the limit against CIS",
            ["Band", "Slope", "r", "p"],
            [
                [f"{each['low']:g}–{each['high']:g} Hz", f"{each['slope']:.3f}", f"{each['r']:.2f}", p_value(each["p"])]
                for each in (document["covariate"] or {}).get("peak_bands", ())
            ],
        ),
    ]


def _condition_tables(document: Document) -> Iterator[Rows]:
    apart = [(each["name"], pair) for each in document.get("conditions", ()) for pair in each["pairs"]]
    whole = [("(all together)", pair) for pair in document["pairs"] if len(pair.get("bands", ())) > 1]
    bands = [(name_of(pair), name, band) for name, pair in (*whole, *apart) for band in pair["bands"]]
    grouped = ["Group"] * any(len(band.get("groups", ())) > 1 for _, _, band in bands)
    rows = [
        [
            *(pair, name, words.band(band), *(each["group"] for _ in grouped), str(each["records"])),
            *(number(each["mean"], ".4f"), number(each["limit"], ".4f"), outcome_of({"band": each})),
        ]
        for pair, name, band in bands
        for each in band.get("groups", [band])
    ]
    yield Rows(
        "By condition and band", ["Pair", "Condition", "Band", *grouped, "Records", "Mean", "Limit", "Outcome"], rows
    )
    tests = [
        (
            pair,
            name,
            band,
            (band.get("band_p"), (band.get("visits") or {}).get("p"), (band.get("covariate") or {}).get("spearman_p")),
        )
        for pair, name, band in bands
    ]
    yield Rows(
        "Tests by condition and band, each p by itself",
        ["Pair", "Condition", "Band", "Between groups", "Between visits", "Covariate"],
        [[pair, name, words.band(band), *map(p_value, p)] for pair, name, band, p in tests if {*p} != {None}],
    )
    contrasts = [
        [
            *(name_of(each), words.band(each), ": ".join(filter(None, (each["group"], f"{each['b']} − {each['a']}")))),
            *(str(each["subjects"]), f"{each['difference']:+.4f}", "{:+.4f} to {:+.4f}".format(*each["interval"])),
            *(f"{each['t']:.2f}", p_value(each["p"]), p_value(each["family_p"])),
            difference_found(each, document["protocol"]["band"]["alpha"]),
        ]
        for each in surest_first(document.get("contrasts", ()))
    ]
    headings = ["Pair", "Band", "Conditions", "Subjects", "Difference", "Interval", "t", "p", "p among all", "Finding"]
    yield Rows("Paired tests of the band means above chance", headings, contrasts)


def group_tables(document: Document) -> list[Rows]:
    pairs, pooled = (
        document["pairs"],
        ["Records", "Band", "Mean", "Limit", "Highest of all bins", "Delay (ms)", "Outcome"],
    )
    if document["format"] == "rtcoh-norms":
        tables = [Rows("Norms", ["Pair", "Controls"], [[name_of(p), str(len(p["log_means"]))] for p in pairs])]
    elif document["format"] == "rtcoh-pool":
        rows = [[name_of(pair), *_pooled(pair), *_chi_square(pair)] for pair in pairs]
        tables = [
            Rows(f"Pooled {document['method']}", ["Pair", *pooled, "Highest χ²", "Bins (some pass by chance)"], rows)
        ]
    else:
        tables = _comparison_tables(document, pooled)
    left_out = [[each["file"], each["reason"]] for each in (*document["failed"], *document["left_out"])]
    warned = [[each["file"], ", ".join(each["warnings"])] for each in document["records"] if each["warnings"]]
    return filled(
        *tables,
        *_condition_tables(document),
        Rows("Notes", [""], [[each["message"]] for each in document["warnings"] if each["code"] == "groups"]),
        Rows("Left out", ["File", "Reason"], left_out),
        Rows("Records with warnings", ["File", "Warnings, which `rtcoh analyse` explains"], warned),
    )
