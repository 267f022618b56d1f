"""The acquisition threads of all of a session's sources, handled as one."""

from collections.abc import Iterable, Iterator

from rtcoh.diagnostics.finding import Finding
from rtcoh.live.acquisition import Acquisition, drain
from rtcoh.phrases import Phrase


class ReaderGroup:
    """An `Acquisition` for each source. The controlling thread starts and stops them, and any thread may ask.

    Only sources with sampled streams count towards whether the group is running: markers alone make no run.
    """

    def __init__(self, readers: Iterable[Acquisition]) -> None:
        self._readers = tuple(readers)

    def __iter__(self) -> Iterator[Acquisition]:
        return iter(self._readers)

    def __getitem__(self, index: int) -> Acquisition:
        return self._readers[index]

    @property
    def acquiring(self) -> bool:
        """Whether any source of samples is still being read."""
        return any(reader.running for reader in self if reader.signals)

    @property
    def ended(self) -> bool:
        """Whether every source of samples has been read to its end, or has broken off."""
        return all(reader.ended for reader in self if reader.signals)

    @property
    def errors(self) -> list[Phrase]:
        """For each source whose reading broke off, why it did."""
        return [reader.error for reader in self if reader.error]

    @property
    def findings(self) -> list[Finding]:
        """The warnings about all sources."""
        return [finding for reader in self for finding in reader.findings]

    @property
    def findings_to_store(self) -> list[Finding]:
        """The active warnings about all sources, worded for a recording."""
        return [finding for reader in self for finding in reader.findings_to_store]

    def start(self) -> None:
        """Start all acquisition threads. The sources must have been started."""
        for reader in self:
            reader.start()

    def stop(self) -> None:
        """End all reading, and wait until the sources are released."""
        for reader in self:
            reader.stop()

    def begin_run(self) -> None:
        """Forget earlier outages, and let no device's backlog into the run that begins now."""
        for reader in self:
            reader.begin_run()

    def drain(self) -> float:
        """Wait until every device has delivered what it has measured up to now.

        Return `time.perf_counter()` as it was when the wait began.
        """
        return drain(self._readers)

    def missing_ends(self, since_s: float, until_s: float) -> list[Finding]:
        """Return a warning for each live stream whose samples stop before the end of a run.

        The run lasts from `since_s` to `until_s`, by `time.perf_counter()`.
        """
        return [finding for reader in self for finding in reader.missing_ends(since_s, until_s)]
