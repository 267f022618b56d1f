"""A channel's kind from what a file or device calls it. In doubt the answer is "unknown"."""

import re

from rtcoh.streams import Kind

_TEN_TWENTY = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i|afp|aff|ffc|fcc|ccp|cpp|ppo|poo)(z|10|[1-9])h?")
_WORDS: dict[Kind, str] = {
    "other": "acc accel accelerometer gyro mag ecg ekg eog heog veog trigger trig ttl sync stim status "
    "marker markers counter misc resp impedance",
    "force": "force torque dynamometer loadcell",
    "eeg": "eeg",
    "meg": "meg",
    "spikes": "spikes",
    # Abbreviations that are also electrode sites or everyday words stay out.
    "emg": "emg semg iemg fdi 1di apb adm fpb epb fcr fcu ecr ecu edc fds fdp ta sol mg lg gm gl vl vm "
    "biceps triceps deltoid trapezius brachioradialis pectoralis flexor extensor abductor adductor "
    "interosseous interosseus thenar tibialis soleus gastrocnemius vastus rectus gluteus peroneus "
    "semitendinosus masseter",
}
_KIND_OF_WORD = {word: kind for kind, words in _WORDS.items() for word in words.split()}


def kind_from_type(declared: str) -> Kind:
    """The kind that a metadata field such as LSL's `type` states."""
    return _kind_from_words(declared)


def kind_from_name(name: str) -> Kind:
    kind = _kind_from_words(name)
    if kind != "unknown":
        return kind
    site = re.split(r"[-:]", name.strip(" .").casefold())[0].strip()
    return "eeg" if _TEN_TWENTY.fullmatch(site) else "unknown"


def _kind_from_words(text: str) -> Kind:
    words = re.findall(r"1di|[^\W\d_]+", text.casefold())
    found = {_KIND_OF_WORD[word] for word in words if word in _KIND_OF_WORD}
    # "FDI force" and "Biceps ACC" name the muscle only to say where the sensor is.
    for kind in ("other", "force"):
        if kind in found:
            return kind
    return found.pop() if len(found) == 1 else "unknown"
