"""Combine two protocols: one that the user names with the one that a recording or the set-up already has."""

from collections.abc import Mapping, Sequence
from typing import Any

from rtcoh.diagnostics.catalogue.task import TASK_AS_CUED
from rtcoh.diagnostics.finding import Finding
from rtcoh.protocol.files import ProtocolLike, builtin_names, load_protocol
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.channels import Channels
from rtcoh.protocol.tables.conditions import intervals_of
from rtcoh.protocol.tables.feedback import Feedback
from rtcoh.protocol.tables.task import Task
from rtcoh.streams import KINDS

# The keys of [task] that decide what the subject was shown, and when.
_CUED_TARGETS = ("levels", "level_unit", "steps", "order", "seed", "shape", "rise_s", "sine_hz", "swing")
_CUED_TIMES = ("countdown_s", "on_s", "off_s", "repeats")

ChannelChoice = str | Sequence[str] | Sequence[tuple[str, str]]


def laid_over(present: Protocol, source: ProtocolLike) -> Protocol:
    """Return the `present` protocol after the user has loaded the protocol `source` on top of it.

    A file changes only what it states. A built-in protocol replaces all but the lab's set-up: [channels], [bench],
    [frames], the calibration, the feedback channels and the notch filters.
    """
    loaded = load_protocol(source)
    if isinstance(source, str) and source in builtin_names():
        lab_setup = present.model_dump(mode="json", include={"channels", "bench", "frames"})
        return loaded.changed(
            **lab_setup,
            effort=present.effort.calibration(),
            feedback={"channels": present.feedback.channels},
            eeg={"notch_hz": present.eeg.notch_hz},
            emg={"notch_hz": present.emg.notch_hz},
        )
    stated = loaded.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    if "kind" in stated.get("task", {}):  # half of one task and half of another would be neither
        present = present.model_copy(update={"task": Task(), "conditions": {}})
    if "rename" in stated.get("channels", {}):  # the present choices use names that would be gone
        present = present.model_copy(update={"channels": Channels(), "feedback": Feedback()})
    return present.changed(**stated)


def differences(old: Protocol, new: Protocol) -> dict[str, Any]:
    """Return the settings in which `new` differs from `old`, by table, with their new values."""
    old_tables = old.to_dict()
    changes: dict[str, Any] = {}
    for table, values in new.to_dict().items():
        if not isinstance(values, dict) or values == old_tables[table]:
            continue
        if table in ("conditions", "frames"):  # their keys are the user's own names, so they change as a whole
            changes[table] = values
        else:
            changes[table] = {key: value for key, value in values.items() if value != old_tables[table].get(key)}
    return changes


def choose_protocol(given: ProtocolLike | None, stored: Protocol | None, **channels: ChannelChoice) -> Protocol:
    """Return the protocol to analyse with: the one asked for, else the recording's own, else the default.

    Parameters
    ----------
    given
        The protocol that the user named, if any.
    stored
        The protocol in the recording, if any. Where `given` says nothing of the channels, the calibration or the task,
        those of the recording stay.
    **channels
        The user's choices for the keys of [channels], such as ``emg=["FDI"]``. They go on top.
    """
    protocol = load_protocol((stored or "default") if given is None else given)
    if stored is not None:
        protocol = _inherit_from_recording(protocol, stored)
    return _with_channel_choices(protocol, channels)


def _inherit_from_recording(protocol: Protocol, stored: Protocol) -> Protocol:
    """Return `protocol`, filled in from the recording's own, `stored`, where it states nothing itself.

    That holds for the channels, the calibration, the task, the conditions, the subject and the exclusions.
    """
    if protocol.channels == Channels():
        protocol = protocol.model_copy(update={"channels": stored.channels})
    if not protocol.effort.mvc and protocol.channels == stored.channels:
        protocol = protocol.changed(effort=stored.effort.calibration())
    states_no_task = protocol.task.model_copy(update={"rejected": ()}) == Task()
    if states_no_task:
        task = stored.task.model_copy(update={"rejected": protocol.task.rejected or stored.task.rejected})
        protocol = protocol.model_copy(update={"task": task, "conditions": protocol.conditions or stored.conditions})

    # What was decided about the recording's data holds under any protocol.
    keeps_intervals = intervals_of(stored.conditions) and not protocol.conditions
    return protocol.changed(
        bench={} if protocol.bench.subject else stored.bench.model_dump(include={"subject", "visit", "task"}),
        channels={"bad": protocol.channels.bad or stored.channels.bad},
        gate={"exclude": protocol.gate.exclude or stored.gate.exclude},
        conditions=stored.conditions if keeps_intervals else {},
    )


def _with_channel_choices(protocol: Protocol, choices: Mapping[str, ChannelChoice]) -> Protocol:
    """Return the protocol with the user's channel types added to its own, and the user's pairs in place of its own."""
    chosen = {key: [value] if isinstance(value, str) else list(value) for key, value in choices.items() if value}
    retyped = [name for key, names in chosen.items() if key != "pairs" for name in names]
    for kind, names in protocol.channels:
        if kind in KINDS:
            kept = [name for name in names if name not in retyped]  # a name that is given anew leaves its old type
            chosen[kind] = kept + chosen.get(kind, [])
    return protocol.changed(channels=chosen)


def as_cued(chosen: Protocol, stored: Protocol | None) -> tuple[Protocol, list[Finding]]:
    """Return `chosen` with the targets and times of the trials as they were recorded, and a warning if they differed.

    `stored` is the recording's own protocol. If it is None or has another kind of task, `chosen` stays as it is. What
    the subject was asked to do is a fact of the recording, and another order would mislabel its trials.
    """
    if stored is None or stored.task.kind != chosen.task.kind:
        return chosen, []
    if stored.task.trials <= 1 and not stored.task.all_steps:
        return chosen, []
    keys = _CUED_TARGETS + _CUED_TIMES if stored.task.kind == "timed" else _CUED_TARGETS
    differing = [key for key in keys if getattr(stored.task, key) != getattr(chosen.task, key)]
    if not differing:
        return chosen, []
    cued = {key: getattr(stored.task, key) for key in differing}
    return chosen.changed(task=cued), [TASK_AS_CUED.warn(keys=differing)]
