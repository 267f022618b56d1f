"""What the operator must not overlook, read off the view."""

from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.live.view import View
from rtcoh.protocol.model import Protocol

_SERIOUS = frozenset({"flat", "nan", "clipping", "crosstalk", "rate", "unit", "bandwidth", "calibration", "no_pairs"})
_LEAD_OFF = frozenset({"flat", "nan"})


def absent_devices(view: View) -> list[str]:
    """The silent streams that a pair or the subject's feedback needs."""
    snapshot = view.snapshot
    if not (silent := [stream for stream in snapshot.streams if stream.silent]):
        return []
    needed = {*snapshot.progress.feedback, *(name for pair in snapshot.pairs for name in pair)}
    return [stream.name for stream in silent if stream.alignment or any(c.name in needed for c in stream.channels)]


def leads_off(view: View) -> set[str]:
    """Channels whose effort is none of the subject's."""
    return {name for each in view.findings if each.active and each.code in _LEAD_OFF for name in each.channels}


def missing_before_run(view: View, protocol: Protocol) -> list[Finding]:
    found = [] if protocol.bench.subject else [legacy("subject", "No subject is named.")]
    for reading in view.snapshot.effort:
        name, known = reading.channel.name, reading.percent is not None or reading.newtons is not None
        if name in view.snapshot.progress.feedback and reading.value is not None and not known:
            found.append(legacy("mvc", f"{name} has no MVC, so the subject will see no target.", (name,)))
    found += [legacy("silent", f"No data come from '{name}'.", (name,)) for name in absent_devices(view)]
    return found + [each for each in view.findings if each.active and each.code in _SERIOUS]
