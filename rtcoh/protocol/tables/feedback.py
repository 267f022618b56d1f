"""The protocol's table [feedback]: the subject's screen."""

from typing import Literal

from rtcoh.protocol.table import Names, Table, setting


class Feedback(Table):
    """The subject's screen."""

    signal: Literal["effort", "raw", "coherence"] = setting(
        "effort", "Feedback signal", "What the subject sees: the effort, the raw EMG, or the band's coherence."
    )
    channels: Names = setting(
        (), "Feedback channels", "The EMG or force channels that the subject sees. Empty is the first muscle."
    )
    style: Literal["bar", "trace"] = setting(
        "bar", "Feedback style", "Whether the effort is drawn as a bar or as a trace over time."
    )
    unit: Literal["percent", "newton"] = setting(
        "percent", "Feedback unit", "Whether a force is shown in % MVC or in newtons."
    )
    sound: bool = setting(True, "Sound", "Whether the subject hears a tone at each cue.")
