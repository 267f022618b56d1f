"""The protocol's table [units]: the discharges of motor units."""

from typing import Annotated

from pydantic import Field

from rtcoh.protocol.table import Count, Names, NotNegative, Number, Table, Whole, setting


class Units(Table):
    """Where the discharges of motor units come from, and how they are counted."""

    enabled: bool = setting(False, "Motor units", "Analyse the discharges of motor units.")
    names: Names = setting(
        (), "Discharge markers", "The marker streams or marker texts that are discharges. Spike channels count anyway."
    )
    sort: str = setting(
        "",
        "Needle channel to sort",
        "An intramuscular channel whose action potentials are sorted into unit1, unit2 and so on.",
    )
    count: Annotated[Count, Field(le=8)] = setting(2, "Units to sort", "How many motor units that channel has.")
    learn_s: Annotated[Number, Field(ge=1, le=60)] = setting(
        8.0, "Template time (s)", "The first seconds, from which the templates of the action potentials are made."
    )
    threshold: Annotated[Number, Field(ge=2)] = setting(
        5.0, "Detection threshold", "The least size of an action potential, in SDs of the noise."
    )
    shortest_interval_s: NotNegative = setting(
        0.02, "Shortest interval (s)", "A discharge that follows the unit's last one sooner is dropped."
    )
    bin_s: Annotated[Number, Field(ge=0.0005, le=0.02)] = setting(
        0.005, "Bin width (s)", "Discharges are counted in bins of this width."
    )
    sums: dict[str, Names] = setting(
        {}, "Cumulative spike trains", 'Sums of units\' trains, such as { A = ["MU1", "MU2"], B = ["MU[3-5]"] }.'
    )
    group_size: Whole = setting(
        0,
        "Units in a group",
        "The units in each of two groups whose summed trains are compared. 0 is as many as there are.",
    )
    splits: Annotated[Count, Field(le=100)] = setting(
        20, "Random splits", "How many random choices of such groups are averaged."
    )
