"""Whether a label names a muscle: those of SENIAM, and the others that motor-control labs record."""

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
_SHORT = (
    "fdi 1di apb adm fpb epb fcr fcu ecr ecrb ecrl ecu edc fds fdp fpl apl brd bic tri trap pec scm ta tian tiba sol "
    "mg lg gm gl gas gasm gasl vl vm vmo vlo vas pect tib rf bf bflh gmax gmed gme gma tfl edl ehl fhl fdl"
)
_DOUBTFUL = "st sm pl pb bb tb es ut ld flex ext"
"""With a number after them, these are more often inputs of the amplifier."""
_WORDS = "rst res str les stl esr"
"""They spell a side and a muscle, but mostly mean something else."""
_JOINTS = re.compile("(?i)knee|hip|ankle|elbow|shoulder|trunk|sensor")
"""Beside these, Flex and Ext are more often angles."""
_CHINESE = re.compile("(?<!心)肌|股[二四]|肱[二三]")
_SIDES = ("left", "right", "lt", "rt", "l", "r")


@lru_cache(maxsize=4096)
def names_a_muscle(label: str) -> bool:
    """In any letter case, and with a side before or after it. No scalp site does."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", label)
    of_a_joint = _JOINTS.search(label)
    for text in (label.casefold(), parted.casefold()):
        for word, number in re.findall(r"((?<!\d)1di|[^\W\d_]+)(?=([\W_]*\d)?)", text):
            known = {*_SHORT.split(), *(() if number or of_a_joint else _DOUBTFUL.split())}
            if word not in _WORDS.split() and any(form in known or _STEMS.match(form) for form in _without_side(word)):
                return True
    return bool(_CHINESE.search(label))


def _without_side(word: str) -> list[str]:
    return [word, *map(word.removeprefix, _SIDES), *map(word.removesuffix, _SIDES)]
