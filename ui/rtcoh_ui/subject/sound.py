"""Tones for the cues. Where Qt's audio is missing, the system's bell stands in."""

import wave
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from PyQt6.QtCore import QUrl
from PyQt6.QtWidgets import QApplication

_RATE_HZ = 44_100
TONES = {"count": (660.0, 0.08), "go": (990.0, 0.3), "stop": (440.0, 0.3)}


def write_tone(path: Path, pitch_hz: float, length_s: float) -> None:
    times_s = np.arange(round(length_s * _RATE_HZ)) / _RATE_HZ
    envelope = np.minimum(1, np.minimum(times_s, length_s - times_s) / 0.01)
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, _RATE_HZ, 0, "NONE", ""))
        file.writeframes((12_000 * envelope * np.sin(2 * np.pi * pitch_hz * times_s)).astype("<i2").tobytes())


class Tones:
    """Plays a tone for each cue."""

    def __init__(self) -> None:
        self._effects: dict[str, Any] = {}
        try:
            from PyQt6.QtMultimedia import QMediaDevices, QSoundEffect
        except ImportError:
            return
        if QMediaDevices.audioOutputs():
            self._folder = TemporaryDirectory(prefix="rtcoh-tones-", ignore_cleanup_errors=True)
            for name, tone in TONES.items():
                write_tone(path := Path(self._folder.name, f"{name}.wav"), *tone)
                self._effects[name] = QSoundEffect()
                self._effects[name].setSource(QUrl.fromLocalFile(str(path)))

    def play(self, name: str) -> None:
        if name in self._effects:
            self._effects[name].play()
        elif name != "count":
            QApplication.beep()
