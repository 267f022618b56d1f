"""Warnings about the set-up and about a result as a whole."""

from collections.abc import Sequence

import numpy as np

from rtcoh.engine.plan import Plan
from rtcoh.engine.readout import Readout
from rtcoh.engine.result import TaskResult
from rtcoh.errors import Finding
from rtcoh.protocol.selection import ASK_FOR_KINDS, Pair, channels_of, why_no_pairs
from rtcoh.text import listing


def setup_findings(plan: Plan) -> list[Finding]:
    streams, protocol = plan.streams, plan.protocol
    if plan.grid or plan.units:
        return []
    if not plan.pairs:
        return [Finding("no_pairs", why_no_pairs(streams))]
    unknown = tuple(name for name, channel in channels_of(streams).items() if channel.kind == "unknown")
    choice = protocol.channels
    if unknown and not (choice.pairs or choice.eeg or choice.emg):
        return [
            Finding("unused", f"Left out, because their kind is unknown: {listing(unknown)}. {ASK_FOR_KINDS}", unknown)
        ]
    return []


def result_findings(readout: Readout | None, pairs: Sequence[Pair], task: TaskResult) -> list[Finding]:
    findings = []
    if task.rejected:
        findings.append(Finding("rejected", f"Rejected trials are left out: {listing(map(str, task.rejected))}."))
    if readout is not None and len(empty := np.flatnonzero(np.isnan(readout.estimate.limits.bin))):
        best = empty[readout.estimate.limits.segments[empty].argmax()]
        which = "any pair" if len(empty) == len(pairs) else listing((" × ".join(pairs[at]) for at in empty.tolist()), 6)
        cause = f"{readout.left_out[best]} were left out" if readout.left_out[best] else "the data are too short"
        cause = cause if task.trials else "no trial began, so check the task and its cues"
        cause += " by gaps, flat stretches, artefacts or the protocol's gate" if cause.endswith("left out") else ""
        usable = readout.estimate.limits.segments[best]
        findings.append(Finding("short", f"No coherence for {which}: {usable} usable segments are too few; {cause}."))
    return findings
