r"""The annotations of EDF+ and BDF+.

An annotation signal holds lists of the form ``+onset \x15 duration \x14 text \x14 text \x14 \x00``, without the
spaces. Times are in seconds, and the duration may be missing. The first list in a data record has an empty text,
and tells when the record begins.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.streams import Marker, start_time_s
from rtcoh_drivers.spellings import decode_header_text

_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15[\d.]*)?\x14([^\x00]*)\x00")
"""One list. The groups are its onset and all its texts."""
_BAD_INTERVAL = re.compile(rb"([+-][\d.]+)\x15([\d.]+)\x14(bad(?![a-z])[^\x14]*)", re.IGNORECASE)
"""The onset, duration and text of an interval that is marked as MNE does it: "BAD_blink", but not "badminton"."""


class EdfAnnotations(NamedTuple):
    """All annotations of a file.

    Attributes
    ----------
    markers : list of Marker
        One for each text, in order of time.
    bad_s : ndarray, shape (intervals, 2)
        The start and the stop of each interval that is annotated as bad.
    padding_start_s : float
        Where the samples begin that only fill the last data record. It is infinite if no annotation says so.
    """

    markers: list[Marker]
    bad_s: Floats
    padding_start_s: float


def parse_annotations(blocks: Iterable[bytes], stream_name: str) -> EdfAnnotations:
    """Parse `blocks`, the bytes of each annotation signal in each data record. Markers get the `stream_name`."""
    markers = []
    bad_s = []
    padding_start_s = np.inf
    for block in blocks:
        for onset, duration, text in _BAD_INTERVAL.findall(block):
            bad_s.append((float(onset), float(onset) + float(duration)))
            if text == b"BAD_padding":
                padding_start_s = min(padding_start_s, float(onset))
        # A list that fills its block may lack the closing zero.
        for onset, texts in _ANNOTATION.findall(block + b"\x00"):
            markers += [
                Marker(stream_name, decode_header_text(text), float(onset)) for text in texts.split(b"\x14") if text
            ]
    return EdfAnnotations(sorted(markers, key=start_time_s), np.array(bad_s).reshape(-1, 2), padding_start_s)


def record_onset_s(blocks: Iterable[bytes]) -> float | None:
    """Return when a data record begins, from the bytes of its annotation signals, or None if they do not say."""
    first = _ANNOTATION.search(b"\x00".join(blocks) + b"\x00")
    return float(first[1]) if first else None
