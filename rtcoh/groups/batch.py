"""Loads many records, from result files or by analysing recordings on all cores."""

import gc
import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from pathlib import Path

from rtcoh.basics.log import explain
from rtcoh.groups.folders import check_decisions
from rtcoh.groups.inputs import Entry
from rtcoh.groups.records import Record, record_of
from rtcoh.offline.analysis import analyse
from rtcoh.results.document import read_document
from rtcoh.results.result import Result
from rtcoh.results.serialise import document_of

Analyser = Callable[[Path], Result]


def _load(entry: Entry, analyser: Analyser) -> Record:
    try:
        if entry.path.suffix.lower() == ".json":
            check_decisions(entry.path, document := read_document(entry.path, "result"))
            return record_of(entry, document)
        return record_of(entry, document_of(analyser(entry.path), entry.path.name))
    except Exception as error:  # one file must not stop the batch
        return Record(entry, failure=str(explain(error)))
    finally:
        gc.collect()  # an engine is a few large objects in a cycle, which Python is in no hurry to free


def load_records(entries: Sequence[Entry], analyser: Analyser = analyse, jobs: int | None = None) -> Iterator[Record]:
    """In the order given, with only a few in memory at a time. With several jobs, `analyser` must pickle."""
    jobs = min(jobs or os.cpu_count() or 1, 60, sum(entry.path.suffix.lower() != ".json" for entry in entries))
    if jobs < 2:
        yield from (_load(entry, analyser) for entry in entries)
        return
    waiting, running = deque(entries), deque[tuple[Entry, Future[Record]]]()
    alone = False  # after a worker has died, the next entry runs by itself, to learn whether it was the cause
    while waiting:
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as workers:
            try:
                while waiting or running:
                    while waiting and len(running) < (1 if alone else 2 * jobs):
                        running.append((waiting[0], workers.submit(_load, waiting[0], analyser)))
                        waiting.popleft()
                    yield running[0][1].result()
                    running.popleft()
                    alone = False
            except BrokenExecutor:
                if alone and running:
                    yield Record(running.popleft()[0], failure="Its analysis crashed, perhaps for lack of memory.")
                waiting.extendleft(entry for entry, _ in reversed(running))
                running.clear()
                alone = not alone
            finally:
                workers.shutdown(cancel_futures=True)
