"""Warnings as JSON, for the output of commands and for stored files, and back."""

from collections.abc import Iterable, Mapping
from typing import Any

from rtcoh.diagnostics.catalogue import diagnostic_of
from rtcoh.diagnostics.finding import Finding, merged
from rtcoh.phrases import for_command_line


def json_warnings(findings: Iterable[Finding]) -> list[dict[str, Any]]:
    """Return a JSON object for each code among the warnings, worded for the command line.

    Its "message" ends with its "remedy", so a program that shows only the message leaves nothing out.
    """
    return [
        {
            "code": finding.code,
            "message": finding.worded(for_command_line),
            "channels": list(finding.channels),
            "severity": finding.severity,
            "remedy": finding.advice.worded(for_command_line),
        }
        for finding in merged(findings)
    ]


def finding_from_json(stored: Mapping[str, Any]) -> Finding:
    """Return a stored warning, in the words in which it was stored.

    Releases before 0.2.0 stored no "remedy", and their pools no "channels".

    Raises
    ------
    InputError
        If its code is not in the catalogue.
    """
    remedy = str(stored.get("remedy", ""))
    text = str(stored["message"]).removesuffix(remedy).rstrip()
    as_stored = diagnostic_of(stored["code"]).variant("{text}", "{remedy}")
    return as_stored.warn(stored.get("channels", ()), text=text, remedy=remedy)
