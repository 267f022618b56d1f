import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtcoh
from rtcoh.diagnostics.catalogue import CATALOGUE, CAUSES, diagnostic_of
from rtcoh.diagnostics.finding import Diagnostic, merged
from rtcoh.diagnostics.serialise import finding_from_json, json_warnings
from rtcoh.errors import InputError
from rtcoh.phrases import for_command_line, for_python, joined, phrase
from tests.support import rtcoh as command
from tests.support import rtcoh_json

SLOW = Diagnostic(
    code="rate",
    severity="warning",
    title="slow",
    meaning="A stream is slow.",
    text="{channels} in {file}: only {measured_hz:.1f} Hz.",
    remedy="Give {option:rate}, or use {setting:gate.cue=false}.",
)
RELEASED_CODES = """
    alignment analysis artefact bandwidth bids blank blink brainflow broadband bursts calibration changed clipping clock
    conditions crosstalk cue decisions decomposition disk dominated duplicate ecg encoding epochs event failure flat gap
    grid groups incomplete layout left_out lsl mains markers movement mvc names nan no_pairs overflow precision preview
    pulses rate reference rejected replay resampled serial short silent span subject task tremor truncated ttl unchecked
    unit unit_quality units unused
"""


def test_a_new_warning_is_one_entry_and_one_call():
    finding = SLOW.warn(["C3", "FDI"], file="a.csv", measured_hz=498.26)
    assert (finding.code, finding.severity, finding.channels) == ("rate", "warning", ("C3", "FDI"))
    assert finding.occurrences[0].data == {"file": "a.csv", "measured_hz": 498.26}
    assert finding.remedy == "Give rate_hz=HZ, or use gate.cue = false in the protocol."
    assert finding.message == f"C3, FDI in a.csv: only 498.3 Hz. {finding.remedy}"
    remedy = "Give --rate HZ, or use --set gate.cue=false."
    assert json_warnings([finding]) == [
        {
            "code": "rate",
            "message": f"C3, FDI in a.csv: only 498.3 Hz. {remedy}",
            "channels": ["C3", "FDI"],
            "severity": "warning",
            "remedy": remedy,
        }
    ]


def test_an_unknown_code_is_an_error():
    with pytest.raises(InputError, match="'crostalk' is no warning"):
        diagnostic_of("crostalk")
    with pytest.raises(InputError, match="'crostalk' is no warning"):
        finding_from_json({"code": "crostalk", "message": ""})


def test_a_missing_value_or_an_unknown_option_fails_at_the_call():
    with pytest.raises(KeyError, match="measured_hz"):
        SLOW.warn(file="a.csv")
    with pytest.raises(KeyError, match="rat"):
        phrase("Give {option:rat}.")


def test_every_code_that_a_release_has_stored_is_known():
    assert set(RELEASED_CODES.split()) <= CATALOGUE.keys()


def test_each_cause_of_a_suspect_outcome_has_a_remedy():
    assert "crosstalk" in CAUSES
    assert all(cause.advice for cause in CAUSES.values())


@given(
    st.lists(st.sampled_from([*"{}:!0", "{option:rate}", "{channels}", "--rate", "low_hz.edf"]), min_size=1).map(
        "".join
    )
)
def test_a_users_text_stays_as_it_is_for_every_front_end(text):
    finding = SLOW.variant("<{file}|{channels}>", "").warn([text], file=text).prefixed(text)
    nested = phrase("{inner}", inner=joined(["<" + phrase("{text}", text=text), ">"], ""))
    for front_end in (for_python, for_command_line):
        assert finding.worded(front_end) == f"{text}<{text}|{text}>"
        assert nested.worded(front_end) == f"<{text}>"
    assert nested.controls == ()


def test_warnings_of_one_code_merge_and_keep_all_that_they_said():
    other_code = diagnostic_of("grid")
    findings = [
        SLOW.warn(["C3"], file="a", measured_hz=1, active=False),
        other_code.warn(["TA"]),
        SLOW.warn(["C4"], file="a", measured_hz=1),
        SLOW.warn(["C3"], file="b", measured_hz=2),
    ]
    slow, other = merged(findings)
    assert other == findings[1]
    assert slow.active
    assert slow.channels == ("C3", "C4")
    assert slow.message == f"C3, C4 in a: only 1.0 Hz. C3 in b: only 2.0 Hz. {findings[0].remedy}"
    live = merged(findings, keep_past_apart=True)
    assert [(each.code, each.active) for each in live] == [("rate", False), ("grid", True), ("rate", True)]


def test_a_stored_warning_reads_as_it_was_written():
    stored = json_warnings([SLOW.warn(["C3"], file="{a}", measured_hz=1)])
    assert json_warnings(map(finding_from_json, stored)) == stored
    assert finding_from_json({"code": "groups", "message": "As of old."}).message == "As of old."


def test_python_and_the_terminal_each_get_the_remedy_in_their_own_terms(tmp_path):
    path = tmp_path / "low_hz.csv"
    np.savetxt(path, np.random.default_rng(0).normal(size=(3000, 2)), delimiter=",", header="FDI,APB", comments="")
    with pytest.raises(InputError, match=r"low_hz\.csv .* rate_hz=") as raised:
        rtcoh.analyse(path)
    assert "--rate" not in str(raised.value)
    assert raised.value.asks_for("rate")
    assert pickle.loads(pickle.dumps(raised.value)).asks_for("rate")
    assert "--rate HZ" in command("analyse", path).stderr


def test_a_result_has_one_warning_of_each_code_with_its_severity_and_remedy():
    warnings = rtcoh_json("analyse", "sim:faulty?duration=20")["warnings"]
    codes = [warning["code"] for warning in warnings]
    assert len(codes) == len(set(codes)) > 2
    for warning in warnings:
        assert warning["severity"] == CATALOGUE[warning["code"]].severity
        assert warning["remedy"]
        assert warning["message"].endswith(warning["remedy"])
