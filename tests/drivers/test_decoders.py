import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcoh.protocol.tables.frames import Frame
from rtcoh_drivers.serial import chords, packets
from rtcoh_drivers.serial.bitalino import BitalinoFormat
from rtcoh_drivers.serial.decoding import FrameDecoder, SampleRun
from rtcoh_drivers.serial.spikerbox import SpikerDecoder
from rtcoh_drivers.serial.text import TextDecoder, parse_line
from tests.drivers import emulators as wire


class Counts(BitalinoFormat):
    values = BitalinoFormat.counts


def framed(**settings):
    return FrameDecoder(packets.PacketFormat(Frame(rate_hz=1.0, **settings)))


# The decoder, the encoder, the channels, and how many frames the counter tells apart.
FORMATS = {
    "p2": (packets.p2_decoder, wire.p2, 6, 256),
    "chords": (lambda: chords.decoder(3, 10), wire.chords, 3, 256),
    "bitalino": (lambda: FrameDecoder(Counts(2)), wire.bitalino, 2, 16),
    "home-built": (lambda: framed(channels=("a", "b"), **wire.HOME_BUILT), wire.home_built, 2, 65536),
    "text": (lambda: TextDecoder((b"",) * 3, 0), wire.text, 2, 10**6),
    "spikerbox": (lambda: SpikerDecoder(2, 10), wire.spikerbox, 2, 1),
}
every_format = pytest.mark.parametrize("name", FORMATS)


def frames_of(name, count):
    _, encode, channels, _ = FORMATS[name]
    return [encode(number, [wire.value(number, row) for row in range(channels)]) for number in range(count)]


def decode(decoder, data, cuts=()):
    """Rows of samples, the loss before each, and the events."""
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    found = [item for start, stop in pairwise(edges) for item in decoder.feed(data[start:stop])] + decoder.flush()
    runs = [item for item in found if isinstance(item, SampleRun)]
    rows = [row for run in runs for row in run.samples.T.tolist()]
    lost = [run.lost * (at == 0) for run in runs for at in range(run.samples.shape[1])]
    return rows, lost, [item for item in found if isinstance(item, str)]


def numbers_of(rows):
    """Undoes `wire.value` on the last channel. Text lines begin with a counter, which is no channel."""
    last = len(rows[0]) - 1 - isinstance(rows[0][0], float)
    return [int(np.nan_to_num(row[-1]) - last * 131) * pow(7, -1, 1024) % 1024 for row in rows]


def test_the_byte_examples_of_the_formats():
    assert decode(SpikerDecoder(2, 10), bytes.fromhex("84 00 02 2C") * 3)[0] == [[512, 300]] * 3
    example = bytes.fromhex("C7 7C 05 02 00 01 2C 03 FF 01")
    following = b"".join(example[:2] + bytes([counter]) + example[3:] for counter in (5, 6, 7))
    assert decode(chords.decoder(3, 10), following)[0] == [[512, 300, 1023]] * 3
    for text, sequence, values in (
        ("00 08 0E", 0, [512]),
        ("2C 01 88 5A", 5, [512, 300]),
        ("7F F8 FF 00 02 04 00 F5", 15, [1, 2, 3, 1023, 33, 63]),
    ):
        form, frame = BitalinoFormat(len(values)), np.frombuffer(bytes.fromhex(text), np.uint8)[None]
        assert (form.valid(frame)[0], form.counters(frame)[0], form.counts(frame)[:, 0].tolist()) == (
            True,
            sequence,
            values,
        )
        assert not form.valid(frame ^ np.eye(1, form.size, dtype=np.uint8))[0]
    np.testing.assert_allclose(form.values(frame)[3], 511 * 3.194, rtol=1e-3)
    assert [BitalinoFormat(count).size for count in range(1, 7)] == [3, 4, 6, 7, 8, 8]


@pytest.mark.parametrize(
    ("line", "labels", "values"),
    [
        (b"512\r", [b""], [512]),
        (b"1.50, -2\t3  4,", [b""] * 4, [1.5, -2, 3, 4]),
        (b">left arm:12,right arm: -3e2", [b"left arm", b"right arm"], [12, -300]),
        (b"A0:1 A1:inf", [b"A0", b"A1"], [1, np.inf]),
        (b"ovf,nan", [b""] * 2, [np.nan] * 2),
    ],
)
def test_text_lines(line, labels, values):
    np.testing.assert_equal(parse_line(line), (tuple(labels), values))


@pytest.mark.parametrize("line", [b"", b"MyoWare 2.0 ready", b"A: B:", b"1.2.3", b"12x4", b"1-2", b"\xff5"])
def test_lines_that_are_no_samples(line):
    assert parse_line(line) is None


@pytest.mark.parametrize(("sample", "code"), [("int8", "b"), ("uint16", "H"), ("int32", "i"), ("float32", "f")])
@pytest.mark.parametrize(("order", "mark"), [("big", ">"), ("little", "<")])
def test_home_built_frames_in_every_number_format(sample, code, order, mark):
    bodies = [struct.pack(f"{mark}2{code}", number, 100) for number in range(9)]
    data = b"".join(b"\x7e" + body + bytes([sum(body) % 256]) + b"\r\n" for body in bodies)
    decoder = framed(
        sync="7E",
        channels=("a", "b"),
        sample=sample,
        byte_order=order,
        checksum="sum8",
        end="0D0A",
        zero=1.0,
        scale=0.5,
    )
    assert decode(decoder, data)[0] == [[(number - 1) / 2, 49.5] for number in range(9)]


cuts = st.lists(st.integers(0, 10_000), max_size=40)


@every_format
@given(cuts, st.integers(1, 2))
def test_a_start_in_mid_frame_and_any_split_lose_nothing_more(name, cuts, offset):
    rows, lost, _ = decode(FORMATS[name][0](), b"".join(frames_of(name, 300))[offset:], cuts)
    assert (numbers_of(rows), sum(lost)) == (list(range(1, 300)), 0)


@every_format
@given(cuts, st.lists(st.integers(1, 300), min_size=1, max_size=3))
def test_whole_lost_frames_are_counted_as_far_as_the_counter_goes(name, cuts, losses):
    kept, number = list(range(20)), 20
    for loss in losses:
        kept += range(number + loss, number + loss + 20)
        number += loss + 20
    frames = frames_of(name, number)
    rows, lost, _ = decode(FORMATS[name][0](), b"\n" + b"".join(frames[each] for each in kept), cuts)
    assert numbers_of(rows) == kept
    assert lost[20::20] == [loss % FORMATS[name][3] for loss in losses]
    assert sum(lost) == sum(lost[20::20])


damage = st.lists(st.tuples(st.integers(0, 16), st.integers(0, 12), st.binary(max_size=12)), min_size=1, max_size=4)


@every_format
@given(cuts, damage)
def test_after_damage_the_frames_are_found_again_and_the_count_adds_up(name, cuts, damage):
    """Each piece of damage replaces some bytes by others, every 40 frames."""
    new_decoder, _, _, modulus = FORMATS[name]
    frames, data = frames_of(name, 40 * len(damage) + 40), b"\n"
    for index, (at, removed, inserted) in enumerate(damage):
        block = b"".join(frames[40 * index : 40 * index + 40])
        at += len(b"".join(frames[40 * index : 40 * index + 15]))
        data += block[:at] + inserted + block[at + removed :]
    data += b"".join(frames[-40:])
    rows, lost, _ = decode(new_decoder(), data, cuts)
    assert (rows, lost) == decode(new_decoder(), data)[:2]
    numbers = numbers_of(rows)
    far_from_damage = [number for number in range(len(frames)) if not 13 <= number % 40 <= 28]
    assert set(far_from_damage) <= set(numbers)
    if modulus > 1:
        assert len(rows) + sum(lost) == len(frames)
        places = dict(zip((np.cumsum(lost) + np.arange(len(rows))).tolist(), numbers, strict=True))
        assert all(places[number] == number for number in far_from_damage)


@every_format
@given(st.binary(max_size=3000), cuts)
def test_pure_noise_neither_raises_nor_stalls(name, noise, cuts):
    rows, _, _ = decode(FORMATS[name][0](), noise + b"".join(frames_of(name, 150)), cuts)
    assert numbers_of(rows[-80:]) == list(range(70, 150))


def test_spikerbox_counts_the_frames_that_a_lost_byte_costs():
    data = b"".join(frames_of("spikerbox", 40))
    rows, lost, _ = decode(SpikerDecoder(2, 10), data[:81] + data[82:])
    assert len(rows) + sum(lost) == 40 > len(rows)


@given(st.integers(8, 60), cuts)
def test_a_spikerbox_message_may_come_anywhere_even_after_ff(at, cuts):
    data = wire.spikerbox(0, [16383, 16257]) * 20
    message = wire.spiker_message(b"JOY:\xf0\xf1;EVNT:3;")
    assert decode(SpikerDecoder(2, 14), data[:at] + message + data[at:], cuts) == (
        [[16383, 16257]] * 20,
        [0] * 20,
        ["EVNT:3"],
    )
