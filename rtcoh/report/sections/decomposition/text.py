"""A decomposition in words: its state during a run, and its sentences of the Methods."""

from collections.abc import Iterator

from rtcoh.analyses.decomposition.result import DecompositionResult
from rtcoh.protocol.model import Protocol
from rtcoh.results.result import Result


def decomposition_state(decomposition: DecompositionResult) -> str:
    """Return a line on whether a decomposition is gathering data, learning its units, or tracking them."""
    if decomposition.stage == "learning":
        return f"Learning the motor units: {decomposition.progress:.0%}"
    if decomposition.stage != "following":
        return f"Hold a steady contraction to learn units on: {decomposition.progress:.0%}"
    state = f"Tracking {len(decomposition.units)} motor units"
    if decomposition.dropped:
        state += f", without {', '.join(decomposition.dropped)}"
    return state


def decomposition_methods(protocol: Protocol) -> Iterator[str]:
    """Yield the Methods sentences on the decomposition, if the protocol has one."""
    settings = protocol.decomposition
    if settings.grids:
        yield (
            "Motor units were identified in the surface EMG (20–500 Hz) by convolutive blind source separation "
            f"(Negro et al. 2016) on up to {settings.learn_s:g} s of steady contraction. Units with a "
            f"silhouette of at least {settings.silhouette:g} were kept, duplicates were removed, and no discharge was "
            "edited. The frozen filters then gave the discharges, of which only those after that contraction counted "
            "for coherence."
        )


def dropped_units_methods(result: Result) -> Iterator[str]:
    """Yield the Methods sentence on the units that the operator excluded, if there are any."""
    decomposition = result.parts.of(DecompositionResult)
    dropped = (decomposition and decomposition.dropped) or result.protocol.decomposition.dropped
    if dropped:
        yield f"The operator excluded {len(dropped)} of the motor units."
