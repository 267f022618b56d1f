"""A channel's kind from what a file or device calls it. In doubt the answer is "unknown"."""

import re
from collections.abc import Collection
from functools import lru_cache

from rtcoh.protocol.muscles import names_a_muscle
from rtcoh.streams import Kind

_TEN_TWENTY = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i|afp|aff|ffc|fcc|ccp|cpp|ppo|poo)(z|10|[1-9])h?")
_WORDS: dict[Kind, str] = {
    "other": "acc accel accelerometer gyro mag ecg ekg eog heog veog trigger trig ttl sync stim status "
    "sti triggers marker markers counter misc resp impedance nseq battery quality validation digital gsr eda ppg "
    "angle angles gonio goniometer moment velocity footswitch deg length onset label class time timestamp",
    "force": "force torque dynamometer loadcell",
    "eeg": "eeg",
    "meg": "meg",
    "spikes": "spikes",
    "emg": "emg semg iemg",
}
_KIND_OF_WORD = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_WITHIN_WORDS = re.compile(r"(?P<emg>emg.*|.*emg|.{0,2}emg.{0,2})|(?P<other>(?=.{3,7}$).*(eog|ecg|ekg).*)")
_MECHANICAL_UNITS = "nm nmm n.m n.mm n·m m cm mm m/s g deg degrees ° rad deg/s °/s"
_KIND_OF_UNIT: dict[str, Kind] = {"n": "force", **dict.fromkeys(_MECHANICAL_UNITS.split(), "other")}
_SPARE_INPUTS = {"aux", "auxiliary", "exg", "ex", "bip", "aib", "analog", "erg", "temp"}
_TRIGGERS = {"trigger", "triggers", "trig", "stim", "sti", "status", "marker", "markers", "digital"}


def settled_kind(name: str, declared: str, stream_type: str = "") -> Kind:
    """From a channel's name, its stated type, and the type of its stream, which is the weakest hint.

    Many programs call every input EEG, so that type gives way to a name which says otherwise. A stated type that
    is not known here leaves it to the name alone.
    """
    stated, named = kind_from_type(declared or stream_type), kind_from_name(name)
    if stated == "eeg" and _SPARE_INPUTS.intersection(_words(name)):
        return named
    return named if named != "unknown" and (stated in ("eeg", "unknown") or not declared) else stated


def is_trigger(text: str) -> bool:
    """Whether a name or a type is that of a channel of codes."""
    return bool(_TRIGGERS.intersection(_words(text)))


def kind_from_type(declared: str) -> Kind:
    """The kind that a metadata field such as LSL's `type` states."""
    return _kind_from_words(declared)


def kind_from_name(name: str) -> Kind:
    kind = _kind_from_words(name)
    if kind != "unknown":
        return kind
    site = re.split(r"[-:]", re.sub(r"^(ch)?\d+[ _]|_[uµm]v$", "", name.strip(" .").casefold()))[0].strip()
    return "eeg" if _TEN_TWENTY.fullmatch(site) else "unknown"


def guessed_kind(name: str, unit: str, beside: Collection[str]) -> Kind:
    """From the name, unless the unit or the other channels' names show that this is no electrode."""
    kind = kind_from_name(name)
    if kind in ("eeg", "emg") and (by_unit := _KIND_OF_UNIT.get(unit.casefold())):
        return by_unit
    # A force plate's Fz and Cz stand beside an Fx and a Cx.
    plate = kind == "eeg" and name[-1:] in "zZ" and any(name[:-1] + axis in beside for axis in "xX")
    return "other" if plate else "unknown" if kind == "eeg" and _only_numbered(frozenset(beside)) else kind


@lru_cache(maxsize=8)
def _only_numbered(names: frozenset[str]) -> bool:
    """Whether all that look like scalp sites are one letter with 1, 2, 3, 4 and so on, as inputs or trials are."""
    sites = {name for name in names if kind_from_name(name) == "eeg"}
    return len(sites) > 3 and sites == {f"{min(sites)[0]}{n + 1}" for n in range(len(sites))}


def _words(text: str) -> list[str]:
    """Where none is known as it stands, they are parted at their capitals, as in SampleCounter."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    whole = re.findall(r"[^\W\d_]+", text.casefold())
    return whole if _KIND_OF_WORD.keys() & whole else re.findall(r"[^\W\d_]+", parted.casefold())


def _kind_from_words(text: str) -> Kind:
    words = _words(text)
    found = {_KIND_OF_WORD[word] for word in words if word in _KIND_OF_WORD}
    for within in filter(None, map(_WITHIN_WORDS.fullmatch, words)):
        found.add("emg" if within["emg"] else "other")
    if names_a_muscle(text):
        found.add("emg")
    # "FDI force" and "Biceps ACC" name the muscle only to say where the sensor is.
    for kind in ("other", "force"):
        if kind in found:
            return kind
    return found.pop() if len(found) == 1 else "unknown"
