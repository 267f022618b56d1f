"""The view after a recording: the finished run's coherence and warnings, beside live traces and effort."""

from collections.abc import Sequence
from dataclasses import replace

from rtcoh.diagnostics.finding import Finding, Occurrence
from rtcoh.live.view import View
from rtcoh.results.snapshot import Snapshot
from rtcoh.segments.schedule import Cue


def with_saved_run(live: View, last: Snapshot, warnings: Sequence[Finding]) -> View:
    """Return the `live` view with the analyses and the progress of a finished run's `last` snapshot.

    The run's `warnings` come first. The live ones follow, unless they only repeat one of those.
    """
    snapshot = replace(
        live.snapshot, time_s=last.time_s, protocol=last.protocol, progress=last.progress, parts=last.parts
    )
    new_findings = [finding for finding in live.findings if not _is_among(finding, warnings)]
    cue = last.progress.cue if last.progress.cue.phase == "done" else Cue("relax")
    return replace(live, activity="saved", snapshot=snapshot, cue=cue, findings=(*warnings, *new_findings))


def _is_among(finding: Finding, warnings: Sequence[Finding]) -> bool:
    """Return whether `warnings`, which may have been merged, already say all that `finding` says."""
    same_code = [warning for warning in warnings if warning.diagnostic == finding.diagnostic]
    shown = [occurrence for warning in same_code for occurrence in warning.occurrences]
    return all(_is_covered(occurrence, shown) for occurrence in finding.occurrences)


def _is_covered(occurrence: Occurrence, shown: Sequence[Occurrence]) -> bool:
    """Return whether one case of a warning is among `shown`: with the same text and data, and all its channels."""
    return any(
        (other.text, other.data) == (occurrence.text, occurrence.data)
        and set(occurrence.channels) <= set(other.channels)
        for other in shown
    )
