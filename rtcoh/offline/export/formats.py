"""Chooses the format by the name of the output."""

from collections.abc import Iterator
from pathlib import Path

from rtcoh.basics.system import check_file_name
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.errors import InputError, RunError
from rtcoh.offline.export.bids import write_bids
from rtcoh.offline.export.edf import write_edf
from rtcoh.offline.export.merged import MergedSamples, Progress
from rtcoh.offline.export.tables import write_csv, write_fif
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.tables.conditions import stretches_of
from rtcoh.recording.writer import write_recording
from rtcoh.source.contract import Recording
from rtcoh.source.excerpt import refuse_endless
from rtcoh.streams import Packet, is_rejection

_WRITERS = {".edf": write_edf, ".bdf": write_edf, ".csv": write_csv, ".tsv": write_csv, ".fif": write_fif}


def export_recording(
    recording: Recording,
    out: Path,
    protocol: Protocol,
    progress: Progress,
    stream: str | None = None,
    bids: bool = False,
) -> tuple[list[Path], list[Finding]]:
    """The files written, and what the user should know about them. Nothing is overwritten."""
    suffix = out.suffix.lower()
    refuse_endless(recording)
    check_file_name(out)
    if not bids and suffix not in (*_WRITERS, ".xdf"):
        raise InputError(
            f"Cannot tell a format from the name {out}. Use {listing([*_WRITERS, '.xdf'])}, or --bids for a folder."
        )
    if not bids and (out.exists() or not out.absolute().parent.is_dir()):
        raise InputError(
            f"{out} exists, and is not overwritten." if out.exists() else f"There is no folder {out.parent}."
        )

    def packets() -> Iterator[Packet]:
        for packet in recording.packets():
            progress("Copying", 0, None)
            if recording.decisions.rejected is None or not is_rejection(packet):
                yield packet

    try:
        if suffix == ".xdf" and not bids:
            if stream:
                raise InputError("An XDF copy keeps every stream. Leave out --stream.")
            write_recording(out, recording.streams, protocol, packets())
            return [out], list(recording.findings)
        with MergedSamples(recording, protocol, stream, progress) as merged:
            paths, findings = write_bids(merged, out, protocol) if bids else ([out], _WRITERS[suffix](merged, out))
            if protocol.task.rejected or protocol.gate.exclude or stretches_of(protocol.conditions):
                message = "This format has all samples, and does not say what is rejected, excluded or named. XDF does."
                findings = [*findings, legacy("decisions", message)]
            return paths, [*recording.findings, *merged.notes, *findings]
    except BaseException as error:
        if not bids and out.is_file():  # half a file would pass for a whole one
            out.unlink()
        if isinstance(error, OSError):
            raise RunError(f"Writing {out} stopped: {error.strerror or error}.") from None
        raise
