"""Learns a grid's motor units beforehand, so that each is a channel with a name from the first sample on."""

from collections.abc import Callable

from rtcoh.analyses.decomposition.layout import has_learned_filters
from rtcoh.analyses.decomposition.result import DecompositionResult
from rtcoh.offline.analysis import analyse
from rtcoh.protocol.model import Protocol
from rtcoh.source.contract import Recording


def with_learned_units(
    recording: Recording,
    protocol: Protocol,
    start_s: float | None,
    stop_s: float | None,
    progress: Callable[[float], None] | None = None,
) -> Protocol:
    """Decompose the EMG grids of a `recording`, and return `protocol` with the filters that separate their units.

    The new protocol excludes the time that the motor units were learned on. It is unchanged if it has such filters
    already, or if no unit is found. `start_s` and `stop_s` bound the part to use, in seconds from the first sample, and
    None leaves that end open. `progress` is called with the seconds read so far.
    """
    if has_learned_filters(protocol.decomposition):
        return protocol
    result = analyse(recording, protocol, start_s=start_s, stop_s=stop_s, progress=progress)
    decomposition = result.parts.of(DecompositionResult)
    if decomposition is None or decomposition.settings is None or not decomposition.units:
        return protocol
    learning_time = [0.0, decomposition.scored_from_s]
    return protocol.changed(
        decomposition=decomposition.settings, gate={"exclude": [*protocol.gate.exclude, learning_time]}
    )
