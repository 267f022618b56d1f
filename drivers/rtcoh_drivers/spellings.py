"""Names, units and numbers in their many spellings."""

import re

_UNITS = {
    "µV": "uv µv μv microvolt microvolts microv uvolt µvolt uvolts µvolts -6",
    "mV": "mv millivolt millivolts mvolt mvolts -3",
    "V": "v volt volts",
    "nV": "nv nanovolt nanovolts -9",
    "N": "n newton newtons",
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "µs": "us µs usec micros microseconds",
    # mne-lsl writes 0 both for volts and for no unit.
    "": "none no_units unitless unknown n/a na nan 0 -",
}
_UNIT_OF_SPELLING = {spelling.casefold(): unit for unit, spellings in _UNITS.items() for spelling in spellings.split()}
_OTHER_UNITS = {"nm", "n.m", "n·m", "kg", "g", "%", "%mvc", "deg", "°", "deg/s", "°/s", "rad", "m", "cm", "mm", "m/s"}
_OTHER_UNITS |= {
    "hz",
    "a.u.",
    "au",
    "counts",
    "adc",
    "bits",
    "bit",
    "nmm",
    "n.mm",
    "degrees",
    "rad/s",
    "m/s2",
    "m/s^2",
    "m/(s^2)",
}
_OTHER_UNITS |= {"kpa", "kohms", "bpm", "rpm", "w", "local_flux", "min"}
SECONDS_IN = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "min": 60.0}
_NAME_WITH_UNIT = re.compile(r"(.{1,200}?)\s*(?:[(\[]([^()\[\]]*)[)\]]|,\s*([^,]+))")


def words_of(name: str) -> list[str]:
    """In lower case, from sampleRate_Hz as from "Sample rate (Hz)"."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def split_unit(text: str) -> tuple[str, str]:
    """A name and its unit, from "FDI (mV)", "FDI [mV]" or Noraxon's "FDI,mV"."""
    found = _NAME_WITH_UNIT.fullmatch(text)
    unit = found and (found[2] or found[3])
    return (found[1], tidy_unit(unit)) if found and unit and is_unit(unit) else (text, "")


def tidy_unit(text: str) -> str:
    return _UNIT_OF_SPELLING.get(text.strip().casefold(), text.strip())


def is_unit(text: str) -> bool:
    spelling = text.strip().casefold()
    return spelling in _OTHER_UNITS or (spelling in _UNIT_OF_SPELLING and not spelling[-1].isdigit())


def decoded(data: bytes) -> str:
    """A text from a binary header, whose encoding nobody states."""
    try:
        return data.decode().strip("\x00 ")
    except UnicodeDecodeError:
        return data.decode("latin-1").strip("\x00 ")


def loose_number(text: str) -> float:
    """With either decimal mark."""
    return float(text.replace(",", "."))
