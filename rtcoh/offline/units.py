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
    """Decompose the grids of a `recording`, and return the `protocol` with the filters of their motor units.

    The time that they were learned on is excluded. The protocol is returned unchanged if it has its filters already,
    or if no unit is found. `start_s`, `stop_s` and `progress` are as for `analyse`.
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
