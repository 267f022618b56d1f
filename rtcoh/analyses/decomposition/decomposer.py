"""Waits for a steady hold, learns the motor units on it, and follows them from the first sample that is still kept."""

import math
import threading
from concurrent.futures import CancelledError, Future
from typing import Literal

import numpy as np

from rtcoh.analyses.decomposition.following import Follower
from rtcoh.analyses.decomposition.hold import GridSecond, HoldFinder, median_rms
from rtcoh.analyses.decomposition.layout import DecompositionLayout
from rtcoh.analyses.decomposition.learning import learn_units
from rtcoh.basics.arrays import Floats
from rtcoh.protocol.tables.decomposition import SHORTEST_HOLD_S, Decomposition, LearnedGrid
from rtcoh.protocol.tables.filters import Filter
from rtcoh.signals.conditioning.conditioner import Conditioner
from rtcoh.signals.conditioning.design import design_filter

Stage = Literal["gathering", "learning", "following"]
BAND = Filter(high_pass_hz=20.0, low_pass_hz=500.0, order=2)
_LONGEST_WAIT_S = 60
"""If more seconds than this have piled up behind the learning, the engine waits for it."""
_UNSETTLED_SAMPLES = 1024
"""Until there are units, so many of the newest samples stay unsettled. A follower's margin and lag are fewer."""


class Decomposer:
    """Finds the discharges of motor units in surface grids, from blocks of about a second.

    In a run that is `watched`, it learns on a thread of its own. The samples wait meanwhile, and nothing is settled, so
    the discharges do not depend on how long that takes.

    Attributes
    ----------
    learned : tuple of LearnedGrid
        Each grid's filters. It is empty until some unit has been found.
    failed_attempt : tuple of LearnedGrid
        The last learning that found no unit.
    followers : list of (Follower, dict)
        For each grid with units, its follower, and a map from that follower's units to their indexes among all.
    scored_from : float
        The host's sample from which discharges count for coherence. The hold itself does not.
    wanted_hold_s, hold_s : int
        The seconds that are to be learned on, and those that were. The second is 0 with stored filters.
    progress : float
        Of gathering or learning, from 0 to 1.
    allowed : bool
        Set by the caller: whether the next block may be learned on, and count for the units' quality.
    silent : bool
        Set by the caller: whether no more samples are coming for now, so that nothing may wait.
    abandoned : bool
        Set by the caller: whether nobody will want the units, so that learning may stop.
    """

    def __init__(self, layout: DecompositionLayout, settings: Decomposition, watched: bool) -> None:
        self._layout = layout
        self._settings = settings
        self._watched = watched
        self.learned: tuple[LearnedGrid, ...] = ()
        self.failed_attempt: tuple[LearnedGrid, ...] = ()
        self.followers: list[tuple[Follower, dict[int, int]]] = []
        self.scored_from: float = math.inf
        self.wanted_hold_s = round(settings.learn_s)
        self.hold_s = 0
        self.progress = 0.0
        self.allowed = True
        self.silent = False
        self.abandoned = False

        host = layout.host
        scale_of = {channel.name: channel.scale for channel in host.channels}
        self._scales = np.array([[scale_of[name]] for name in layout.electrodes])
        self._filter = Conditioner(len(self._scales), host.rate_hz, design_filter(BAND, host.rate_hz, "The grid"))
        self._received = 0  # samples of the host
        self._processed = 0  # samples after decimation that have left `_waiting`
        self._waiting: list[GridSecond] = []
        self._holds = HoldFinder(self.wanted_hold_s)
        self._job: Future[tuple[LearnedGrid, ...]] | None = None
        self._job_hold: list[GridSecond] = []
        self._unsettled: list[tuple[int, int]] = []
        if layout.learned:
            self._start_following(layout.learned, 0)
            self.scored_from = 0

    @property
    def stage(self) -> Stage:
        """Whether it is "gathering" a steady contraction, "learning" units on it, or "following" their discharges."""
        if self.learned:
            return "following"
        return "learning" if self._job else "gathering"

    @property
    def is_behind(self) -> bool:
        """Whether units have been learned, and queued blocks still wait to be searched for their discharges."""
        return bool(self.learned and self._waiting)

    @property
    def settled(self) -> int:
        """The sample index in the grid's stream before which all discharges that count for coherence are known."""
        if self.silent:
            return self._received
        by_follower = (follower.settled for follower, _ in self.followers)
        return self._layout.decimation * min(by_follower, default=self._processed - _UNSETTLED_SAMPLES)

    def feed(self, block: Floats, last: bool = False) -> list[tuple[int, int]]:
        """Take the next `block` (electrodes, samples), and return the discharges before `settled` that are new.

        Each is (sample index in the grid's stream, unit index). The block may be empty, to catch up by one queued
        second. With `last`, nothing is held back, and units may be learned on a shorter contraction.
        """
        if block.shape[1]:
            self._enqueue(block)
        hurried = last or self.silent
        self._gather_and_learn(last, hurried)
        if self.learned:
            count = 1 if self._watched and not hurried else len(self._waiting)
            for second in self._waiting[:count]:
                self._unsettled += self._follow(second)
            del self._waiting[:count]

        until = math.inf if hurried else self.settled
        due = [(sample, unit) for sample, unit in self._unsettled if sample < until]
        self._unsettled = [(sample, unit) for sample, unit in self._unsettled if sample >= until]
        return due

    def _enqueue(self, block: Floats) -> None:
        """Filter and decimate a `block` (electrodes, samples) of about a second, and queue it for analysis."""
        decimation = self._layout.decimation
        skipped = -self._received % decimation  # so that the kept samples stay evenly spaced across blocks
        with np.errstate(all="ignore"):
            samples = self._filter.process(block * self._scales)[:, skipped::decimation].astype(np.float32)
        if samples.shape[1]:
            first = (self._received + skipped) // decimation
            self._waiting.append(GridSecond(first, samples, median_rms(samples, self._layout.rate_hz), self.allowed))
        self._received += block.shape[1]

    def _gather_and_learn(self, last: bool, hurried: bool) -> None:
        """Search the queued seconds one by one for a steady contraction and learn on it, until units are found.

        No second is taken while a learning job runs, so the same data are learned on however fast the machine is. If
        `hurried`, a running job is waited for. If `last`, there is a final attempt with a shorter contraction.
        """
        final_attempt_due = last
        while not self.learned and (self._waiting or final_attempt_due or (hurried and self._job)):
            if self._job:
                must_wait = hurried or len(self._waiting) > _LONGEST_WAIT_S
                if not (self._job.done() or must_wait):
                    break
                self._collect(self._job)
            elif self._waiting:
                second = self._waiting.pop(0)
                self._holds.seconds.append(second)
                self._processed = second.end
                self._start_learning_if_ready(self.wanted_hold_s, last=False)
            else:
                self._start_learning_if_ready(SHORTEST_HOLD_S, last=True)
                final_attempt_due = False

    def _start_learning_if_ready(self, fewest_s: int, last: bool) -> None:
        """Start learning units on the best steady contraction so far, if that has at least `fewest_s` seconds.

        `last` says that no more data will come. A live run learns on a thread, and any other before this returns.
        """
        hold = self._holds.best_hold(last)
        self.progress = len(hold) / self.wanted_hold_s
        if len(hold) < fewest_s or self.abandoned:
            return
        self._job_hold = hold
        self._job = Future()
        self.progress = 0.0
        if self._watched:
            threading.Thread(target=self._learn, args=[self._job], name="rtcoh-learning", daemon=True).start()
        else:
            self._learn(self._job)

    def _learn(self, job: Future[tuple[LearnedGrid, ...]]) -> None:
        """Learn units on the chosen contraction, and put them or the error into `job`. It may run on a thread."""

        def on_progress(share: float) -> None:
            if self.abandoned:
                raise CancelledError
            self.progress = share

        try:
            samples = np.hstack([second.samples for second in self._job_hold])
            job.set_result(learn_units(samples, self._layout, self._settings, on_progress))
        except CancelledError:
            job.set_result(())
        except Exception as error:
            job.set_exception(error)

    def _collect(self, job: Future[tuple[LearnedGrid, ...]]) -> None:
        """Wait for a learning job, and start detecting its units' discharges, from the oldest second still kept.

        If it found no unit, note the contraction's RMS, so that this level is not tried again.
        """
        learned = job.result()
        hold = self._job_hold
        self._job = None
        self._job_hold = []
        if not any(grid.units for grid in learned):
            self._holds.failed_levels.append(float(np.median([second.level for second in hold])))
            self.failed_attempt = learned
            self.progress = 0.0
            return
        # All seconds that are still kept are followed, for the units' rates and synchrony. Only later ones count for
        # coherence, because the filters were fitted to these.
        kept = self._holds.seconds
        self._holds = HoldFinder(0)
        self._start_following(learned, kept[0].first)
        self.hold_s = len(hold)
        self.scored_from = self._layout.decimation * self._processed
        self._waiting[:0] = kept

    def _start_following(self, learned: tuple[LearnedGrid, ...], first: int) -> None:
        """Set up the detection of discharges for each grid with `learned` units, from the decimated sample `first`."""
        self.learned = learned
        names = [name for grid in self._layout.grids for name in grid.units]
        for filters, grid in zip(learned, self._layout.grids, strict=True):
            # A unit that was dropped before the run has a filter, but no train.
            unit_indexes = {
                index: names.index(unit.name) for index, unit in enumerate(filters.units) if unit.name in names
            }
            if unit_indexes:
                self.followers.append((Follower(filters, grid.names, self._layout.rate_hz, first), unit_indexes))

    def _follow(self, second: GridSecond) -> list[tuple[int, int]]:
        """Return the discharges in one second of all grids, as (sample index before decimation, unit index)."""
        self._processed = second.end
        decimation = self._layout.decimation
        rows_of = {grid.pattern: grid.rows for grid in self._layout.grids}
        scored = second.allowed and second.first * decimation >= self.scored_from
        discharges = []
        for follower, unit_indexes in self.followers:
            for sample, unit in follower.feed(second.samples[rows_of[follower.learned.pattern]], scored):
                if unit in unit_indexes:
                    discharges.append((sample * decimation, unit_indexes[unit]))
        return discharges
