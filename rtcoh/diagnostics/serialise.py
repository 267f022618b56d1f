"""Warnings as JSON, for the output of commands and for stored files, and back."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from rtcoh.diagnostics.catalogue import diagnostic_of
from rtcoh.diagnostics.finding import Finding, merged
from rtcoh.phrases import Phrase, as_phrase, for_command_line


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


def json_with_templates(finding: Finding) -> dict[str, Any]:
    """Return a warning as `json_warnings` does, with the "templates" from which any front end can word it again."""
    return json_warnings([finding])[0] | {"templates": [finding.description.template, finding.advice.template]}


def finding_from_json(stored: Mapping[str, Any]) -> Finding:
    """Return a stored warning, in the words in which it was stored.

    Without "templates", its remedy names flags in every front end.
    Releases before 0.2.0 stored no "remedy", and their pools no "channels".

    Raises
    ------
    InputError
        If its code is not in the catalogue.
    """
    text, remedy = _stored_phrases(stored)
    as_stored = diagnostic_of(stored["code"]).variant("{text}", "{remedy}")
    return as_stored.warn(stored.get("channels", ()), text=text, remedy=remedy)


def _stored_phrases(stored: Mapping[str, Any]) -> tuple[Phrase, Phrase]:
    """Return what a stored warning says happened, and its remedy: from its templates, else from its sentences."""
    with suppress(KeyError, TypeError, ValueError):  # it has none, or they name an option of a later version
        text, remedy = map(Phrase, stored["templates"])
        (text + remedy).worded(for_command_line)
        return text, remedy
    advice = str(stored.get("remedy", ""))
    return as_phrase(str(stored["message"]).removesuffix(advice).rstrip()), as_phrase(advice)
