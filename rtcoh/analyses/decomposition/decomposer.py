"""Waits for a hold, learns on it, and then follows the units, from the first sample that is still kept."""

import math
import threading
from concurrent.futures import CancelledError, Future
from typing import Literal

import numpy as np

from rtcoh.analyses.decomposition.following import Follower
from rtcoh.analyses.decomposition.hold import Holds, Second, level_of
from rtcoh.analyses.decomposition.layout import DecompositionLayout
from rtcoh.analyses.decomposition.learning import learn
from rtcoh.basics.arrays import Floats
from rtcoh.protocol.tables.decomposition import SHORTEST_HOLD_S, Decomposition, LearnedGrid
from rtcoh.protocol.tables.filters import Filter
from rtcoh.signals.conditioning.conditioner import Conditioner
from rtcoh.signals.conditioning.design import design_filter

Stage = Literal["gathering", "learning", "following"]
BAND = Filter(high_pass_hz=20.0, low_pass_hz=500.0, order=2)
_LONGEST_WAIT_S = 60


class Decomposer:
    """A finder of discharges.

    Where someone is watching, it learns on a thread of its own. The samples wait meanwhile, and nothing is settled, so
    the discharges do not depend on how long that takes.
    """

    def __init__(self, layout: DecompositionLayout, settings: Decomposition, watched: bool) -> None:
        self._layout, self._settings, self._watched = layout, settings, watched
        host, self.wanted_s = layout.host, round(settings.learn_s)
        self._scales = np.array([[c.scale] for name in layout.electrodes for c in host.channels if c.name == name])
        self._filter = Conditioner(len(self._scales), host.rate_hz, design_filter(BAND, host.rate_hz, "The grid"))
        self._holds, self._waiting = Holds(self.wanted_s), list[Second]()
        self._read = self._seen = 0
        self._found: list[tuple[int, int]] = []
        self._job: Future[tuple[LearnedGrid, ...]] | None = None
        self._trying: list[Second] = []
        self.followers: list[tuple[Follower, dict[int, int]]] = []
        """Each with the place of its units among the names of all."""
        self.learned: tuple[LearnedGrid, ...] = ()
        self.attempt: tuple[LearnedGrid, ...] = ()
        """The last that found no unit."""
        self.scored_from: float = math.inf
        self.progress = 0.0
        self.allowed = True
        """Whether the next block may be learned on."""
        self.silent = False
        """Whether no more samples are coming for now, so that nothing may wait."""
        self.hold_s = 0
        self.abandoned = False
        if layout.learned:
            self._follow(layout.learned, 0)
            self.scored_from = 0

    @property
    def stage(self) -> Stage:
        return "following" if self.learned else "learning" if self._job else "gathering"

    @property
    def behind(self) -> bool:
        return bool(self.learned and self._waiting)

    @property
    def settled(self) -> int:
        if self.silent:
            return self._read
        return self._layout.step * min((each.settled for each, _ in self.followers), default=self._seen - 1024)

    def feed(self, block: Floats, last: bool = False) -> list[tuple[int, int]]:
        """From (electrodes, samples), (sample, unit)."""
        step = self._layout.step
        if block.shape[1]:
            with np.errstate(all="ignore"):
                samples = self._filter.process(block * self._scales)[:, -self._read % step :: step].astype(np.float32)
            if samples.shape[1]:
                level = level_of(samples, self._layout.rate_hz)
                self._waiting.append(Second(-(-self._read // step), samples, level, self.allowed))
            self._read += block.shape[1]
        ending, hurried = last and not self.learned, last or self.silent
        while not self.learned and (self._waiting or ending or (hurried and self._job)):
            if self._job:
                if not (self._job.done() or hurried or len(self._waiting) > _LONGEST_WAIT_S):
                    break
                self._take(self._job)
            elif self._waiting:
                self._holds.seconds.append(second := self._waiting.pop(0))
                self._seen = second.first + second.samples.shape[1]
                self._look(self.wanted_s, last=False)
            else:
                self._look(SHORTEST_HOLD_S, last=True)
                ending = False
        if self.learned:
            count = 1 if self._watched and not hurried else len(self._waiting)
            self._found += [each for second in self._waiting[:count] for each in self._discharges(second)]
            del self._waiting[:count]
        until = math.inf if hurried else self.settled
        due = [each for each in self._found if each[0] < until]
        self._found = [each for each in self._found if each[0] >= until]
        return due

    def _look(self, fewest: int, last: bool) -> None:
        hold = self._holds.best(last)
        self.progress = len(hold) / self.wanted_s
        if len(hold) >= fewest and not self.abandoned:
            self._trying, self._job, self.progress = hold, Future(), 0.0
            if self._watched:
                threading.Thread(target=self._learn, args=[self._job], name="rtcoh-learning", daemon=True).start()
            else:
                self._learn(self._job)

    def _learn(self, job: Future[tuple[LearnedGrid, ...]]) -> None:
        def tick(share: float) -> None:
            if self.abandoned:
                raise CancelledError
            self.progress = share

        try:
            job.set_result(
                learn(np.hstack([each.samples for each in self._trying]), self._layout, self._settings, tick)
            )
        except CancelledError:
            job.set_result(())
        except Exception as error:
            job.set_exception(error)

    def _take(self, job: Future[tuple[LearnedGrid, ...]]) -> None:
        learned, self._job, hold, self._trying = job.result(), None, self._trying, []
        if not any(grid.units for grid in learned):
            self._holds.failed.append(float(np.median([each.level for each in hold])))
            self.attempt, self.progress = learned, 0.0
            return
        seconds, self._holds = self._holds.seconds, Holds(0)
        self._follow(learned, seconds[0].first)
        self.hold_s, self.scored_from = len(hold), self._layout.step * self._seen
        self._waiting[:0] = seconds

    def _follow(self, learned: tuple[LearnedGrid, ...], first: int) -> None:
        self.learned, names = learned, [name for grid in self._layout.grids for name in grid.units]
        for each, grid in zip(learned, self._layout.grids, strict=True):
            if places := {at: names.index(unit.name) for at, unit in enumerate(each.units) if unit.name in names}:
                self.followers.append((Follower(each, grid.names, self._layout.rate_hz, first), places))

    def _discharges(self, second: Second) -> list[tuple[int, int]]:
        self._seen, rows = second.first + second.samples.shape[1], {g.pattern: g.rows for g in self._layout.grids}
        scored = second.allowed and second.first * self._layout.step >= self.scored_from
        return [
            (sample * self._layout.step, places[unit])
            for follower, places in self.followers
            for sample, unit in follower.feed(second.samples[rows[follower.learned.pattern]], scored)
            if unit in places
        ]
