"""From the options that were given to a protocol and a source."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from rtcoh.errors import InputError

if TYPE_CHECKING:
    from rtcoh.protocol.model import Protocol
    from rtcoh.source.contract import Recording

_CHANGES = ("settings", "bands", "notch_hz", "conditions", "exclude", "event", "around", "cycle", "decompose")


def chosen_protocol(stored: "Protocol | None", protocol: "str | Protocol | None", **choice: Any) -> "Protocol":
    """Takes the values of `kind_options` or `analysis_options`."""
    from rtcoh.protocol.files import choose_protocol
    from rtcoh.protocol.options import with_options
    from rtcoh.protocol.tables.effort import with_units
    from rtcoh_drivers.spellings import tidy_unit

    clock = {
        key: value for key, option in (("ttl", "ttl"), ("latency_ms", "latency")) if (value := choice.pop(option, None))
    }
    mvc, mvc_from, cue = choice.pop("mvc", {}), choice.pop("mvc_from", None), choice.pop("cue", None)
    task: dict[str, object] = {"kind": "markers", "start_marker": cue} if cue else {}
    units = {key: value for key, option in (("names", "unit"), ("sort", "sort")) if (value := choice.pop(option, None))}
    in_units = {name: tidy_unit(unit) for name, unit in choice.pop("channel_unit", {}).items()}
    channels = {"units": in_units, "scales": choice.pop("scale", {})}
    changes = {key: choice.pop(key) for key in _CHANGES if key in choice}
    changes["exclude"] = ",".join(changes.get("exclude", ()))
    chosen = choose_protocol(protocol, stored, **choice)
    corrected = {name: unit for name, unit in in_units.items() if name not in channels["scales"]}
    chosen = chosen.changed(effort=chosen.effort.relabelled(chosen.channels.units, corrected))
    chosen = chosen.changed(channels=channels, clock=clock, task=task, units=units and units | {"enabled": True})
    chosen = with_options(chosen, **changes)
    if mvc_from:
        from rtcoh.offline.calibration import calibration_from

        chosen = chosen.changed(effort=calibration_from(mvc_from, chosen))
    return chosen.changed(effort=with_units({"mvc": mvc}))


def protocol_to_open_with(choice: dict[str, Any]) -> "Protocol | None":
    """What a source needs to know before it is open: a device its frame, and the simulated subject the task."""
    from rtcoh.protocol.files import load_protocol
    from rtcoh.protocol.options import with_options

    given = load_protocol(choice["protocol"]) if choice["protocol"] else None
    early = {k: v for k, v in choice.get("settings", {}).items() if k.startswith(("task.", "frames.", "bench."))}
    with suppress(InputError):  # they may need the rest, or a recording's own protocol. All are checked later
        return with_options(given or load_protocol(), settings=early) if early else given
    return given


def recording_and_protocol(
    file: str, rate_hz: float | str | None, choice: dict[str, Any]
) -> tuple["Recording", "Protocol"]:
    from rtcoh.source.opening import open_recording

    recording = open_recording(file, rate_hz, protocol_to_open_with(choice))
    return recording, chosen_protocol(recording.protocol, **choice)


def demo_scenario(protocol: str | None) -> str:
    """The simulated subject that suits a protocol. Each built-in one has its own."""
    from rtcoh.protocol.files import builtin_names, load_protocol

    chosen = load_protocol(protocol or "default")
    if chosen.name != "default" and chosen.name in builtin_names():
        return chosen.name
    if chosen.decomposition.grids:
        return "unit_grid"
    return "units" if chosen.units.enabled else "grid" if chosen.grid.channels else "cmc"
