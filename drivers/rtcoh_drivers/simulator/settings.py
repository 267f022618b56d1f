"""The scenarios and options of ``sim:SCENARIO?key=value``."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from rtcoh.basics.text import listing, suggestion
from rtcoh.errors import InputError
from rtcoh.protocol.table import Table, parse_table

_NotNegative = Annotated[float, Field(ge=0)]

_CALIBRATED_PERCENT = 15  # the effort in % MVC at which `coupling` is the peak coherence
_HIGHEST_COUPLING = 0.5


class SimulationSettings(Table):
    """The options of a simulated subject, of the artefacts, and of the devices that record them."""

    seed: Annotated[int, Field(ge=0)] = 0
    """The seed of all random numbers."""
    duration: Annotated[float, Field(gt=0)] | None = None
    """In seconds. None is endless."""
    rate: Annotated[float, Field(ge=500, le=20_000)] = 2000.0
    """The sampling rate in Hz."""
    eeg: Annotated[int, Field(ge=0, le=512)] = 3
    """The number of EEG channels."""
    emg: Annotated[int, Field(ge=1, le=256)] = 2
    """The number of muscles."""

    # The subject, and the electrodes.
    coupling: Annotated[float, Field(ge=0, le=_HIGHEST_COUPLING)] = 0.15
    """The peak coherence between the site and a muscle, and between two muscles. Calibrated at 15 % MVC."""
    coupling_power: Annotated[float, Field(ge=-4, le=4)] = 0.0
    """The coupling goes with this power of the target over 15 % MVC."""
    delay_ms: Annotated[float, Field(ge=0, le=100)] = 18.0
    """The conduction delay from the cortex to the first muscle, and that of the feedback."""
    muscle_delay_ms: Annotated[float, Field(ge=0, le=50)] = 4.0
    """The extra delay of every second muscle."""
    ascending: Annotated[float, Field(ge=0, le=2)] = 0.0
    """The strength of feedback from the first muscle to the cortex."""
    site: Literal["C3", "Cz"] = "C3"
    """The electrode on which the beta rhythm is centred."""
    meg: bool = False
    """Whether the EEG's signals are labelled as MEG."""
    grid: bool = False
    """Whether an 8 × 8 grid G over the first muscle replaces the muscles' own channels."""
    second_grid: bool = False
    """Whether a grid H lies over the second muscle. It sees some of the first too."""
    known_units: bool = False
    """Whether the true discharges of the units under the grids are channels."""
    slip_s: _NotNegative | None = None
    """When grid G moves by 6 mm. None is never."""
    far_field: Annotated[float, Field(ge=0, le=10)] = 1.0
    """The relative size of the second muscle's far field in grid G."""
    task: Literal["hold", "mvc", "spontaneous"] = "hold"
    """What the subject does without a cue. See `behaviour.phase_at`."""
    effort: Annotated[float, Field(ge=0, le=100)] = 15.0
    """The level of a hold without a cue, in % MVC."""
    wander: Annotated[float, Field(ge=0, le=1)] = 0.12
    """The SD of the effort, which all muscles share, as a share of that effort."""
    tremor_hz: Annotated[float, Field(ge=0, le=20)] = 0.0
    """The frequency of a tremor in all muscles. 0 is none."""
    tremor: Annotated[float, Field(ge=0, le=20)] = 4.0
    """How sharp the tremor's bursts are, as a von Mises concentration."""
    bursts_hz: Annotated[float, Field(ge=0, le=4)] = 0.0
    """The pace at which all muscles burst together. 0 is none."""
    stride_s: Annotated[float, Field(ge=0.5, le=4)] | None = None
    """The mean duration of a stride. With None the subject does not walk."""

    # Artefacts. Each is off at 0.
    faults_from: _NotNegative = 0.0
    """When the artefacts begin, in seconds."""
    mains: Annotated[float, Field(ge=0, le=100)] = 0.0
    """The frequency of line noise in Hz."""
    crosstalk: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of each of the first two EMG channels in the other."""
    leak: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of the first EMG channel in every EEG channel."""
    reference_uv: _NotNegative = 0.0
    """The RMS of a reference that all muscles share. At 15 % MVC their own is about 110 µV."""
    pulses: Annotated[float, Field(ge=0, le=600)] = 0.0
    """Stimulus artefacts per minute, in every electrode."""
    pulse_uv: _NotNegative = 5000.0
    """The peak of a stimulus artefact."""
    clip_uv: _NotNegative = 0.0
    """The EMG amplifier's range on either side of zero."""
    blinks: Annotated[float, Field(ge=0, le=120)] = 0.0
    """Blinks per minute."""
    movements: Annotated[float, Field(ge=0, le=120)] = 0.0
    """Movement artefacts per minute, in the first EMG channel."""
    ecg_uv: _NotNegative = 0.0
    """The height of the ECG's R wave in the first EMG channel."""
    flat: bool = False
    """Whether the first EMG channel's lead comes off, so that it reads zero."""
    losses: Annotated[float, Field(ge=0, le=300)] = 0.0
    """Losses of 50 ms per minute. EEG on a second device loses nothing."""

    # The devices' clocks.
    eeg_rate: Annotated[float, Field(ge=200, le=20_000)] | None = None
    """The nominal sampling rate in Hz of a second device, for the EEG. None is the same as `rate`."""
    drift_ppm: Annotated[float, Field(ge=-100_000, le=100_000)] = 0.0
    """How much faster than its nominal sampling rate the EEG's device runs."""
    jitter_ms: Annotated[float, Field(ge=0, le=20)] = 0.0
    """The SD of the timestamps' error."""
    ttl: bool = False
    """Whether two devices both record a 2 Hz pulse."""
    latency_ms: Annotated[float, Field(ge=0, le=150)] = 0.0
    """How late the timestamps of the EEG's own device are."""

    def coupling_at(self, percent: float) -> float:
        """Return the true peak coherence between EEG and muscle, at most 0.5, at a target of `percent` % MVC.

        A target of 0 counts as 15 % MVC, since at rest the coupling makes no difference.
        """
        relative_effort = (percent or _CALIBRATED_PERCENT) / _CALIBRATED_PERCENT
        return min(_HIGHEST_COUPLING, self.coupling * float(relative_effort**self.coupling_power))

    @property
    def two_devices(self) -> bool:
        """Whether the EEG comes from a device of its own, because it has its own sampling rate or drifts."""
        return bool(self.eeg and (self.eeg_rate or self.drift_ppm))


NEEDLE_SCENARIOS = ("units", "johnston2005")
"""The scenarios that `NeedleSimulation` serves."""

SCENARIOS: dict[str, dict[str, object]] = {
    "cmc": {},
    "null": {"coupling": 0},
    "mvc": {"task": "mvc"},
    "faulty": {"eeg": 4, "mains": 50, "crosstalk": 0.4, "blinks": 12, "losses": 4, "drift_ppm": 100},
    "grid": {"grid": True, "rate": 2048, "eeg": 16},
    "unit_grid": {"grid": True, "rate": 2048, "known_units": True, "far_field": 0.3},
    "levels": {"coupling": 0.1125, "coupling_power": 2},
    "gait": {"stride_s": 1.1, "eeg": 1, "site": "Cz", "coupling": 0.35},
    # Subjects for the built-in protocols of the same names.
    "farmer2007": {"eeg": 0, "rate": 1000},
    "kanazawa2014": {"eeg": 5, "site": "Cz", "rate": 1000, "task": "spontaneous", "delay_ms": 30},
    "jaiser2016": {"eeg": 0, "emg": 3, "rate": 5000},
    "vandesteeg2014": {
        "grid": True,
        "rate": 2048,
        "eeg": 24,
        "meg": True,
        "eeg_rate": 1250,
        "drift_ppm": 50,
        "ttl": True,
        "latency_ms": 30,
    },
}
"""For each other scenario, the settings in which it differs from the defaults."""


def scenario_settings(scenario: str, options: Mapping[str, object]) -> SimulationSettings:
    """Return the settings of the named `scenario`, with `options` laid over them.

    Raises
    ------
    InputError
        If the scenario is unknown, or an option is unknown or out of range.
    """
    if scenario not in SCENARIOS:
        raise InputError(
            f"There is no simulation '{scenario}'.{suggestion(scenario, SCENARIOS)} "
            f"There are: {listing([*SCENARIOS, *NEEDLE_SCENARIOS])}."
        )
    return parse_table(SimulationSettings, {**SCENARIOS[scenario], **options}, f"sim:{scenario}")
