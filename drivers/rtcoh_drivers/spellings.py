"""Read names, units and numbers in their many spellings."""

import re

# Each unit's spellings. A number is the exponent of ten by which mne-lsl states a unit of volts.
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
_OTHER_SPELLINGS = (
    "nm n.m n·m nmm n.mm kg g kpa w % %mvc deg degrees ° deg/s °/s rad rad/s m cm mm m/s m/s2 m/s^2 m/(s^2) "
    "hz bpm rpm min kohms a.u. au counts adc bits bit local_flux"
)
_OTHER_UNITS = set(_OTHER_SPELLINGS.split())
SECONDS_IN = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "min": 60.0}
_NAME_WITH_UNIT = re.compile(r"(.{1,200}?)\s*(?:[(\[]([^()\[\]]*)[)\]]|,\s*([^,]+))")


def words_of(name: str) -> list[str]:
    """Return a name's words in lower case. sampleRate_Hz gives the same as "Sample rate (Hz)"."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def split_unit(text: str) -> tuple[str, str]:
    """Return the name and the unit in "FDI (mV)", "FDI [mV]" or Noraxon's "FDI,mV". Without a known unit, it is ""."""
    match = _NAME_WITH_UNIT.fullmatch(text)
    if match:
        name, in_brackets, after_comma = match.groups()
        unit = in_brackets or after_comma
        if unit and is_unit(unit):
            return name, tidy_unit(unit)
    return text, ""


def tidy_unit(text: str) -> str:
    """Return the standard spelling of a unit, such as "µV" for "microvolts". An unknown one stays as it is."""
    return _UNIT_OF_SPELLING.get(text.strip().casefold(), text.strip())


def is_unit(text: str) -> bool:
    """Return whether a text is a unit that is known here. A bare exponent such as "-6" does not count."""
    spelling = text.strip().casefold()
    return spelling in _OTHER_UNITS or (spelling in _UNIT_OF_SPELLING and not spelling[-1].isdigit())


def decode_header_text(data: bytes) -> str:
    """Return a text from a binary header, whose encoding nobody states: as UTF-8, else Latin-1, without padding."""
    try:
        return data.decode().strip("\x00 ")
    except UnicodeDecodeError:
        return data.decode("latin-1").strip("\x00 ")


def loose_number(text: str) -> float:
    """Return the number in a text that has a decimal point or a decimal comma."""
    return float(text.replace(",", "."))
