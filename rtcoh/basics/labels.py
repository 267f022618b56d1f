"""Labels: the IDs of subjects, visits and tasks as file names and BIDS allow them, in ASCII letters and digits.

The plain label of an ID drops everything else, so P-07 becomes P07. Where that could confuse two IDs, the label ends in
a digest of the whole ID instead, as in 01x3f9a60c2.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from hashlib import sha256

ENTITIES = {"subject": "sub", "visit": "ses", "task": "task"}
"""The key that stands before each label in a file's name."""
DEFAULT_LABELS = {"subject": "unnamed", "visit": "1", "task": "hold"}
"""For an ID that is empty. Earlier releases used them for an ID with no Latin letter or digit too."""
_LONGEST = 60
_DIGEST_DIGITS = 8


def normal_id(text: str) -> str:
    """Return a subject's, visit's or task's ID without outer spaces, and with accented letters in Unicode's NFC."""
    return unicodedata.normalize("NFC", text).strip()


def plain_label(identifier: str) -> str:
    """Return the ID's Latin letters without their accents, and its digits. Several IDs may give the same."""
    return re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", identifier))[:_LONGEST]


def unique_label(identifier: str) -> str:
    """Return an ID's label for file names, with a hash that no other ID has, even on a disk that ignores case."""
    digest = sha256(normal_id(identifier).encode(errors="surrogatepass")).hexdigest()[:_DIGEST_DIGITS]
    return f"{plain_label(identifier)[: _LONGEST - _DIGEST_DIGITS - 1]}x{digest}"


def stands_for(label: str, identifier: str, field: str) -> bool:
    """Tell whether this or an earlier release can have turned the ID `identifier` into `label` in a file's name.

    `field` is "subject", "visit" or "task".
    """
    return label in (plain_label(identifier) or DEFAULT_LABELS[field], unique_label(identifier))


def choose_label(identifier: str, in_use: Collection[str], owner_of: Callable[[str], str | None]) -> str:
    """Return the letters and digits that stand for an ID in file names, in a folder with the labels `in_use`.

    `owner_of` gives the ID that a label in use stands for, or None if the files do not say.
    An ID keeps the label that it has there. Else it gets its plain label, if that is free and drops only punctuation.
    """
    plain = plain_label(identifier)
    unique = unique_label(identifier)
    if unique in in_use:
        return unique
    if plain in in_use:
        owner = owner_of(plain)
        if owner is not None:
            return plain if normal_id(owner) == normal_id(identifier) else unique
    elif plain.casefold() in {label.casefold() for label in in_use}:
        return unique
    without_punctuation = "".join(char for char in normal_id(identifier) if not _is_punctuation(char))
    return plain if plain and plain == without_punctuation else unique


def lookalikes(identifiers: Iterable[str]) -> list[list[str]]:
    """Return the sets of IDs that differ only in case, accents, punctuation or a word after their number."""
    alike: dict[str, list[str]] = {}
    for identifier in dict.fromkeys(identifiers):
        stem = re.sub(r"(?<=\d)[-. ]+[^-.\d ].*", "", identifier)
        letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", stem)))
        alike.setdefault(letters.casefold(), []).append(identifier)
    return [group for group in alike.values() if len(group) > 1]


def _is_punctuation(char: str) -> bool:
    """Tell whether this is punctuation, a space or one of ASCII's symbols."""
    return not char.isalnum() if char.isascii() else unicodedata.category(char)[0] in "PZ"
