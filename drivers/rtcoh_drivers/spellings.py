"""Units and numbers in their many spellings."""

_UNITS = {
    "µV": "uv µv μv microvolt microvolts microv uvolt µvolt uvolts µvolts -6",
    "mV": "mv millivolt millivolts mvolt mvolts -3",
    "V": "v volt volts",
    "nV": "nv nanovolt nanovolts -9",
    "N": "n newton newtons",
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisecond milliseconds",
    "µs": "us µs usec micros microseconds",
    # mne-lsl writes 0 both for volts and for no unit.
    "": "none unknown n/a na nan 0 -",
}
_UNIT_OF_SPELLING = {spelling.casefold(): unit for unit, spellings in _UNITS.items() for spelling in spellings.split()}
_OTHER_UNITS = {"nm", "n.m", "n·m", "kg", "g", "%", "%mvc", "deg", "°", "deg/s", "°/s", "rad", "m", "cm", "mm", "m/s"}
_OTHER_UNITS |= {"hz", "a.u.", "au", "counts", "adc", "bits"}
SECONDS_IN = {"s": 1.0, "ms": 1e-3, "µs": 1e-6}


def tidy_unit(text: str) -> str:
    return _UNIT_OF_SPELLING.get(text.strip().casefold(), text.strip())


def is_unit(text: str) -> bool:
    spelling = text.strip().casefold()
    return spelling in _OTHER_UNITS or (spelling in _UNIT_OF_SPELLING and not spelling[-1].isdigit())


def loose_number(text: str) -> float:
    """With either decimal mark."""
    return float(text.replace(",", "."))
