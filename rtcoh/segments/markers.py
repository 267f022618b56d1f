"""Match markers against a user's pattern, and hand them to the analyses that wait for them."""

import re
from collections import Counter, deque
from fnmatch import fnmatchcase

from rtcoh.basics.text import listing, printable
from rtcoh.streams import Marker

_LISTED_TEXTS = 200
_MOST_WAITING = 100_000


def matches(text: str, pattern: str) -> bool:
    """Return whether a marker's `text` fits the glob `pattern`, whatever its case and spacing.

    What follows a type, a side or a count will do too, as in "Stimulus/S  1", "Left/Foot Off" and "mk3=S  1".
    """
    without_prefix = re.sub(r"^(mk\d+=|[A-Za-z ]+/)", "", text)
    forms = [_normalised(form) for form in (text, text.replace("/", " "), without_prefix)]
    wanted = _normalised(pattern)
    return any(form == wanted or fnmatchcase(form, wanted) for form in forms)


def _normalised(text: str) -> str:
    """Return the text in lower case, with single spaces between its words."""
    return " ".join(text.casefold().split())


class MarkerCounts(Counter[str]):
    """Counts how often each marker text has come. Its `str` lists the commonest, for a message."""

    def add(self, text: str) -> None:
        """Count one marker's text. Once there are 200 different texts, new ones are ignored."""
        if text in self or len(self) < _LISTED_TEXTS:
            self[text] += 1

    def __str__(self) -> str:
        return listing((f"'{printable(text)[:40]}' ({count})" for text, count in self.most_common()), 20)


class Markers:
    """Hands markers to the analyses that have asked for them."""

    def __init__(self) -> None:
        self.heard = MarkerCounts()
        self._queues: list[tuple[str, deque[Marker]]] = []

    def subscribe(self, pattern: str) -> deque[Marker]:
        """Return a queue that will get each marker that matches the pattern.

        A marker can come before the samples of its time, or after them.
        """
        self._queues.append((pattern, deque(maxlen=_MOST_WAITING)))
        return self._queues[-1][1]

    def deliver(self, marker: Marker) -> None:
        """Count a marker's text, and put it into each queue whose pattern it matches."""
        self.heard.add(marker.text)
        for pattern, queue in self._queues:
            if matches(marker.text, pattern):
                queue.append(marker)
