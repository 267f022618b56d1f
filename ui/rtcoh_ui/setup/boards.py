"""The names under which users know their serial and BrainFlow boards."""

SERIAL_BOARDS = {
    "Arduino or MyoWare, as text": "serial:{}?format=text",
    "Backyard Brains SpikerBox": "serial:{}?format=spikerbox",
    "BITalino": "serial:{}?format=bitalino",
    "Olimex EKG-EMG (P2)": "serial:{}?format=p2",
    "OpenBCI Cyton": "brainflow:cyton?serial_port={}",
    "OpenBCI Cyton with Daisy": "brainflow:cyton_daisy?serial_port={}",
    "OpenBCI Ganglion": "brainflow:ganglion?serial_port={}",
    "Upside Down Labs Chords": "serial:{}?format=chords",
}
"""The boards that may be on a serial port, each with the text that opens it once the port is filled in."""

# By the first word of BrainFlow's name for a board, where that does not name the maker
_MAKERS = {
    "cyton": "OpenBCI",
    "ganglion": "OpenBCI",
    "galea": "OpenBCI",
    "unicorn": "g.tec",
    "notion": "Neurosity",
    "crown": "Neurosity",
    "explore": "Mentalab",
    "gforce": "OYMotion",
    "callibri": "BrainBit",
    "enophone": "Eno",
}
# The words of BrainFlow's names that their makers spell otherwise
_SPELLINGS = {
    "Bled": "with BLED dongle",
    "Wifi": "with WiFi Shield",
    "Eeg": "EEG",
    "Emg": "EMG",
    "Ecg": "ECG",
    "Ant": "ANT",
    "Ee": "eego",
    "Chan": "channels",
    "Gforce": "gForce",
    "Brainbit": "BrainBit",
}


def product_name(source: str) -> str:
    """Return a BrainFlow board's name from the text that opens it: "brainflow:cyton" gives "OpenBCI Cyton"."""
    board = source.partition(":")[2].partition("?")[0]
    parts = board.split("_")
    capitalised = [part.capitalize() for part in parts if part]
    name = " ".join(_SPELLINGS.get(word, word) for word in capitalised)
    maker = _MAKERS.get(parts[0])
    return f"{maker} {name}" if maker else name
