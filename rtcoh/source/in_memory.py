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
from rtcoh.source.regular import RegularRecording, RegularStream, SampleInterval
from rtcoh.streams import Channel, Kind, Stream

_MNE_VOLTS = 107
"""The number by which MNE and FIF know the unit V."""
_MNE_KINDS: dict[str, Kind] = {"mag": "meg", "grad": "meg", "ref_meg": "other"}


def from_arrays(data: Any, rate_hz: float | None, names: Sequence[str] | None) -> Recording:
    """Return signals that are in memory as a recording with one stream.

    Parameters
    ----------
    data : array of shape (channels, samples), list of signals, or dict of signals by name
        Real numbers. Masked samples count as missing.
    rate_hz : float
        The sampling rate.
    names : sequence of str
        One for each channel. A dict brings its own.

    Raises
    ------
    InputError
        If the data have another shape or type, or the sampling rate or the names are missing.
    """
    if isinstance(data, Mapping):
        names = list(data)
        data = list(data.values())
    try:
        samples = np.array([unmasked(row) for row in data]) if isinstance(data, list | tuple) else unmasked(data)
    except ValueError:
        raise InputError("The signals differ in length. Give the same number of samples for each.") from None
    if samples.ndim != 2 or samples.dtype.kind not in "fiu":  # floats, or signed or unsigned integers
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
    return RegularRecording([RegularStream(stream, [interval_of(samples)])])


def interval_of(samples: Array, start_s: float = 0.0) -> SampleInterval:
    """Wrap `samples` (channels, samples) as a gapless interval whose first sample is at `start_s` in its recording."""
    return SampleInterval(samples.shape[1], lambda start, stop: samples[:, start:stop], start_s)


def from_mne(raw: Any, name: str = "raw", trust_eeg: bool = True, findings: Sequence[Finding] = ()) -> Recording:
    """Return a Raw or an Epochs of MNE as a recording with one stream.

    Channels marked bad get the type "other". In a Raw, annotations become markers, and intervals that are annotated as
    bad become NaN. Of an Epochs, each epoch becomes a trial.

    Parameters
    ----------
    raw : mne.io.Raw or mne.Epochs
    name : str
        The stream's name.
    trust_eeg : bool
        Where a format states no channel types, MNE calls every channel EEG. If this is False, that is believed only of
        a channel with a position on the head.
    findings : sequence of Finding
        The reader's warnings, for the recording of a Raw to carry.
    """
    described = zip(raw.ch_names, raw.get_channel_types(), raw.info["chs"], strict=True)
    channels = [
        _mne_channel(label, mne_type, info, is_bad=label in raw.info["bads"], trust_eeg=trust_eeg)
        for label, mne_type, info in described
    ]
    stream = Stream(name, raw.info["sfreq"], tuple(channels))
    if hasattr(raw, "event_id"):  # an Epochs, which is told so without importing MNE
        return _from_mne_epochs(raw, stream, name)

    def read(start: int, stop: int) -> Array:
        return np.asarray(raw.get_data(start=start, stop=stop, reject_by_annotation="NaN", verbose="error"))

    markers = [(float(note["onset"] - raw.first_time), str(note["description"])) for note in raw.annotations]
    return RegularRecording(
        [RegularStream(stream, [SampleInterval(int(raw.n_times), read)])], markers, findings=findings
    )


def _mne_channel(label: str, mne_type: str, info: Any, is_bad: bool, trust_eeg: bool) -> Channel:
    """Return the channel that MNE describes by its label, its type, and its entry `info` in ``info["chs"]``.

    A channel that `is_bad` gets the type "other". Without `trust_eeg`, MNE's type "eeg" is believed only of a channel
    with a position on the head, and otherwise the label decides.
    """
    is_default_eeg = mne_type == "eeg" and not trust_eeg and not np.nansum(np.abs(info["loc"][:3]))
    stated_type = "" if mne_type == "misc" or is_default_eeg else mne_type  # without one, the label decides
    kind = _MNE_KINDS.get(mne_type) or settled_kind(label, stated_type)
    unit = "V" if info["unit"] == _MNE_VOLTS else ""
    return Channel(label, "other" if is_bad else kind, unit, trigger=mne_type == "stim")


def _from_mne_epochs(epochs: Any, stream: Stream, name: str) -> Recording:
    """Return the epochs of MNE as trials, with a marker at each one's time 0 if that lies within the epoch."""
    data = epochs.get_data(verbose="error")  # (epochs, channels, samples)
    if not len(data):
        raise InputError(f"'{name}' holds no epoch.")
    texts = {code: text for text, code in epochs.event_id.items()}
    length_s = data.shape[2] / epochs.info["sfreq"]
    events = [(index * length_s - epochs.tmin, texts[code]) for index, code in enumerate(epochs.events[:, 2])]
    if not 0 <= -epochs.tmin < length_s:
        events = []
    return as_trials(stream, [interval_of(epoch) for epoch in data], events)
