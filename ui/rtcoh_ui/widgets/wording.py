"""The library's messages in the terms of the windows: with the label of a control where a terminal has a flag."""

from rtcoh.phrases import Control, Option, Phrase, for_python
from rtcoh_ui.widgets.terms import SETTINGS


def in_window(control: Control) -> str:
    """Word a control as the user sees it in a window."""
    if isinstance(control, Option):
        return control.window
    labels = {key: label for page in SETTINGS.values() for key, (label, _) in page.items()}
    return f"“{labels[control.key]}” in Set-up" if control.key in labels else for_python(control)


def for_window(text: Phrase | str) -> str:
    """Return a message as a window shows it. A plain string stays as it is."""
    return text.worded(in_window) if isinstance(text, Phrase) else text
