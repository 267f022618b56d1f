"""A plain LSL amplifier on a leg: no labels, no units, no MVC. Its two muscles need different movements."""

import threading
import time

import numpy as np
import pylsl

RATE_HZ = 1000
_HELPS, _NOISE = 0.09, 4.0


class Leg:
    """Sends from a thread. `intention()` gives the muscle in use and its share of the MVC; the other helps a little."""

    def __init__(self, name, intention=lambda: (0, 0.0)):
        self.name, self.intention, self.mvc = name, intention, np.array([1000.0, 600.0])
        self.plugged, self._stop = True, threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()

    def _send(self):
        rng, began_s, sent = np.random.default_rng(0), pylsl.local_clock(), 0
        outlet = pylsl.StreamOutlet(pylsl.StreamInfo(self.name, "", 3, RATE_HZ, "float32", self.name))
        while not self._stop.is_set():
            time.sleep(0.01)
            numbers = np.arange(sent, sent := int((pylsl.local_clock() - began_s) * RATE_HZ))
            muscle, share = self.intention()
            sizes = np.hypot(_NOISE, [*(self.mvc * share * np.where(np.arange(2) == muscle, 1, _HELPS)), 0])
            if self.plugged and len(numbers):
                outlet.push_chunk(
                    sizes * rng.standard_normal((len(numbers), 3)), (began_s + numbers / RATE_HZ).tolist()
                )
