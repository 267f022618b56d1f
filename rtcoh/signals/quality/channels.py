"""Checks on each channel's raw samples, one second at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rtcoh.basics.arrays import Array, Bools, Floats, as_rows
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.signals.buffer.ring import Ring
from rtcoh.signals.conditioning.conditioner import LARGEST_VALUE
from rtcoh.signals.quality import heart
from rtcoh.signals.quality.artefacts import Artefacts, bin_means
from rtcoh.signals.quality.dropouts import has_filled_stretch
from rtcoh.signals.quality.mains import Hum
from rtcoh.signals.quality.power import RawPower
from rtcoh.streams import MAINS_HZ, MICROVOLTS_IN, Channel

# By fault: its code, and its message.
_FAULTS = {
    "flat": (
        "flat",
        "{} flat, or out of range. Check the electrode and its lead. Flat segments are left out.",
    ),
    "nan": ("nan", "{} missing values (NaN). Segments that touch them are left out."),
    "clipping": ("clipping", "{} clipping. Lower the amplifier's gain."),
    **{
        f"mains {hz}": ("mains", f"{{}} {hz} Hz mains. Check the ground and the skin contact, or set a notch.")
        for hz in MAINS_HZ
    },
    "blink": ("blink", "{} blinks or eye movements. Ask the subject to fix their gaze on the screen."),
    "movement": ("movement", "{} movement artefacts. Tape down the leads, and ask the subject to keep still."),
    "ecg": ("ecg", "{} the heartbeat. Move the electrodes closer together, or raise the high-pass to 30 Hz."),
    "too small": ("unit", "{} far too small for its unit. The numbers may be volts: set it with --channel-unit."),
    "too large": (
        "unit",
        "{} far too large for its unit. The numbers may be µV or counts: set it with --channel-unit.",
    ),
}
_PLAUSIBLE_UV = 0.3, 3e7
"""From peak to peak in a second. The top leaves room for an amplifier's output in volts."""
_SHOWN_BLOCKS = 3
_POWER_BLOCKS = 3


class ChannelChecks:
    """The checks on one stream's raw channels, and their warnings."""

    def __init__(self, channels: Sequence[Channel], rate_hz: float, notches_hz: Mapping[str, float]) -> None:
        self._names = tuple(channel.name for channel in channels)
        self._rate_hz, self._block = rate_hz, max(2, round(rate_hz))
        self.artefacts = Artefacts(channels, rate_hz)
        self._can_be_flat = np.array([channel.kind not in ("force", "spikes") for channel in channels], bool)
        notch_hz = np.array([notches_hz.get(channel.kind, 0.0) for channel in channels])
        self._can_hum = {hz: (self.artefacts.eeg | self.artefacts.emg) & (notch_hz != hz) for hz in MAINS_HZ}
        self._hum = Hum(len(channels), self._block, rate_hz)
        self.power = RawPower(self._names, rate_hz)
        self._heart_step = max(1, round(heart.STEP_S * rate_hz))
        self._recent_emg = np.zeros((2, self.artefacts.emg.sum(), 0))
        self._left_over = np.zeros((self.artefacts.emg.sum(), 0))
        self._clipped_segments = self._filled_segments = 0
        self._electrodes = as_rows(
            [row for row, channel in enumerate(channels) if channel.kind in ("eeg", "emg", "meg")]
        )
        self._filled = np.zeros(len(channels), bool)
        self._microvolts = np.array(
            [MICROVOLTS_IN.get(c.unit, np.nan) if c.kind in ("eeg", "emg") else np.nan for c in channels]
        )
        self._plausible = np.zeros(len(channels), bool)
        self.faults: dict[str, frozenset[str]] = {}
        """By code, the channels that have ever had it."""
        self._blocks = 0
        self._broken: set[int] = set()
        self._last = {fault: np.full(len(channels), -np.inf) for fault in _FAULTS}
        self._seconds = dict.fromkeys(_FAULTS, 0)
        self.clipped_s: dict[str, float] = {}
        """When each channel last clipped: the end of that second, counted in samples received."""
        self.present: list[Finding] = []

    def follow(self, raw: Ring) -> None:
        while raw.written >= (self._blocks + 1) * self._block:
            self._check(raw.read(self._blocks * self._block, self._block))

    def note_break(self, index: int) -> None:
        """Before this sample lies a gap. The jump across it is no movement."""
        self._broken.add(index // self._block + 1)

    def finish(self, raw: Ring) -> None:
        if raw.written > max(self._blocks * self._block, 1):
            count = min(raw.written, self._block)
            self._check(raw.read(raw.written - count, count))

    def heavily_clipped(self, segment: Array) -> Bools:
        """The channels for which a segment is to be left out. The warning counts those segments."""
        found = self.artefacts.heavily_clipped(segment)
        self._clipped_segments += bool(found.any())
        return found

    def filled(self, segment: Array) -> Bools:
        """The channels in which a segment has a drop-out that was filled in."""
        found = np.zeros(len(segment), bool)
        found[self._electrodes] = has_filled_stretch(segment[self._electrodes])
        if found.any():
            self._filled, self._filled_segments = self._filled | found, self._filled_segments + 1
        return found

    def _check(self, block: Array) -> None:
        self._blocks += 1
        with np.errstate(all="ignore"):
            low, high = block.min(axis=1), block.max(axis=1)
            missing = ~(np.maximum(-low, high) < LARGEST_VALUE)
            flags = {"flat": (low == high) & ~missing & self._can_be_flat, "nan": missing}
            flags["clipping"] = self.artefacts.clipped(block, low, high) & ~missing
            swing_uv = np.where(missing | (low == high), np.nan, (high - low) * self._microvolts)
            # A unit is wrong from the first sample on. A channel that falls quiet later has another fault.
            self._plausible |= (swing_uv >= _PLAUSIBLE_UV[0]) & (swing_uv <= _PLAUSIBLE_UV[1])
            flags["too small"] = ~self._plausible & (swing_uv < _PLAUSIBLE_UV[0])
            flags["too large"] = ~self._plausible & (swing_uv > _PLAUSIBLE_UV[1])
            if block.shape[1] == self._block:
                middle = np.where(missing, 0, low / 2 + high / 2)
                centred = np.subtract(block, middle[:, None], out=np.empty(block.shape, np.float32), casting="unsafe")
                centred[missing] = 0
                if self._blocks not in self._broken:
                    flags["blink"], flags["movement"] = self.artefacts.slow_waves(centred)
                self._broken.discard(self._blocks)
                flags["ecg"] = self._heartbeat(centred, middle)
                flags |= {f"mains {hz}": hums & self._can_hum[hz] for hz, hums in self._hum.add(centred).items()}
                self.power = replace(self.power, blocks=(*self.power.blocks, centred)[-_POWER_BLOCKS:])
        for fault, flagged in flags.items():
            if (flagged & (self._last[fault] < 0)).any():
                code = _FAULTS[fault][0]
                self.faults = self.faults | {code: self.faults.get(code, frozenset()) | set(self._named(flagged))}
            self._last[fault][flagged] = self._blocks
            self._seconds[fault] += bool(flagged.any())
        if flags["clipping"].any():
            now_s = self._blocks * self._block / self._rate_hz
            self.clipped_s = self.clipped_s | dict.fromkeys(self._named(flags["clipping"]), now_s)
        self.present = self._findings(split=True)

    def _heartbeat(self, centred: Array, middle: Floats) -> Bools:
        emg, found = self.artefacts.emg, np.zeros(len(centred), bool)
        step_s = self._heart_step / self._rate_hz
        wanted = round(heart.SPAN_S / step_s)
        # The steps run on across blocks. A jump of the hum's phase in each second would look like a beat.
        muscles = np.concatenate(((self._left_over - middle[emg, None]).astype(np.float32), centred[emg]), axis=1)
        self._left_over = muscles[:, muscles.shape[1] // self._heart_step * self._heart_step :] + middle[emg, None]
        means, squares = (bin_means(each, self._heart_step).astype(np.float64) for each in (muscles, muscles**2))
        newest = np.array([means + middle[emg, None], np.sqrt(np.maximum(squares - means**2, 0))])
        self._recent_emg = np.concatenate((self._recent_emg, newest), axis=2)[:, :, -wanted:]
        if emg.any() and self._recent_emg.shape[2] > max(8, 0.9 * wanted):
            found[emg] = heart.has_heartbeat(self._recent_emg[0], self._recent_emg[1], step_s)
        return found

    def _named(self, flagged: Bools) -> tuple[str, ...]:
        return tuple(self._names[row] for row in np.flatnonzero(flagged))

    def summary(self) -> list[Finding]:
        """One finding per fault over the whole run. `present` tells the channels that have it now from the others."""
        return self._findings(split=False)

    def _findings(self, split: bool) -> list[Finding]:
        findings = []
        for fault, (code, message) in _FAULTS.items():
            if not self._seconds[fault]:
                continue
            if fault == "clipping" and (count := self._clipped_segments):
                message += (
                    f" Heavy clipping has cost {count} segment{'s' * (count > 1)}; gate.pulses = false keeps them."
                )
            ever, now = self._last[fault] > 0, self._last[fault] > self._blocks - _SHOWN_BLOCKS
            for flagged, active in ((now, True), (ever & ~now, False)) if split else ((ever, bool(now.any())),):
                if names := self._named(flagged):
                    extent = "" if split else f" (in {self._seconds[fault]} of {self._blocks} s)"
                    findings.append(legacy(code, message.format(f"{listing(names)}{extent}:"), names, active))
        # A channel that goes flat has its own warning.
        if names := self._named(self._filled & (self._last["flat"] < 0)):
            message = (
                f"{listing(names)}: drop-outs were filled with zeros, a held value or a "
                f"straight line. The segments that touch one are left out ({self._filled_segments}). "
                "Check the radio link or the cable."
            )
            findings.append(legacy("gap", message, names))
        return findings
