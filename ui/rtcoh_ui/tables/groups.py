"""The tables of a pool, a comparison and norms."""

from collections.abc import Sequence

from rtcoh.face.results import Document
from rtcoh_ui.tables.rows import Rows, delay_of, filled, highest, name_of, outcome_of
from rtcoh_ui.words import number


def _band(pair: Document) -> str:
    return f"{pair['band']['low']:g}–{pair['band']['high']:g} Hz"


def _p(value: float | None) -> str:
    return "< 0.001" if value is not None and value < 0.001 else number(value)


def _pooled(pair: Document) -> list[str]:
    band = pair["band"]
    return [
        str(pair["records"]),
        _band(pair),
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
            _p(v["p"]),
            number(v["variance"], ".2f"),
            _p(v["variance_p"]),
            number(v.get("between_variance"), ".2f"),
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
            [[name_of(p), *_chi_square(p), _p(p["band_p"])] for p in pairs if p["chi_square"]],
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
                [f"{each['low']:g}–{each['high']:g} Hz", f"{each['slope']:.3f}", f"{each['r']:.2f}", _p(each["p"])]
                for each in (document["covariate"] or {}).get("peak_bands", ())
            ],
        ),
    ]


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
        Rows("Notes", [""], [[each["message"]] for each in document["warnings"] if each["code"] == "groups"]),
        Rows("Left out", ["File", "Reason"], left_out),
        Rows("Records with warnings", ["File", "Warnings, which `rtcoh analyse` explains"], warned),
    )
