"""The Trigno's SDK server, Recorder's remote data access, and a FieldTrip buffer."""

import re
import select
import struct
import time
from contextlib import ExitStack

import numpy as np

from tests.drivers.amplifiers.emulator import Emulator, counts


class Trigno(Emulator):
    """`sensors` gives each one's mode and column, counted from 1. A count is 0.25 µV."""

    neighbours = 4

    def __init__(self, sensors=None, per_frame=26, claims=None, first=1, wordy=False, old=False, late_s=0.0, **more):
        super().__init__(**more)
        self.sensors = sensors or {2: (40, 2), 5: (40, 3), 7: (40, 9)}
        self.per_frame, self.claims, self.first = per_frame, claims or per_frame, first
        self.wordy, self.old, self.late_s, self.rate_hz = wordy, old, late_s, per_frame / 0.0135

    def volts(self, numbers):
        return counts(numbers, len(self.sensors)) * 0.25e-6

    def reply(self, command):
        self.commands.append(command)
        if found := re.fullmatch(r"SENSOR (\d+) (.+)\?", command):
            if (number := int(found[1])) not in self.sensors:
                return "NO"
            mode, column = self.sensors[number]
            known = {"PAIRED": "YES", "ACTIVE": "YES", "EMGCHANNELCOUNT": 1, "AUXCHANNELCOUNT": 3}
            known |= {"MODE": f"MODE {mode}" if self.wordy else mode, "STARTINDEX": column - 1 + self.first}
            known |= {"CHANNEL 1 RATE": 148.148 if 68 <= mode <= 83 else 1925.926} | ({"TYPE": "A"} if self.old else {})
            return known.get(found[2], "°/s" if "UNITS" in command else "INVALID COMMAND")
        known = {"FRAME INTERVAL?": 0.0135, "MAX SAMPLES EMG?": self.claims, "MAX SAMPLES AUX?": 2}
        if command in ("START", "STOP"):
            self.streaming = command == "START"
        elif command in ("ENDIAN LITTLE", "BACKWARDS COMPATIBILITY OFF"):
            return "CANNOT COMPLETE" if self.streaming else "OK"
        else:
            return known.get(command, "BYE" if command == "QUIT" else "INVALID COMMAND")
        return "OK"

    def serve(self, link):
        self.send(link, b"Delsys Trigno System Digital Protocol Version 3.6.0 \r\n\r\n")
        pending, ports, frame = b"", {}, None
        with ExitStack() as held:
            while True:
                *commands, pending = (pending + self.heard(link)).split(b"\r\n\r\n")
                for offset in (1, 3, 4):
                    if select.select([self.listeners[offset]], [], [], 0)[0]:
                        ports[offset] = held.enter_context(self.listeners[offset].accept()[0])
                for command in commands:
                    self.send(link, f"{self.reply(command.decode())}\r\n\r\n".encode("cp1252"))
                due = (self.due(self.rate_hz) - round(self.late_s * self.rate_hz)) // self.per_frame
                frame = (due if frame is None else frame) if self.streaming else None
                while frame is not None and frame < due and ports:
                    self._send_frame(ports, frame)
                    frame += 1 + self.skipped(self.per_frame) // self.per_frame

    def _send_frame(self, ports, frame):
        emg, aux = np.zeros((self.per_frame, 16), "<f4"), np.zeros((2, 16, 9), "<f4")
        columns = [column - 1 for _, column in self.sensors.values()]
        emg[:, columns] = self.volts(frame * self.per_frame + np.arange(self.per_frame))
        aux[:, columns, :3] = np.array(columns)[:, None] + [0.25, 0.5, 0.75]
        for offset, values in ((1 if self.old else 3, emg), (4, aux)):
            if offset in ports:
                self.send(ports[offset], values.tobytes())


class Recorder(Emulator):
    """A marker stands at every thousandth sample. The resolution is 0.1 µV and 0.5 in turn."""

    def __init__(self, names=("C3", "Cz", "FDI", "Kraftµ"), rate_hz=1000, integers=False, **more):
        super().__init__(**more)
        self.names, self.rate_hz, self.integers, self.monitoring = names, rate_hz, integers, True
        self.block = rate_hz // 50

    def values(self, numbers):
        return counts(numbers, len(self.names))

    def message(self, link, kind, body=b""):
        identifier = bytes(
            [0x8E, 0x45, 0x58, 0x43, 0x96, 0xC9, 0x86, 0x4C, 0xAF, 0x4A, 0x98, 0xBB, 0xF6, 0xC9, 0x14, 0x50]
        )
        self.send(link, identifier + (24 + len(body)).to_bytes(4, "little") + kind.to_bytes(4, "little") + body)

    def serve(self, link):
        count, block = len(self.names), None
        head = struct.pack("<Id", count, 1e6 / self.rate_hz) + np.resize([0.1, 0.5], count).astype("<f8").tobytes()
        names = "".join(f"{name}\0" for name in self.names)
        units = "".join("N\0" if name.startswith("Kraft") else "µV\0" for name in self.names)
        self.message(link, 100_000, bytes(5))
        self.message(link, 9, struct.pack("<d", 1.0) + head + (names + units).encode("utf-16-le"))
        while True:
            self.heard(link)
            due = self.due(self.rate_hz) // self.block
            if self.monitoring != (block is not None):
                self.message(link, 5, struct.pack("<i", self.monitoring))
                self.message(link, *((1, head + names.encode("cp1252")) if self.monitoring else (3,)))
                block = due if self.monitoring else None
            if block is None:
                self.message(link, 10_000)
            while block is not None and block < due:
                numbers, markers = block * self.block + np.arange(self.block), b""
                for at in (marked := np.flatnonzero(numbers % 1000 == 3).tolist()):
                    markers += struct.pack("<IiIi", 30, at, 1, -1) + b"Stimulus\0S  1\0"
                samples = self.values(numbers).astype("<i2" if self.integers else "<f4").tobytes()
                self.message(
                    link,
                    2 if self.integers else 4,
                    struct.pack("<3I", block, self.block, len(marked)) + samples + markers,
                )
                block += 1 + self.skipped(self.block) // self.block


class Buffer(Emulator):
    """It fills itself in blocks, with an event at every thousandth sample. To drop is to overrun its ring."""

    def __init__(self, names=("MEG0111", "MEG0112", "EMG061"), rate_hz=1000, block=20, kind=6, **more):
        super().__init__(**more)
        self.names, self.rate_hz, self.block, self.kind, self.oldest = names, rate_hz, block, kind, 0

    def held(self):
        samples = self.due(self.rate_hz) // self.block * self.block
        return samples, (samples + 996) // 1000

    def serve(self, link):
        pending = b""
        while True:
            pending += self.heard(link)
            if len(pending) >= 8 and len(pending) >= 8 + (size := int.from_bytes(pending[4:8], "little")):
                command, numbers = int.from_bytes(pending[2:4], "little"), np.frombuffer(pending[8 : 8 + size], "<u4")
                pending, body = pending[8 + size :], self.answer(command, numbers.tolist())
                code = (0x404 if command == 0x402 else 0x204) + (body is None)
                self.send(link, struct.pack("<HHI", 1, code, len(body or b"")) + (body or b""))

    def answer(self, command, numbers):
        count = len(self.names)
        if command == 0x201:
            chunks = {
                7: bytes(70_000),
                1: "".join(f"{n}\0" for n in self.names).encode(),
                3: np.full(count, 0.5).tobytes(),
            }
            tail = b"".join(struct.pack("<II", kind, len(content)) + content for kind, content in chunks.items())
            return struct.pack("<3IfII", count, *self.held(), self.rate_hz, self.kind, len(tail)) + tail
        if command == 0x402:
            until_s = time.perf_counter() + numbers[2] / 1000
            while self.held()[0] <= numbers[0] and self.held()[1] <= numbers[1] and time.perf_counter() < until_s:
                time.sleep(0.001)
            return struct.pack("<II", *self.held())
        first, last = numbers
        if command == 0x203:
            events = (struct.pack("<4I3iI", 0, 7, 7, 1, 1000 * n + 3, 0, 1, 11) for n in range(first, last + 1))
            return b"".join(head + b"trigger" + struct.pack("<i", 5) for head in events)
        self.oldest = first + self.skipped() if self.drop else self.oldest
        if first < self.oldest or last >= self.held()[0]:
            return None
        data = counts(np.arange(first, last + 1), count).astype({6: "<i2", 9: "<f4"}[self.kind]).tobytes()
        return struct.pack("<4I", count, last + 1 - first, self.kind, len(data)) + data
