"""Turn the options that a command was given into a protocol and an open recording."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from rtcoh.errors import InputError

if TYPE_CHECKING:
    from rtcoh.protocol.model import Protocol
    from rtcoh.source.contract import Recording

# The options that `with_options` takes under the same names.
_CHANGES = ("settings", "bands", "notch_hz", "conditions", "exclude", "event", "around", "cycle", "decompose")


def chosen_protocol(stored: "Protocol | None", protocol: "str | Protocol | None", **choice: Any) -> "Protocol":
    """Return the protocol to work with, after all of the user's options.

    Parameters
    ----------
    stored
        The protocol in the recording, if any.
    protocol
        The value of ``--protocol``.
    **choice
        The values of the other `channel_options` or `analysis_options`, by the names that click gives them.
    """
    from rtcoh.protocol.combining import choose_protocol
    from rtcoh.protocol.options import with_options
    from rtcoh.protocol.tables.effort import with_units
    from rtcoh_drivers.spellings import tidy_unit

    # Each option is taken out of `choice`, until only the channel types and the pairs are left.
    clock = _given(ttl=choice.pop("ttl", None), latency_ms=choice.pop("latency", None))
    cue = choice.pop("cue", None)
    task = {"kind": "markers", "start_marker": cue} if cue else {}
    motor_units = _given(names=choice.pop("unit", None), sort=choice.pop("sort", None))
    if motor_units:
        motor_units["enabled"] = True
    channel_units = {name: tidy_unit(unit) for name, unit in choice.pop("channel_unit", {}).items()}
    scales = choice.pop("scale", {})
    mvc = choice.pop("mvc", {})
    mvc_from = choice.pop("mvc_from", None)
    changes = {key: choice.pop(key) for key in _CHANGES if key in choice}
    changes["exclude"] = ",".join(changes.get("exclude", ()))
    chosen = choose_protocol(protocol, stored, **choice)

    # A new unit without a scale corrects a label, and so it corrects the label of the calibration too.
    corrected_units = {name: unit for name, unit in channel_units.items() if name not in scales}
    chosen = chosen.changed(effort=chosen.effort.relabelled(chosen.channels.units, corrected_units))
    channels = {"units": channel_units, "scales": scales}
    chosen = chosen.changed(channels=channels, clock=clock, task=task, units=motor_units)
    chosen = with_options(chosen, **changes)
    if mvc_from:
        from rtcoh.offline.calibration import calibration_from

        chosen = chosen.changed(effort=calibration_from(mvc_from, chosen))
    return chosen.changed(effort=with_units({"mvc": mvc}))


def _given(**values: Any) -> dict[str, Any]:
    """Return those of the values that are not empty."""
    return {key: value for key, value in values.items() if value}


def protocol_to_open_with(choice: dict[str, Any]) -> "Protocol | None":
    """Return as much of the protocol as a source needs before it is open, or None if the options name none.

    `choice` has the command's options by name. A serial device needs its byte format, and the simulated subject its
    task.
    """
    from rtcoh.protocol.files import load_protocol
    from rtcoh.protocol.options import with_options

    given = load_protocol(choice["protocol"]) if choice["protocol"] else None
    settings = choice.get("settings", {})
    early = {key: text for key, text in settings.items() if key.startswith(("task.", "frames.", "bench."))}
    if early:
        with suppress(InputError):  # they may need the rest, or a recording's own protocol. All are checked later
            return with_options(given or load_protocol(), settings=early)
    return given


def recording_and_protocol(
    file: str, rate_hz: float | str | None, choice: dict[str, Any]
) -> tuple["Recording", "Protocol"]:
    """Open a `file`, and return it with its protocol as changed by the command's options in `choice`.

    `rate_hz` is the true sampling rate, or a text "STREAM=HZ;STREAM=HZ". With None, the file's own holds.
    """
    from rtcoh.source.opening import open_recording

    recording = open_recording(file, rate_hz, protocol_to_open_with(choice))
    return recording, chosen_protocol(recording.protocol, **choice)


def demo_scenario(protocol: str | None) -> str:
    """Return the name of the simulation that suits a `protocol`, which is a name, a file, or None for the default.

    Each built-in protocol has its own.
    """
    from rtcoh.protocol.files import builtin_names, load_protocol

    chosen = load_protocol(protocol or "default")
    if chosen.name != "default" and chosen.name in builtin_names():
        return chosen.name
    if chosen.decomposition.grids:
        return "unit_grid"
    if chosen.units.enabled:
        return "units"
    return "grid" if chosen.grid.channels else "cmc"
