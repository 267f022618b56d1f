"""What the title lines of a table state: its rate, and the names and units of its channels."""

import re
from itertools import pairwise

from rtcoh_drivers.files.text.cells import split_line
from rtcoh_drivers.spellings import loose_number, tidy_unit

# As Biometrics DataLOG writes them.
DESCRIBED = re.compile(r"""\W*(?:Channel \w+:\s*'(.*?)'(?:.*engineering units: ([^,\t;"]+))?|(Digitals) combined)""")
_NAMES_KEY = re.compile(r"(?i)(channel|signal)[ _]?(names|labels):?")
_UNITS_KEY = re.compile(r"(?i)((channel|signal|measure|y)[ _]?)?units?(_label)?:?")
_NUMBER = r"(?:\W*hz)?[^\w.]*?(\d+(?:[.,]\d+)?)\s*(k?hz|\W*$|sampl)"
_RATES = (
    re.compile(rf"(?im)(?:^\W*(?:fs|srate)|sampl\w*[ _]?(?:rate|freq\w*?(?=_hz|\b))){_NUMBER}"),
    re.compile(r"extrapolated from \d+ to (\d+) (samples) per second"),
    re.compile(rf"(?im)^\W*(?:rate|frequency){_NUMBER}"),
    re.compile(r"(?m)^Delta_X\W(\d[.,]\d+(?:E-\d+)?)()"),  # LabVIEW's period
)


def stated_rate(lines: list[str]) -> float | None:
    """None where there are several."""
    text = re.sub(r"(?i)(?<=\b[1-9]),(?=\d{3} ?hz)", "", "\n".join(lines).replace("_hz", " hz"))
    for pattern in _RATES:
        rates = {loose_number(n) * (1000 if unit.casefold() == "khz" else 1) for n, unit in pattern.findall(text)}
        if rates:
            rate_hz = rates.pop()
            return None if rates or not rate_hz else float(f"{1 / rate_hz:.10g}") if pattern is _RATES[-1] else rate_hz
    return None


def listed_channels(lines: list[str], separator: str, most: int) -> tuple[list[str], list[str]]:
    """Names and units, from a line for each channel or from one that lists them. They are those of the last columns."""
    described = [found for line in lines if (found := DESCRIBED.match(line))]
    described = described if len(described) <= most else [found for found in described if not found[3]]
    if described:
        return [found[1] or found[3] or "" for found in described], [tidy_unit(found[2] or "") for found in described]
    rows = [[cell for cell in split_line(line, separator) if cell] or [""] for line in lines]
    names, units = (next((row[1:] for row in rows if key.fullmatch(row[0])), []) for key in (_NAMES_KEY, _UNITS_KEY))
    for keys, values in pairwise(rows):  # Noraxon's file of one signal
        if values[0] == "signal" and len(keys) == len(values) and {"name", "units"} <= {*keys}:
            names, units = [values[keys.index("name")]], [values[keys.index("units")]]
    return names, [*map(tidy_unit, units)]
