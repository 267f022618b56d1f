"""Lays out the annotations of EDF+ and BDF+ over the data records.

Every record has the same room for annotations, so the fullest one decides the file's size.
An annotation states its own onset and may lie in any record, so a burst is spread over its neighbours.
"""

from collections.abc import Sequence

from rtcoh.basics.text import printable

LONGEST_TEXT = 500

EdfEvent = tuple[float, float, str]
"""Onset and duration in seconds, and text."""


def annotations_by_record(events: Sequence[EdfEvent], records: int, record_s: float) -> list[bytes]:
    """Return the annotation bytes for each of an EDF+ file's `records` data records, of `record_s` seconds each.

    `events` are (onset, duration, text), in seconds. They are written in order of time, and each lies in the data
    record of its onset where there is room.
    """
    events = sorted(events, key=lambda event: event[0])
    entries = [_encode_annotation(*event) for event in events]
    sizes = [len(entry) for entry in entries]
    share = -(-sum(sizes) // records)  # rounded up
    # With this much, every record that overflows holds more than its share, so all entries fit.
    room = share + max(sizes, default=0)

    # Each record begins with an empty annotation, which states when the record starts.
    contents = [[f"+{record * record_s:.6f}\x14\x14\x00".encode()] for record in range(records)]
    record = 0
    used = 0
    for (onset_s, _, _), entry, latest in zip(events, entries, _latest_records(sizes, records, room), strict=True):
        wanted = min(int(onset_s / record_s), latest)
        if wanted > record or used + len(entry) > room:
            record = max(wanted, record + 1)
            used = 0
        contents[record].append(entry)
        used += len(entry)
    return [b"".join(parts) for parts in contents]


def _encode_annotation(onset_s: float, length_s: float, text: str) -> bytes:
    """Return one annotation as EDF+ stores it: the byte 21 comes before its duration, 20 around its text, 0 last."""
    length = f"\x15{length_s:.6f}" if length_s else ""
    return f"+{onset_s:.6f}{length}\x14{printable(text)[:LONGEST_TEXT] or '?'}\x14\x00".encode()


def _latest_records(sizes: Sequence[int], records: int, room: int) -> list[int]:
    """Return for each annotation the index of the last EDF data record that leaves room for all those after it.

    `sizes` are the annotations' bytes in order of time. Each of the file's `records` holds `room` bytes of them.
    """
    latest = []
    record = records - 1
    used = 0
    for size in reversed(sizes):
        if used + size > room:
            record -= 1
            used = 0
        used += size
        latest.append(record)
    return latest[::-1]
