"""The protocol's table [montage]: references and spatial filters."""

from typing import Annotated, Literal

from pydantic import Field

from rtcoh.protocol.table import Names, Table, setting


class Montage(Table):
    """The references of the channels. The mean of a channel's references is subtracted from it."""

    eeg: Literal["none", "average", "hjorth"] = setting(
        "none",
        "EEG reference",
        '"none" is as recorded. "hjorth" subtracts each electrode\'s neighbours, which it finds from the 10-20 labels.',
    )
    references: dict[str, Annotated[Names, Field(min_length=1)]] = setting(
        {}, "Named references", 'Neighbours or a bipolar partner, for EEG or EMG, such as { C3 = ["FC3", "CP3"] }.'
    )
    learned: bool = setting(
        False,
        "EEG spatial filter",
        "Adds a pair for each muscle, with the weighted sum of EEG channels that is most coherent with it.",
    )
