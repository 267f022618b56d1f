"""Tell a channel's type from what a file or device calls it. In doubt the answer is "unknown"."""

import re
from collections.abc import Collection
from functools import lru_cache

from rtcoh.protocol.muscles import names_a_muscle
from rtcoh.streams import Kind

# A scalp site of the 10-20, 10-10 or 10-5 system: a row, and a place within it.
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
# These count within a longer word too, as in rEMG1 or VEOGup.
_WITHIN_WORDS = re.compile(r"(?P<emg>emg.*|.*emg|.{0,2}emg.{0,2})|(?P<other>(?=.{3,7}$).*(eog|ecg|ekg).*)")
_MECHANICAL_UNITS = "nm nmm n.m n.mm n·m m cm mm m/s g deg degrees ° rad deg/s °/s"
_KIND_OF_UNIT: dict[str, Kind] = {"n": "force", **dict.fromkeys(_MECHANICAL_UNITS.split(), "other")}
# What EEG amplifiers call the inputs that are not for the cap.
_SPARE_INPUTS = {"aux", "auxiliary", "exg", "ex", "bip", "aib", "analog", "erg", "temp"}
_TRIGGERS = {"trigger", "triggers", "trig", "stim", "sti", "status", "marker", "markers", "digital"}


def settled_kind(name: str, declared: str, stream_type: str = "") -> Kind:
    """Return a channel's type, weighing its `name` against its `declared` type and its `stream_type`.

    The stream's type is the weakest hint. Many programs call every input EEG, so that type gives way to a name which
    says otherwise. A declared type that is not known here leaves it to the name alone.
    """
    stated = kind_from_type(declared or stream_type)
    named = kind_from_name(name)
    if stated == "eeg" and _SPARE_INPUTS.intersection(_split_words(name)):
        return named
    stated_is_weak = stated in ("eeg", "unknown") or not declared
    return named if named != "unknown" and stated_is_weak else stated


def is_trigger(text: str) -> bool:
    """Return whether a channel's name or stated type says that its values are trigger codes."""
    return bool(_TRIGGERS.intersection(_split_words(text)))


def kind_from_type(declared: str) -> Kind:
    """Return the channel type that a metadata field, such as LSL's `type`, states."""
    return _kind_from_words(declared)


def kind_from_name(name: str) -> Kind:
    """Return the channel type that a name shows: by a word such as "EMG", a muscle, or a scalp site."""
    kind = _kind_from_words(name)
    if kind != "unknown":
        return kind
    # "ch3 C3-A2_uV" is the site C3, with a number before it, and a reference and a unit after it.
    bare = re.sub(r"^(ch)?\d+[ _]|_[uµm]v$", "", name.strip(" .").casefold())
    site = re.split(r"[-:]", bare)[0].strip()
    return "eeg" if _TEN_TWENTY.fullmatch(site) else "unknown"


def guessed_kind(name: str, unit: str, beside: Collection[str]) -> Kind:
    """Return the channel type that `name` shows, unless its `unit` or the names `beside` it rule out an electrode."""
    kind = kind_from_name(name)
    if kind in ("eeg", "emg") and unit.casefold() in _KIND_OF_UNIT:
        return _KIND_OF_UNIT[unit.casefold()]
    if kind != "eeg":
        return kind
    # A force plate's Fz and Cz stand beside an Fx and a Cx.
    if name[-1:] in "zZ" and any(name[:-1] + axis in beside for axis in "xX"):
        return "other"
    return "unknown" if _sites_are_only_numbered(frozenset(beside)) else kind


@lru_cache(maxsize=8)
def _sites_are_only_numbered(names: frozenset[str]) -> bool:
    """Return whether all names that look like scalp sites are one letter with 1, 2, 3, 4 and so on, as inputs are."""
    sites = {name for name in names if kind_from_name(name) == "eeg"}
    return len(sites) > 3 and sites == {f"{min(sites)[0]}{n + 1}" for n in range(len(sites))}


def _split_words(text: str) -> list[str]:
    """Return a text's words in lower case. If none is known, they are split at their capitals, as in SampleCounter."""
    words = re.findall(r"[^\W\d_]+", text.casefold())
    if _KIND_OF_WORD.keys() & words:
        return words
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    return re.findall(r"[^\W\d_]+", spaced.casefold())


def _kind_from_words(text: str) -> Kind:
    """Return the channel type that a text's words name, or "unknown" if they name none or disagree."""
    words = _split_words(text)
    kinds = {_KIND_OF_WORD[word] for word in words if word in _KIND_OF_WORD}
    for within in filter(None, map(_WITHIN_WORDS.fullmatch, words)):
        kinds.add("emg" if within["emg"] else "other")
    if names_a_muscle(text):
        kinds.add("emg")
    # "FDI force" and "Biceps ACC" name the muscle only to say where the sensor is.
    for kind in ("other", "force"):
        if kind in kinds:
            return kind
    return kinds.pop() if len(kinds) == 1 else "unknown"
