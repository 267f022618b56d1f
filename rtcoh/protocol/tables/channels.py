"""The protocol's table [channels]: the types, names, units and pairs of channels."""

from typing import Annotated

from pydantic import Field

from rtcoh.protocol.table import Names, Positive, Table, setting


class Channels(Table):
    """The types, pairs and units of channels, by name or pattern. These overrule the source's metadata."""

    eeg: Names = setting((), "EEG channels", "Channels that are EEG.")
    meg: Names = setting((), "MEG channels", "Channels that are MEG. They are filtered and paired as EEG is.")
    emg: Names = setting((), "EMG channels", "Channels that are EMG.")
    force: Names = setting((), "Force channels", "Channels that measure a force or a torque.")
    spikes: Names = setting((), "Spike channels", "Channels that are non-zero where a motor unit discharges.")
    other: Names = setting((), "Other channels", "Channels that are none of these, and are not analysed.")
    unused: Names = setting((), "Unused channels", "Channels that are recorded, but in no pair, reference or feedback.")
    bad: Names = setting((), "Bad channels", "Channels that are unused for this visit only.")
    pairs: tuple[tuple[str, str], ...] = setting(
        (),
        "Pairs",
        'The pairs to analyse, such as [["C3", "FDI"], ["C*", "APB"]]. Empty is every EEG x EMG and EMG x EMG pair.',
    )
    rename: dict[str, Annotated[str, Field(min_length=1)]] = setting(
        {}, "New names", 'New names for channels, such as { ch1 = "FDI" }. Every other setting uses the new name.'
    )
    triggers: Names = setting((), "Trigger channels", "Further channels whose codes become markers.")
    units: dict[str, str] = setting(
        {}, "Unit", 'A channel\'s unit, where the source states none or a wrong one, such as { FDI = "mV" }.'
    )
    scales: dict[str, Positive] = setting(
        {}, "Scale", "What a channel's numbers are multiplied by to be in its unit, such as { FDI = 0.5 }."
    )
