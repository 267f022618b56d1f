from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rtcoh import InputError, analyse
from rtcoh.offline.survey import survey
from rtcoh.source.opening import open_source
from tests.support import codes, contents_of, described, protocol, samples_of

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
    with pytest.raises(InputError, match="states no sampling rate") as refusal:
        opened(plain)
    assert refusal.value.asks_for("rate")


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


BARE = "".join(f"{a},{b}\n" for a, b in VALUES.T)


def resaved(text, separator, comma, ending, padded, quoted):
    """As a spreadsheet or a script saves a table again."""
    rows = [line.split(",") for line in text.splitlines()]
    width = max(map(len, rows)) if padded else 0
    rows = [[cell.replace(".", ",") if comma else cell for cell in row] + [""] * (width - len(row)) for row in rows]
    quote = '"' if quoted or (comma and separator == ",") else ""
    return "".join(separator.join(f"{quote}{cell}{quote}" for cell in row) + ending for row in rows)


TABLES = {
    "plain": CLEAN,
    "titles": "Grip test\nSubject,7\n\n" + CLEAN,
    "a stated rate": "Sampling rate (Hz),1000\nNotch (50 Hz)\nC3,FDI\n" + BARE,
    "channels in titles": "Fs = 1 kHz\nChannel 1: 'C3', 3000 values\nChannel 2: 'FDI', 3000 values\n\n" + BARE,
    "units and more rows": CLEAN.replace("time,C3,FDI", "S1,S1,S1\nS1_Timestamp,C3,FDI\nCAL,CAL,CAL\ns,no_units,mV"),
    "an end of the header": CLEAN.replace("FDI\n", "FDI\n[Data]\n"),
    "time by any name": CLEAN.replace("time", "X_Value"),
    "a list of names": "FREQUENCY,1000\nCHANNEL_NAMES,C3,FDI\nCHANNEL_GAIN,1,1\n" + BARE,
    "a time for each": "\n".join(
        ["Time EEG,C3,time.1,FDI", *(f"{r.rpartition(',')[0]},{r[:5]},{r.rpartition(',')[2]}" for r in ROWS)]
    ),
    "a row for each channel": "\n".join(map(",".join, zip(*(line.split(",") for line in CLEAN.split()), strict=True))),
    "names with colons": CLEAN.replace("time,C3,FDI", "Time(s):,C3(uV):,FDI(uV):"),
    "row numbers from R": "C3,FDI\n" + "\n".join(ROWS),
}


@given(
    st.sampled_from(sorted(TABLES)),
    st.tuples(st.sampled_from(",;\t"), st.booleans(), st.sampled_from(["\n", "\r\n", "\r"]), *[st.booleans()] * 2),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "gbk"]),
    st.sampled_from(["csv", "TXT", "asc", "dat", "mot", "xls"]),
)
@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_a_table_saved_again_gives_the_same_or_says_why_not(table, way, encoding, suffix):
    Path(f"a.{suffix}").write_bytes(resaved(TABLES[table], *way).encode(encoding))
    if table == "row numbers from R" and way[3]:  # padded, the header no longer shows which cell it lacks
        assert codes(contents_of(f"a.{suffix}")) == {"layout"}
        return
    recording = open_source(f"a.{suffix}")
    (stream,) = recording.streams
    assert (stream.rate_hz, [channel.name for channel in stream.channels]) == (1000, ["C3", "FDI"])
    np.testing.assert_array_equal(samples_of(recording)[0], VALUES)
    assert not recording.findings


@pytest.mark.parametrize("above", ["Right FDI", "FDI,", "Force,FDI,APB", "Channel 2: 'FDI'", "Muscle:,FDI"])
def test_a_line_that_does_not_name_each_column_is_no_header(above):
    opened(f"{above}\n{BARE}", rate_hz=1000)
    assert described("data.csv", 1000) == [(1000, [("ch1", "unknown", ""), ("ch2", "unknown", "")])]
    with pytest.raises(InputError, match=f"no line names exactly its 2 columns.*{above}"):
        analyse("data.csv", rate_hz=1000)


def test_a_first_column_that_counts_is_time_and_shows_gaps():
    for text, rate_hz in (("\n".join(ROWS), None), (in_ms("Sample,a,b"), 1000), (in_ms(",0,1"), 1000)):
        lines = text.splitlines()
        recording = opened("\n".join(lines[:-1500] + lines[-1400:]), rate_hz=rate_hz)
        (stream,) = contents_of(recording).streams
        assert (stream.rate, len(stream.channels), stream.samples, stream.lost_samples) == (1000, 2, 2900, 100)


def test_a_slow_ramp_in_the_first_column_stays_a_signal():
    ramp = np.linspace(0, 30, 3000) + np.random.default_rng(1).normal(0, 0.02, 3000)
    recording = opened("".join(f"{a:.2f},{b}\n" for a, b in zip(ramp, VALUES[1], strict=True)), rate_hz=1000)
    assert len(recording.streams[0].channels) == 2


def test_columns_that_end_early_or_in_zeros():
    rows = [f"{a},{b if n < 1000 else ''}" for n, (a, b) in enumerate(VALUES.T)]
    assert "layout" in codes(contents_of(opened("\n".join(["C3,FDI", *rows]), rate_hz=1000)))
    rows = [f"{row},{n / 250 * (n < 750)},{(n + 1) * (n < 750)}" for n, row in enumerate(ROWS)]
    contents = contents_of(opened("\n".join(["X[s],C3,FDI,X[s],Force", *rows])))
    assert [(stream.rate, stream.samples) for stream in contents.streams] == [(1000, 3000), (250, 750)]


@pytest.mark.parametrize(
    ("name", "encoding"), [("右胫前肌", "gbk"), ("左TA", "gbk"), ("Größe", "cp1252"), ("Côté É", "cp1252")]
)
def test_names_in_other_encodings(name, encoding):
    assert opened(CLEAN.replace("FDI", name), encoding).streams[0].channels[1].name == name


def test_trials_and_channels_that_share_a_column():
    stacked = "trial,C3,FDI\n" + "".join(f"{n // 1000},{row}\n" for n, row in enumerate(BARE.split()))
    assert [gap.at_s for gap in contents_of(opened(stacked, rate_hz=1000)).gaps["data"]] == [1, 2]
    assert "layout" in codes(contents_of(opened(CLEAN.replace("C3,FDI", "FDI_trial1,FDI_trial2"))))
    with pytest.raises(InputError, match="'muscle' puts several channels into one column"):
        opened("time,muscle,value\n" + "".join(f"{n // 2 / 1000},{'AB'[n % 2]},{n % 7}\n" for n in range(500)))


def test_names_under_a_heading_and_one_column_of_decimal_commas():
    opened(CLEAN.replace("time,C3,FDI", ",Left,Right\ntime,TA,TA"))
    assert [name for name, *_ in described("data.csv")[0][1]] == ["Left TA", "Right TA"]
    column = "".join(f"{value:.3f}\n" for value in VALUES[0]).replace(".", ",")
    np.testing.assert_array_equal(samples_of(opened(column, rate_hz=1000))[0], VALUES[:1])
