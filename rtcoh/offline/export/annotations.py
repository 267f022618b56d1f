"""Lays out the annotations of EDF+ and BDF+ over the data records.

Every record has the same room for annotations, so the fullest one decides the file's size.
An annotation states its own onset and may lie in any record, so a burst is spread over its neighbours.
"""

from collections.abc import Sequence

from rtcoh.basics.text import printable

LONGEST_TEXT = 500

Event = tuple[float, float, str]
"""Onset and duration in seconds, and text."""


def annotations_by_record(events: Sequence[Event], records: int, record_s: float) -> list[bytes]:
    """Return the annotation bytes of each of `records` records, which last `record_s` seconds each.

    The `events` come in order of time, and each lies in the record of its onset where there is room.
    """
    events = sorted(events, key=lambda event: event[0])
    entries = [_entry(*event) for event in events]
    sizes = [len(entry) for entry in entries]
    # With this much, every record that overflows holds more than its share, so all entries fit.
    room = -(-sum(sizes) // records) + max(sizes, default=0)

    contents = [[f"+{record * record_s:.6f}\x14\x14\x00".encode()] for record in range(records)]
    record = 0
    used = 0
    for event, entry, latest in zip(events, entries, _latest_records(sizes, records, room), strict=True):
        wanted = min(int(event[0] / record_s), latest)
        if wanted > record or used + len(entry) > room:
            record = max(wanted, record + 1)
            used = 0
        contents[record].append(entry)
        used += len(entry)
    return [b"".join(parts) for parts in contents]


def _entry(onset_s: float, length_s: float, text: str) -> bytes:
    length = f"\x15{length_s:.6f}" if length_s else ""
    return f"+{onset_s:.6f}{length}\x14{printable(text)[:LONGEST_TEXT] or '?'}\x14\x00".encode()


def _latest_records(sizes: Sequence[int], records: int, room: int) -> list[int]:
    """Return, for each entry, the last record that still leaves room for all entries after it."""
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
