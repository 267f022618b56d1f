"""One thread per source, which does nothing but read."""

import threading
import time
from collections.abc import Callable, Sequence

from rtcoh.errors import InputError
from rtcoh.source.contract import Source
from rtcoh.source.ordering import Excerpt
from rtcoh.streams import Packet

_POLL_S = 0.002


class Acquisition:
    """Hands packets to `deliver`. A source that can wait is not read while `congested` says so."""

    def __init__(
        self,
        source: Source,
        duration_s: float | None,
        deliver: Callable[[Sequence[Packet]], None],
        congested: Callable[[], bool],
    ) -> None:
        self.source = source
        self.error: Exception | None = None
        self._excerpt = Excerpt(source.streams, None, duration_s)
        self._deliver, self._congested = deliver, congested
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="rtcoh-acquisition", daemon=True)

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        try:
            try:
                while not (self._stopping.is_set() or self.source.finished or self._excerpt.complete):
                    if (not self.source.live and self._congested()) or not self._poll():
                        time.sleep(_POLL_S)
                if self.source.live and not self.source.finished:
                    self._poll()
            finally:
                self.source.stop()
        except InputError as error:
            self.error = error
        except Exception as error:
            self.error = RuntimeError(f"Reading '{self.source.streams[0].name}' failed: {error!r}")

    def _poll(self) -> bool:
        packets = self.source.read()
        if kept := [taken for packet in packets if (taken := self._excerpt.take(packet)) is not None]:
            self._deliver(kept)
        return bool(packets)
