"""High-density EMG: what 8 × 8 grids record from the muscles under them, and from those further off."""

from typing import NamedTuple

import numpy as np

from rtcoh.basics.arrays import Floats
from rtcoh.streams import Channel
from rtcoh_drivers.simulator.muscles import DISCHARGE_TO_CENTRE_S, UNITS_PER_MUSCLE, MotorUnitPools
from rtcoh_drivers.simulator.settings import SimulationSettings

_SIDE = 8  # electrodes in each row and column
_ELECTRODES = _SIDE**2
_SPACING_MM = 4.0
_CONDUCTION_MM_PER_S = 4000.0  # muscle fibre conduction velocity
_FIBRE_MM = 22.0  # from the end plate to the tendon
_NOISE_UV = 4.0  # RMS of each electrode's white noise
_BETWEEN_GRIDS_MM = 24.0  # from the centre of the first grid to that of the second, across the fibres
_SLIP_MM = 6.0  # how far the first grid moves across the fibres when it slips

_ONSET_BEFORE_CENTRE_S = 0.003  # an action potential leaves the end plate this long before the middle of its waveform
_WIDTH_S = 0.0012  # an action potential's time scale at the fibre
_WIDENING_S_PER_MM = 0.00012  # tissue is a low-pass filter, so the potential widens with distance
_SMALLEST_UNIT_UV = 45  # the travelling peak of a unit of size 1, seen from _NOMINAL_DISTANCE_MM
_NOMINAL_DISTANCE_MM = 6
_END_OF_FIBRE_MM = 0.6  # divided by a unit's depth, the relative size of its end-of-fibre potential

# Each electrode's position from the grid's centre, shape (electrodes,). Columns run along the fibres.
_OFFSETS_MM = (np.arange(_SIDE) - (_SIDE - 1) / 2) * _SPACING_MM
_ACROSS_MM = np.repeat(_OFFSETS_MM, _SIDE)
_ALONG_MM = np.tile(_OFFSETS_MM, _SIDE)


def grid_channels(settings: SimulationSettings) -> list[Channel]:
    """Return the electrodes of grid G and any grid H, and then any channels with the units' true discharges.

    A grid is wired down each column in turn.
    """
    grids = "GH" if settings.second_grid else "G"
    channels = [Channel(f"{grid}{index + 1}", "emg", "µV") for grid in grids for index in range(_ELECTRODES)]
    if settings.known_units:
        for grid in grids:
            channels += [Channel(f"True {grid}{unit + 1}", "spikes") for unit in range(UNITS_PER_MUSCLE)]
    return channels


class _FibrePositions(NamedTuple):
    """Where a muscle's motor units lie under the centre of its grid. Each array has the shape (units, 1, 1)."""

    across_mm: Floats
    depth_mm: Floats
    end_plate_mm: Floats  # along the fibres


class SimulatedGrids:
    """One or two electrode grids, which record the motor units through a simple volume conductor.

    Action potentials travel both ways from the end plate, and fall off with the square of the distance. Where they die
    out at the tendon, they give a far field that all electrodes see at once. The second muscle lies deep and to one
    side, so it too is nearly the same everywhere. A second grid lies over that muscle, and over the first one's edge.
    """

    def __init__(self, rng: np.random.Generator, settings: SimulationSettings, muscles: MotorUnitPools) -> None:
        self._rng = rng
        self._settings = settings
        self._muscles = muscles
        shape = (UNITS_PER_MUSCLE, 1, 1)
        self._positions = [
            _FibrePositions(
                across_mm=rng.uniform(-16, 16, shape),
                depth_mm=rng.uniform(3, 12, shape),
                end_plate_mm=rng.normal(-6, 2, shape),
            )
            for _ in range(2 if settings.second_grid else 1)
        ]
        # For the first grid, the second muscle is one source 30 mm to the side and 40 mm deep.
        sideways_mm = np.hypot(_ACROSS_MM - 30, _ALONG_MM)
        self._far_field_weights = (1 / np.hypot(1, sideways_mm / 40))[:, None]
        self._slip_s = settings.slip_s  # None if no slip is to come
        self._waveforms = self._waveforms_on_all_grids(slip_mm=0.0)
        # The part of the action potentials that reaches into the next block, shape (electrodes, samples).
        self._tail: Floats = np.zeros(self._waveforms[0].shape[1:])

    def _waveforms_on_all_grids(self, slip_mm: float) -> list[Floats]:
        """Return the action potentials of each muscle that has a grid, with the first grid moved by `slip_mm`.

        Each array is in µV, and has the shape (units, electrodes of all grids, samples).
        """
        first_on_first = self._waveforms_on_grid(muscle=0, shift_mm=slip_mm)
        if not self._settings.second_grid:
            return [first_on_first]
        first_on_second = self._waveforms_on_grid(muscle=0, shift_mm=_BETWEEN_GRIDS_MM)
        second_on_second = self._waveforms_on_grid(muscle=1, shift_mm=0.0)
        second_on_first = np.zeros_like(second_on_second)  # `next_block` adds this as a far field instead
        return [np.hstack((first_on_first, first_on_second)), np.hstack((second_on_first, second_on_second))]

    def _waveforms_on_grid(self, muscle: int, shift_mm: float) -> Floats:
        """Return a muscle's action potentials on a grid that lies `shift_mm` to the side of that muscle's centre.

        The result is in µV, and has the shape (units, electrodes, samples).
        """
        across_mm, depth_mm, end_plate_mm = self._positions[muscle]
        distance_mm = np.hypot(_ACROSS_MM[:, None] + shift_mm - across_mm, depth_mm)  # (units, electrodes, 1)
        rate_hz = self._settings.rate
        half_length = round(DISCHARGE_TO_CENTRE_S * rate_hz)
        times_s = np.arange(-half_length, half_length + 1) / rate_hz + _ONSET_BEFORE_CENTRE_S

        # The travelling potential is triphasic, and arrives later the further an electrode is from the end plate.
        arrival_s = np.abs(_ALONG_MM[:, None] - end_plate_mm) / _CONDUCTION_MM_PER_S
        scaled_time = (times_s - arrival_s) / (_WIDTH_S + _WIDENING_S_PER_MM * distance_mm)
        attenuation = (_NOMINAL_DISTANCE_MM / distance_mm) ** 2
        travelling = (1 - 2 * scaled_time**2) * np.exp(-(scaled_time**2)) * attenuation

        # The end-of-fibre potential is biphasic, and the same in every electrode.
        scaled_time = (times_s - _FIBRE_MM / _CONDUCTION_MM_PER_S) / _WIDTH_S
        end_of_fibre = _END_OF_FIBRE_MM * scaled_time * np.exp(-(scaled_time**2)) / depth_mm
        return np.asarray(_SMALLEST_UNIT_UV * self._muscles.sizes[:, None, None] * (travelling + end_of_fibre))

    def next_block(self, far_muscle_uv: Floats, start_s: float) -> Floats:
        """Return the grids' EMG in µV, with the shape (electrodes, samples), for the muscles' latest block.

        `far_muscle_uv` is the second muscle's surface EMG in that block, and `start_s` is when the block begins.
        """
        if self._slip_s is not None and start_s >= self._slip_s:
            self._waveforms = self._waveforms_on_all_grids(_SLIP_MM)
            self._slip_s = None

        count = len(far_muscle_uv)
        electrodes, waveform_length = self._tail.shape
        emg = np.zeros((electrodes, count + waveform_length))
        emg[:, :waveform_length] = self._tail
        for muscle, waveforms in enumerate(self._waveforms):
            units, samples = self._muscles.latest_discharges(muscle)
            for unit, sample in zip(units.tolist(), samples.tolist(), strict=True):
                emg[:, sample : sample + waveform_length] += waveforms[unit]
        self._tail = emg[:, count:]

        emg[:_ELECTRODES, :count] += self._settings.far_field * self._far_field_weights * far_muscle_uv
        return np.asarray(emg[:, :count] + _NOISE_UV * self._rng.standard_normal((electrodes, count)))

    def true_spike_trains(self, count: int) -> Floats:
        """Return 1 at each discharge in the latest block of `count` samples, and 0 elsewhere.

        The shape is (units of all muscles that have a grid, samples).
        """
        trains = np.zeros((len(self._waveforms), UNITS_PER_MUSCLE, count))
        for muscle in range(len(trains)):
            units, samples = self._muscles.latest_discharges(muscle)
            trains[muscle, units, samples] = 1
        return trains.reshape(-1, count)
