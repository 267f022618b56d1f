"""The form in which a recording stores a command: the name of an action, and its values.

Recordings of earlier releases hold these names and keys, so none of them may change.
"""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from rtcoh.commands import (
    ChangeFeedback,
    Command,
    DropUnits,
    Pause,
    RejectTrial,
    RestoreTrial,
    Resume,
    StoreWarning,
    Supersede,
)
from rtcoh.diagnostics.serialise import finding_from_json, json_with_templates
from rtcoh.errors import InputError

_PLAIN_ACTIONS: dict[str, type[Pause | Resume | RejectTrial | RestoreTrial | Supersede]] = {
    "pause": Pause,
    "resume": Resume,
    "reject": RejectTrial,
    "restore": RestoreTrial,
    "superseded": Supersede,
}
"""The actions whose values are just the fields of their command."""


def encode_command(command: Command) -> tuple[str, dict[str, Any]]:
    """Return the action and the values under which a command is stored.

    Raises
    ------
    TypeError
        If the command is for the engine alone, and has no stored form.
    """
    match command:
        case ChangeFeedback():
            return "setting", {key: value for key, value in asdict(command).items() if value is not None}
        case DropUnits():
            return "setting", {"dropped_units": list(command.names)}
        case StoreWarning():
            return "warning", json_with_templates(command.finding)
    for action, command_type in _PLAIN_ACTIONS.items():
        if isinstance(command, command_type):
            return action, asdict(command)
    raise TypeError(f"{command!r} cannot be stored in a recording.")


def decode_commands(action: str, values: Mapping[str, Any]) -> list[Command]:
    """Return the commands that a stored `action` with its `values` stands for.

    Raises
    ------
    InputError
        If this version of rtcoh does not know the action, one of its values, or a warning's code.
    """
    try:
        if action == "warning":
            return [StoreWarning(finding_from_json(values))]
        if action == "setting":
            return _decode_setting(dict(values))
        return [_PLAIN_ACTIONS[action](**values)]
    except (KeyError, TypeError):
        raise InputError(f"'{action}' with {dict(values)} is no command that this version of rtcoh knows.") from None


def _decode_setting(values: dict[str, Any]) -> list[Command]:
    """Return the commands in a stored "setting", which can hold both dropped motor units and choices of feedback."""
    commands: list[Command] = []
    if "dropped_units" in values:
        commands.append(DropUnits(tuple(values.pop("dropped_units"))))
    if values:
        commands.append(ChangeFeedback(**values))
    return commands
