"""The engine at full speed, on a file, arrays or an MNE Raw."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from rtcoh.basics.text import listing
from rtcoh.commands import (
    StartExcerpt,
)
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.engine.engine import Engine
from rtcoh.errors import ChannelsLackingError, InputError, check_numbers
from rtcoh.phrases import joined
from rtcoh.protocol.files import ProtocolLike, as_cued, choose_protocol, load_protocol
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
from rtcoh.streams import Chunk, is_rejection, start_time_s

Names = str | Sequence[str]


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
    """Coherence over a whole recording, exactly as the live monitor computes it.

    `data` is a file's path, an MNE Raw or Epochs, an array (channels, samples) with `names`, or a dict of signals by
    name. Arrays need `rate_hz`. Without `protocol`, a recording's own is used, else `default`. `pairs` and the kinds
    take names or globs. `rejected` replaces the recording's own rejected trials. `progress` is called with the
    seconds of data read so far. The rest are as the command's options: ``bands=["beta", (8, 12)]``,
    ``conditions={"low": [(0, 40)], "high": [(40, 80)]}``, ``exclude=[(10, 15)]``, ``event="Foot Strike"``,
    ``decompose="G*"``.
    """
    check_numbers(rate_hz=rate_hz, start_s=start_s, stop_s=stop_s)
    if any(isinstance(pair, str) for pair in pairs):
        raise InputError('Give pairs as a list of pairs, as in pairs=[("C3", "FDI")].')
    if rejected is not None and not isinstance(rejected, Iterable):
        raise InputError("Give rejected as a list of trial numbers.")
    recording = _as_recording(data, rate_hz, names, protocol)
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
    chosen, notes = as_cued(chosen, recording.protocol)
    notes += namesake_warnings(chosen, recording.protocol, decided=recording.decisions.changes)
    if rejected is None and recording.decisions.rejected is not None:
        rejected = chosen.task.rejected or recording.decisions.rejected
    if rejected is not None:
        chosen = chosen.changed(task={"rejected": list(rejected)})
    if recording.path:
        notes += recording.decisions.findings(recording.path, recording.protocol or chosen, chosen)
    try:
        first_s = true_start_s(recording, start_s) if start_s else 0.0
        engine = Engine(recording.streams, chosen, start_s=first_s, watched=False)
        if not engine.analyses:
            raise ChannelsLackingError(why_no_pairs(engine.streams))
    except ChannelsLackingError as error:  # the reader may have said why it left them out
        raise InputError(joined([error.text, *(finding.description for finding in recording.findings)])) from None
    origin_s = None
    engine.feed(StartExcerpt(first_s))
    for packet in packets_of(recording, start_s, stop_s, chosen.task.ends):
        if rejected is not None and is_rejection(packet):
            continue
        engine.feed(packet)
        if recording.endless and engine.cue.phase == "done":
            break
        if progress and isinstance(packet, Chunk):
            origin_s = start_time_s(packet) if origin_s is None else origin_s
            progress(start_time_s(packet) - origin_s)
    result = engine.finish()
    if start_s and not any(stream.samples for stream in result.streams):
        raise InputError(f"The recording ends before the start at {start_s:g} s. `rtcoh info` shows its length.")
    if absent := [str(trial) for trial in chosen.task.rejected if trial > result.task.trials and stop_s is None]:
        raise InputError(f"Trial {listing(absent)} cannot be rejected: the recording has {result.task.trials}.")
    notes = [*recording.findings, *notes, *_notes(chosen, recording.protocol, result, start_s, stop_s)]
    return replace(result, warnings=(*notes, *result.warnings), decisions=recording.decisions.changes)


def _notes(
    chosen: Protocol, stored: Protocol | None, result: Result, start_s: float | None, stop_s: float | None
) -> Iterator[Finding]:
    task, cued = chosen.task, stored.task if stored else Task()
    if task.kind == "timed" and (cued.kind != "timed" or (task.all_steps and not cued.all_steps)):
        yield legacy(
            "task",
            "This recording was not cued by rtcoh with this task, so the trials are laid out from its first sample. "
            "If it has markers for its cues, name them with --cue.",
        )
    if task.kind == "markers" and start_s:
        message = f"Trials are counted from {start_s:g} s, and one that began before is left out. --exclude keeps both."
        yield legacy("task", message)
    end_s = (start_s or 0.0) + max((each.samples + each.lost_samples) / each.rate for each in result.streams)
    if stop_s is None and (idle := [f"{a:g}-{b:g} s" for a, b in chosen.gate.exclude if a >= end_s]):
        yield legacy("conditions", f"Excluding {listing(idle)} changes nothing: the data end at {end_s:.0f} s.")


def _as_recording(
    data: Any, rate_hz: float | None, names: Sequence[str] | None, protocol: ProtocolLike | None
) -> Recording:
    if isinstance(data, str | os.PathLike | Recording):
        return open_recording(data, rate_hz, None if protocol is None else load_protocol(protocol))
    if hasattr(data, "get_channel_types"):
        if not (hasattr(data, "n_times") or hasattr(data, "event_id")):
            raise InputError("Coherence needs the samples themselves. Give MNE's Raw or Epochs, not an average.")
        return from_mne(data)
    return from_arrays(data, rate_hz, names)
