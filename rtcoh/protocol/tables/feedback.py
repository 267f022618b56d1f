"""[feedback]"""

from typing import Literal

from rtcoh.protocol.table import Names, Table


class Feedback(Table):
    """The subject's screen."""

    signal: Literal["effort", "raw", "coherence"] = "effort"
    channels: Names = ()
    style: Literal["bar", "trace"] = "bar"
    unit: Literal["percent", "newton"] = "percent"
    sound: bool = True
