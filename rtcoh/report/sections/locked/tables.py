"""The table of the clusters in locked maps."""

from collections.abc import Iterator, Sequence

from rtcoh.report.text import words
from rtcoh.report.text.rows import Rows, name_of
from rtcoh.results.document import Document


def maps_of(document: Document, pair: Document) -> Iterator[tuple[str, Document]]:
    """A pair's maps with their names: the whole run's, and each condition's."""
    if "locked" in pair:
        yield name_of(pair), pair["locked"]
        for each in document["conditions"]:
            own = next(other for other in each["pairs"] if name_of(other) == name_of(pair))
            yield f"{name_of(pair)}, {each['name']}", own["locked"]


def cluster_in_words(cluster: Document, found: Document) -> str:
    when = "{start_s:z.2f} to {stop_s:z.2f} s".format(**cluster)
    if shares := found["cycle_share"]:
        first, last = (100 * shares[found["times_s"].index(cluster[key])] for key in ("start_s", "stop_s"))
        when = f"{first:.0f}–{last:.0f} % of the cycle"
    return f"{cluster['low_hz']:.0f}–{cluster['high_hz']:.0f} Hz, {when}"


def outcome_in_words(found: Document) -> str:
    if found["limit"] is None:
        return "undecided: too few events"
    return words.outcome(found["outcome"], found["because"])


def locked_tables(document: Document, pairs: Sequence[Document]) -> Iterator[Rows]:
    rows = []
    for name, found in (each for pair in pairs for each in maps_of(document, pair)):
        cells = [cell for line in found["testable"] for cell in line]
        first = [name, str(found["events"]), f"{sum(cells) / len(cells):.0%}", outcome_in_words(found)]
        clusters = [
            [cluster_in_words(each, found), f"{each['peak']:.2f}", *map(words.p_value, (each["p"], each["family_p"]))]
            for each in found["clusters"]
        ]
        rows += [[*first, *cluster] for cluster in clusters or [["–"] * 4]]
    headings = ["Pair", "Events", "Testable", "Outcome", "Cluster", "Peak", "p", "p among all"]
    yield Rows(f"Locked to '{document['protocol'].get('locked', {}).get('event')}'", headings, rows)
