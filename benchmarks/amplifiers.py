"""Records an emulated amplifier from another process in real time, and then checks every value in the file.

python benchmarks/amplifiers.py Quattrocento|Sessantaquattro[+]|Muovi[+]|Trigno|NI|RDA|FieldTrip|tied [SECONDS]
"""

import multiprocessing
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from workloads import machine

# isort: split
import nidaqmx.utils

from rtcoh import Session
from rtcoh.source.opening import open_recording, open_source
from tests.drivers.amplifiers import servers, tied
from tests.drivers.amplifiers.card import Card
from tests.drivers.amplifiers.cases import CASES, audit
from tests.support import protocol, samples_of

EEG = [f"EEG{n}" for n in range(60)] + [f"EMG{n}" for n in range(4)]
MEG = [f"MEG{n}" for n in range(306)] + ["EMG1", "EMG2"]
LARGE = CASES | {
    "Quattrocento": CASES["Quattrocento"]._replace(text="quattrocento?channels=408", inputs=400),
    "Trigno": CASES["Trigno"]._replace(make=partial(servers.Trigno, {n: (40, n) for n in range(1, 17)}), inputs=16),
    "NI": CASES["NI"]._replace(text="nidaq:Dev1/ai0:7?rate=5000", inputs=8),
    "RDA": CASES["RDA"]._replace(make=partial(servers.Recorder, EEG, 5000), inputs=64),
    "FieldTrip": CASES["FieldTrip"]._replace(make=partial(servers.Buffer, MEG, block=100, kind=9), inputs=308),
}


def emulate(name, pipe):
    with LARGE[name].make() as device:
        pipe.send(getattr(device, "port", 0))
        while True:
            method, arguments = pipe.recv()
            pipe.send(getattr(device, method)(*arguments))


class FarCard:
    """Passes the calls of `nidaqmx` on to a Card in the other process."""

    def __init__(self, pipe):
        self._pipe = pipe

    def __getattr__(self, method):
        getattr(Card, method)

        def call(*arguments):
            self._pipe.send((method, arguments))
            reply = self._pipe.recv()
            if method == "read_analog_f64":
                arguments[-1][:] = reply[0]
            return reply

        return call


def recorded(sources, settings, path, seconds):
    with Session(sources, settings, record=path, duration_s=seconds) as session:
        began_s = time.process_time()
        session.wait()
    result, load = session.result(), (time.process_time() - began_s) / seconds
    print(machine(), [each.message for each in result.warnings if each.code in ("gap", "overflow", "silent", "ttl")])
    return result, load


def one_device(name, path, seconds):
    ours, theirs = multiprocessing.Pipe()
    multiprocessing.Process(target=emulate, args=(name, theirs), daemon=True).start()
    nidaqmx.utils._select_interpreter = lambda *_: FarCard(ours)
    source = open_source(LARGE[name].source(ours.recv()))
    x, y = (channel.name for channel in source.streams[0].channels[1:3])
    channels = (
        {"eeg": ["MI1-*"], "pairs": [["MI1-*", "MI2-*"]]}
        if name == "Quattrocento"
        else {"emg": [x, y], "pairs": [[x, y]]}
    )
    result, load = recorded(source, protocol(channels=channels), path, seconds)
    stream, (samples, wrong, missing) = result.streams[0], audit(path, LARGE[name])
    print(
        f"{name}: {len(stream.channels)} channels at {stream.rate:g} Hz, {len(result.pairs)} pairs; {samples} samples, "
        f"{wrong} wrong, {sum(missing)} missing, {stream.lost_samples} reported lost; {load:.0%} of a core"
    )


def two_devices(path, seconds):
    subject = tied.Subject(seconds + 30)
    with tied.tied(subject) as sources:
        result, _ = recorded(sources, tied.PROTOCOL, path, seconds)
    pair, times_s = result.pairs[0], samples_of(open_recording(path), result.streams[0].name)[0][2]
    planted = subject.band_mean(times_s[0], times_s[-1])
    print(f"Band mean {pair.band.mean:.4f} against {planted:.4f} on one clock ({pair.band.mean / planted - 1:+.2%})")
    print(f"Delay {pair.delay_ms:.2f} ms against {1000 * tied.DELAY_S:g}; trusted: {pair.delay_trusted}")


if __name__ == "__main__":
    chosen, duration_s = sys.argv[1], float(sys.argv[2]) if sys.argv[2:] else 600.0
    with tempfile.TemporaryDirectory() as folder:
        (two_devices if chosen == "tied" else partial(one_device, chosen))(Path(folder, "run.xdf"), duration_s)
