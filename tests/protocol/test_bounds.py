"""A file that is far larger or deeper than any protocol gets one short message."""

from pathlib import Path

import pytest

from rtcoh import InputError, load_protocol

FILES = {
    "lists": (lambda: "a = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
    "lists that parse": (lambda: "[band]\nfurther = " + "[" * 100 + "]" * 100, "nested too deeply"),
    "inline tables": (lambda: "a = " + "{a = " * 5000 + "1" + "}" * 5000, "nested too deeply"),
    "a dotted key": (lambda: "a." * 100_000 + "a = 1", "nested too deeply"),
    "a quoted heading": (lambda: "[" + '"a" . ' * 100_000 + "a]", "nested too deeply"),
    "bytes": (lambda: "#" * 10_000_001, "too large"),
    "lines": (lambda: "\n" * 600_000, "too many lines or values"),
    "values": (lambda: "[channels]\nemg = [" + "1," * 600_000 + "]", "too many lines or values"),
    "digits": (lambda: "format = " + "1" * 9000, "too many digits"),
    "hex digits": (lambda: "format = 0x" + "1" * 9000, "too many digits"),
    "a long key": (lambda: "k" * 9000 + " = 1", "unknown key"),
    "a long key twice": (lambda: f"[{'k' * 9000}]\n" * 2, "not valid TOML"),
    "a long value": (lambda: f"[band]\nlow_hz = '{'x' * 9000}'", "should be a valid number"),
}


@pytest.mark.parametrize("name", FILES)
def test_it_is_refused_in_few_words(name):
    text, message = FILES[name]
    Path("odd.toml").write_text(text())
    with pytest.raises(InputError, match=message) as refusal:
        load_protocol("odd.toml")
    assert "odd.toml" in str(refusal.value)
    assert len(str(refusal.value)) < 500


def test_a_protocol_may_name_many_pairs_and_have_dotted_leaders_in_its_comments():
    pairs = "".join(f'    ["a{number}", "b"],\n' for number in range(2000))
    Path("long.toml").write_text(f"# {'.' * 100}\n[channels]\npairs = [\n{pairs}]")
    assert len(load_protocol("long.toml").channels.pairs) == 2000
