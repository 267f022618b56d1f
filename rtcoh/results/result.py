"""The result of a run. Field names are the keys of the JSON output, and None or NaN stands for unknown."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, Self

from rtcoh.analyses.coherence.answers import Answer
from rtcoh.analyses.coherence.conditions import ConditionResult, Contrast
from rtcoh.analyses.coherence.pair import PairResult
from rtcoh.analyses.coherence.result import CoherenceResult
from rtcoh.analyses.locked.result import LockedMap, LockedMaps
from rtcoh.analyses.units.synchrony import UnitsResult
from rtcoh.basics.arrays import Floats
from rtcoh.basics.json_values import as_json
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.serialise import json_warnings
from rtcoh.errors import InputError
from rtcoh.maths.measures.outcome import Outcome
from rtcoh.phrases import phrase
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.selection import index_of_pair
from rtcoh.results.long_table import as_dataframe, table_rows
from rtcoh.results.parts import DocumentedPart, MakesUnsignedChannels, Parts
from rtcoh.results.trials import TrialRow, trial_rows
from rtcoh.segments.effort import TrialEffort
from rtcoh.segments.overview import RunOverview
from rtcoh.signals.clock.summary import StreamSummary
from rtcoh.signals.effort.fatigue import MedianFrequency
from rtcoh.version import __version__

if TYPE_CHECKING:
    from pandas import DataFrame

_SHOWN_PAIRS = 10
"""How many pairs a printed result lists."""

UnknownMember = Literal["answers", "trials", "left_out", "overview"]
"""A member of a `Result` that a stored document may lack."""


@dataclass(frozen=True)
class TaskResult:
    """How the subject performed the task.

    Attributes
    ----------
    trials : int
        How many trials began.
    rejected : tuple of int
        The numbers of the rejected trials.
    in_target : float or None
        The share of the analysed time in which all feedback channels were in the target, from 0 to 1. None
        without a calibrated feedback channel.
    median_hz : mapping of str to MedianFrequency
        Each muscle's median frequency at the start and at the end of its contraction. It falls with fatigue.
    """

    trials: int
    rejected: tuple[int, ...]
    in_target: float | None
    median_hz: Mapping[str, MedianFrequency]


@dataclass(frozen=True, eq=False)
class Result:
    """The result of one run or file, as `analyse`, an `Engine` and a `Session` return it.

    Start with `pair`, `pairs` and `warnings`. A result never changes. It can be pickled, and `from_dict` reads one
    back from its JSON document.

    Attributes
    ----------
    streams : tuple of StreamSummary
        Each stream's channels, sampling rate, losses and synchronisation.
    warnings : tuple of Finding
        What may be wrong with the data or the result. Each has a `code`, a `message` and its `channels`.
    protocol : Protocol
        The settings of the analysis. In a stored result, a key that its release did not have has today's default.
    task : TaskResult
        How the subject performed.
    parts : Parts
        What each analysis gave. ``parts.of(GridResult)`` finds one.
    efforts : tuple of TrialEffort
        The sums from which a fresh result makes its `trials`. Empty in a stored or unpickled one.
    left_out : mapping of str to sequence of (float, float)
        By channel, the intervals that were excluded from all pairs, in seconds from the first sample.
    decisions : mapping
        By table, the keys of the protocol that a decisions file beside the recording has set.
    overview : RunOverview
        The course of the effort, the gaps, and a few seconds of raw signal, for a report.
    rtcoh_version : str
        The version that made the numbers. A document and a pickle keep it.
    source : str or None
        The name of the analysed file, as a stored document gives it. None in a fresh result.
    stored_trials : tuple of TrialRow or None
        The `trials` of a stored or unpickled result. None in a fresh one.
    unknown : frozenset of str
        The members that are empty only because the stored document lacks them. No JSON file has "left_out" and
        "overview", and the first release stored no "answers" and "trials".
    """

    streams: tuple[StreamSummary, ...]
    warnings: tuple[Finding, ...]
    protocol: Protocol
    task: TaskResult
    parts: Parts
    efforts: tuple[TrialEffort, ...] = ()
    left_out: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    decisions: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    overview: RunOverview = field(default_factory=RunOverview)
    rtcoh_version: str = __version__
    source: str | None = None
    stored_trials: tuple[TrialRow, ...] | None = None
    unknown: frozenset[UnknownMember] = frozenset()

    def __repr__(self) -> str:
        lines = [f"rtcoh result, {len(self.pairs)} pairs", *map(repr, self.pairs[:_SHOWN_PAIRS])]
        if len(self.pairs) > _SHOWN_PAIRS:
            lines.append("...")
        lines += [f"Warning ({warning.code}): {warning.message}" for warning in self.warnings]
        return "\n  ".join(lines)

    def __new__(cls, *fields: Any, **named_fields: Any) -> Self:
        """Make a result, or refuse a pickle of 0.1.0 with a message that says how to convert it."""
        # Only `pickle.load` of a pickle of 0.1.0 makes a result without fields. It would fail later, at a moved class.
        if not fields and not named_fields:
            raise InputError("rtcoh 0.1.0 pickled this result. Convert it with `rtcoh convert OLD.pkl NEW.json`.")
        return super().__new__(cls)

    def __reduce__(self) -> tuple[Callable[[dict[str, Any]], "Result"], tuple[dict[str, Any]]]:
        from rtcoh.results.pickling import pickled_document, unpickle_result  # that module imports this one

        return unpickle_result, (pickled_document(self),)

    def __copy__(self) -> "Result":
        # Without this, a shallow copy would go through __reduce__, and compute everything.
        return replace(self)

    @property
    def coherence(self) -> CoherenceResult:
        """The coherence analysis's own result, with all pairs and conditions. It is empty in a run without pairs."""
        return self.parts.of(CoherenceResult) or CoherenceResult()

    @property
    def pairs(self) -> Sequence[PairResult]:
        """The result of each pair of channels, over the whole run."""
        return self.coherence.pairs

    @property
    def outcome(self) -> Outcome | None:
        """The first of "coherent", "suspect", "undecided" and "not_found" that any pair has in any band.

        It is None only in a result that the first release stored.
        """
        return self.coherence.outcome

    @property
    def decided_at_s(self) -> float | None:
        """When the sequential test declared that some pair is coherent, in seconds from the first sample.

        The test is corrected for the number of pairs. None if it declared nothing.
        """
        return self.coherence.decided_at_s

    @property
    def evidence(self) -> float:
        """The sequential test's evidence that some pair is coherent. It starts at 1, and declares at 1 / alpha."""
        return self.coherence.evidence

    @property
    def answers(self) -> tuple[Answer, ...]:
        """A summary of each channel's best pair in each band: first muscles with the cortex, then all other pairs."""
        return self.coherence.answers

    @property
    def conditions(self) -> tuple[ConditionResult, ...]:
        """The result of each condition. Empty in a run without conditions."""
        return self.coherence.conditions.each

    @property
    def contrasts(self) -> tuple[Contrast, ...]:
        """The tests between every two conditions, for each band and pair. Empty until the run is over."""
        return self.coherence.conditions.contrasts

    @property
    def trials(self) -> tuple[TrialRow, ...]:
        """A row for each trial, with the subject's effort and the mean coherence in the main band."""
        if self.stored_trials is not None:
            return self.stored_trials
        return trial_rows(self.efforts, self.coherence.by_part, self.coherence.pair_names, self.task.rejected)

    @property
    def discharges(self) -> dict[str, Floats]:
        """Each motor unit's discharge times, in the seconds of the recording. Empty in a run without units."""
        part = self.parts.of(UnitsResult)
        return {unit.name: unit.times_s for unit in part.units} if part else {}

    @property
    def unsigned_channels(self) -> frozenset[str]:
        """The channels whose sign is arbitrary, such as a spatial filter's output.

        The phase of a pair with such a channel cannot be compared between runs, nor its coherency averaged.
        """
        names = (part.unsigned_channels for part in self.parts if isinstance(part, MakesUnsignedChannels))
        return frozenset[str]().union(*names)

    def pair(self, x: str, y: str) -> PairResult:
        """Return the result of one pair of channels, over the whole run.

        Parameters
        ----------
        x, y : str
            The channels, in the order in which they were paired. Case is ignored, unless that makes two pairs alike.

        Returns
        -------
        PairResult

        Raises
        ------
        InputError
            If that pair was not analysed. The message lists those that were.
        """
        return self.pairs[index_of_pair(x, y, self.coherence.pair_names)]

    def condition(self, name: str) -> ConditionResult:
        """Return the result of one condition.

        Parameters
        ----------
        name : str
            The condition, as the protocol or the argument ``conditions`` names it.

        Returns
        -------
        ConditionResult

        Raises
        ------
        InputError
            If there is no such condition. The message lists those that there are.
        """
        for condition in self.conditions:
            if condition.name == name:
                return condition
        names = listing(condition.name for condition in self.conditions)
        raise InputError(f"There is no condition '{name}'. There are: {names}.")

    def locked(self, x: str, y: str, condition: str | None = None) -> LockedMap:
        """Return a pair's event-related coherence, as a map over time and frequency.

        Parameters
        ----------
        x, y : str
            The channels, as for `pair`.
        condition : str, optional
            Use only the events of this condition.

        Returns
        -------
        LockedMap

        Raises
        ------
        InputError
            If the analysis had no event, or if there is no such pair or condition.
        """
        maps = self.parts.of(LockedMaps)
        if maps is None:
            raise InputError(
                phrase("No event was named, so there is no event-related coherence. Give one with {option:event}.")
            )
        return maps.map(index_of_pair(x, y, maps.pairs), condition and self.condition(condition).name)

    def to_dataframe(self) -> "DataFrame":
        """Return the long table, with a row for each condition, pair and band.

        Returns
        -------
        pandas.DataFrame

        Raises
        ------
        InputError
            If pandas is not installed.
        """
        return as_dataframe(table_rows(self))

    def to_dict(self, full: bool = False, most: int | None = None) -> dict[str, Any]:
        """Return the document that ``--json`` prints, as plain values with None for what is unknown.

        Parameters
        ----------
        full : bool
            Whether to give all spectra even of more than 64 pairs. `from_dict` needs them.
        most : int, optional
            How many pairs, and how many contrasts, to give at most. The findings are kept first.

        Returns
        -------
        dict
        """
        # Coherence writes first, because the other parts add to the entries of its pairs.
        document = {"streams": [stream.to_dict() for stream in self.streams], **self.coherence.to_dict(full, most)}
        for part in self.parts:
            if isinstance(part, DocumentedPart):
                part.add_to(document)
        document |= {
            "warnings": json_warnings(self.warnings),
            "task": as_json(self.task),
            "trials": as_json(self.trials),
            "protocol": self.protocol.to_dict(),
            "rtcoh_version": self.rtcoh_version,
        }
        return {key: value for key, value in document.items() if key not in self.unknown}

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Result":
        """Read a result from its document, as any release of rtcoh has saved or printed it.

        What the document lacks is None or NaN, or is named in `unknown`.

        Parameters
        ----------
        document : mapping
            What ``to_dict(full=True)`` returned, or the content of a JSON file of a result.

        Returns
        -------
        Result

        Raises
        ------
        InputError
            If the document is no result, lacks its spectra, or is damaged. The message names the key.
        """
        from rtcoh.results.loading import result_from_document  # that module imports this one

        return result_from_document(document)
