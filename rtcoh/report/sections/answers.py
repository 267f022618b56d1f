"""A result in a few sentences, for the terminal and for the top of a report."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue import CAUSES
from rtcoh.report.sections.coherence.condition_tables import difference_found, surest_first
from rtcoh.report.sections.locked.tables import cluster_in_words, maps_of
from rtcoh.report.sections.units.tables import group_name
from rtcoh.report.text import words
from rtcoh.report.text.rows import name_of
from rtcoh.results.document import Document

_RANKS = {"coherent": 0, "suspect": 1}
_FEW = 3
_STRONG = 0.1


class Sentence(NamedTuple):
    """What it is `about`, what is said of that, and the outcome that colours it."""

    about: str
    text: str
    outcome: str = ""
    leading: bool = False
    """Whether it stays even if it is no finding."""


def _said(band: Document, partner: str = "", nowhere: str = "") -> str:
    """Of anything that has a band's keys. `partner` and `nowhere` finish "coherent" and "no coherence found"."""
    if band["mean"] is None:
        return "undecided. There are too few good data."
    size = f"{band['mean']:.3f}, where chance gives one pair up to {band['limit']:.3f}"
    if band.get("outcome") == "coherent":
        return f"coherent{partner}: {size}."
    if band.get("outcome") == "suspect":
        causes = " or ".join(CAUSES[code].title for code in band["because"])
        return f"suspect{partner}: {size}, but {causes} could explain it."
    if band.get("outcome") != "not_found":
        return f"undecided{partner}: {size}."
    weakest = band.get("family_detectable")
    shown = f" A true one of {weakest:.3f} would probably have shown." if weakest else ""
    shown = " The data are too few to show any but a very strong one." if weakest and weakest > _STRONG else shown
    return f"not found{nowhere}: {band['mean']:.3f}, where a finding needs {band['family_limit']:.3f}.{shown}"


def _muscles(document: Document) -> Iterator[Sentence]:
    pairs = {frozenset((pair["x"], pair["y"])): pair for pair in document["pairs"]}
    told = set()
    for answer in document["answers"]:
        about = frozenset((answer["channel"], answer["partner"])), answer["low"], answer["high"]
        if answer["alike"] == 1 and about in told:  # all there is to say has been said of its partner
            continue
        told.add(about)
        kind = "cortical channels" if answer["against"] == "cortex" else "other channels"
        several = answer["alike"] > 1 and answer["outcome"] in _RANKS
        more = f" with {answer['alike']} of {answer['pairs']} {kind}, most" * several
        nowhere = f" with any of {answer['pairs']} {kind}. The highest is" * (answer["pairs"] > 1)
        text = _said(answer, f"{more} with {answer['partner']}", f"{nowhere} with {answer['partner']}")
        pair = pairs.get(frozenset((answer["channel"], answer["partner"])))
        if (delay := answer["delay_ms"]) and answer["outcome"] == "coherent" and answer["against"] == "cortex":
            text += f" It follows by {words.delay(delay[0], delay[1], None)} ms."
        if pair and pair.get("norms") and pair["band"]["low"] == answer["low"]:
            text += f" Norms: {words.centile(pair['norms'])}."
        if apart := answer["conditions"]:
            text += (
                f" By condition: {listing((f'{n} {word}'.replace('not_', 'not ') for n, word in apart.items()), 6)}."
            )
        best = min((answer["outcome"], *apart.values()), key=lambda word: _RANKS.get(word, 2))
        yield Sentence(f"{answer['channel']}, {words.band(answer)}", text, best)


def _contrasts(document: Document) -> Iterator[Sentence]:
    alpha, contrasts = document["protocol"]["band"]["alpha"], surest_first(document.get("contrasts", ()))
    tested = [each for each in contrasts if each["family_p"] is not None]
    shown = [each for each in tested if each["family_p"] <= alpha]
    for each in shown or tested[:1]:
        about = ", ".join(filter(None, (name_of(each), words.band(each), each.get("group"))))
        between = f"'{each['a']}' against '{each['b']}'"
        across = f"paired t-test of {each['subjects']} subjects, " if "subjects" in each else ""
        found = f"{difference_found(each, alpha)} ({across}p among all: {words.p_value(each['family_p'])})"
        rest = f" Nor is one in the {len(tested) - 1} other contrasts." * (not shown and len(tested) > 1)
        doubted = each.get("because") or each.get("suspect")
        yield Sentence(
            f"{about}, {between}", f"{found}.{rest}", "" if not shown else "suspect" if doubted else "coherent"
        )


def _events(document: Document) -> Iterator[Sentence]:
    for name, found in (each for pair in document["pairs"] for each in maps_of(document, pair)):
        clusters = listing((cluster_in_words(each, found) for each in found["clusters"]), _FEW)
        text = words.outcome(found["outcome"], found["because"]) + f" at {clusters}" * (found["outcome"] in _RANKS)
        yield Sentence(f"{name}, around {found['events']} events", f"{text}.", found["outcome"])


def _units(document: Document) -> Iterator[Sentence]:
    if "units" not in document:
        return
    rates = [unit["mean_rate_hz"] for unit in document["units"] if unit["mean_rate_hz"]]
    firing = f", firing at {min(rates):.1f} to {max(rates):.1f} Hz" if rates else ""
    yield Sentence("Motor units", f"{len(document['units']) or 'none'}{firing}.", leading=True)
    for group in document["unit_groups"]:
        for band in group["bands"]:
            about = f"Groups of {group['units']} units, {group_name(group)}, {words.band(band)}"
            yield Sentence(
                about, f"{_said(band)} {words.cures(band['because'])}".strip(), band["outcome"], not group["condition"]
            )
    for pair in [pair for pair in document["pairs"] if pair.get("cis") is not None][:_FEW]:
        yield Sentence(name_of(pair), f"{pair['cis']:.2f} discharges a second together beyond chance (CIS).")


def _pools(document: Document) -> Iterator[Sentence]:
    for pair in document["pairs"]:
        for band in pair.get("bands") or [pair.get("band") or pair]:
            for each in band.get("groups", [band]):
                values, count = each.get("band", each), each.get("records", pair.get("records"))
                about = ", ".join(
                    filter(
                        None,
                        (name_of(pair), words.band(values), each.get("group"), f"{count} record{'s' * (count != 1)}"),
                    )
                )
                yield Sentence(about, _said(values), values.get("outcome") or "")


def _differences(document: Document) -> Iterator[Sentence]:
    alone = " (for this pair alone)" * (len(document["pairs"]) > 1)
    for name, pair in (*((name_of(pair), pair) for pair in document["pairs"]), ("All pairs", document)):
        tests = {
            "between the groups": pair.get("band_p"),
            "between the visits": (pair.get("visits") or {}).get("p"),
            f"with {(pair.get('covariate') or {}).get('name')}": (pair.get("covariate") or {}).get("spearman_p"),
        }
        for what, p in tests.items():
            if p is not None:
                shown = p <= document["protocol"]["band"]["alpha"]
                text = f"the band mean {'differs' if shown else 'is not shown to differ'} {what}"
                yield Sentence(name, f"{text}; p{alone}: {words.p_value(p)}.", "coherent" if shown else "")


_BY_FORMAT: dict[str, Sequence[Callable[[Document], Iterable[Sentence]]]] = {
    "rtcoh-result": (_units, _events, _contrasts, _muscles),
    "rtcoh-pool": (_contrasts, _pools),
    "rtcoh-comparison": (_differences, _contrasts, _pools),
}


def answers_of(document: Document, most: int) -> list[Sentence]:
    """Where there are more than `most`, the findings stay, and a last sentence counts the rest."""
    found = [each for tell in _BY_FORMAT[document.get("format", "rtcoh-result")] for each in tell(document)]
    if len(found) <= most:
        return found
    ranked = sorted(range(len(found)), key=lambda at: -1 if found[at].leading else _RANKS.get(found[at].outcome, 2))
    rest = [found[at].outcome for at in ranked[most - 1 :]]
    counts = ", ".join(f"{rest.count(word)} {word}" for word in _RANKS if word in rest)
    worst = min(rest, key=lambda word: _RANKS.get(word, 2))
    last = Sentence(f"{len(rest)} more such results", f"{counts}." if counts else "no finding among them.", worst)
    return [*(found[at] for at in sorted(ranked[: most - 1])), last]
