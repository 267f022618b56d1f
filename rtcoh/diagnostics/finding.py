"""The types of a warning: a `Diagnostic` is an entry of the catalogue, and a `Finding` is what it found in a run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from rtcoh.basics.text import listing
from rtcoh.phrases import FrontEnd, Phrase, as_phrase, for_python, joined, phrase

Severity = Literal["note", "warning", "error"]
"""A note says what was done. A warning says that the data or the result may be off. An error must not wait."""


@dataclass(frozen=True, repr=False)
class Diagnostic:
    """One thing that rtcoh can warn of. Diagnostics are equal if their codes are.

    `text` and `remedy` are templates, as `rtcoh.phrases` explains. Their field ``{channels}`` lists the channels.

    Attributes
    ----------
    code : str
        Its name in the JSON output. Programs rely on it, so it never changes.
    severity : {"note", "warning", "error"}
    title : str
        Its name within a sentence, such as "suspect: line noise".
    meaning : str
        One sentence for the manual.
    text : str
        What happened. Without it, the warning says its `meaning`.
    remedy : str
        What the user can do about it, with the option or setting that does it.
    explains_coherence : bool
        Whether it can pass for coherence, and so make an outcome "suspect".
    stops_start : bool
        Whether the operator is asked before a run starts in spite of it.
    lead_off : bool
        Whether the channels that it names show nothing of the subject's effort.
    raised_by_mvc : bool
        Whether the abrupt maximal efforts of a calibration can raise it. It is not shown during one.
    """

    code: str
    severity: Severity = field(compare=False)
    title: str = field(compare=False)
    meaning: str = field(compare=False)
    text: str = field(default="", compare=False)
    remedy: str = field(default="", compare=False)
    explains_coherence: bool = field(default=False, compare=False)
    stops_start: bool = field(default=False, compare=False)
    lead_off: bool = field(default=False, compare=False)
    raised_by_mvc: bool = field(default=False, compare=False)

    def __repr__(self) -> str:
        return f"<Diagnostic {self.code}>"

    @property
    def advice(self) -> Phrase:
        """The entry's remedy, for any front end."""
        return phrase(self.remedy)

    def variant(self, text: str, remedy: str | None = None) -> "Diagnostic":
        """Return the same diagnostic with the text for one of its situations, and perhaps another remedy."""
        return replace(self, text=text, remedy=self.remedy if remedy is None else remedy)

    def warn(self, channels: Iterable[str] = (), *, active: bool = True, **data: object) -> "Finding":
        """Return a warning of this.

        Parameters
        ----------
        channels : iterable of str
            The channels that it is about.
        active : bool
            False if the trouble has passed.
        **data
            Times, sizes and names: one for each field of the templates. A list or tuple is worded as a listing.

        Raises
        ------
        KeyError
            If a template has a field that is not given.
        """
        occurrence = Occurrence(self.text or self.meaning, self.remedy, tuple(channels), data)
        occurrence.fill(occurrence.text + occurrence.remedy)  # a missing value fails here, and not in a window
        return Finding(self, (occurrence,), active)


@dataclass(frozen=True)
class Occurrence:
    """One place or moment at which a diagnostic applied: the templates of its words, and the data that fill them."""

    text: str
    remedy: str
    channels: tuple[str, ...]
    data: Mapping[str, object] = field(hash=False)

    def fill(self, template: str) -> Phrase:
        """Return a template with this occurrence's channels and data filled in."""
        values = {name: _listed(value) for name, value in self.data.items()}
        return phrase(template, channels=listing(self.channels), **values)


def _listed(value: object) -> object:
    """Return a list or tuple as words, and any other value as it is."""
    return listing(map(str, value)) if isinstance(value, list | tuple) else value


@dataclass(frozen=True, repr=False)
class Finding:
    """A warning about a run or a file. `Diagnostic.warn` makes one.

    Attributes
    ----------
    diagnostic : Diagnostic
        Its entry in the catalogue.
    occurrences : tuple of Occurrence
        The channels, times and sizes behind it. There are several once warnings have been merged.
    active : bool
        False once the trouble has passed.
    """

    diagnostic: Diagnostic
    occurrences: tuple[Occurrence, ...]
    active: bool = True

    def __repr__(self) -> str:
        return f"<{self.severity.capitalize()} ({self.code}): {self.message}>"

    @property
    def code(self) -> str:
        """The name by which programs know it, such as "crosstalk"."""
        return self.diagnostic.code

    @property
    def severity(self) -> Severity:
        """One of "note", "warning" and "error"."""
        return self.diagnostic.severity

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels that it is about."""
        return tuple(dict.fromkeys(name for occurrence in self.occurrences for name in occurrence.channels))

    @property
    def message(self) -> str:
        """What happened and then the remedy, in Python's terms."""
        return self.worded(for_python)

    @property
    def remedy(self) -> str:
        """What can be done about it, in Python's terms. It is empty where there is nothing to do."""
        return self.advice.worded(for_python)

    @property
    def description(self) -> Phrase:
        """What happened, for any front end."""
        return joined(dict.fromkeys(occurrence.fill(occurrence.text) for occurrence in self.occurrences))

    @property
    def advice(self) -> Phrase:
        """What can be done about it, for any front end."""
        return joined(dict.fromkeys(occurrence.fill(occurrence.remedy) for occurrence in self.occurrences))

    def prefixed(self, words: str) -> "Finding":
        """Return the same warning with these words, such as the band that it is about, before each of its texts."""
        prefix = as_phrase(words).template
        occurrences = tuple(replace(occurrence, text=prefix + occurrence.text) for occurrence in self.occurrences)
        return replace(self, occurrences=occurrences)

    def worded(self, front_end: FrontEnd) -> str:
        """Return what happened and then the remedy, in the terms of this front end."""
        return joined([self.description, self.advice]).worded(front_end)


def merged(findings: Iterable[Finding], *, keep_past_apart: bool = False) -> tuple[Finding, ...]:
    """Return one warning for each code, in the order in which the codes first came.

    Parameters
    ----------
    findings : iterable of Finding
    keep_past_apart : bool
        For a live screen: what has passed does not merge with what is still active.
    """
    groups: dict[tuple[str, bool], list[Finding]] = {}
    for finding in findings:
        groups.setdefault((finding.code, keep_past_apart and finding.active), []).append(finding)
    return tuple(_merged_group(group) for group in groups.values())


def _merged_group(findings: list[Finding]) -> Finding:
    """Merge warnings of one code. Occurrences that differ only in their channels become one sentence."""
    if len(findings) == 1:
        return findings[0]
    kept: list[Occurrence] = []
    for occurrence in (occurrence for finding in findings for occurrence in finding.occurrences):
        for index, earlier in enumerate(kept):
            if replace(earlier, channels=occurrence.channels) == occurrence:
                channels = tuple(dict.fromkeys(earlier.channels + occurrence.channels))
                kept[index] = replace(earlier, channels=channels)
                break
        else:
            kept.append(occurrence)
    return Finding(findings[0].diagnostic, tuple(kept), any(finding.active for finding in findings))
