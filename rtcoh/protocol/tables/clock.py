"""The protocol's table [clock]: the synchronisation of devices."""

from typing import Annotated

from pydantic import Field

from rtcoh.protocol.table import Names, Number, Table, setting


class Clock(Table):
    """The TTL channels and latencies that synchronise several devices."""

    ttl: Names = setting(
        (), "TTL channels", "One channel on each device, which all record the same pulses. Empty for one device."
    )
    latency_ms: dict[str, Annotated[Number, Field(ge=-1000, le=1000)]] = setting(
        {}, "Latency (ms)", 'How late a stream or a channel is, such as { "EEG amp" = 12, FDI = 48 }.'
    )
