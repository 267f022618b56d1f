"""The exceptions that carry a message for the user."""

from numbers import Real

from rtcoh.phrases import OPTIONS, Phrase, as_phrase


class ExplainedError(Exception):
    """An error whose message is meant for the user.

    Attributes
    ----------
    text : Phrase
        The message, which each front end words in its own terms. ``str(error)`` is Python's wording.
    """

    def __init__(self, text: Phrase | str) -> None:
        self.text = as_phrase(text)
        super().__init__(str(self.text))

    def asks_for(self, option: str) -> bool:
        """Return whether the remedy is this option, such as "rate". A window can then ask the user for it."""
        return OPTIONS[option] in self.text.controls


class InputError(ExplainedError, ValueError):
    """The input is wrong in a way that the user can mend. The message names the cause and the remedy."""


class ChannelsLackingError(InputError):
    """A channel or a pair that was asked for is not in the data."""


class RunError(ExplainedError, RuntimeError):
    """A live run broke off, or its recording did."""


def check_numbers(**values: object) -> None:
    """Raise an `InputError` that names any of these arguments that is neither a number nor None."""
    for name, value in values.items():
        if value is not None and not isinstance(value, Real):
            raise InputError(f"{name} is {value!r}, but it should be a number.")
