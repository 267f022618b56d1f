"""[channels]"""

from typing import Annotated

from pydantic import Field

from rtcoh.protocol.table import Names, Positive, Table


class Channels(Table):
    """Kinds, pairs and units, by name or glob. What is said here overrules the source's metadata."""

    eeg: Names = ()
    meg: Names = ()
    emg: Names = ()
    force: Names = ()
    spikes: Names = ()
    other: Names = ()
    unused: Names = ()
    bad: Names = ()
    pairs: tuple[tuple[str, str], ...] = ()
    rename: dict[str, Annotated[str, Field(min_length=1)]] = {}
    triggers: Names = ()
    units: dict[str, str] = {}
    scales: dict[str, Positive] = {}
