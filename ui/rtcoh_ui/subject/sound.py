"""Tones for the cues. Where Qt's audio is missing, the system's bell stands in."""

import wave
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import numpy as np
from PyQt6.QtCore import QUrl
from PyQt6.QtWidgets import QApplication

ToneName = Literal["count", "go", "stop"]

TONES: dict[ToneName, tuple[float, float]] = {"count": (660.0, 0.08), "go": (990.0, 0.3), "stop": (440.0, 0.3)}
"""Each tone's pitch in Hz and length in seconds."""

_RATE_HZ = 44_100
_AMPLITUDE = 12_000  # of 32 767
_FADE_S = 0.01  # a tone that starts or stops at once clicks


def write_tone(path: Path, pitch_hz: float, length_s: float) -> None:
    """Write a sine tone of `pitch_hz` that lasts `length_s` to `path`, as a mono 16-bit WAV file."""
    times_s = np.arange(round(length_s * _RATE_HZ)) / _RATE_HZ
    envelope = np.minimum(1, np.minimum(times_s, length_s - times_s) / _FADE_S)
    samples = _AMPLITUDE * envelope * np.sin(2 * np.pi * pitch_hz * times_s)
    with wave.open(str(path), "wb") as file:
        file.setnchannels(1)
        file.setsampwidth(2)
        file.setframerate(_RATE_HZ)
        file.writeframes(samples.astype("<i2").tobytes())


class TonePlayer:
    """Plays the tones that count down to a trial, start it and end it."""

    def __init__(self) -> None:
        self._effects: dict[ToneName, Any] = {}
        try:
            from PyQt6.QtMultimedia import QMediaDevices, QSoundEffect
        except ImportError:
            return
        if not QMediaDevices.audioOutputs():
            return
        # Qt plays only files. The folder lasts as long as this player.
        self._folder = TemporaryDirectory(prefix="rtcoh-tones-", ignore_cleanup_errors=True)
        for name, (pitch_hz, length_s) in TONES.items():
            path = Path(self._folder.name, f"{name}.wav")
            write_tone(path, pitch_hz, length_s)
            self._effects[name] = QSoundEffect()
            self._effects[name].setSource(QUrl.fromLocalFile(str(path)))

    def play(self, name: ToneName) -> None:
        """Start the tone "count" (countdown), "go" or "stop". Without audio, a bell rings for the last two."""
        if name in self._effects:
            self._effects[name].play()
        elif name != "count":
            QApplication.beep()
