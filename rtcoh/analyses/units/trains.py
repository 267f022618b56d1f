"""Plans where each motor unit's discharges come from, and the stream that their binned trains make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from rtcoh.basics.text import listing, numbered_if_repeated
from rtcoh.errors import InputError
from rtcoh.phrases import phrase
from rtcoh.protocol.selection import channels_of, matching_names
from rtcoh.protocol.tables.units import Units
from rtcoh.streams import Channel, Stream

MOST_UNITS = 100
LOWEST_SORTING_HZ = 8000


@dataclass(frozen=True)
class UnitPlan:
    """The motor units of a run, and where the discharges of each come from.

    Attributes
    ----------
    streams : tuple of Stream
        The labelled streams, and last the new stream of binned trains.
    host : Stream
        The stream whose samples time the discharges.
    names : tuple of str
        First the units that are channels, then those that are markers, then those that a finder gives.
    sums : mapping of str to tuple of int
        For each summed train, its units' indexes in `names`.
    muscles : mapping of str to tuple of int
        For each muscle, the indexes of the units from which its groups are drawn.
    rows : tuple of int
        The host's channels that are units.
    from_markers : tuple of str
        The units that come as markers: the name of a marker stream, or a marker's text.
    searched : tuple of int
        The host's channels in which a finder looks for the last of the units.
    """

    streams: tuple[Stream, ...]
    host: Stream
    names: tuple[str, ...]
    sums: Mapping[str, tuple[int, ...]]
    muscles: Mapping[str, tuple[int, ...]]
    rows: tuple[int, ...] = ()
    from_markers: tuple[str, ...] = ()
    searched: tuple[int, ...] = ()

    @property
    def train_stream(self) -> str:
        """The name of the stream of binned trains."""
        return self.streams[-1].name


def plan_units(streams: Sequence[Stream], marker_streams: Sequence[str], settings: Units) -> UnitPlan:
    """Return the motor units' names and sources, and the new stream of their binned spike trains.

    A unit is a channel of discharges in `streams`, comes as markers, or is sorted from the channel that `settings`
    names. Raise `InputError` if there are none or too many.
    """
    to_sort = matching_names(settings.sort, list(channels_of(streams)))[:1] if settings.sort else []
    host = _choose_host(streams, to_sort)
    rows = tuple(row for row, channel in enumerate(host.channels) if channel.kind == "spikes")
    from_markers = _marker_units(settings.names, marker_streams)

    names = [*(host.channels[row].name for row in rows), *from_markers]
    if to_sort:
        names += [f"unit{number}" for number in range(1, settings.count + 1)]
    if not 0 < len(names) <= MOST_UNITS:
        raise InputError(
            phrase(
                "There are {count} motor units, and rtcoh takes 1 to {most}. Name their marker streams with "
                "{option:unit_markers} (there are: {streams}), or an intramuscular channel with {option:sort}.",
                count=len(names),
                most=MOST_UNITS,
                streams=listing(marker_streams),
            )
        )
    searched = tuple(row for row, channel in enumerate(host.channels) if channel.name in to_sort)
    plan = _plan_trains(streams, host, names, {}, settings)
    return replace(plan, rows=rows, from_markers=from_markers, searched=searched)


def _choose_host(streams: Sequence[Stream], to_sort: Sequence[str]) -> Stream:
    """Return the stream that will time the discharges: that of the units or the channel to sort, else the fastest."""

    def has_units(stream: Stream) -> bool:
        return any(channel.kind == "spikes" or channel.name in to_sort for channel in stream.channels)

    hosts = [stream for stream in streams if has_units(stream)]
    if len(hosts) > 1:
        names = listing(stream.name for stream in hosts)
        raise InputError(f"The discharges and the channel to sort must be in one stream, not in {names}.")
    if not streams:
        raise InputError(
            "Discharges that are markers need a sampled stream beside them to keep time. Add one, such as the EMG."
        )
    host = hosts[0] if hosts else max(streams, key=lambda stream: stream.rate_hz)
    if to_sort and host.rate_hz < LOWEST_SORTING_HZ:
        raise InputError(
            f"'{to_sort[0]}' is sampled at {host.rate_hz:g} Hz. Sorting needs {LOWEST_SORTING_HZ} Hz or more."
        )
    return host


def _marker_units(patterns: Sequence[str], marker_streams: Sequence[str]) -> tuple[str, ...]:
    """Return the names of the units that come as markers: the marker streams that the glob `patterns` match.

    A pattern that matches none is returned itself, and stands for a marker's text.
    """
    names = []
    for pattern in patterns:
        names += [stream for stream in marker_streams if fnmatchcase(stream, pattern)] or [pattern]
    return tuple(dict.fromkeys(names))


def plan_found_units(
    streams: Sequence[Stream],
    host: Stream,
    searched: Sequence[str],
    muscles: Mapping[str, Sequence[str]],
    settings: Units,
) -> UnitPlan:
    """Return the plan for motor units that are all detected in the signal, as by a decomposition.

    Units that the source has itself may be the same ones, and are set aside.

    Parameters
    ----------
    streams : sequence of Stream
        All labelled streams.
    host : Stream
        The one whose channels the finder reads.
    searched : sequence of str
        The names of those channels.
    muscles : mapping of str to sequence of str
        By the name of each muscle's summed train, the names of its units.
    settings : Units
    """
    names = [name for units in muscles.values() for name in units]
    if not 0 < len(names) <= MOST_UNITS:
        raise InputError(f"There is room for {len(names)} motor units, and rtcoh takes 1 to {MOST_UNITS}.")
    host_channels = [channel.name for channel in host.channels]
    plan = _plan_trains(streams, host, names, muscles, settings)
    return replace(plan, searched=tuple(host_channels.index(name) for name in searched))


def _plan_trains(
    streams: Sequence[Stream], host: Stream, names: list[str], muscles: Mapping[str, Sequence[str]], settings: Units
) -> UnitPlan:
    """Return a plan with a new stream for the binned spike trains of the units `names`, and for their sums.

    `host` is the stream whose samples time the discharges, and `muscles` maps a summed train's name to its units. The
    caller fills in where each unit's discharges come from.
    """
    # The trains are binned on the host's samples. Naming one clock for both spares them any synchronisation.
    host = replace(host, clock=host.clock or f"the clock of {host.name}")
    streams = [_set_units_aside(host if stream.name == host.name else stream) for stream in streams]
    sums = _unit_indexes(muscles, names) | _unit_indexes(settings.sums, names)
    all_names = [*channels_of(streams), *names, *muscles, *settings.sums]
    if len(all_names) != len(set(all_names)):
        raise InputError("A unit or a summed train has the name of another, or of a channel. Rename one.")
    trains = Stream(
        numbered_if_repeated([*(stream.name for stream in streams), "units"])[-1],
        float(f"{1 / settings.bin_s:.10g}"),  # without the division's rounding error
        tuple(Channel(name, "spikes") for name in (*names, *sums)),
        timing=host.timing,
        clock=host.clock,
    )
    return UnitPlan(
        streams=(*streams, trains),
        host=_set_units_aside(host),
        names=tuple(names),
        sums=sums,
        muscles=_unit_indexes(settings.sums or muscles, names) or {"all units": tuple(range(len(names)))},
    )


def _unit_indexes(groups: Mapping[str, Sequence[str]], names: Sequence[str]) -> dict[str, tuple[int, ...]]:
    """Return, for each group of unit names or globs, the indexes in `names` of the units that it matches."""
    indexes = {}
    for group, patterns in groups.items():
        members = [unit for pattern in patterns for unit in matching_names(pattern, names, "unit")]
        indexes[group] = tuple(names.index(unit) for unit in members)
    return indexes


def _set_units_aside(stream: Stream) -> Stream:
    """Return the stream with its channels of discharges renamed "... (raw)", so that trains can take their names."""
    channels = tuple(
        replace(channel, name=f"{channel.name} (raw)", kind="other") if channel.kind == "spikes" else channel
        for channel in stream.channels
    )
    return replace(stream, channels=channels)
