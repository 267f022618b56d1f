"""The final result of a run in which the live analysis missed what the recording holds."""

from dataclasses import replace

from rtcoh.diagnostics.catalogue.live import OVERFLOW_NOT_REANALYSED
from rtcoh.engine.engine import Engine
from rtcoh.errors import InputError
from rtcoh.live.engine_thread import FinishedRun
from rtcoh.recording.recorder import RecordingStatus
from rtcoh.source.excerpt import packets_of
from rtcoh.source.opening import open_recording


def reanalyse_if_incomplete(run: FinishedRun, recording: RecordingStatus) -> FinishedRun:
    """Return the live result `run`, or one made anew from the closed `recording` if the live one missed data.

    It may have if a device was late or the analysis fell behind. The file is analysed on the caller's thread, which
    takes as long as `analyse` does. A file that lacks a part of the run is not used.
    """
    if run.complete or not recording.whole:
        return run
    try:
        recorded = open_recording(recording.path)
        engine = Engine(recorded.streams, run.result.protocol)
        for packet in packets_of(recorded):
            engine.feed(packet)
    except InputError as error:
        warning = OVERFLOW_NOT_REANALYSED.warn(reason=error.text)
        return replace(run, result=replace(run.result, warnings=(warning, *run.result.warnings)))
    return FinishedRun(engine.finish(), engine.snapshot())
