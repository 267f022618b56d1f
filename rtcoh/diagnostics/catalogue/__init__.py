"""Everything that rtcoh can warn of, in a module for each topic.

A new warning is one `Diagnostic` in the module of its topic, and one call of its `warn`. Where a code covers several
situations, their variants stand below its entry.
"""

from rtcoh.diagnostics.catalogue import artefacts, export, files, groups, live, motor_units, signals, task, timing
from rtcoh.diagnostics.finding import Diagnostic
from rtcoh.errors import InputError

TOPICS = (signals, artefacts, timing, task, motor_units, files, live, groups, export)


def _entries() -> dict[str, Diagnostic]:
    """Return each code's entry, which comes before its variants."""
    entries: dict[str, Diagnostic] = {}
    for topic in TOPICS:
        for value in vars(topic).values():
            if isinstance(value, Diagnostic):
                entries.setdefault(value.code, value)
    return entries


CATALOGUE = _entries()
CAUSES = {code: diagnostic for code, diagnostic in CATALOGUE.items() if diagnostic.explains_coherence}
"""What can pass for coherence, in the order in which an outcome names it."""


def diagnostic_of(code: str) -> Diagnostic:
    """Return the catalogue's entry for a code.

    Raises
    ------
    InputError
        If there is none. A file from a later version of rtcoh can have such a code.
    """
    if code not in CATALOGUE:
        raise InputError(f"'{code}' is no warning that this version of rtcoh knows. Upgrade rtcoh.")
    return CATALOGUE[code]
