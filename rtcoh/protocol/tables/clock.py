"""[clock]"""

from typing import Annotated

from pydantic import Field

from rtcoh.protocol.table import Names, Number, Table


class Clock(Table):
    """What ties devices together in time."""

    ttl: Names = ()
    latency_ms: dict[str, Annotated[Number, Field(ge=-1000, le=1000)]] = {}
