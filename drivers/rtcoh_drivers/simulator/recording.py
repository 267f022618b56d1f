"""The simulated subject, amplifiers and artefacts, put together as a recording."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.protocol.model import Protocol
from rtcoh.segments.schedule import Cue, Schedule
from rtcoh.source.contract import Recording
from rtcoh.streams import Channel, Chunk, Marker, Packet, Stream
from rtcoh_drivers.simulator.artefacts import SimulatedArtefacts
from rtcoh_drivers.simulator.behaviour import TremorAndBursts, VoluntaryEffort, phase_at
from rtcoh_drivers.simulator.cortex import BETA_HZ, AfferentFeedback, BetaDrive, ScalpEeg, electrode_positions
from rtcoh_drivers.simulator.grid import SimulatedGrids, grid_channels
from rtcoh_drivers.simulator.muscles import DISCHARGE_TO_CENTRE_S, MVC_FORCE_N, MotorUnitPools, muscle_names, mvc_uv
from rtcoh_drivers.simulator.settings import SimulationSettings
from rtcoh_drivers.simulator.walker import DRIVEN_SHARE, FOOT_STRIKE, GaitBlock, Walker

_BLOCK_S = 0.1  # the signals are generated, and the subject's aim is updated, in steps of this length
_POOL_NOISE_PER_HZ = 0.016
"""The noise of rectified EMG at the beta peak and 15 % MVC, in units of relative discharge rate squared."""

_EEG_STREAM = "sim-eeg"
_MARKER_STREAM = "sim-task"

# The pulses that both devices record, so that they can be synchronised.
_TTL = Channel("TTL", "other", "V")
_TTL_PERIOD_S = 0.5
_TTL_FIRST_S = 0.1234
_TTL_WIDTH_S = 0.05
_TTL_HIGH_V = 5.0


class Simulation(Recording):
    """A recording of a simulated subject's EEG, EMG and force. The same settings always give the same samples.

    The streams are "sim", or with two devices "sim-emg" and "sim-eeg", and then the markers "sim-task".
    """

    def __init__(self, settings: SimulationSettings, protocol: Protocol | None = None) -> None:
        """Set up the subject that `settings` describe.

        The subject follows a timed task of `protocol` from the first sample, until `prompt` says otherwise.
        """
        self.settings = settings
        self.endless = settings.duration is None
        self.protocol = protocol if protocol and protocol.task.kind == "timed" else None
        self._schedule = Schedule(self.protocol) if self.protocol else None
        self._task = settings.task
        if protocol and protocol.gate.contraction and settings.task == "hold":
            self._task = "spontaneous"  # a protocol that looks for contractions needs rests between them
        self._prompted: Cue | None = None
        self._muscle_names = muscle_names(settings.emg, of_leg=bool(settings.stride_s))
        self.streams = (*self._signal_streams(), Stream(_MARKER_STREAM, 0))

    def _signal_streams(self) -> list[Stream]:
        """Return one stream with all channels, or with two devices the limb's stream and then the EEG's."""
        settings = self.settings
        head = self._head_channels()
        limb = self._limb_channels()
        if not settings.two_devices:
            return [self._signal_stream("sim", settings.rate, head + limb)]
        if settings.ttl:
            head.append(_TTL)
            limb.append(_TTL)
        return [
            self._signal_stream("sim-emg", settings.rate, limb),
            self._signal_stream(_EEG_STREAM, settings.eeg_rate or settings.rate, head),
        ]

    def _signal_stream(self, name: str, rate_hz: float, channels: list[Channel]) -> Stream:
        """Return a stream whose timestamps count as exact unless the settings add jitter or drift."""
        exact = not (self.settings.jitter_ms or self.settings.drift_ppm)
        return Stream(name, rate_hz, tuple(channels), "float32", "exact" if exact else "stamped")

    def _head_channels(self) -> list[Channel]:
        """Return the EEG channels, or the MEG channels that carry the same signals in their place."""
        settings = self.settings
        if settings.meg:
            return [Channel(f"MEG{index + 1:03d}", "meg", "fT") for index in range(settings.eeg)]
        return [Channel(name, "eeg", "µV") for name in electrode_positions(settings.eeg, settings.site)]

    def _limb_channels(self) -> list[Channel]:
        """Return the channels of the muscles or grids, then the force, and for a walker the footswitch."""
        settings = self.settings
        if settings.grid:
            channels = grid_channels(settings)
        else:
            muscles = zip(self._muscle_names, mvc_uv(settings.emg).tolist(), strict=True)
            channels = [Channel(name, "emg", "µV", mvc=mvc) for name, mvc in muscles]
        channels.append(Channel("Force", "force", "N", mvc=MVC_FORCE_N))
        if settings.stride_s:
            channels.append(Channel("Footswitch", "other", "V"))
        return channels

    def prompt(self, cue: object) -> None:
        """Make the simulated subject follow `cue`, a live instruction to rest or contract, from the next block on.

        Anything that is no `Cue`, such as None, returns them to their task.
        """
        self._prompted = cue if isinstance(cue, Cue) else None

    def _intention(self, time_s: float) -> tuple[str, float]:
        """Return the phase ("rest", "mvc" or "hold") that the subject is in at `time_s`, and a hold's % MVC."""
        cue = self._prompted
        if cue is None and self._schedule:
            cue = self._schedule.cue_at(time_s)
        if cue is None or cue.phase == "free":
            return phase_at(self._task, time_s), self.settings.effort
        if cue.phase == "hold" and cue.target:
            percent_per_unit = 1 if cue.target.unit == "percent" else 100 / MVC_FORCE_N
            return "hold", cue.target.centre * percent_per_unit
        if cue.phase == "push":
            return "mvc", 0.0
        return "rest", 0.0

    def truth(self) -> dict[str, object]:
        """Return the settings and the true values that an analysis should find, ready for JSON.

        The keys are "settings", "peak_hz", "peak_coherence", "delay_ms" by muscle and "mvc" by channel. A walker adds
        "driven_cycle_share": the part of the gait cycle in which the muscles share a drive.
        """
        settings = self.settings
        truth: dict[str, object] = {}
        if settings.stride_s:
            truth["driven_cycle_share"] = DRIVEN_SHARE
        channels = [channel for stream in self.streams for channel in stream.channels]
        return truth | {
            "settings": settings.model_dump(exclude_none=True),
            "peak_hz": BETA_HZ,
            "peak_coherence": settings.coupling,
            "delay_ms": dict(zip(self._muscle_names, _conduction_delays_ms(settings).tolist(), strict=False)),
            "mvc": {channel.name: channel.mvc for channel in channels if channel.mvc},
        }

    def packets(self) -> Iterator[Packet]:
        """Yield chunks of 0.1 s from the start, and a marker at each change of phase and each foot strike."""
        settings = self.settings
        generator = _BlockGenerator(settings, self.streams)
        previous_phase = None
        for block in itertools.count():
            start_s = block * _BLOCK_S
            stop_s = min((block + 1) * _BLOCK_S, settings.duration or math.inf)
            if not len(_sample_times(start_s, stop_s, settings.rate)):
                return
            # Rounded, so that floating-point error does not move a change of phase to another block.
            phase, percent = self._intention(round(start_s, 6))
            if phase != previous_phase:
                yield Marker(_MARKER_STREAM, phase, start_s)
                previous_phase = phase
            yield from generator.next_block(start_s, stop_s, phase, percent)


class _BlockGenerator:
    """The state of all parts of the model during one pass through a `Simulation`."""

    def __init__(self, settings: SimulationSettings, streams: tuple[Stream, ...]) -> None:
        self._settings = settings
        self._streams = streams
        rate_hz = settings.rate
        self._eeg_rate_hz = rate_hz  # the true sampling rate, which drift sets apart from the nominal one
        if settings.two_devices:
            self._eeg_rate_hz = (settings.eeg_rate or rate_hz) * (1 + settings.drift_ppm * 1e-6)
        self._delays_s = _conduction_delays_ms(settings)[:, None] / 1000  # (muscles, 1)
        # An action potential is centred this long after its discharge. The EEG is held back by as much, so that the
        # delay between the two signals is the conduction delay alone.
        self._eeg_lag_s = round(DISCHARGE_TO_CENTRE_S * rate_hz) / rate_hz

        # Each part has its own random numbers, so switching one on leaves the others' draws as they were.
        rngs = np.random.default_rng(settings.seed).spawn(9)
        self._drive = BetaDrive(rngs[0], rate_hz)
        self._muscles = MotorUnitPools(rngs[1], rate_hz, len(self._delays_s))
        self._eeg = ScalpEeg(rngs[2], self._eeg_rate_hz, settings.eeg, settings.site) if settings.eeg else None
        self._effort = VoluntaryEffort(rngs[3], settings)
        self._artefacts = SimulatedArtefacts(rngs[4], settings)
        self._jitter_rng = rngs[5]
        self._grids = SimulatedGrids(rngs[6], settings, self._muscles) if settings.grid else None
        self._tremor_and_bursts = TremorAndBursts(rngs[7], settings)
        self._walker = Walker(rngs[8], settings.stride_s) if settings.stride_s else None
        self._afferent = AfferentFeedback(rate_hz, settings.ascending, settings.delay_ms / 1000)

    def next_block(self, start_s: float, stop_s: float, phase: str, percent: float) -> Iterator[Packet]:
        """Yield the foot strikes and chunks from `start_s` to `stop_s`, in `phase` with a target of `percent` % MVC."""
        settings = self._settings
        times_s = _sample_times(start_s, stop_s, settings.rate)
        eeg_times_s = _sample_times(start_s, stop_s, self._eeg_rate_hz)
        self._drive.extend(len(times_s))
        gait = self._walker.next_block(times_s) if self._walker else None
        if gait:
            for strike_s in gait.strikes_s:
                yield Marker(_MARKER_STREAM, FOOT_STRIKE, strike_s)

        # The coupling is split evenly between cortex-to-drive and drive-to-muscle, so that the coherence
        # between two muscles equals that between cortex and muscle.
        drive_coherence = math.sqrt(settings.coupling_at(percent))
        effort = self._effort.advance(phase, percent, _BLOCK_S)
        emg_uv, force_n = self._muscles.next_block(effort, self._rate_modulation(times_s, drive_coherence, gait))
        # The feedback is taken before the artefacts, which are added to the EMG in place.
        afferent = self._afferent.next_block(emg_uv[0], eeg_times_s) if settings.ascending else 0.0

        # The rows are in the order of the stream's channels.
        electrodes_uv = self._grids.next_block(emg_uv[1], start_s) if self._grids else emg_uv
        rows = [self._artefacts.add_to_emg(electrodes_uv, times_s)]
        if self._grids and settings.known_units:
            rows.append(self._grids.true_spike_trains(len(times_s)))
        rows.append(force_n)
        if gait:
            rows.append(gait.footswitch_v)

        if self._eeg and len(eeg_times_s):
            eeg_uv = self._eeg.next_block(self._drive, eeg_times_s - self._eeg_lag_s, afferent, drive_coherence)
            eeg_uv = self._artefacts.add_to_eeg(eeg_uv, self._eeg.front, eeg_times_s)
            if settings.two_devices:
                yield self._make_chunk(self._streams[1], [eeg_uv], eeg_times_s)
            else:
                rows.insert(0, eeg_uv)
        yield from self._artefacts.drop_samples(self._make_chunk(self._streams[0], rows, times_s), times_s)

    def _rate_modulation(self, times_s: Floats, drive_coherence: float, gait: GaitBlock | None) -> Floats:
        """Return the factor (muscles, samples) by which the beta drive, tremor and bursts scale the discharge rates.

        `drive_coherence` is the wanted coherence between the drive and the rectified EMG, at the beta peak. `gait` has
        a walker's bursts and drive at `times_s`, and is None if the subject does not walk.
        """
        # The drive has a density of 1, so that coherence is depth² / (depth² + noise). This solves for the depth.
        depth: Floats | float = math.sqrt(_POOL_NOISE_PER_HZ * drive_coherence / (1 - drive_coherence))
        if self._grids:
            depth = depth * np.array([[1.0], [0.0]])  # the beta drive does not reach the far muscle
        if gait:
            depth = depth * gait.drive_gain
        modulation = 1 + depth * self._drive.descending(times_s - self._delays_s)
        modulation = modulation * self._tremor_and_bursts.next_block(len(times_s))
        if gait:
            modulation = modulation * gait.rate_factor
        return modulation

    def _make_chunk(self, stream: Stream, rows: list[Floats], times_s: Floats) -> Chunk:
        """Return a chunk of `stream` as a device would send it: with any TTL channel, and jittery or late timestamps.

        `rows` are the channels' samples, to be stacked, and `times_s` their true times.
        """
        settings = self._settings
        if stream.channels[-1].name == _TTL.name:
            is_high = (times_s - _TTL_FIRST_S) % _TTL_PERIOD_S < _TTL_WIDTH_S
            rows = [*rows, np.where(is_high, _TTL_HIGH_V, 0.0)]
        jitter_s = self._jitter_rng.normal(0, settings.jitter_ms / 1000, len(times_s)) if settings.jitter_ms else 0.0
        latency_s = settings.latency_ms / 1000 if stream.name == _EEG_STREAM else 0.0
        return Chunk(stream.name, np.vstack(rows, dtype=np.float32), times_s + jitter_s + latency_s)


def _conduction_delays_ms(settings: SimulationSettings) -> Floats:
    """Return the delay from the cortex to each muscle. Every second muscle has the extra `muscle_delay_ms`."""
    muscle_count = 2 if settings.grid else settings.emg  # with a grid: the muscle under it, and the far one
    return settings.delay_ms + settings.muscle_delay_ms * (np.arange(muscle_count) % 2)


def _sample_times(start_s: float, stop_s: float, rate_hz: float) -> Floats:
    """Return the times of the samples from `start_s` up to but not including `stop_s`, where sample 0 is at 0 s."""
    # The small allowance keeps rounding error from moving a sample on the boundary into the earlier block.
    first = math.ceil(start_s * rate_hz - 1e-6)
    end = math.ceil(stop_s * rate_hz - 1e-6)
    return np.arange(first, end) / rate_hz
