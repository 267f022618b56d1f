"""OT Bioelettronica's amplifiers. The trigger is high for the first 20 of every 200 samples."""

import numpy as np

from tests.drivers.amplifiers.emulator import Emulator, counts


def crc8(data):
    """Bit by bit, from the lowest."""
    register = 0
    for bit in np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").tolist():
        register = (register >> 1) ^ (0x8C if (register & 1) != bit else 0)
    return register


class _Otb(Emulator):
    def __init__(self, plus=False, closes=True, sign_is_trigger=False, left_running=False, **more):
        super().__init__(**more)
        self.plus, self.closes, self.sign_is_trigger, self.left_running = plus, closes, sign_is_trigger, left_running

    def serve(self, link):
        pending, sent = b"", None
        if self.left_running:
            link.sendall(bytes(37))
        while True:
            pending += self.heard(link)
            while len(pending) >= self.command_size:
                command, pending = pending[: self.command_size], pending[self.command_size :]
                self.commands.append(command)
                self.streaming = bool(self.obey(command))
                if not self.streaming:
                    self.left_running = False
                    if self.closes:
                        return
                sent = self.due(self.rate_hz) if self.streaming else None
            if sent is not None and (due := self.due(self.rate_hz)) > sent:
                self.send(link, self.encoded(np.arange(sent, due)))
                sent = due + self.skipped()

    def big_endian(self, columns):
        octets = np.column_stack(columns).astype(">i4")[:, :, None].view(np.uint8)
        return octets[:, :, 4 - self.width :].tobytes()


class Quattrocento(_Otb):
    command_size = 40

    def obey(self, command):
        assert crc8(command[:39]) == command[39]
        self.rate_hz = (512, 2048, 5120, 10240)[command[0] >> 3 & 3]
        self.inputs = (120, 216, 312, 408)[command[0] >> 1 & 3] - 8
        return command[0] & 1

    def encoded(self, numbers):
        accessory = np.zeros((len(numbers), 8), np.int32)
        accessory[:, 0], accessory[:, 1], accessory[:, 3] = numbers + 62_000, 31_767 * (numbers % 200 < 20), 30_000
        return np.hstack((counts(numbers, self.inputs), accessory)).astype("<i2").tobytes()


class Sessantaquattro(_Otb):
    command_size, calls_in = 2, True

    def obey(self, command):
        word = command[0] * 256 + command[1]
        self.rate_hz, self.width = 500 << (word >> 13 & 3), 3 if word & 0x80 else 2
        self.inputs = (8 << (word >> 11 & 3)) // (2 if word >> 8 & 7 == 1 else 1) + 2
        return word & 1

    def encoded(self, numbers):
        status = (0x8000 + (5 << 8)) * (numbers % 200 < 20) + 12
        quaternion = [np.full((len(numbers), 4), 9000)] * self.plus
        return self.big_endian([counts(numbers, self.inputs), *quaternion, status, numbers - 1500])


class Muovi(_Otb):
    command_size, calls_in = 1, True

    def obey(self, command):
        self.rate_hz, self.width = (2000, 2) if command[0] & 8 else (500, 3)
        self.inputs = 64 if self.plus else 32
        return command[0] & 1

    def encoded(self, numbers):
        status = (1 << 23 if self.sign_is_trigger else 1 << 15) * (numbers % 200 < 20) + 300
        return self.big_endian([counts(numbers, self.inputs), np.full((len(numbers), 4), 9000), status, numbers - 1500])
