"""Results and snapshots with their parts, and their documents."""

from rtcoh.analyses.coherence.faults.causes import CAUSES
from rtcoh.analyses.coherence.pair import BandResult, PairResult
from rtcoh.analyses.coherence.result import CoherenceState
from rtcoh.analyses.decomposition.result import DecompositionResult
from rtcoh.analyses.grid.result import GridResult
from rtcoh.analyses.learned.analysis import FIRST_S, LEARNED, LearnedResult
from rtcoh.analyses.locked.layout import FEWEST_EVENTS
from rtcoh.analyses.locked.result import LockedMap, LockedResult
from rtcoh.analyses.units.groups import GroupResult
from rtcoh.analyses.units.synchrony import INTERVAL_BIN_MS, LAGS_MS, UnitsResult
from rtcoh.basics.json_values import as_json
from rtcoh.maths.measures.outcome import LAST_LOOK_SHARE
from rtcoh.maths.spectra.slow_sums import MOST_PAIRS_IN_FULL
from rtcoh.results.document import Document, version_of
from rtcoh.results.long_table import labels_of, rows_of
from rtcoh.results.pickles.conversion import documents_in_pickle
from rtcoh.results.result import Result
from rtcoh.results.saving import (
    TABLES,
    check_discharges_target,
    check_target,
    save,
    save_discharges,
    save_table,
    write_whole,
)
from rtcoh.results.snapshot import Snapshot
from rtcoh.results.trials import TrialRow
from rtcoh.results.whole import document_of
from rtcoh.segments.overview import Course
from rtcoh.signals.clock.summary import StreamSummary
from rtcoh.signals.conditioning.design import HIGHEST_EDGE
from rtcoh.signals.effort.fatigue import MedianFrequency
from rtcoh.signals.effort.meter import Reading
