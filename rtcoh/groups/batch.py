"""Loads many records, from result files or by analysing recordings on all cores."""

import gc
import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from rtcoh.basics.log import explain
from rtcoh.groups.folders import check_decisions
from rtcoh.groups.inputs import Entry
from rtcoh.groups.records import Record, record_of
from rtcoh.offline.analysis import analyse
from rtcoh.phrases import as_phrase
from rtcoh.results.document import read_document
from rtcoh.results.loading import result_from_document
from rtcoh.results.result import Result

Analyser = Callable[[Path], Result]

_MOST_WORKERS = 60
"""A process pool on Windows takes no more than 61."""
_CRASHED = as_phrase("Its analysis crashed, perhaps for lack of memory.")


def load_records(entries: Sequence[Entry], analyser: Analyser = analyse, jobs: int | None = None) -> Iterator[Record]:
    """Read or analyse each file of `entries`, and yield its spectra and settings as a `Record`, in the same order.

    Only a few are in memory at a time. A file that cannot be read or analysed gives a record with a `failure`.
    `analyser` takes a recording's path and returns its result. `jobs` is the number of processes, by default one for
    each core. With more than one, `analyser` must pickle.
    """
    recordings = sum(not entry.is_result for entry in entries)
    jobs = min(jobs or os.cpu_count() or 1, _MOST_WORKERS, recordings)
    if jobs < 2:
        yield from (_load_record(entry, analyser) for entry in entries)
    else:
        yield from _load_in_parallel(entries, analyser, jobs)


def _load_in_parallel(entries: Sequence[Entry], analyser: Analyser, jobs: int) -> Iterator[Record]:
    """Yield the records in their order from `jobs` worker processes. A worker that dies costs only its own file."""
    waiting = deque(entries)
    running: deque[tuple[Entry, Future[Record]]] = deque()
    alone = False  # after a worker has died, the next entry runs by itself, to learn whether it was the cause
    while waiting:
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as workers:
            try:
                while waiting or running:
                    while waiting and len(running) < (1 if alone else 2 * jobs):
                        future = workers.submit(_load_record, waiting[0], analyser)  # if it raises, the entry waits on
                        running.append((waiting.popleft(), future))
                    _, oldest = running[0]
                    yield oldest.result()
                    running.popleft()
                    alone = False
            except BrokenExecutor:  # one death breaks the whole pool, so a new one takes over
                if alone and running:
                    culprit, _ = running.popleft()
                    yield Record(culprit, failure=_CRASHED)
                waiting.extendleft(entry for entry, _ in reversed(running))
                running.clear()
                alone = not alone
            finally:
                workers.shutdown(cancel_futures=True)


def _load_record(entry: Entry, analyser: Analyser) -> Record:
    """Return the record of a stored result or of a recording. Any error becomes the record's `failure`."""
    try:
        if entry.is_result:
            document = read_document(entry.path, "result")
            check_decisions(entry.path, document)
            return record_of(entry, result_from_document(document, entry.path))
        return record_of(entry, replace(analyser(entry.path), source=entry.path.name))
    except Exception as error:  # one file must not stop the batch
        return Record(entry, failure=explain(error))
    finally:
        gc.collect()  # an engine is a few large objects in a cycle, which Python is in no hurry to free
