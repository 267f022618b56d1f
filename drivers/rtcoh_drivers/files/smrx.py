"""Spike2's 64-bit files (.smrx), read through CED's own library, sonpy.

A file has numbered channels, each of waveforms or of events. All times are in ticks of the file's time base.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh.basics.text import numbered_if_repeated
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.regular import RegularRecording, RegularStream, SampleInterval
from rtcoh.streams import Channel, Marker
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.signals import group_into_streams, int16_rails, make_signal
from rtcoh_drivers.spellings import tidy_unit

_COUNTS_PER_UNIT = 6553.6
"""At a scale of 1, Spike2 maps the 65536 counts onto a range of 10 units."""
_ITEMS_PER_CALL = 1 << 18


def read(path: Path, options: FileOptions) -> Recording:
    """Open the .smrx file at `path`, with its waveforms as streams and its events as markers. No `options` apply."""
    library = _import_sonpy()
    types = library.DataType
    file = library.SonFile(str(path), True)  # read-only
    if file.GetOpenError():
        raise InputError(f"Cannot read {path}: it is damaged, open in Spike2, or no Spike2 file.")
    used = [number for number in range(file.MaxChannels()) if file.ChannelType(number) != types.Off]
    titles = numbered_if_repeated([file.GetChannelTitle(number) or f"ch{number + 1}" for number in used])
    signals = []
    markers: list[Marker] = []
    for number, title in zip(used, titles, strict=True):
        data_type = file.ChannelType(number)
        if data_type in (types.Adc, types.RealWave):
            signals.append(_waveform(file, number, title, in_counts=data_type == types.Adc))
        else:
            markers += _events(file, number, title, types)
    return RegularRecording(group_into_streams(path.stem, signals, rate_in_name=True), markers)


def _import_sonpy() -> Any:
    """Return the module that has sonpy's classes. Its versions keep them in three places."""
    package = import_module("sonpy")
    if hasattr(package, "SonFile"):
        return package
    return getattr(package, "lib", None) or import_module("sonpy.sonpy")


def _waveform(file: Any, number: int, title: str, in_counts: bool) -> RegularStream:
    """Return channel `number` of the sonpy `file` as a signal called `title`, in the channel's own unit.

    `in_counts` says that the file stores it as 16-bit counts, which are scaled here, and not as floats.
    """
    period_ticks = file.ChannelDivide(number)
    tick_s = file.GetTimeBase()
    end_tick = file.ChannelMaxTime(number) + 1
    gain = file.GetChannelScale(number) / _COUNTS_PER_UNIT
    offset = file.GetChannelOffset(number)
    fetch = partial(file.ReadInts if in_counts else file.ReadFloats, number)

    def read_samples(first_tick: int, start: int, stop: int) -> Array:
        fetched = fetch(stop - start, first_tick + start * period_ticks, end_tick)
        values = np.array(fetched, np.float64).reshape(1, stop - start)
        return values * gain + offset if in_counts else values

    counts = _gapless_counts(file, number, fetch, period_ticks, end_tick)
    rails = int16_rails(gain, offset) if in_counts else None
    channel = Channel(title, unit=tidy_unit(file.GetChannelUnits(number)), rails=rails)
    intervals = [SampleInterval(count, partial(read_samples, tick), tick * tick_s) for tick, count in counts.items()]
    return make_signal([channel], 1 / (period_ticks * tick_s), intervals)


def _gapless_counts(
    file: Any, number: int, fetch: Callable[[int, int, int], Any], period_ticks: int, end_tick: int
) -> dict[int, int]:
    """Return how many samples each gapless interval of a waveform has, by the tick at which it begins.

    The library reads only up to the next pause. So there is one wherever the next sample is later than expected.
    `number` is its channel, and `fetch(count, from_tick, to_tick)` reads its samples, which lie `period_ticks` apart.
    """
    counts: dict[int, int] = {}
    first_tick = expected_tick = -1
    while expected_tick < end_tick:
        tick = file.FirstTime(number, max(0, expected_tick - period_ticks + 1), end_tick)
        if tick < 0:
            break
        count = len(fetch(_ITEMS_PER_CALL, tick, end_tick))
        if not count:
            break
        if tick != expected_tick:
            first_tick = tick
        counts[first_tick] = counts.get(first_tick, 0) + count
        expected_tick = tick + count * period_ticks
    return counts


def _events(file: Any, number: int, title: str, types: Any) -> Iterator[Marker]:
    """Yield the events of one channel as markers. Sorted motor units get a stream each, as in the 32-bit files.

    `number` and `title` are the channel's, and `types` is sonpy's enumeration of the sorts of channel.
    """
    data_type = file.ChannelType(number)
    # Plain events are bare ticks. The others have codes too, and some a text or a spike's shape.
    is_plain = data_type in (types.EventRise, types.EventFall, types.EventBoth)
    if is_plain:
        fetch = file.ReadEvents
    elif data_type == types.TextMark:
        fetch = file.ReadTextMarks
    else:
        fetch = file.ReadMarkers
    tick = 0
    end_tick = file.ChannelMaxTime(number) + 1
    while tick < end_tick and len(events := fetch(number, _ITEMS_PER_CALL, tick, end_tick)):
        for event in events:
            stream = f"{title}#{event.Code1}" if data_type == types.AdcMark else title
            text = str(event.Code1) if data_type in (types.Marker, types.TextMark) else stream
            if data_type == types.TextMark:
                with suppress(UnicodeDecodeError):  # the library takes every text for UTF-8
                    text = event.GetString()
            yield Marker(stream, text, (event if is_plain else event.Tick) * file.GetTimeBase())
        last_tick = int(events[-1] if is_plain else events[-1].Tick)
        if last_tick < tick:  # the library gives an error as a negative code
            return
        tick = last_tick + 1
