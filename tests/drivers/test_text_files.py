from pathlib import Path

import numpy as np
import pytest

from rtcoh import InputError, analyse
from rtcoh.offline.survey import survey
from rtcoh.source.opening import open_source
from tests.support import codes, protocol, samples_of

VALUES = np.random.default_rng(0).normal(0, 50, (2, 3000)).round(3)
ROWS = [f"{n / 1000:.3f},{a},{b}" for n, (a, b) in enumerate(VALUES.T)]
CLEAN = "\n".join(["time,C3,FDI", *ROWS]) + "\n"


def opened(text, encoding="utf-8", rate_hz=None):
    Path("data.csv").write_bytes(text.encode(encoding))
    return open_source("data.csv", rate_hz)


def in_ms(header):
    return "\n".join([header, *(f"{n},{a},{b}" for n, (a, b) in enumerate(VALUES.T))])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (CLEAN, "utf-16-be"),
        (CLEAN.replace("\n", "\r"), "utf-8"),
        (CLEAN.replace("C3,FDI", "C3 (µV),FDI [µV]"), "cp1252"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        (CLEAN.replace(",", "\t").replace(".", ","), "utf-8"),
        (CLEAN.replace(",", "  "), "utf-8"),
        (CLEAN.replace(",", ", "), "utf-8"),
        ('"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1], "utf-8"),
        ('"' + CLEAN.replace(",", '"|"').replace(".", ",").replace("|", ",").replace("\n", '"\n"')[:-1], "utf-8"),
        ("Subject 7, visit 2\nRate,1000,\n\n" + CLEAN, "utf-8"),
        (CLEAN.replace("FDI\n", "FDI\ns,uV,mV\n"), "utf-8"),
        (CLEAN.replace("\n", "\n\n"), "utf-8"),
        (CLEAN.replace("\n1.000", "\n,,\n1.000") + ",,\n\n", "utf-8"),
        (CLEAN.replace("\n", ",\n"), "utf-8"),
        (CLEAN.replace("\n", ",\n").replace("FDI,", "FDI"), "utf-8"),
        (CLEAN.replace("time", "TIME"), "utf-8"),
        (CLEAN.replace("time", "# Time (s)"), "utf-8"),
        (in_ms("time_ms,C3,FDI"), "utf-8"),
        ("\n".join(["Time,C3,FDI", *(f"09:59:0{row}" for row in ROWS)]), "utf-8"),
        ("\n".join(["timestamp,C3,FDI", *(f"2026-03-01T09:59:0{row}" for row in ROWS)]), "utf-8"),
        (in_ms("Time [ms],C3,FDI"), "utf-8"),
        (in_ms("Time,C3,FDI\nms,µV,µV"), "utf-8"),
        ("\n".join([",time,C3,FDI", *(f"{n},{row}" for n, row in enumerate(ROWS))]), "utf-8"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_the_ways_people_save_a_table(text, encoding):
    recording = opened(text, encoding)
    (stream,) = recording.streams
    assert (stream.rate_hz, stream.timing, [channel.name for channel in stream.channels]) == (
        1000,
        "exact",
        ["C3", "FDI"],
    )
    samples, times = samples_of(recording)
    np.testing.assert_array_equal(samples, VALUES)
    np.testing.assert_allclose(times - times[0], np.arange(3000) / 1000, atol=1e-9)


def test_rate_stands_in_for_a_time_column_or_its_unit():
    plain = "\n".join(row.partition(",")[2] for row in CLEAN.splitlines())
    for text in (plain, in_ms("time,C3,FDI")):
        np.testing.assert_array_equal(samples_of(opened(text, rate_hz=1000))[0], VALUES)
    with pytest.raises(InputError, match="--rate HZ"):
        opened(plain)


@pytest.mark.parametrize(
    ("rate_hz", "form"), [(2048, ".3f"), (2048, ".4f"), (800, ".3f"), (5000, ".2f"), (1259.259, ".6e"), (2048, ".5g")]
)
def test_rounded_times_do_not_bend_the_rate(rate_hz, form):
    text = "time,FDI\n" + "".join(f"{n / rate_hz:{form}},{n % 7}\n" for n in range(250_000))
    (stream,) = survey(opened(text), protocol()).streams
    assert (stream.rate, stream.measured_rate) == pytest.approx((rate_hz, rate_hz), rel=2e-6)
    assert (stream.samples, stream.lost_samples) == (250_000, 0)


def test_an_empty_cell_or_a_jump_in_time_is_a_gap_never_a_shift():
    rows = [*ROWS[:500], "0.500,,1.0", *ROWS[501:1000], *ROWS[1001:2000], *ROWS[2100:]]
    samples, times = samples_of(opened("\n".join(["time,C3,FDI", *rows])))
    assert np.isnan(samples[0, 500])
    np.testing.assert_array_equal(samples[:, 501:], VALUES[:, np.rint(times[501:] * 1000).astype(int)])
    result = analyse("data.csv")
    assert (result.streams[0].rate, result.streams[0].lost_samples) == (1000, 101)
    assert {"gap", "nan"} <= codes(result)


def test_a_cut_last_line_is_left_out():
    opened(CLEAN + "3.000,1")
    result = analyse("data.csv")
    assert result.streams[0].samples == 3000
    assert "truncated" in codes(result)


@pytest.mark.parametrize(
    ("text", "rate_hz", "message"),
    [
        (CLEAN.replace(ROWS[2500], "2.500,oops,1"), None, "Line 2502 .*'oops' in column 'C3'"),
        (CLEAN.replace(ROWS[0], "0.000,oops,1"), None, "Line 2 .*'oops'"),
        (CLEAN.replace(ROWS[2500], "2.500,1,2,3"), None, "Line 2502 .*4 cells"),
        (in_ms("time,C3,FDI"), None, "seconds give 1 Hz, milliseconds 1000 Hz"),
        ("\n".join(["time,C3,FDI", *ROWS[::-1]]), None, "does not count up"),
        ("C3\tFDI\n" + "1,234\t17\n" * 50, 1000, "decimal mark or a thousands separator"),
        ("time,C3,FDI\n", None, "no rows of numbers"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_doubt_is_named_and_never_guessed_away(text, rate_hz, message):
    with pytest.raises(InputError, match=message):
        samples_of(opened(text, rate_hz=rate_hz))


def test_columns_with_a_time_each_and_a_column_of_markers():
    slow = [f"{n / 250},{n}" if n < 750 else "," for n in range(3000)]
    marks = {1200: "go", 1201: "go", 2000: "7"}
    rows = (f"{row},{other},{marks.get(n, '')}" for n, (row, other) in enumerate(zip(ROWS, slow, strict=True)))
    recording = opened("\n".join(["time,C3,FDI,time,Force,Marker", *rows]))
    contents = survey(recording, protocol())
    assert [(stream.rate, stream.samples) for stream in contents.streams] == [(1000, 3000), (250, 750)]
    assert [(marker.time_s, marker.text) for marker in contents.markers] == [(1.2, "go"), (2.0, "7")]
