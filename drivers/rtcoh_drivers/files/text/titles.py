"""Reads what the title lines above a table state: its sampling rate, and the names and units of its channels."""

import re
from itertools import pairwise

from rtcoh_drivers.files.text.cells import split_line
from rtcoh_drivers.spellings import loose_number, tidy_unit

BIOMETRICS_CHANNEL = re.compile(
    r"""\W*(?:Channel \w+:\s*'(.*?)'(?:.*engineering units: ([^,\t;"]+))?|(Digitals) combined)"""
)
"""Biometrics DataLOG's line about one channel. The groups are its name and its unit, or else "Digitals"."""
_NAMES_KEY = re.compile(r"(?i)(channel|signal)[ _]?(names|labels):?")
"""The first cell of a line that lists the channels' names."""
_UNITS_KEY = re.compile(r"(?i)((channel|signal|measure|y)[ _]?)?units?(_label)?:?")
"""The first cell of a line that lists their units."""

_RATE_VALUE = r"(?:\W*hz)?[^\w.]*?(\d+(?:[.,]\d+)?)\s*(k?hz|\W*$|sampl)"
"""What follows a rate's key: perhaps "(Hz)", punctuation, the number, and its unit or the end of the line."""
_LABVIEW_PERIOD = re.compile(r"(?m)^Delta_X\W(\d[.,]\d+(?:E-\d+)?)()")
_RATE_PATTERNS = (
    # "Fs = 1000" or "Sampling frequency (Hz): 1000"
    re.compile(rf"(?im)(?:^\W*(?:fs|srate)|sampl\w*[ _]?(?:rate|freq\w*?(?=_hz|\b))){_RATE_VALUE}"),
    # Biometrics, where it has resampled a channel
    re.compile(r"extrapolated from \d+ to (\d+) (samples) per second"),
    # A bare "Rate" or "Frequency" counts only at the start of a line.
    re.compile(rf"(?im)^\W*(?:rate|frequency){_RATE_VALUE}"),
    _LABVIEW_PERIOD,
)
"""The ways to state a rate, the surest first. Each has two groups: the number, and what follows it."""


def stated_rate(lines: list[str]) -> float | None:
    """Return the sampling rate in Hz that the title lines state, or None if they state none or several."""
    text = "\n".join(lines).replace("_hz", " hz")
    text = re.sub(r"(?i)(?<=\b[1-9]),(?=\d{3} ?hz)", "", text)  # the comma of "2,000 Hz" is no decimal mark
    for pattern in _RATE_PATTERNS:
        values = set()
        for number, unit in pattern.findall(text):
            values.add(loose_number(number) * (1000 if unit.casefold() == "khz" else 1))
        if not values:
            continue
        value = values.pop()
        if values or not value:
            return None
        return float(f"{1 / value:.10g}") if pattern is _LABVIEW_PERIOD else value
    return None


def listed_channels(lines: list[str], separator: str, most: int) -> tuple[list[str], list[str]]:
    """Return the channels' names and units from title `lines` that describe one each, or that list them all.

    Either list is empty if no line has it. They belong to the table's last columns, of which there are at `most` so
    many. `separator` is the table's.
    """
    described = [match for match in map(BIOMETRICS_CHANNEL.match, lines) if match]
    if len(described) > most:  # the digital inputs are described, but have no column
        described = [match for match in described if not match[3]]
    if described:
        names = [match[1] or match[3] or "" for match in described]
        return names, [tidy_unit(match[2] or "") for match in described]

    rows = [list(filter(None, split_line(line, separator))) or [""] for line in lines]
    names = next((row[1:] for row in rows if _NAMES_KEY.fullmatch(row[0])), [])
    units = next((row[1:] for row in rows if _UNITS_KEY.fullmatch(row[0])), [])
    # Noraxon's file of one signal has a row of keys above a row of values.
    for keys, values in pairwise(rows):
        if values[0] == "signal" and len(keys) == len(values) and "name" in keys and "units" in keys:
            names = [values[keys.index("name")]]
            units = [values[keys.index("units")]]
    return names, [tidy_unit(unit) for unit in units]
