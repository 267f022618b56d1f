"""Text for users that names a control, which each front end words in its own terms.

The same advice reads "--rate HZ" in a terminal, "rate_hz=HZ" in Python and "Sampling rate" in a window. So a message
names no flag itself. Its template has a field in the flag's place:

- ``{option:rate}`` is one of the `OPTIONS` below.
- ``{setting:gate.cue}`` is a key of the protocol, and ``{setting:gate.cue=false}`` adds the value to give it.
- ``{file}`` or ``{rate_hz:.1f}`` is a value, as in `str.format`. It stays plain text, whatever it contains.

Each control is worded as a noun, so write "Give it with {option:rate}" or "Use {setting:gate.cue=false}".
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from string import Formatter


@dataclass(frozen=True)
class Option:
    """A control that has a name of its own in each front end.

    Attributes
    ----------
    flag : str
        On the command line.
    python : str
        In Python.
    window : str
        In the windows.
    """

    flag: str
    python: str
    window: str


@dataclass(frozen=True)
class Setting:
    """A key of the protocol, such as "gate.pulses", and perhaps the value to give it, such as "false"."""

    key: str
    value: str | None = None

    def as_phrase(self) -> "Phrase":
        """Return a phrase that names this setting, for a key that is not known until the program runs."""
        return Phrase(f"{{setting:{self.key}}}" if self.value is None else f"{{setting:{self.key}={self.value}}}")


Control = Option | Setting
FrontEnd = Callable[[Control], str]
"""Gives the words for a control. Two are below, and the windows have their own."""

OPTIONS = {
    "against": Option("--against", "against=COLUMN", "rtcoh compare --against"),
    "channel_types": Option(
        "--eeg, --emg, --force or --other (names or globs)",
        "eeg=, emg=, force= or other= (names or globs)",
        "“Type” in Set-up",
    ),
    "channel_unit": Option("--channel-unit", "channels.units in the protocol", "“Unit” in Set-up"),
    "condition": Option("--condition", "conditions={NAME: INTERVALS}", "the conditions in Review"),
    "cue": Option("--cue", "task.start_marker in the protocol", "“Cue marker” in Set-up"),
    "decompose": Option("--decompose", "decompose=GLOB", "“Decompose into units” in Set-up"),
    "discharges": Option("--discharges", "rtcoh units --discharges", "rtcoh units --discharges"),
    "eeg_and_emg": Option("--eeg and --emg", "eeg=NAMES and emg=NAMES", "“Type” in Set-up"),
    "emg": Option("--emg", "emg=NAMES", "“Type” in Set-up"),
    "event": Option("--event", "event=MARKER", "“Event” in Set-up"),
    "exclude": Option("--exclude", "exclude=[(START, STOP)]", "“Exclude” in Review"),
    "mvc": Option("--mvc or --mvc-from", "effort.mvc in the protocol", "“MVC” in Set-up"),
    "notch": Option("--notch", "notch_hz=HZ", "“Notch filter” in Set-up"),
    "pair": Option("--pair", "pairs=[(X, Y)]", "“Pairs” in Set-up"),
    "rate": Option("--rate HZ", "rate_hz=HZ", "“Sampling rate” when you open the source"),
    "sort": Option("--sort", "units.sort in the protocol", "“Needle channel to sort” in Set-up"),
    "stream_rate": Option(
        "--rate STREAM=HZ", '"FILE?rate=STREAM=HZ" as the path', "the command line's rate for each stream"
    ),
    "ttl": Option("--ttl", "clock.ttl in the protocol", "“TTL channels” in Set-up"),
    "unit_markers": Option("--unit", "units.names in the protocol", "“Discharge markers” in Set-up"),
}
"""The options by the names that templates use. Pickles store those names, so none may be renamed or removed."""


def for_command_line(control: Control) -> str:
    """Word a control as it is typed in a terminal."""
    if isinstance(control, Option):
        return control.flag
    if control.value is None:
        return control.key
    return f"--set {control.key}={control.value}"


def for_python(control: Control) -> str:
    """Word a control as an argument in Python, or as a key of the protocol."""
    if isinstance(control, Option):
        return control.python
    if control.value is None:
        return control.key
    is_word = control.value.isalpha() and control.value not in ("true", "false")
    value = f'"{control.value}"' if is_word else control.value
    return f"{control.key} = {value} in the protocol"


@dataclass(frozen=True)
class Phrase:
    """Text whose controls are yet to be worded. Make one with `phrase`, and join several with ``+``.

    `str` gives Python's wording. So never put a phrase into an f-string on its way to a front end:
    pass it to `phrase` as a value.

    Attributes
    ----------
    template : str
        Its only fields are controls. The braces of all other text are doubled.
    """

    template: str = ""

    def worded(self, front_end: FrontEnd) -> str:
        """Return the text, with each control in the terms of this front end."""
        return "".join(part if isinstance(part, str) else front_end(part) for part in self._parts())

    @property
    def controls(self) -> tuple[Control, ...]:
        """The options and settings that the text names."""
        return tuple(part for part in self._parts() if not isinstance(part, str))

    def __str__(self) -> str:
        return self.worded(for_python)

    def __bool__(self) -> bool:
        return bool(self.template)

    def __add__(self, other: "Phrase | str") -> "Phrase":
        return Phrase(self.template + as_phrase(other).template)

    def __radd__(self, other: str) -> "Phrase":
        return as_phrase(other) + self

    def _parts(self) -> Iterator[str | Control]:
        """Yield the pieces of plain text and the controls, in turn."""
        for text, field, detail, _ in Formatter().parse(self.template):
            yield text
            if field is not None:
                yield _control(field, detail or "")


def phrase(template: str, /, **values: object) -> Phrase:
    """Fill the values into a template, and leave its controls to the front end.

    Parameters
    ----------
    template : str
        A constant, never an f-string: a brace in a user's text would be taken for a field.
    **values
        One for each field that is no control. A `Phrase` keeps its controls.

    Raises
    ------
    KeyError
        If the template has a field that is neither given nor a known control.

    Examples
    --------
    >>> phrase("{file} states no rate. Give it with {option:rate}.", file="a.csv").worded(for_command_line)
    'a.csv states no rate. Give it with --rate HZ.'
    """
    pieces = []
    for text, field, detail, conversion in Formatter().parse(template):
        pieces.append(as_phrase(text).template)
        if field in ("option", "setting"):
            _control(field, detail or "")  # an unknown option fails here, and not when it is shown
            pieces.append(f"{{{field}:{detail}}}")
        elif field is not None:
            value = Formatter().convert_field(values[field], conversion)
            filled = value if isinstance(value, Phrase) else format(value, detail or "")
            pieces.append(as_phrase(filled).template)
    return Phrase("".join(pieces))


def as_phrase(text: Phrase | str) -> Phrase:
    """Return a phrase as it is, and a string as a phrase that names no control."""
    if isinstance(text, Phrase):
        return text
    return Phrase(text.replace("{", "{{").replace("}", "}}"))


def joined(texts: Iterable[Phrase | str], separator: str = " ") -> Phrase:
    """Return those of the `texts` that are not empty, with `separator` between them."""
    return Phrase(as_phrase(separator).template.join(as_phrase(text).template for text in texts if text))


def _control(field: str, detail: str) -> Control:
    """Return the control that a field of a template stands for."""
    if field == "option":
        return OPTIONS[detail]
    key, has_value, value = detail.partition("=")
    return Setting(key, value if has_value else None)
