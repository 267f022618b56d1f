"""EEG and EMG as functions of true time, with a known coherence and delay, and other programs' files of them."""

import struct
from functools import cache
from pathlib import Path

import numpy as np

DELAY_MS = 15.0


@cache
def _beta():
    spectrum = np.fft.rfft(np.random.default_rng(7).standard_normal(2**18))
    wave = np.fft.irfft(spectrum * (abs(np.fft.rfftfreq(2**18, 1 / 2048) - 22) < 11))
    return wave / wave.std()


def beta(t):
    return np.interp(2048 * t % 2**18, np.arange(2**18), _beta())


def eeg(t, seed=0, coupled=True):
    return 8 * np.random.default_rng([seed, 1]).standard_normal(len(t)) + 8 * coupled * beta(t)


def emg(t, seed=0, coupled=True, late_ms=0.0):
    level = np.exp(0.3 * coupled * beta(t - (DELAY_MS + late_ms) / 1000))
    return 80 * level * np.random.default_rng([seed, 2]).standard_normal(len(t))


def seconds(length_s, rate_hz, start_s=0.0):
    return start_s + np.arange(round(length_s * rate_hz)) / rate_hz


def is_planted(pair, within_ms=3.0):
    return pair.band.outcome == "coherent" and pair.band.mean > 0.4 and abs(pair.delay_ms - DELAY_MS) < within_ms


def write_xdf(path, *streams):
    """As another recorder would. Each stream is a dict: name, rate, stamps and channels; offsets, type, more XML."""

    def chunk(tag, *parts):
        return struct.pack("<BQH", 8, 2 + sum(map(len, parts)), tag) + b"".join(parts)

    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, stream in enumerate(streams):
        key, stamps, values = struct.pack("<I", number), stream["stamps"], np.array([*stream["channels"].values()]).T
        labels = "".join(f"<channel><label>{name}</label></channel>" for name in stream["channels"])
        fields = {"name": stream["name"], "type": stream.get("type", ""), "nominal_srate": stream["rate"]}
        fields |= {"channel_count": values.shape[1], "channel_format": "double64", "hostname": stream.get("host", "")}
        xml = "".join(f"<{tag}>{text}</{tag}>" for tag, text in fields.items())
        parts.append(
            chunk(
                2, key, f"<info>{xml}<desc><channels>{labels}</channels>{stream.get('desc', '')}</desc></info>".encode()
            )
        )
        for at in range(0, len(stamps), 100):
            rows = [b"\x08" + row.tobytes() for row in np.column_stack((stamps[at : at + 100], values[at : at + 100]))]
            parts.append(chunk(3, key, struct.pack("<BB", 1, len(rows)), *rows))
        offsets = stream.get("offsets", [(time_s, 0.0) for time_s in stamps[::5000]])
        parts += [chunk(4, key, struct.pack("<dd", *each)) for each in offsets]
        parts.append(chunk(6, key, b"<info/>"))
    Path(path).write_bytes(b"".join(parts))
    return path


def write_spike2(path, waves, events_s=()):
    """`waves` maps a title to its runs (start in s, µV at 1000 Hz). A tick is 1 µs, and a count 0.1 µV."""
    file = bytearray(512 + 32 * 140)
    struct.pack_into("<h10s8x3hih", file, 0, 6, b"(C) CED 87", 1, 1, 1, len(file), 32)
    struct.pack_into("<d", file, 44, 1e-6)
    blocks_of = {
        title: [(round(1e6 * s), round(1e6 * s) + 1000 * (len(v) - 1), np.rint(10 * v).astype("<i2")) for s, v in runs]
        for title, runs in waves.items()
    }
    if len(ticks := np.rint(1e6 * np.array(events_s)).astype("<i4")):
        blocks_of["cue"] = [(ticks[0], ticks[-1], ticks)]
    for number, (title, blocks) in enumerate(blocks_of.items()):
        head = 512 + 140 * number
        struct.pack_into("<i4xh", file, head + 6, len(file), len(blocks))
        struct.pack_into("<i2x10p4xB", file, head + 102, 1000, title.encode(), 3 if title == "cue" else 1)
        struct.pack_into("<ff6p", file, head + 124, 655.36, 0, b"uV")
        for first, last, values in blocks:
            file += struct.pack("<4i2h", -1, len(file) + 20 + values.nbytes, first, last, number + 1, len(values))
            file += values.tobytes()
    Path(path).write_bytes(file)
    return path
