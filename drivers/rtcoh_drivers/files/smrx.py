"""Spike2's 64-bit files, through CED's own library."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from rtcoh.basics.arrays import Array
from rtcoh.basics.text import distinct
from rtcoh.errors import InputError
from rtcoh.source.contract import Recording
from rtcoh.source.regular import Regular, RegularRecording, Stretch
from rtcoh.streams import Channel, Marker
from rtcoh_drivers.files import FileOptions
from rtcoh_drivers.files.signals import into_streams, signal
from rtcoh_drivers.spellings import tidy_unit

_COUNTS_PER_UNIT = 6553.6
_AT_ONCE = 1 << 18


def read(path: Path, options: FileOptions) -> Recording:
    package = import_module("sonpy")  # its versions keep their classes in three places
    library = package if hasattr(package, "SonFile") else getattr(package, "lib", None) or import_module("sonpy.sonpy")
    file, types = library.SonFile(str(path), True), library.DataType
    if file.GetOpenError():
        raise InputError(f"Cannot read {path}: it is damaged, open in Spike2, or no Spike2 file.")
    used = {number: kind for number in range(file.MaxChannels()) if (kind := file.ChannelType(number)) != types.Off}
    titles = distinct([file.GetChannelTitle(number) or f"ch{number + 1}" for number in used])
    signals, markers = [], list[Marker]()
    for (number, kind), title in zip(used.items(), titles, strict=True):
        if kind in (types.Adc, types.RealWave):
            signals.append(_wave(file, number, title, in_counts=kind == types.Adc))
        else:
            markers += _events(file, number, title, kind, types)
    return RegularRecording(into_streams(path.stem, signals, always_rate=True), markers)


def _wave(file: Any, number: int, title: str, in_counts: bool) -> Regular:
    """The library reads up to the next pause, so a short answer shows one."""
    step, tick_s, end = file.ChannelDivide(number), file.GetTimeBase(), file.ChannelMaxTime(number) + 1
    gain, offset = file.GetChannelScale(number) / _COUNTS_PER_UNIT, file.GetChannelOffset(number)
    fetch = partial(file.ReadInts if in_counts else file.ReadFloats, number)

    def read(first_tick: int, start: int, stop: int) -> Array:
        values = np.array(fetch(stop - start, first_tick + start * step, end), np.float64).reshape(1, stop - start)
        return values * gain + offset if in_counts else values

    counts: dict[int, int] = {}  # by the tick at which a stretch begins
    first = expected = -1
    while expected < end and (tick := file.FirstTime(number, max(0, expected - step + 1), end)) >= 0:
        if not (count := len(fetch(_AT_ONCE, tick, end))):
            break
        first = first if tick == expected else tick
        counts[first], expected = counts.get(first, 0) + count, tick + count * step
    low, high = sorted(gain * value + offset for value in (-32768, 32767))
    channel = Channel(title, unit=tidy_unit(file.GetChannelUnits(number)), rails=(low, high) if in_counts else None)
    stretches = [Stretch(count, partial(read, tick), tick * tick_s) for tick, count in counts.items()]
    return signal([channel], 1 / (step * tick_s), stretches)


def _events(file: Any, number: int, title: str, kind: Any, types: Any) -> Iterator[Marker]:
    """Sorted units get a stream each, as in the 32-bit files."""
    plain = kind in (types.EventRise, types.EventFall, types.EventBoth)
    fetch = file.ReadEvents if plain else file.ReadTextMarks if kind == types.TextMark else file.ReadMarkers
    tick, end = 0, file.ChannelMaxTime(number) + 1
    while tick < end and len(found := fetch(number, _AT_ONCE, tick, end)):
        for event in found:
            stream = f"{title}#{event.Code1}" if kind == types.AdcMark else title
            text = str(event.Code1) if kind in (types.Marker, types.TextMark) else stream
            with suppress(UnicodeDecodeError):  # the library takes every text for UTF-8
                text = event.GetString() if kind == types.TextMark else text
            yield Marker(stream, text, (event if plain else event.Tick) * file.GetTimeBase())
        if (last := int(found[-1] if plain else found[-1].Tick)) < tick:  # an error's code
            return
        tick = last + 1
