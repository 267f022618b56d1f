"""Accounts for every file of a cohort: which were used or excluded and why, and what to warn of."""

from collections.abc import Iterable, Iterator

from rtcoh.basics.labels import lookalikes
from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue import diagnostic_of
from rtcoh.diagnostics.catalogue.files import DECISIONS
from rtcoh.diagnostics.catalogue.groups import (
    COPIED_RECORDS,
    LOOKALIKE_SUBJECTS,
    PAIR_IN_NO_RECORD,
    RECORD_EXCLUDED,
    SHORT_RECORDS,
    SIGN_IS_ARBITRARY,
    SUSPECT_RECORDS,
    UNCHECKED_RECORDS,
)
from rtcoh.diagnostics.catalogue.live import FILE_FAILED
from rtcoh.diagnostics.finding import Finding
from rtcoh.groups.cohort import Cohort, pair_matches
from rtcoh.groups.families import Family, Member
from rtcoh.groups.inputs import unused_warnings
from rtcoh.groups.records import differing_settings
from rtcoh.groups.results.estimates import PooledBand
from rtcoh.groups.results.summaries import ExcludedFile, FileAccounts
from rtcoh.phrases import as_phrase

MOST_NAMED = 4
"""A note on a cohort names this many files, subjects or pairs, and counts the rest."""
_FEW_SEGMENTS = 12

# A group passes on warnings of any code, so these texts are no variants of one entry of the catalogue.
_WARNED_IN_RECORDS = "Warned of in {files}."
_DECIDED_IN_RECORDS = "Decisions kept beside them are honoured for {files}."
_SEE_EACH_RECORD = "`rtcoh analyse` says more."
_ONLY_IN_THE_POOL = "No single record shows it, but the pool could be explained by {cause}."


def account_for_files(cohort: Cohort) -> FileAccounts:
    """Return which of the cohort's files were read, which were excluded, and which failed."""
    unused = [ExcludedFile(str(path), as_phrase(reason)) for path, reason in cohort.unused.items()]
    return FileAccounts(
        records=tuple(cohort.read),
        left_out=(*_excluded_records(cohort), *unused),
        failed=tuple(cohort.failed),
    )


def cohort_warnings(cohort: Cohort, pooled_bands: Iterable[PooledBand] = ()) -> Iterator[Finding]:
    """Yield the warnings about the files of a `cohort`, such as failed, excluded, short or suspect ones.

    `pooled_bands` are its pooled results. An artefact that makes one of them suspect, though no single file warns of
    it, gets a warning too.
    """
    yield from _pair_warnings(cohort)
    yield from _member_warnings(cohort)
    for failed in cohort.failed:
        yield FILE_FAILED.warn(file=failed.file, reason=failed.reason)
    files_by_reason: dict[object, list[str]] = {}
    for excluded in _excluded_records(cohort):
        files_by_reason.setdefault(excluded.reason, []).append(excluded.file)
    for reason, files in files_by_reason.items():
        yield RECORD_EXCLUDED.warn(files=files, reason=reason)

    record_codes = {code for record in cohort.read for code in record.warnings}
    for code in sorted(record_codes):
        diagnostic = diagnostic_of(code)
        text = _DECIDED_IN_RECORDS if diagnostic == DECISIONS else _WARNED_IN_RECORDS
        files = [record.file for record in cohort.read if code in record.warnings]
        yield diagnostic.variant(text, remedy=_SEE_EACH_RECORD).warn(files=files)

    # An artefact that is too small for any one record can add up in the pool.
    pooled_codes = {code for band in pooled_bands for code in band.because}
    for code in sorted(pooled_codes - record_codes):
        cause = diagnostic_of(code)
        yield cause.variant(_ONLY_IN_THE_POOL).warn(cause=cause.title)

    yield from cohort.table_warnings
    yield from unused_warnings(cohort.unused)


def _excluded_records(cohort: Cohort) -> list[ExcludedFile]:
    """Return the files that were read but are not pooled for some pair, with one entry for each file and reason.

    The reason is another frequency resolution, other settings, too few segments, or the lack of the pair.
    """
    lacking: dict[tuple[str, str], list[str]] = {}  # the pairs, by file and reason
    for pair, chosen in cohort:
        family_of = {member.file: family for family in cohort.families[pair] for member in family.members}
        for record in cohort.read:
            own = family_of.get(record.file)
            if own is chosen:
                continue
            if own is not None:
                reason = _how_it_differs(own, chosen)
            elif (pair, record.file) in cohort.too_short:
                reason = "too few segments"
            else:
                reason = "no such pair"
            lacking.setdefault((record.file, reason), []).append(" × ".join(pair))
    return [
        ExcludedFile(file, as_phrase(f"{listing(pairs, MOST_NAMED)}: {reason}."))
        for (file, reason), pairs in lacking.items()
    ]


def _how_it_differs(family: Family, chosen: Family) -> str:
    """Return in words how the records of `family` differ in resolution or settings from those that are pooled.

    Both families are of one pair of channels. `chosen` is the largest, which is the one in use.
    """
    if family.template.matches(chosen.template):
        return f"other settings of {listing(differing_settings(family.protocol, chosen.protocol))}"
    return f"another resolution: {family.template.describe_resolution()}, not {chosen.template.describe_resolution()}"


def _pair_warnings(cohort: Cohort) -> Iterator[Finding]:
    """Yield warnings about pairs that were asked for but are in no record, and about signals of arbitrary sign.

    A spatial filter's output is such a signal. Its coherency would cancel, so its coherence is averaged instead.
    """
    for wanted in cohort.wanted:
        if not any(pair_matches(pair, wanted) for pair in cohort.families):
            yield PAIR_IN_NO_RECORD.warn(x=wanted[0], y=wanted[1])
    if any(family.signless for _, family in cohort):
        yield SIGN_IS_ARBITRARY.warn()


def _member_warnings(cohort: Cohort) -> Iterator[Finding]:
    """Yield warnings about records that are copies, short, suspect or unchecked, and about look-alike subject IDs.

    Unchecked are the results that were stored before rtcoh looked for artefacts.
    """
    by_data: dict[bytes, list[str]] = {}
    for member in cohort.first_family.members:
        by_data.setdefault(member.band.tobytes(), []).append(member.file)
    for copies in by_data.values():
        if len(copies) > 1:
            yield COPIED_RECORDS.warn(files=listing(copies, MOST_NAMED))

    members = cohort.members
    labels = [member.labelled_subject for member in members if member.labelled_subject != member.file]
    for subjects in lookalikes(labels):
        yield LOOKALIKE_SUBJECTS.warn(subjects=listing(subjects, MOST_NAMED))

    short = [member for member in members if member.effective_segments < _FEW_SEGMENTS]
    if short:
        yield SHORT_RECORDS.warn(files=_list_files(short), fewest=_FEW_SEGMENTS)
    suspect = [member for member in members if member.outcome == "suspect"]
    if suspect:
        yield SUSPECT_RECORDS.warn(files=_list_files(suspect))
    unchecked = [member for member in members if member.outcome is None]
    if unchecked:
        yield UNCHECKED_RECORDS.warn(files=_list_files(unchecked))


def _list_files(members: Iterable[Member]) -> str:
    """Return the paths of these records' files for a message: the first few, each once, and a count of the rest."""
    return listing(dict.fromkeys(member.file for member in members), MOST_NAMED)
