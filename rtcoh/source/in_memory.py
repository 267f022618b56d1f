"""Arrays and MNE Raw objects as recordings."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rtcoh.arrays import Array, unmasked
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import settled_kind
from rtcoh.source.contract import Recording
from rtcoh.source.regular import Regular, RegularRecording
from rtcoh.streams import Channel, Kind, Stream

_MNE_VOLTS = 107


def from_arrays(data: Any, rate_hz: float | None, names: Sequence[str] | None) -> Recording:
    if isinstance(data, Mapping):
        names, data = list(data), list(data.values())
    try:
        samples = np.array([unmasked(row) for row in data]) if isinstance(data, list | tuple) else unmasked(data)
    except ValueError:
        raise InputError("The signals differ in length. Give the same number of samples for each.") from None
    if samples.ndim != 2 or samples.dtype.kind not in "fiu":
        raise InputError(
            "Give one file's path, an MNE Raw, a dict of signals, or real numbers as (channels, samples). "
            f"This is {samples.dtype} with the shape {samples.shape}."
        )
    if rate_hz is None or not rate_hz > 0:
        raise InputError("Arrays state no sampling rate. Give a positive rate_hz.")
    if names is None or isinstance(names, str):
        raise InputError('Name the rows with a list, as in names=["C3", "FDI"].')
    if len(names) != len(samples):
        raise InputError(f"There are {len(names)} names for {len(samples)} rows. Arrays are (channels, samples).")
    stream = Stream("arrays", rate_hz, tuple(Channel(str(name)) for name in names))
    return RegularRecording([Regular(stream, samples.shape[1], lambda start, stop: samples[:, start:stop])])


def from_mne(raw: Any, name: str = "raw", trust_types: bool = True) -> Recording:
    """Channels marked bad become "other", and stretches annotated as bad become NaN."""

    def kind(label: str, declared: str) -> Kind:
        if label in raw.info["bads"]:
            return "other"
        if declared in ("mag", "grad", "ref_meg"):
            return "other" if declared == "ref_meg" else "meg"
        return settled_kind(label, declared if trust_types and declared != "misc" else "")

    channels = tuple(
        Channel(label, kind(label, declared), "V" if info["unit"] == _MNE_VOLTS else "", trigger=declared == "stim")
        for label, declared, info in zip(raw.ch_names, raw.get_channel_types(), raw.info["chs"], strict=True)
    )

    def read(start: int, stop: int) -> Array:
        return np.asarray(raw.get_data(start=start, stop=stop, reject_by_annotation="NaN", verbose="error"))

    markers = [(float(note["onset"] - raw.first_time), str(note["description"])) for note in raw.annotations]
    return RegularRecording([Regular(Stream(name, raw.info["sfreq"], channels), int(raw.n_times), read)], markers)
