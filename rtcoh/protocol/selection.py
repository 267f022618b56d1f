"""Applies a protocol's names and globs to the channels that are really there."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import combinations, product

from rtcoh.basics.text import distinct, listing, printable, suggestion
from rtcoh.errors import ChannelsLackingError, InputError
from rtcoh.phrases import Phrase, phrase
from rtcoh.protocol.kinds import guessed_kind, is_trigger, kind_from_name
from rtcoh.protocol.scalp import bundle_labels
from rtcoh.protocol.tables.channels import Channels
from rtcoh.streams import CORTICAL, KINDS, MAX_CHANNELS, Channel, Kind, Stream

MAX_PAIRS = 100_000
ASK_FOR_KINDS = phrase("Give their types with {option:channel_types}.")

Pair = tuple[str, str]


def matching(pattern: str, names: Sequence[str], what: str = "channel") -> list[str]:
    """The channels meant by a name or a glob. An exact name wins; otherwise case is ignored."""
    if pattern in names:
        return [pattern]
    folded = pattern.casefold()
    found = [name for name in names if name.casefold() == folded] or [
        name for name in names if fnmatchcase(name.casefold(), folded)
    ]
    if not found:
        raise ChannelsLackingError(
            f"No {what} matches '{pattern}'.{suggestion(pattern, names)} The {what}s are: {listing(names, 40)}."
        )
    return found


def label_streams(streams: Sequence[Stream], choice: Channels) -> tuple[Stream, ...]:
    """The signal streams, each channel with a name of its own, and with its kind and unit settled."""
    signals = [stream for stream in streams if stream.rate_hz]
    if repeated := [name for name, count in Counter(s.name for s in streams).items() if count > 1]:
        raise InputError(f"Two streams are called '{repeated[0]}'. Give each source once, or rename one.")
    total = sum(len(stream.channels) for stream in signals)
    if total > MAX_CHANNELS:
        raise InputError(f"The sources have {total} channels; rtcoh takes {MAX_CHANNELS}. Send fewer channels.")

    homes = Counter(name for stream in signals for name in {channel.name for channel in stream.channels})
    names = distinct([f"{s.name}/{c.name}" if homes[c.name] > 1 else c.name for s in signals for c in s.channels])
    new_names = {old: printable(new) for pattern, new in choice.rename.items() for old in matching(pattern, names)}
    unique = iter([(new_names.get(name, name), name in new_names) for name in names])
    names = [new_names.get(name, name) for name in names]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"Two channels would be called '{repeated[0]}'. Give each a name of its own.")
    chosen, bundled = _chosen_kinds(choice, names), bundle_labels(names)
    labels = frozenset(homes)
    triggers = {name for pattern in choice.triggers for name in matching(pattern, names)}
    units = {name: unit for pattern, unit in choice.units.items() for name in matching(pattern, names)}
    scales = {name: scale for pattern, scale in choice.scales.items() for name in matching(pattern, names)}

    def labelled(channel: Channel) -> Channel:
        name, renamed = next(unique)
        # A name from the user says more than the metadata, and a name from the source says less.
        guessed = guessed_kind(channel.name, units.get(name, channel.unit), labels)
        hints = (kind_from_name(name), channel.kind) if renamed else (channel.kind, guessed)
        found = hints[0] if hints[0] != "unknown" else hints[1]
        found = "other" if name in triggers else "eeg" if found == "unknown" and name in bundled else found
        kind, scale = chosen.get(name, found), scales.get(name, 1.0)
        return replace(
            channel,
            name=name,
            kind=kind,
            unit=units.get(name, channel.unit),
            rails=channel.rails and (scale * channel.rails[0], scale * channel.rails[1]),
            mvc=channel.mvc and scale * channel.mvc,
            scale=scale * channel.scale,
            trigger=kind == "other" and (channel.trigger or name in triggers or is_trigger(channel.name)),
        )

    return tuple(replace(stream, channels=tuple(map(labelled, stream.channels))) for stream in signals)


def _chosen_kinds(choice: Channels, names: list[str]) -> dict[str, Kind]:
    by_name: dict[str, Kind] = {}
    by_glob: dict[str, Kind] = {}
    for kind in KINDS:
        for pattern in getattr(choice, kind, ()):
            for name in matching(pattern, names):
                chosen = by_name if name.casefold() == pattern.casefold() else by_glob
                if chosen.setdefault(name, kind) != kind:
                    raise InputError(f"Channel '{name}' is given as both {chosen[name]} and {kind}. Choose one.")
    return by_glob | by_name | dict.fromkeys(left_out(choice, names), "other")


def left_out(choice: Channels, names: Sequence[str]) -> set[str]:
    return {name for pattern in (*choice.unused, *choice.bad) for name in matching(pattern, names)}


def channels_of(streams: Iterable[Stream]) -> dict[str, Channel]:
    return {channel.name: channel for stream in streams for channel in stream.channels}


def choose_pairs(kinds: Mapping[str, Kind], choice: Channels, usual: Sequence[Pair] | None = None) -> tuple[Pair, ...]:
    """The pairs asked for, else the `usual` ones, else every cortex × EMG and EMG × EMG pair."""
    if choice.pairs:
        off = left_out(choice, list(kinds))
        pairs = [pair for pair in _named_pairs(choice.pairs, list(kinds)) if off.isdisjoint(pair)]
        unknown = dict.fromkeys(name for pair in pairs for name in pair if kinds[name] == "unknown")
        if unknown:
            raise InputError(
                f"The kind of these channels is unknown: {listing(unknown)}. EMG is rectified and EEG is not. "
                + ASK_FOR_KINDS
            )
    elif usual is not None:
        pairs = list(usual)
    else:
        cortex, emg = ([name for name in kinds if kinds[name] in wanted] for wanted in (CORTICAL, ("emg",)))
        pairs = [*product(cortex, emg), *combinations(emg, 2)]
    if len(pairs) > MAX_PAIRS:
        raise InputError(f"That makes {len(pairs)} pairs; rtcoh takes {MAX_PAIRS}. Choose fewer with --pair.")
    return tuple(pairs)


def _named_pairs(patterns: Sequence[Pair], names: list[str]) -> list[Pair]:
    pairs: dict[Pair, None] = {}
    for first, second in patterns:
        found = [(x, y) for x, y in product(matching(first, names), matching(second, names)) if x != y]
        if not found:
            raise InputError(f"The pair '{first}' × '{second}' is one channel twice. Name two channels.")
        for x, y in found:
            if len(found) == 1 or (y, x) not in pairs:
                pairs[x, y] = None
    return list(pairs)


def place_of(x: str, y: str, pairs: Sequence[Pair]) -> int:
    """Case is ignored, unless that makes two pairs alike."""
    folded = [(a.casefold(), b.casefold()) for a, b in pairs]
    for names, wanted in ((pairs, (x, y)), (folded, (x.casefold(), y.casefold()))):
        if wanted in names:
            return names.index(wanted)
    raise InputError(f"{x} × {y} was not analysed. The pairs are: {listing(map(' × '.join, pairs))}.")


def why_no_pairs(streams: Sequence[Stream]) -> Phrase | str:
    channels = channels_of(streams).values()
    if len(channels) == 1:
        return f"Coherence needs two channels, and there is only {listing(channel.name for channel in channels)}."
    if unknown := [channel.name for channel in channels if channel.kind == "unknown"]:
        return f"There is no pair to analyse, and the kind of these channels is unknown: {listing(unknown)}. " + (
            ASK_FOR_KINDS
        )
    found = listing(f"{channel.name} ({channel.kind})" for channel in channels)
    return (
        f"There is no EEG × EMG or EMG × EMG pair among the channels: {found}. "
        "Name a pair with --pair, or correct the kinds with --eeg and --emg."
    )
