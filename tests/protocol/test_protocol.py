from pathlib import Path

import pytest

from rtcoh import Engine, InputError, load_protocol
from rtcoh.protocol.combining import choose_protocol
from rtcoh.protocol.files import builtin_names, protocol_text
from rtcoh.protocol.kinds import kind_from_name
from rtcoh.protocol.model import Protocol
from tests.support import protocol, stream_of


def test_the_default_file_states_the_models_defaults():
    assert load_protocol().model_copy(update={"description": ""}) == Protocol()


@pytest.mark.parametrize("name", builtin_names())
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_protocol_survives_its_file(name, encoding):
    original = load_protocol(name).changed(channels={"emg": ['µ "x"']}, effort={"mvc": {"a.b": 3}})
    Path("mine.toml").write_text(protocol_text(original), encoding=encoding)
    assert load_protocol("mine.toml") == original


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[segments]\nlenght_s = 1", r"unknown key 'segments.lenght_s'. Did you mean 'length_s'\?"),
        ("colour = 1", "unknown key 'colour'. Known keys: .*segments"),
        ("[segments]\noverlap = 50", "segments.overlap is 50, but it should be less than or equal to 0.9"),
        ("[segments]\noverlap = true", "segments.overlap is True"),
        ("[segments]\nlength_s = nan", "segments.length_s"),
        ("[segments]\ntaper = 'kaiser'", "'hann', 'hamming', 'none' or 'multitaper'"),
        ("[emg]\nhigh_pass_hz = 500", "emg.high_pass_hz must be below emg.low_pass_hz"),
        ("[band]\nhigh_hz = 200", "band must lie between"),
        ("[channels]\nemg = 'FDI'", "should be a list"),
        ("format = 99", "Update rtcoh"),
        ("[segments\n", "not valid TOML.*line 1"),
    ],
)
def test_a_bad_protocol_is_refused_by_name(text, message):
    Path("bad.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_protocol("bad.toml")


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("eeg", ["C3", "cz", "FCz", "Fp1.", "EEG 001", "EEG_C3", "C3-A2", "PO10"]),
        ("emg", ["EMG1", "emg_left", "FDI", "R_APB", "Tibialis anterior", "1DI", "EMG C3"]),
        ("force", ["Force", "FDI force", "Torque_1"]),
        ("other", ["Biceps ACC.X", "ECG", "Status", "EEG trigger"]),
        ("unknown", ["ch1", "A1", "Hand", "data", "C33", "EEG EMG", "Tempo"]),
    ],
)
def test_kinds_from_names(kind, names):
    assert {name: kind_from_name(name) for name in names} == dict.fromkeys(names, kind)


def pairs(names, **channels):
    return list(Engine([stream_of(names)], protocol(channels=channels)).pairs)


def test_choosing_pairs():
    assert pairs(["C3", "a", "b"], emg=["*"], eeg=["C3"]) == [("C3", "a"), ("C3", "b"), ("a", "b")]
    assert pairs(["C3", "C4", "FDI"], pairs=[["c*", "FDI"]]) == [("C3", "FDI"), ("C4", "FDI")]
    assert pairs(["EMG1", "EMG2"], pairs=[["EMG*", "EMG*"]]) == [("EMG1", "EMG2")]
    assert pairs(["EMG[1]", "EMG1", "C3"], pairs=[["C3", "EMG[1]"]]) == [("C3", "EMG[1]")]
    assert pairs(["EMG", "EMG"]) == [("EMG", "EMG#2")]
    assert Engine([stream_of(["FDI"], name=name) for name in "ab"]).pairs == (("a/FDI", "b/FDI"),)


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ({"emg": ["Hnd"]}, "No channel matches 'Hnd'. Did you mean 'Hand'.*Hand, Arm"),
        ({}, "unknown: Hand, Arm.*emg="),
        ({"emg": ["Hand"], "pairs": [["Hand", "Arm"]]}, "unknown: Arm"),
        ({"emg": ["Hand"], "eeg": ["Hand"]}, "both eeg and emg"),
        ({"emg": ["*"], "pairs": [["Arm", "Arm"]]}, "one channel twice"),
    ],
)
def test_doubtful_channels_are_asked_about(channels, message):
    with pytest.raises(InputError, match=message):
        pairs(["Hand", "Arm"], **channels)


def test_options_go_on_top_of_a_recordings_protocol():
    stored = protocol(channels={"emg": ["a", "b"]}, band={"low_hz": 8})
    chosen = choose_protocol(None, stored, eeg="a")
    assert (chosen.band.low_hz, chosen.channels.eeg, chosen.channels.emg) == (8, ("a",), ("b",))
    other = choose_protocol("default", stored)
    assert (other.band.low_hz, other.channels.emg) == (15, ("a", "b"))


TYPED = """description = "Größe in µV"
segments.taper = "hamming"
gate.target = true # on
grid.montages = ["mPCAr"]
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_a_protocol_as_windows_saves_it_and_in_any_letter_case(encoding, ending):
    Path("mine.toml").write_text(TYPED, "utf-8")
    expected = load_protocol("mine.toml")
    text = TYPED.replace("hamming", "Hamming").replace("true", "TRUE").replace("mPCAr", "mpcar").replace("\n", ending)
    Path("mine.toml").write_bytes(text.encode(encoding))
    assert load_protocol("mine.toml") == expected
    assert load_protocol("Farmer2007").task == load_protocol("farmer2007").task


@pytest.mark.parametrize(
    ("line", "hint"),
    [("taper = “hann”", "straight quotes"), ("overlap = 0,5", "with a point"), ("taper = hann", "in quotes")],
)
def test_a_slip_of_typing_is_named(line, hint):
    Path("mine.toml").write_text(f"[segments]\n{line}\n", "cp1252")
    with pytest.raises(InputError, match=f"{line}.*{hint}"):
        load_protocol("mine.toml")


def test_a_windows_path_is_taken_as_typed():
    Path("mine.toml").write_text('[bench]\nfolder = "D:\\trials\\new"\nspare_folder = "E:\\\\spare"')
    bench = load_protocol("mine.toml").bench
    assert (bench.folder, bench.spare_folder) == ("D:\\trials\\new", "E:\\spare")
