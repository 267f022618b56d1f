"""Which markers a glob means, and which have come."""

import re
from collections import Counter, deque
from fnmatch import fnmatchcase

from rtcoh.basics.text import listing, printable
from rtcoh.streams import Marker

_LISTED_TEXTS = 200
_MOST_WAITING = 100_000


def matches(text: str, pattern: str) -> bool:
    """The whole text, or what follows a type, side or count: "Stimulus/S  1", "Left/Foot Off", "mk3=S  1"."""
    forms = [text, text.replace("/", " "), re.sub(r"^(mk\d+=|[A-Za-z ]+/)", "", text)]
    wanted, *forms = (" ".join(each.casefold().split()) for each in (pattern, *forms))
    return any(form == wanted or fnmatchcase(form, wanted) for form in forms)


class Texts(Counter[str]):
    """How often each text has come, for a message."""

    def add(self, text: str) -> None:
        if text in self or len(self) < _LISTED_TEXTS:
            self[text] += 1

    def __str__(self) -> str:
        return listing((f"'{printable(text)[:40]}' ({count})" for text, count in self.most_common()), 20)


class Markers:
    """Hands markers to the analyses that have asked for them."""

    def __init__(self) -> None:
        self.heard = Texts()
        self._queues: list[tuple[str, deque[Marker]]] = []

    def follow(self, pattern: str) -> deque[Marker]:
        """A queue that will get each marker that matches. It can come before its samples, or after."""
        self._queues.append((pattern, deque(maxlen=_MOST_WAITING)))
        return self._queues[-1][1]

    def hear(self, marker: Marker) -> None:
        self.heard.add(marker.text)
        for pattern, queue in self._queues:
            if matches(marker.text, pattern):
                queue.append(marker)
