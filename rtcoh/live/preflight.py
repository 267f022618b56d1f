"""What the operator must not overlook, read off the view."""

from rtcoh.diagnostics.catalogue.live import SILENT_BEFORE_RUN, SUBJECT
from rtcoh.diagnostics.catalogue.signals import MVC
from rtcoh.diagnostics.finding import Finding
from rtcoh.live.view import View
from rtcoh.protocol.model import Protocol


def absent_devices(view: View) -> list[str]:
    """Return the names of the silent streams that a pair or the subject's feedback needs."""
    snapshot = view.snapshot
    silent = [stream for stream in snapshot.streams if stream.silent]
    if not silent:
        return []
    paired = {name for pair in snapshot.pairs for name in pair}
    needed = paired.union(snapshot.progress.feedback)
    return [
        stream.name
        for stream in silent
        if stream.alignment or any(channel.name in needed for channel in stream.channels)
    ]


def leads_off(view: View) -> set[str]:
    """Return the channels that show nothing of the subject's effort, because they are flat or have missing values."""
    findings = [finding for finding in view.findings if finding.active and finding.diagnostic.lead_off]
    return {name for finding in findings for name in finding.channels}


def warnings_before_run(view: View, protocol: Protocol) -> list[Finding]:
    """Return the warnings that should make an operator think twice before starting a run of `protocol`.

    They are: no subject, feedback without an MVC, an absent device, and the serious ones of those active in `view`.
    """
    findings = []
    if not protocol.bench.subject:
        findings.append(SUBJECT.warn())
    for reading in view.snapshot.effort:
        name = reading.channel.name
        is_calibrated = reading.percent is not None or reading.newtons is not None
        # A stale reading has no value, and so does not tell whether there is an MVC.
        if name in view.snapshot.progress.feedback and reading.value is not None and not is_calibrated:
            findings.append(MVC.warn([name], channel=name))
    findings += [SILENT_BEFORE_RUN.warn([name], stream=name) for name in absent_devices(view)]
    findings += [finding for finding in view.findings if finding.active and finding.diagnostic.stops_start]
    return findings
