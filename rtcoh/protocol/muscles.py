"""Tell whether a label names a muscle: one of SENIAM's, or another that motor-control labs record."""

import re
from functools import lru_cache

# How the full names and their longer short forms begin.
_STEMS = re.compile(
    "abductor|adductor|bicep|brachi|delt(?!a)|digastric|erector|extensor|fibularis|flexor|gastr(?!ic)|glut"
    "|gracilis|hamstr|iliocost|infrasp|inteross|ischio|jum(e|$)|latiss|longissim|masseter|multifid|obliqu|opponens"
    "|orbicularis|pector|pecmaj|peron|pronator|quadricep|rect(us|o$|fem|abd)|recfem|sartorius|semim|semit|serratus"
    "|sole[uo]|sternocleido|supinator|suprasp|temporalis|tensor|(hypo)?thenar|tibial|tibant|trapez(?!oid)|tricep"
    "|vas(t|lat|med)|gas(lat|med)|(med|lat)gas|bifem|bicfem|perlong"
)
_ABBREVIATIONS = (
    "fdi 1di apb adm fpb epb fcr fcu ecr ecrb ecrl ecu edc fds fdp fpl apl brd bic tri trap pec scm ta tian tiba sol "
    "mg lg gm gl gas gasm gasl vl vm vmo vlo vas pect tib rf bf bflh gmax gmed gme gma tfl edl ehl fhl fdl"
)
_AMBIGUOUS = "st sm pl pb bb tb es ut ld flex ext"
"""With a number after them, these are more often inputs of the amplifier."""
_NO_MUSCLES = "rst res str les stl esr"
"""They spell a side and a muscle, but mostly mean something else."""
_JOINTS = re.compile("(?i)knee|hip|ankle|elbow|shoulder|trunk|sensor")
"""Beside these, Flex and Ext are more often angles."""
# The character for muscle, but not for the heart's, and the usual short forms of the thigh's and the arm's.
_CHINESE = re.compile("(?<!心)肌|股[二四]|肱[二三]")
_SIDES = ("left", "right", "lt", "rt", "l", "r")


@lru_cache(maxsize=4096)
def names_a_muscle(label: str) -> bool:
    """Return whether a label names a muscle, in any letter case and with or without a side. No scalp site does."""
    split_at_capitals = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", label)
    names_a_joint = _JOINTS.search(label)
    for text in (label.casefold(), split_at_capitals.casefold()):
        # Each word, and the digit that follows it, if any. "1di" is one word.
        for word, number in re.findall(r"((?<!\d)1di|[^\W\d_]+)(?=([\W_]*\d)?)", text):
            if word in _NO_MUSCLES.split():
                continue
            abbreviations = set(_ABBREVIATIONS.split())
            if not number and not names_a_joint:
                abbreviations.update(_AMBIGUOUS.split())
            if any(form in abbreviations or _STEMS.match(form) for form in _without_side(word)):
                return True
    return bool(_CHINESE.search(label))


def _without_side(word: str) -> list[str]:
    """Return the word as it is, and with each way of writing a side taken off its start or its end."""
    return [word, *map(word.removeprefix, _SIDES), *map(word.removesuffix, _SIDES)]
