"""Warnings about the set-up and about a result as a whole."""

from collections.abc import Sequence

from rtcoh.engine.result import PairResult, TaskResult
from rtcoh.errors import Finding, listing
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import ASK_FOR_KINDS, Pair, channels_of, why_no_pairs
from rtcoh.streams import Stream


def setup_findings(streams: Sequence[Stream], pairs: Sequence[Pair], protocol: Protocol) -> list[Finding]:
    if not pairs:
        return [Finding("no_pairs", why_no_pairs(streams))]
    unknown = tuple(name for name, channel in channels_of(streams).items() if channel.kind == "unknown")
    choice = protocol.channels
    if unknown and not (choice.pairs or choice.eeg or choice.emg):
        return [
            Finding("unused", f"Left out, because their kind is unknown: {listing(unknown)}. {ASK_FOR_KINDS}", unknown)
        ]
    return []


def result_findings(pairs: Sequence[PairResult], task: TaskResult) -> list[Finding]:
    findings = []
    if task.rejected:
        findings.append(Finding("rejected", f"Rejected trials are left out: {listing(map(str, task.rejected))}."))
    if empty := [pair for pair in pairs if pair.limit is None]:
        best = max(empty, key=lambda pair: pair.segments)
        which = "any pair" if len(empty) == len(pairs) else listing((f"{pair.x} × {pair.y}" for pair in empty), 6)
        cause = f"{best.left_out} were left out" if best.left_out else "the data are too short"
        cause = cause if task.trials else "no trial began, so check the task and its cues"
        findings.append(
            Finding("short", f"No coherence for {which}: {best.segments} usable segments are too few; {cause}.")
        )
    return findings
