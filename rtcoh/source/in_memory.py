"""Arrays, and the Raw and Epochs of MNE, as recordings."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Array, unmasked
from rtcoh.diagnostics.finding import Finding
from rtcoh.errors import InputError
from rtcoh.protocol.kinds import settled_kind
from rtcoh.source.contract import Recording
from rtcoh.source.epochs import as_trials
from rtcoh.source.regular import Regular, RegularRecording, Stretch
from rtcoh.streams import Channel, Kind, Stream

_MNE_VOLTS = 107
_MNE_KINDS: dict[str, Kind] = {"mag": "meg", "grad": "meg", "ref_meg": "other"}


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
    return RegularRecording([Regular(stream, [stretch_of(samples)])])


def stretch_of(samples: Array, start_s: float = 0.0) -> Stretch:
    """From (channels, samples)."""
    return Stretch(samples.shape[1], lambda start, stop: samples[:, start:stop], start_s)


def from_mne(raw: Any, name: str = "raw", trust_eeg: bool = True, findings: Sequence[Finding] = ()) -> Recording:
    """Channels marked bad become "other", and stretches annotated as bad become NaN.

    Where a format states no types, MNE calls every channel EEG. Without `trust_eeg`, that needs a place on the head.
    """

    def channel(label: str, declared: str, info: Any) -> Channel:
        doubted = declared == "misc" or (declared == "eeg" and not (trust_eeg or np.nansum(np.abs(info["loc"][:3]))))
        kind = _MNE_KINDS.get(declared) or settled_kind(label, "" if doubted else declared)
        unit = "V" if info["unit"] == _MNE_VOLTS else ""
        return Channel(label, "other" if label in raw.info["bads"] else kind, unit, trigger=declared == "stim")

    rate_hz = raw.info["sfreq"]
    stream = Stream(name, rate_hz, tuple(map(channel, raw.ch_names, raw.get_channel_types(), raw.info["chs"])))
    if hasattr(raw, "event_id"):
        data, texts = raw.get_data(verbose="error"), {code: text for text, code in raw.event_id.items()}
        if not len(data):
            raise InputError(f"'{name}' holds no epoch.")
        length_s = data.shape[2] / rate_hz
        events = [(at * length_s - raw.tmin, texts[code]) for at, code in enumerate(raw.events[:, 2])]
        return as_trials(stream, list(map(stretch_of, data)), events if 0 <= -raw.tmin < length_s else ())

    def read(start: int, stop: int) -> Array:
        return np.asarray(raw.get_data(start=start, stop=stop, reject_by_annotation="NaN", verbose="error"))

    markers = [(float(note["onset"] - raw.first_time), str(note["description"])) for note in raw.annotations]
    return RegularRecording([Regular(stream, [Stretch(int(raw.n_times), read)])], markers, findings=findings)
