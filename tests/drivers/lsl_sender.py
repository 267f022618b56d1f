"""An LSL sender for another process. It counts, and knows nothing of rtcoh.

With "noise", only the first channel counts.

python lsl_sender.py '[{"name": ..., "rate": ..., ...}, ...]' [SECONDS]
"""

import json
import sys
import time

import numpy as np
import pylsl


def outlet(name, rate=1000, format="float32", labels=("C3", "FDI"), units=(), type="EEG", source_id="", **_):
    info = pylsl.StreamInfo(name, type, len(labels), rate, format, source_id)
    if any(labels):
        info.set_channel_labels(list(labels))
    if units:
        info.set_channel_units(list(units))
    return pylsl.StreamOutlet(info)


specs = json.loads(sys.argv[1])
outlets, sent = [outlet(**spec) for spec in specs], [0] * len(specs)
rng, began = np.random.default_rng(0), pylsl.local_clock()
print("ready", flush=True)
while pylsl.local_clock() < began + float((sys.argv[2:] or [100])[0]):
    time.sleep(0.01)
    for index, (spec, out) in enumerate(zip(specs, outlets, strict=True)):
        rate = spec.get("rate", 1000) or 5
        numbers = np.arange(sent[index], int((pylsl.local_clock() - began) * rate))
        sent[index] += len(numbers)
        if spec.get("format") == "string":
            for _ in numbers:
                out.push_sample([b"go \xff<b>"])
        elif len(numbers):
            stamps = began + spec.get("clock", 0) + numbers / rate
            values = np.add.outer(numbers, np.arange(out.channel_count)) % 101
            if spec.get("noise"):
                noise = rng.normal(0, 10, values.shape)
                values = np.column_stack((values[:, 0], noise[:, 1:] + 0.2 * noise[:, :1]))
            out.push_chunk(values, stamps.tolist())
