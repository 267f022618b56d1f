"""Apply a protocol's names and patterns to the channels that are really there."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import combinations, product
from typing import TypeVar

from rtcoh.basics.text import listing, numbered_if_repeated, printable, suggestion
from rtcoh.errors import ChannelsLackingError, InputError
from rtcoh.phrases import Phrase, phrase
from rtcoh.protocol.kinds import guessed_kind, is_trigger, kind_from_name
from rtcoh.protocol.scalp import bundle_labels
from rtcoh.protocol.tables.channels import Channels
from rtcoh.streams import CORTICAL, KINDS, MAX_CHANNELS, Channel, Kind, Stream

MAX_PAIRS = 100_000
ASK_FOR_CHANNEL_TYPES = phrase("Give their types with {option:channel_types}.")

Pair = tuple[str, str]
"""The names of two channels, x and y."""
T = TypeVar("T")


def matching_names(pattern: str, names: Sequence[str], what: str = "channel") -> list[str]:
    """Return those of `names` that `pattern` means, which is a name or a glob such as "C*".

    An exact name wins. Otherwise case is ignored.

    Raises
    ------
    ChannelsLackingError
        If none matches. Its message calls each name a `what`.
    """
    if pattern in names:
        return [pattern]
    folded = pattern.casefold()
    matches = [name for name in names if name.casefold() == folded]
    if not matches:
        matches = [name for name in names if fnmatchcase(name.casefold(), folded)]
    if not matches:
        raise ChannelsLackingError(
            f"No {what} matches '{pattern}'.{suggestion(pattern, names)} The {what}s are: {listing(names, 40)}."
        )
    return matches


def label_streams(streams: Sequence[Stream], choice: Channels) -> tuple[Stream, ...]:
    """Return the `streams` that carry signals, with the user's `choice` of names, types, units and scales applied.

    Each channel then has a name that no other has, and a type as far as one can be told.
    """
    signals = [stream for stream in streams if stream.rate_hz]
    repeated = _first_repeated(stream.name for stream in streams)
    if repeated is not None:
        raise InputError(f"Two streams are called '{repeated}'. Give each source once, or rename one.")
    total = sum(len(stream.channels) for stream in signals)
    if total > MAX_CHANNELS:
        raise InputError(f"The sources have {total} channels; rtcoh takes {MAX_CHANNELS}. Send fewer channels.")

    # A name that several streams have gets its stream's name in front.
    streams_with = Counter(name for stream in signals for name in {channel.name for channel in stream.channels})
    source_names = numbered_if_repeated(
        [
            f"{stream.name}/{channel.name}" if streams_with[channel.name] > 1 else channel.name
            for stream in signals
            for channel in stream.channels
        ]
    )
    new_names = {old: printable(new) for old, new in _by_name(choice.rename, source_names).items()}
    names = [new_names.get(name, name) for name in source_names]
    repeated = _first_repeated(names)
    if repeated is not None:
        raise InputError(f"Two channels would be called '{repeated}'. Give each a name of its own.")

    chosen_kinds = _chosen_kinds(choice, names)
    bundled = bundle_labels(names)
    source_labels = frozenset(streams_with)
    triggers = {name for pattern in choice.triggers for name in matching_names(pattern, names)}
    units = _by_name(choice.units, names)
    scales = _by_name(choice.scales, names)

    def labelled(channel: Channel, source_name: str) -> Channel:
        """Return one channel with its final name, type, unit and scale."""
        name = new_names.get(source_name, source_name)
        unit = units.get(name, channel.unit)
        # A name from the user says more than the metadata, and a name from the source says less.
        if source_name in new_names:
            strong_hint = kind_from_name(name)
            weak_hint = channel.kind
        else:
            strong_hint = channel.kind
            weak_hint = guessed_kind(channel.name, unit, source_labels)
        kind = strong_hint if strong_hint != "unknown" else weak_hint
        if name in triggers:
            kind = "other"
        elif kind == "unknown" and name in bundled:
            kind = "eeg"
        kind = chosen_kinds.get(name, kind)
        scale = scales.get(name, 1.0)
        return replace(
            channel,
            name=name,
            kind=kind,
            unit=unit,
            rails=channel.rails and (scale * channel.rails[0], scale * channel.rails[1]),
            mvc=channel.mvc and scale * channel.mvc,
            scale=scale * channel.scale,
            trigger=kind == "other" and (channel.trigger or name in triggers or is_trigger(channel.name)),
        )

    in_order = iter(source_names)
    return tuple(
        replace(stream, channels=tuple(labelled(channel, next(in_order)) for channel in stream.channels))
        for stream in signals
    )


def _first_repeated(names: Iterable[str]) -> str | None:
    """Return the first name that occurs more than once, or None."""
    return next((name for name, count in Counter(names).items() if count > 1), None)


def _by_name(by_pattern: Mapping[str, T], names: Sequence[str]) -> dict[str, T]:
    """Return each pattern's value under each of the names that it matches. A later pattern wins."""
    return {name: value for pattern, value in by_pattern.items() for name in matching_names(pattern, names)}


def _chosen_kinds(choice: Channels, names: list[str]) -> dict[str, Kind]:
    """Return the types that the user gave, by channel. A name overrules a glob, and an unused channel is "other"."""
    by_name: dict[str, Kind] = {}
    by_glob: dict[str, Kind] = {}
    for kind in KINDS:
        for pattern in getattr(choice, kind, ()):
            for name in matching_names(pattern, names):
                chosen = by_name if name.casefold() == pattern.casefold() else by_glob
                if chosen.setdefault(name, kind) != kind:
                    raise InputError(f"Channel '{name}' is given as both {chosen[name]} and {kind}. Choose one.")
    return by_glob | by_name | dict.fromkeys(excluded_channels(choice, names), "other")


def excluded_channels(choice: Channels, names: Sequence[str]) -> set[str]:
    """Return those of the channels' `names` that `choice` marks as unused or bad."""
    return {name for pattern in (*choice.unused, *choice.bad) for name in matching_names(pattern, names)}


def channels_of(streams: Iterable[Stream]) -> dict[str, Channel]:
    """Return the channels of all these streams by name. `label_streams` must have made the names unique."""
    return {channel.name: channel for stream in streams for channel in stream.channels}


def choose_pairs(kinds: Mapping[str, Kind], choice: Channels, usual: Sequence[Pair] | None = None) -> tuple[Pair, ...]:
    """Return the pairs to analyse: those in `choice`, else the `usual` ones, else all EEG or MEG × EMG and EMG × EMG.

    `kinds` has the type of every channel that can be in a pair. `usual` are the caller's default pairs, if it has any.
    """
    if choice.pairs:
        excluded = excluded_channels(choice, list(kinds))
        pairs = [pair for pair in _expand_pairs(choice.pairs, list(kinds)) if excluded.isdisjoint(pair)]
        unknown = dict.fromkeys(name for pair in pairs for name in pair if kinds[name] == "unknown")
        if unknown:
            raise InputError(
                f"The type of these channels is unknown: {listing(unknown)}. EMG is rectified and EEG is not. "
                + ASK_FOR_CHANNEL_TYPES
            )
    elif usual is not None:
        pairs = list(usual)
    else:
        cortex = [name for name, kind in kinds.items() if kind in CORTICAL]
        muscles = [name for name, kind in kinds.items() if kind == "emg"]
        pairs = [*product(cortex, muscles), *combinations(muscles, 2)]
    if len(pairs) > MAX_PAIRS:
        too_many = f"That makes {len(pairs)} pairs; rtcoh takes {MAX_PAIRS}. "
        raise InputError(too_many + phrase("Choose fewer with {option:pair}."))
    return tuple(pairs)


def _expand_pairs(patterns: Sequence[Pair], names: list[str]) -> list[Pair]:
    """Return the pairs of channels that these pairs of patterns mean. A glob gives each pair in one order only."""
    pairs: dict[Pair, None] = {}
    for first, second in patterns:
        matches = [(x, y) for x, y in product(matching_names(first, names), matching_names(second, names)) if x != y]
        if not matches:
            raise InputError(f"The pair '{first}' × '{second}' is one channel twice. Name two channels.")
        for x, y in matches:
            if len(matches) == 1 or (y, x) not in pairs:
                pairs[x, y] = None
    return list(pairs)


def index_of_pair(x: str, y: str, pairs: Sequence[Pair]) -> int:
    """Return the index of the pair `x` × `y` in `pairs`, or raise `InputError`.

    An exact match wins. Otherwise case is ignored.
    """
    if (x, y) in pairs:
        return pairs.index((x, y))
    folded = [(first.casefold(), second.casefold()) for first, second in pairs]
    wanted = (x.casefold(), y.casefold())
    if wanted in folded:
        return folded.index(wanted)
    raise InputError(f"{x} × {y} was not analysed. The pairs are: {listing(map(' × '.join, pairs))}.")


def why_no_pairs(streams: Sequence[Stream]) -> Phrase:
    """Return the message that explains why the channel types in these streams give no pair, and what to do."""
    channels = channels_of(streams).values()
    if len(channels) == 1:
        only = listing(channel.name for channel in channels)
        return phrase("Coherence needs two channels, and there is only {only}.", only=only)
    unknown = [channel.name for channel in channels if channel.kind == "unknown"]
    if unknown:
        cause = f"There is no pair to analyse, and the type of these channels is unknown: {listing(unknown)}. "
        return cause + ASK_FOR_CHANNEL_TYPES
    return phrase(
        "There is no EEG × EMG or EMG × EMG pair among the channels: {channels}. "
        "Name a pair with {option:pair}, or correct the types with {option:eeg_and_emg}.",
        channels=listing(f"{channel.name} ({channel.kind})" for channel in channels),
    )
