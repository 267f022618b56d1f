"""Exports a recording in the format that the name of the output asks for."""

from collections.abc import Iterator
from pathlib import Path

from rtcoh.basics.system import check_file_name
from rtcoh.basics.text import listing
from rtcoh.diagnostics.catalogue.files import EXPORT_WITHOUT_DECISIONS
from rtcoh.diagnostics.finding import Finding, merged
from rtcoh.errors import InputError, RunError
from rtcoh.offline.export.bids import write_bids
from rtcoh.offline.export.csv_table import write_csv
from rtcoh.offline.export.edf import write_edf
from rtcoh.offline.export.fif import write_fif
from rtcoh.offline.export.merged_samples import ExportProgress, MergedSamples
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.conditions import intervals_of
from rtcoh.recording.writer import write_recording
from rtcoh.source.contract import Recording
from rtcoh.source.excerpt import refuse_endless
from rtcoh.streams import Packet, is_rejection

_WRITERS = {".edf": write_edf, ".bdf": write_edf, ".csv": write_csv, ".tsv": write_csv, ".fif": write_fif}
"""For the formats that hold one table of samples."""


def export_recording(
    recording: Recording,
    out: Path,
    protocol: Protocol,
    progress: ExportProgress,
    stream: str | None = None,
    bids: bool = False,
) -> tuple[list[Path], list[Finding]]:
    """Write a recording in another format. Nothing is overwritten.

    Parameters
    ----------
    recording : Recording
    out : Path
        The new file, whose suffix gives the format, or the folder of a BIDS dataset.
    protocol : Protocol
        Gives the channels' names and types. An XDF copy stores it.
    progress : callable
        Is called with the name of the step, how much of it is done, and the total or None.
    stream : str, optional
        The only stream to export. The default is all, resampled to the fastest.
    bids : bool
        Whether `out` is a BIDS dataset, to which this run is added.

    Returns
    -------
    paths : list of Path
        The data files that were written.
    warnings : list of Finding
        What the user should know about them, one for each code.

    Raises
    ------
    InputError
        If `out` exists or names no format, or the format cannot hold the recording.
    RunError
        If writing breaks off.
    """
    suffix = out.suffix.lower()
    refuse_endless(recording)
    check_file_name(out)
    if not bids:
        _check_new_file(out)
    paths = [out]
    try:
        if suffix == ".xdf" and not bids:
            if stream:
                raise InputError("An XDF copy keeps every stream. Leave out `--stream`.")
            write_recording(out, recording.streams, protocol, _packets_to_copy(recording, progress))
            return paths, list(merged(recording.findings))
        with MergedSamples(recording, protocol, stream, progress) as samples:
            if bids:
                paths, format_warnings = write_bids(samples, out, protocol)
            else:
                format_warnings = _WRITERS[suffix](samples, out)
    except BaseException as error:
        if not bids and out.is_file():  # half a file would pass for a whole one
            out.unlink()
        if isinstance(error, OSError):
            raise RunError(f"Writing {out} stopped: {error.strerror or error}.") from None
        raise
    # A reader may add to its findings while it is read, so they are taken last.
    warnings = [*recording.findings, *samples.warnings, *format_warnings]
    if protocol.task.rejected or protocol.gate.exclude or intervals_of(protocol.conditions):
        warnings.append(EXPORT_WITHOUT_DECISIONS.warn())
    return paths, list(merged(warnings))


def _check_new_file(out: Path) -> None:
    """Raise `InputError` unless this names a file of a known format that does not exist yet, in a folder that does."""
    suffixes = [*_WRITERS, ".xdf"]
    if out.suffix.lower() not in suffixes:
        raise InputError(
            f"Cannot tell a format from the name {out}. Use {listing(suffixes)}, or `--bids` for a folder."
        )
    if out.exists():
        raise InputError(f"{out} exists, and is not overwritten.")
    if not out.absolute().parent.is_dir():
        raise InputError(f"There is no folder {out.parent}.")


def _packets_to_copy(recording: Recording, progress: ExportProgress) -> Iterator[Packet]:
    """Yield a recording's packets for an XDF copy, and call `progress` for each.

    The commands by which the operator rejected trials are dropped if a later review has saved its own list of them.
    """
    for packet in recording.packets():
        progress("Copying", 0, None)
        if recording.decisions.rejected is None or not is_rejection(packet):
            yield packet
