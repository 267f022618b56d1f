"""Runs the engine at full speed over a file, arrays or an MNE object."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue.task import (
    EXCLUSION_AFTER_THE_END,
    TASK_NOT_CUED_IN_RECORDING,
    TRIALS_COUNTED_FROM_START,
)
from rtcoh.diagnostics.finding import Finding, merged
from rtcoh.engine.engine import Engine
from rtcoh.errors import ChannelsLackingError, InputError, check_numbers
from rtcoh.phrases import joined
from rtcoh.protocol.combining import as_cued, choose_protocol
from rtcoh.protocol.files import ProtocolLike, load_protocol
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.namesake import namesake_warnings
from rtcoh.protocol.options import Range, with_options
from rtcoh.protocol.selection import why_no_pairs
from rtcoh.protocol.tables.task import Task
from rtcoh.results.result import Result
from rtcoh.source.contract import Recording
from rtcoh.source.excerpt import packets_of, true_start_s
from rtcoh.source.in_memory import from_arrays, from_mne
from rtcoh.source.opening import open_recording
from rtcoh.streams import Chunk, Packet, is_rejection, start_time_s

Names = str | Sequence[str]
"""One channel name or glob, or several."""


def analyse(
    data: Any,
    protocol: ProtocolLike | None = None,
    *,
    pairs: Sequence[tuple[str, str]] = (),
    eeg: Names = (),
    meg: Names = (),
    emg: Names = (),
    force: Names = (),
    other: Names = (),
    rate_hz: float | None = None,
    names: Sequence[str] | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    rejected: Sequence[int] | None = None,
    progress: Callable[[float], None] | None = None,
    bands: Sequence[Range] = (),
    notch_hz: float | None = None,
    conditions: Mapping[str, str | Sequence[Range]] | None = None,
    exclude: str | Sequence[Range] = (),
    event: str | None = None,
    around: Sequence[float] | None = None,
    cycle: bool = False,
    decompose: Names = (),
) -> Result:
    """Compute coherence over a whole recording, exactly as the live monitor does.

    Exclusions, rejected trials and other changes that a review has saved beside the file are honoured. Times are in
    seconds from the first sample.

    Parameters
    ----------
    data : path, mne.io.Raw, mne.Epochs, ndarray or dict
        The recording. An array has the shape (channels, samples), and a dict has one signal for each name.
    protocol : str, path or Protocol, optional
        The settings, as a built-in protocol's name, a file, or from `load_protocol`. The default is the recording's
        own, else "default". The arguments below change it.
    pairs : sequence of (str, str)
        The pairs to analyse, as names or globs, such as ``[("C3", "FDI")]``. The default is the protocol's.
    eeg, meg, emg, force, other : str or sequence of str
        The names or globs of the channels of each type, where the recording does not tell or is wrong.
    rate_hz : float, optional
        The sampling rate of arrays, or of a file that states none.
    names : sequence of str, optional
        The name of each row of an array.
    start_s, stop_s : float, optional
        The part of the recording to analyse. The default is all of it.
    rejected : sequence of int, optional
        The trials to exclude, counted from 1. They replace the recording's own rejected trials.
    progress : callable, optional
        Is called now and then with the seconds of data read so far.
    bands : sequence of str or (float, float)
        The frequency bands, by name or in hertz, such as ``["beta", (8, 12)]``.
    notch_hz : float, optional
        The line frequency to filter out, such as 50.
    conditions : dict, optional
        By name, each condition's intervals or the marker that starts its trials, such as
        ``{"low": [(0, 40)], "high": [(40, 80)]}``.
    exclude : sequence of (float, float), or str
        The intervals to exclude, such as ``[(10, 15)]`` or ``"10-15"``.
    event : str, optional
        The event for event-related coherence: a marker such as "Foot Strike" or a crossing "CHANNEL>LEVEL".
    around : (float, float), optional
        The start and the end of the map in seconds from the event, such as ``(-0.5, 0.5)``.
    cycle : bool
        Whether the map covers the cycle from one event to the next.
    decompose : str or sequence of str
        The globs of the EMG grids to decompose into motor units, such as "G*".

    Returns
    -------
    Result
        Each pair's spectra and outcome, and the warnings.

    Raises
    ------
    InputError
        If the data cannot be read, a channel or pair is not in them, or an argument is wrong.

    Examples
    --------
    >>> result = analyse("sim:cmc?duration=60", pairs=[("C3", "FDI")])
    >>> result.pair("C3", "FDI").band.outcome
    'coherent'
    """
    check_numbers(rate_hz=rate_hz, start_s=start_s, stop_s=stop_s)
    if any(isinstance(pair, str) for pair in pairs):
        raise InputError('Give pairs as a list of pairs, as in pairs=[("C3", "FDI")].')
    if rejected is not None and not isinstance(rejected, Iterable):
        raise InputError("Give rejected as a list of trial numbers.")
    recording = _as_recording(data, rate_hz, names, protocol)

    # Settle the protocol: the one that was chosen, then the arguments, the recording's cues, and the rejections.
    chosen = choose_protocol(
        protocol, recording.protocol, pairs=pairs, eeg=eeg, meg=meg, emg=emg, force=force, other=other
    )
    chosen = with_options(
        chosen,
        bands=bands,
        notch_hz=notch_hz,
        conditions=conditions,
        exclude=exclude,
        event=event,
        around=around,
        cycle=cycle,
        decompose=decompose,
    )
    chosen, protocol_warnings = as_cued(chosen, recording.protocol)
    protocol_warnings += namesake_warnings(chosen, recording.protocol, decided=recording.decisions.changes)
    if rejected is None and recording.decisions.rejected is not None:
        rejected = chosen.task.rejected or recording.decisions.rejected
    if rejected is not None:
        chosen = chosen.changed(task={"rejected": list(rejected)})
    if recording.path:
        protocol_warnings += recording.decisions.findings(recording.path, recording.protocol or chosen, chosen)

    engine = _start_engine(recording, chosen, start_s)
    packets: Iterable[Packet] = packets_of(recording, start_s, stop_s, chosen.task.ends_by_itself)
    if rejected is not None:  # the operator's own rejections are overruled
        packets = (packet for packet in packets if not is_rejection(packet))
    _feed(engine, packets, recording.endless, progress)
    result = engine.finish()

    _check_start_and_rejections(result, chosen, start_s, stop_s)
    warnings = [
        *recording.findings,
        *protocol_warnings,
        *_task_warnings(chosen.task, recording.protocol, start_s),
        *_exclusion_warnings(chosen, result, start_s, stop_s),
        *result.warnings,
    ]
    return replace(result, warnings=merged(warnings), decisions=recording.decisions.changes)


def _as_recording(
    data: Any, rate_hz: float | None, names: Sequence[str] | None, protocol: ProtocolLike | None
) -> Recording:
    """Return the `data` argument of `analyse` as a recording, whichever of its forms it has."""
    if isinstance(data, str | os.PathLike | Recording):
        return open_recording(data, rate_hz, None if protocol is None else load_protocol(protocol))
    if hasattr(data, "get_channel_types"):  # an MNE object, recognised without importing MNE
        if not (hasattr(data, "n_times") or hasattr(data, "event_id")):
            raise InputError("Coherence needs the samples themselves. Give MNE's Raw or Epochs, not an average.")
        return from_mne(data)
    return from_arrays(data, rate_hz, names)


def _start_engine(recording: Recording, protocol: Protocol, start_s: float | None) -> Engine:
    """Return an engine that is ready for the recording from `start_s` after its first sample, or from 0 for None.

    Raises `InputError` if the channels give nothing to analyse.
    """
    try:
        first_s = true_start_s(recording, start_s) if start_s else 0.0
        engine = Engine(recording.streams, protocol, start_s=first_s, watched=False)
        if not engine.analyses:
            raise ChannelsLackingError(why_no_pairs(engine.streams))
    except ChannelsLackingError as error:  # the reader may have said why it excluded them
        raise InputError(joined([error.text, *(finding.description for finding in recording.findings)])) from None
    return engine


def _feed(engine: Engine, packets: Iterable[Packet], endless: bool, progress: Callable[[float], None] | None) -> None:
    """Feed the packets to the engine. An `endless` source, such as the simulator, stops when the task is done.

    `progress`, if given, is called after each chunk with the seconds of data read so far.
    """
    origin_s = None
    for packet in packets:
        engine.feed(packet)
        if endless and engine.cue.phase == "done":
            break
        if progress and isinstance(packet, Chunk):
            if origin_s is None:
                origin_s = start_time_s(packet)
            progress(start_time_s(packet) - origin_s)


def _check_start_and_rejections(
    result: Result, protocol: Protocol, start_s: float | None, stop_s: float | None
) -> None:
    """Raise `InputError` if `start_s`, or a trial that `protocol` rejects, lies beyond the recording's end.

    `start_s` and `stop_s` bound the analysed part, and None leaves that end open. With a stop, the trials are not
    checked, because the rest of the recording was not read.
    """
    if start_s and not any(stream.samples for stream in result.streams):
        raise InputError(f"The recording ends before the start at {start_s:g} s. `rtcoh info` shows its length.")
    absent = [str(trial) for trial in protocol.task.rejected if trial > result.task.trials]
    if absent and stop_s is None:
        raise InputError(f"Trial {listing(absent)} cannot be rejected: the recording has {result.task.trials}.")


def _task_warnings(task: Task, stored: Protocol | None, start_s: float | None) -> Iterator[Finding]:
    """Yield warnings where the trials of the analysis's `task` may not be those that the subject was cued for.

    `stored` is the protocol that the recording carries, or None if it has none. `start_s` is where the analysis begins,
    or None for the first sample. Trials that markers start are counted from there.
    """
    cued = stored.task if stored else Task()
    if task.kind == "timed" and (cued.kind != "timed" or (task.all_steps and not cued.all_steps)):
        yield TASK_NOT_CUED_IN_RECORDING.warn()
    if task.kind == "markers" and start_s:
        yield TRIALS_COUNTED_FROM_START.warn(start_s=start_s)


def _exclusion_warnings(
    protocol: Protocol, result: Result, start_s: float | None, stop_s: float | None
) -> Iterator[Finding]:
    """Yield a warning if the protocol excludes intervals that begin after the recording's end.

    `start_s` and `stop_s` bound the part that `result` covers, and None leaves that end open. With a stop, the
    recording's end is not known, and nothing is yielded.
    """
    end_s = (start_s or 0.0) + max((stream.samples + stream.lost_samples) / stream.rate for stream in result.streams)
    too_late = [f"{from_s:g}-{to_s:g} s" for from_s, to_s in protocol.gate.exclude if from_s >= end_s]
    if too_late and stop_s is None:
        yield EXCLUSION_AFTER_THE_END.warn(intervals=too_late, end_s=end_s)
