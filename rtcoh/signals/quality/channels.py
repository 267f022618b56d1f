"""Runs the checks on each channel's raw samples, one second at a time, and turns what they find into warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtcoh.basics.arrays import Array, Bools, as_rows
from rtcoh.diagnostics.catalogue.artefacts import (
    BLINK_IN_CHANNELS,
    CLIPPING_COST_SEGMENTS,
    CLIPPING_IN_CHANNELS,
    ECG,
    MAINS_IN_CHANNELS,
    MOVEMENT_IN_CHANNELS,
)
from rtcoh.diagnostics.catalogue.signals import FLAT, NAN, UNIT_SIGNAL_TOO_LARGE, UNIT_SIGNAL_TOO_SMALL
from rtcoh.diagnostics.catalogue.timing import GAP_FILLED_DROPOUTS
from rtcoh.diagnostics.finding import Diagnostic, Finding
from rtcoh.phrases import Phrase, phrase
from rtcoh.signals.buffer.ring import Ring
from rtcoh.signals.conditioning.conditioner import LARGEST_VALUE
from rtcoh.signals.quality.artefacts import Artefacts
from rtcoh.signals.quality.dropouts import has_filled_dropout
from rtcoh.signals.quality.ecg import EcgCheck
from rtcoh.signals.quality.mains import LineNoiseCheck
from rtcoh.signals.quality.power import RawPower
from rtcoh.streams import MAINS_HZ, MICROVOLTS_IN, Channel

# From peak to peak in a second. The top leaves room for an amplifier's output in volts.
_SMALLEST_PLAUSIBLE_UV = 0.3
_LARGEST_PLAUSIBLE_UV = 3e7
_ACTIVE_BLOCKS = 3  # for so many blocks after a problem was seen, its warning is active
_POWER_BLOCKS = 3  # so many are kept for the power spectrum on the screen


@dataclass(frozen=True, eq=False)
class _ChannelProblem:
    """One problem that a block of a channel can have, and the diagnostic that warns of it."""

    diagnostic: Diagnostic
    line_hz: int | None = None
    """The line frequency, if the problem is line noise."""


_FLAT = _ChannelProblem(FLAT)
_MISSING = _ChannelProblem(NAN)
_CLIPPING = _ChannelProblem(CLIPPING_IN_CHANNELS)
_LINE_NOISE = {line_hz: _ChannelProblem(MAINS_IN_CHANNELS, line_hz) for line_hz in MAINS_HZ}
_BLINK = _ChannelProblem(BLINK_IN_CHANNELS)
_MOVEMENT = _ChannelProblem(MOVEMENT_IN_CHANNELS)
_ECG = _ChannelProblem(ECG)
_TOO_SMALL = _ChannelProblem(UNIT_SIGNAL_TOO_SMALL)
_TOO_LARGE = _ChannelProblem(UNIT_SIGNAL_TOO_LARGE)
_PROBLEMS = (_FLAT, _MISSING, _CLIPPING, *_LINE_NOISE.values(), _BLINK, _MOVEMENT, _ECG, _TOO_SMALL, _TOO_LARGE)
"""In the order of their warnings."""

_Flags = dict[_ChannelProblem, Bools]
"""For each problem that was looked for in a block, which channels have it."""


class ChannelChecks:
    """Checks one stream's raw channels in blocks of a second, and keeps their warnings.

    `notches_hz` is the frequency of the notch filter by channel type. Line noise at that frequency gets no warning.

    Attributes
    ----------
    artefacts : Artefacts
        The detector of clipping, blinks and movement, which the gate on segments uses too.
    power : RawPower
        The newest blocks, for the power spectrum on the screen.
    faults : dict of str to frozenset of str
        By warning code, the channels that have ever had that problem.
    clipped_s : dict of str to float
        When each channel last clipped: the end of that second, counted in samples received.
    present : list of Finding
        The warnings for a live view, in which the channels that have a problem now stand apart from the others.
    """

    def __init__(self, channels: Sequence[Channel], rate_hz: float, notches_hz: Mapping[str, float]) -> None:
        self._names = tuple(channel.name for channel in channels)
        self._rate_hz = rate_hz
        self._block_length = max(2, round(rate_hz))

        self.artefacts = Artefacts(channels, rate_hz)
        self._line_noise = LineNoiseCheck(len(channels), self._block_length, rate_hz)
        self._ecg = EcgCheck(int(self.artefacts.emg.sum()), rate_hz)

        # Which channels each check applies to.
        self._flat_matters = np.array([channel.kind not in ("force", "spikes") for channel in channels], bool)
        eeg_or_emg = self.artefacts.eeg | self.artefacts.emg
        notch_hz = np.array([notches_hz.get(channel.kind, 0.0) for channel in channels])
        self._line_noise_matters = {line_hz: eeg_or_emg & (notch_hz != line_hz) for line_hz in MAINS_HZ}
        self._dropout_rows = as_rows(
            [row for row, channel in enumerate(channels) if channel.kind in ("eeg", "emg", "meg")]
        )
        microvolts = [MICROVOLTS_IN.get(channel.unit, np.nan) for channel in channels]
        self._microvolts = np.where(eeg_or_emg, microvolts, np.nan)  # NaN where the size is not judged

        # What has been seen so far. Blocks are numbered from 1.
        self._blocks = 0
        self._blocks_with_gap: set[int] = set()
        self._last_block_with = {problem: np.full(len(channels), -np.inf) for problem in _PROBLEMS}
        self._blocks_with = dict.fromkeys(_PROBLEMS, 0)
        self._ever_plausible = np.zeros(len(channels), bool)
        self._ever_filled = np.zeros(len(channels), bool)
        self._clipped_segments = 0
        self._filled_segments = 0

        # These are replaced and never changed in place, so a snapshot may keep them.
        self.power = RawPower(self._names, rate_hz)
        self.faults: dict[str, frozenset[str]] = {}
        self.clipped_s: dict[str, float] = {}
        self.present: list[Finding] = []

    def follow(self, raw: Ring) -> None:
        """Run the quality checks on each new whole second in the ring of raw samples, and update the warnings."""
        while raw.written >= (self._blocks + 1) * self._block_length:
            self._check(raw.read(self._blocks * self._block_length, self._block_length))

    def note_gap(self, index: int) -> None:
        """Note that a gap lies before the sample with this index, so that the jump is not taken for movement."""
        self._blocks_with_gap.add(index // self._block_length + 1)

    def finish(self, raw: Ring) -> None:
        """Check the samples after the last whole second, once the stream has ended, by checking its final second."""
        if raw.written > max(self._blocks * self._block_length, 1):
            count = min(raw.written, self._block_length)
            self._check(raw.read(raw.written - count, count))

    def heavily_clipped(self, segment: Array) -> Bools:
        """Return which channels of a raw segment are too heavily clipped to be used, and count such segments."""
        clipped = self.artefacts.heavily_clipped(segment)
        if clipped.any():
            self._clipped_segments += 1
        return clipped

    def filled(self, segment: Array) -> Bools:
        """Return which channels of a raw segment have a drop-out that was filled in, and count such segments."""
        filled = np.zeros(len(segment), bool)
        filled[self._dropout_rows] = has_filled_dropout(segment[self._dropout_rows])
        if filled.any():
            self._ever_filled = self._ever_filled | filled
            self._filled_segments += 1
        return filled

    def summary(self) -> list[Finding]:
        """Return one warning for each problem of the whole run, which says how many seconds had it."""
        findings = []
        for problem in _PROBLEMS:
            if self._blocks_with[problem]:
                ever, recently = self._affected(problem)
                extent = phrase(
                    " (in {affected_s} of {total_s} s)", affected_s=self._blocks_with[problem], total_s=self._blocks
                )
                findings.append(self._warning(problem, ever, active=bool(recently.any()), extent=extent))
        return findings + self._dropout_findings()

    def _check(self, block: Array) -> None:
        """Run all checks on the next block (channels, samples), and bring the warnings up to date."""
        self._blocks += 1
        with np.errstate(all="ignore"):
            low = block.min(axis=1)
            high = block.max(axis=1)
            missing = ~(np.maximum(-low, high) < LARGEST_VALUE)  # true for NaN too
            flags = self._check_range(block, low, high, missing)
            if block.shape[1] == self._block_length:
                offsets = np.where(missing, 0, low / 2 + high / 2)[:, None]
                flags |= self._check_waveform(block, offsets, missing)
        self._record(flags)
        self.present = self._live_findings()

    def _check_range(self, block: Array, low: Array, high: Array, missing: Bools) -> _Flags:
        """Return by problem which channels of a block are flat, missing, clipped or implausible in size.

        `low` and `high` are each channel's extremes, and `missing` marks the channels with a NaN or a huge value.
        """
        swing_uv = np.where(missing | (low == high), np.nan, (high - low) * self._microvolts)
        # A unit is wrong from the first sample on. A channel that falls quiet later has another problem.
        self._ever_plausible |= (swing_uv >= _SMALLEST_PLAUSIBLE_UV) & (swing_uv <= _LARGEST_PLAUSIBLE_UV)
        return {
            _FLAT: (low == high) & ~missing & self._flat_matters,
            _MISSING: missing,
            _CLIPPING: self.artefacts.clipped(block, low, high) & ~missing,
            _TOO_SMALL: ~self._ever_plausible & (swing_uv < _SMALLEST_PLAUSIBLE_UV),
            _TOO_LARGE: ~self._ever_plausible & (swing_uv > _LARGEST_PLAUSIBLE_UV),
        }

    def _check_waveform(self, block: Array, offsets: Array, missing: Bools) -> _Flags:
        """Return by problem which channels have blinks, movement, ECG or line noise in a `block` of one second.

        The DC `offsets` (channels, 1) are subtracted, and `missing` channels are zeroed. The block is also kept for the
        power spectrum on the screen.
        """
        # Without the offsets, 32 bits are precise enough.
        centred = np.subtract(block, offsets, out=np.empty(block.shape, np.float32), casting="unsafe")
        centred[missing] = 0
        flags: _Flags = {}
        if self._blocks not in self._blocks_with_gap:
            flags[_BLINK], flags[_MOVEMENT] = self.artefacts.slow_waves(centred)
        self._blocks_with_gap.discard(self._blocks)

        emg = self.artefacts.emg
        flags[_ECG] = np.zeros(len(block), bool)
        flags[_ECG][emg] = self._ecg.add(centred[emg], offsets[emg])

        for line_hz, noisy in self._line_noise.add(centred).items():
            flags[_LINE_NOISE[line_hz]] = noisy & self._line_noise_matters[line_hz]
        self.power = replace(self.power, blocks=(*self.power.blocks, centred)[-_POWER_BLOCKS:])
        return flags

    def _record(self, flags: _Flags) -> None:
        """Note which channels had which problem in the newest block."""
        for problem, flagged in flags.items():
            if not flagged.any():
                continue
            last_block = self._last_block_with[problem]
            if (last_block[flagged] < 0).any():  # some channel has it for the first time
                code = problem.diagnostic.code
                names = self.faults.get(code, frozenset()) | set(self._names_of(flagged))
                self.faults = self.faults | {code: names}
            last_block[flagged] = self._blocks
            self._blocks_with[problem] += 1
        if flags[_CLIPPING].any():
            now_s = self._blocks * self._block_length / self._rate_hz
            self.clipped_s = self.clipped_s | dict.fromkeys(self._names_of(flags[_CLIPPING]), now_s)

    def _live_findings(self) -> list[Finding]:
        """Return for each problem an active warning about the channels that have it, and a past one about others."""
        findings = []
        for problem in _PROBLEMS:
            if self._blocks_with[problem]:
                ever, recently = self._affected(problem)
                for flagged, active in ((recently, True), (ever & ~recently, False)):
                    if flagged.any():
                        findings.append(self._warning(problem, flagged, active=active, extent=Phrase()))
        return findings + self._dropout_findings()

    def _affected(self, problem: _ChannelProblem) -> tuple[Bools, Bools]:
        """Return which channels have ever had a problem, and which had it in the last three seconds."""
        last_block = self._last_block_with[problem]
        return last_block > 0, last_block > self._blocks - _ACTIVE_BLOCKS

    def _warning(self, problem: _ChannelProblem, flagged: Bools, *, active: bool, extent: Phrase) -> Finding:
        """Return the warning of a problem in the `flagged` channels, which is `active` if they still have it.

        `extent`, such as " (in 3 of 60 s)", follows their names in its text.
        """
        names = self._names_of(flagged)
        if problem is _CLIPPING and self._clipped_segments:
            return CLIPPING_COST_SEGMENTS.warn(names, active=active, extent=extent, segments=self._clipped_segments)
        if problem.line_hz:
            return MAINS_IN_CHANNELS.warn(names, active=active, extent=extent, line_hz=problem.line_hz)
        return problem.diagnostic.warn(names, active=active, extent=extent)

    def _dropout_findings(self) -> list[Finding]:
        """Return the warning about filled drop-outs, if there were any. A channel that went flat has its own."""
        never_flat = self._last_block_with[_FLAT] < 0
        names = self._names_of(self._ever_filled & never_flat)
        return [GAP_FILLED_DROPOUTS.warn(names, segments=self._filled_segments)] if names else []

    def _names_of(self, flagged: Bools) -> tuple[str, ...]:
        """Return the names of the flagged channels."""
        return tuple(self._names[row] for row in np.flatnonzero(flagged))
