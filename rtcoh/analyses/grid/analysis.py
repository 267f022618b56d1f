"""How a grid plugs into the engine.

It gathers a calibration interval, freezes what is chosen on that, and then makes and scores the montages.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rtcoh.analyses.coherence.estimate import Estimate
from rtcoh.analyses.coherence.layout import segment_layout
from rtcoh.analyses.coherence.running import RunningCoherence
from rtcoh.analyses.contract import Draft, Question, Report, Setup
from rtcoh.analyses.grid.choice import CalibrationSegment, MontageChoice, choose_montages
from rtcoh.analyses.grid.layout import CORTEX, GridLayout, lay_out_grid
from rtcoh.analyses.grid.result import ConditionMontages, GridResult, MontageResult
from rtcoh.basics.arrays import Bools, Complexes, Floats
from rtcoh.diagnostics.catalogue.motor_units import GRID_BAD_ELECTRODES, GRID_TOO_FEW_GOOD
from rtcoh.diagnostics.finding import Finding
from rtcoh.maths.measures.limits import band_limit
from rtcoh.maths.spectra.transform import Spectrum
from rtcoh.protocol.tables.measures import Measures
from rtcoh.segments.cutting import Segment
from rtcoh.segments.rows import Row, SegmentRows
from rtcoh.streams import CORTICAL, Channel, Kind, Packet

_MOST_FAILED_SHARE = 0.25
"""If more of the electrodes are flat or missing in a segment, it is not calibrated on."""


def add_grid(draft: Draft) -> Draft:
    """Return the run's draft plan with each grid montage's mean signal, such as "mBIP", and its pair with the cortex.

    It is unchanged unless the protocol names a grid.
    """
    if not draft.protocol.grid.channels:
        return draft
    grid = lay_out_grid(draft.streams, draft.protocol.grid)
    cortical = tuple(name for name, kind in draft.channel_types().items() if kind in CORTICAL)
    made: dict[str, Kind] = dict.fromkeys(grid.averaged_montages, "emg")
    pairs = []
    if cortical:
        made[CORTEX] = "eeg"
        pairs = [(CORTEX, name) for name in grid.averaged_montages]
    return replace(
        draft,
        made={**draft.made, **made},
        usual_pairs=(*(draft.usual_pairs or ()), *pairs),
        segmented=draft.segmented.union(cortical),
        signed=draft.signed.union(grid.names),
        makers=(*draft.makers, partial(GridAnalysis, grid, cortical)),
    )


class GridAnalysis:
    """The channel maker of a grid. Its rows are the one chosen of the `cortical` channels, and each montage's mean.

    It also compares the montages, by a coherence of its own between each of their signals and the chosen channels.
    """

    def __init__(self, grid: GridLayout, cortical: Sequence[str], setup: Setup) -> None:
        self._protocol = setup.protocol
        self._grid = grid
        self._state = setup.states[grid.stream]
        self._alignment = setup.alignments.get(grid.stream)
        self._layout = segment_layout(setup.protocol, setup.rate_hz)
        names = [channel.name for channel in self._state.channels]
        self._electrodes = [names.index(name) for name in grid.names]  # among the stream's channels
        self._cortical_indexes = [index for index, row in enumerate(setup.rows) if row.channel.name in cortical]
        self._cortical_rows = [setup.rows[index] for index in self._cortical_indexes]

        rows = [self._muscle_row(name, rectified=name != "mMONr") for name in grid.averaged_montages]
        if self._cortical_rows:
            # The choice is still to come, so the first cortical channel lends its stream and its filters.
            model = self._cortical_rows[0]
            rows.insert(0, replace(model, channel=replace(model.channel, name=CORTEX), derived=True))
        self.rows: Sequence[Row] = rows

        self._calibration: list[CalibrationSegment] = []
        self._calibrated_until = 0  # the sample after the last segment that was calibrated on
        self._choice: MontageChoice | None = None
        self._scores: RunningCoherence | None = None
        self._rejected: frozenset[int] = frozenset()
        self._rms = np.full(len(grid.names), np.nan)  # of each electrode, in the newest segment
        self._findings: list[Finding] = []
        self._result: GridResult | None = None  # None once it is out of date
        self._last_question: tuple[str, bool] | None = None

    def _muscle_row(self, name: str, rectified: bool) -> Row:
        """Return the description of an EMG signal `name` that is derived from the grid, and timed as its stream is."""
        return Row(Channel(name, "emg"), self._state, self._alignment, derived=True, rectified=rectified)

    def reject(self, trials: frozenset[int]) -> None:
        """Exclude exactly these trials from the montages' coherence, and from any calibration that is still to come."""
        self._rejected = trials
        self._result = None
        if self._scores:
            self._scores.reject(trials)

    def pass_on(self, packet: Packet) -> Sequence[Packet]:
        """Return the packet as it is, because a grid makes no stream of its own."""
        return [packet]

    def extend(self, rows: SegmentRows) -> SegmentRows:
        """Return the segment with the chosen cortical channel and each montage's mean signal appended.

        They are marked as not good until the calibration is complete.
        """
        samples, good = self._make_rows(rows)
        return replace(
            rows,
            samples=np.concatenate((rows.samples, samples)),
            good=np.append(rows.good, good),
            least_filtered=lambda: np.concatenate((rows.least_filtered(), samples)),
            raw=lambda: self._with_unrectified_rows(rows.segment, rows.raw()),
        )

    def _make_rows(self, rows: SegmentRows) -> tuple[Floats, Bools]:
        """Return the chosen cortical channel and the montages' mean signals (signals, samples), and which are good.

        Until the calibration is complete, the segment goes into that and none is good. Later it is added to the
        montages' coherence.
        """
        segment = rows.segment
        self._result = None
        nothing = np.zeros((len(self.rows), segment.length)), np.zeros(len(self.rows), bool)
        place = segment.places.get(self._state)
        if place is None or not rows.gate_open:
            return nothing
        block = self._state.window(self._state.filtered, *place)[self._electrodes]
        block[~self._state.varies(*place)[self._electrodes]] = np.nan
        self._rms = np.sqrt(np.einsum("cs,cs->c", block, block) / block.shape[1])

        # No sample is calibrated on twice, nor both calibrated on and scored.
        if segment.start < self._calibrated_until:
            return nothing
        choice = self._choice
        if choice is None:
            self._calibrate_on(segment, block, rows.samples[self._cortical_indexes], rows.good[self._cortical_indexes])
            return nothing

        block[~choice.good] = 0
        montages = [segment.on_common_clock(self._state, montage.apply(block)) for montage in choice.filters.values()]
        # With many bad electrodes, BIP or LAP may have no output at all.
        no_signal = np.full(segment.length, np.nan)
        means = np.array([signals.mean(axis=0) if len(signals) else no_signal for signals in montages])
        chosen = [self._cortical_indexes[channel] for channel in choice.cortical]
        if self._scores:
            scored = np.concatenate((rows.samples[chosen], means, *montages))
            self._scores.add(segment.start, segment.part, scored, np.full(len(scored), rows.good[chosen].all()))
        best = chosen[:1]
        return np.concatenate((rows.samples[best], means)), np.append(rows.good[best], np.isfinite(means[:, 0]))

    def _with_unrectified_rows(self, segment: Segment, raw: Floats) -> Floats:
        """Return a segment's unfiltered signals `raw` with stand-ins for the grid's appended, to check for crosstalk.

        They are the chosen cortical channel, and for every montage the unrectified mean of the good electrodes.
        """
        own = np.zeros((len(self.rows), segment.length))
        choice = self._choice
        place = segment.places.get(self._state)
        if choice and choice.cortical and place:
            good_electrodes = np.array(self._electrodes)[choice.good]
            block = self._state.window(self._state.filtered, *place)[good_electrodes]
            own[0] = raw[self._cortical_indexes[choice.cortical[0]]]
            own[1:] = segment.on_common_clock(self._state, block.mean(axis=0, keepdims=True))
        return np.concatenate((raw, own))

    def _band_coefficients(self, segment: Segment, signals: Floats) -> Complexes:
        """Return the Fourier coefficients (tapers, band bins, signals) of `signals` (signals, samples) in one segment.

        The signals are at the grid's own sampling rate, and are first resampled to that of the segments.
        """
        spectrum = Spectrum(segment.on_common_clock(self._state, signals), self._layout)
        return spectrum.coefficients(self._layout.band_bins)

    def _calibrate_on(self, segment: Segment, block: Floats, cortex: Floats, cortex_good: Bools) -> None:
        """Keep a segment's grid electrodes `block` and its `cortex`, both (channels, samples), to calibrate on.

        A rejected or spoiled segment is skipped. Once there are enough, the montages and cortical channels are chosen.
        """
        # A failure of a few electrodes makes those bad. One of many spoils only this segment.
        too_many_failed = np.isnan(self._rms).mean() > _MOST_FAILED_SHARE
        cortex_failed = len(cortex_good) and not cortex_good.any()
        if segment.trial in self._rejected or too_many_failed or cortex_failed:
            return
        coefficients = np.nan_to_num(Spectrum(cortex, self._layout).coefficients(self._layout.band_bins)) * cortex_good
        self._calibration.append(CalibrationSegment(block, partial(self._band_coefficients, segment), coefficients))
        self._calibrated_until = segment.start + segment.length
        if len(self._calibration) * segment.length >= self._protocol.grid.calibration_s * self._layout.rate_hz - 1:
            self._freeze_choice()

    def _freeze_choice(self) -> None:
        """Fix the good electrodes, cortical channels and spatial filters, and start the montages' coherence.

        If too few electrodes are good, begin the calibration anew.
        """
        names = [row.channel.name for row in self._cortical_rows]
        self._choice = choose_montages(self._calibration, self._grid, self._protocol.grid, names)
        self._calibration = []
        if self._choice is None:
            self._findings = [GRID_TOO_FEW_GOOD.warn()]
            return
        bad = self._bad_electrodes()
        self._findings = [GRID_BAD_ELECTRODES.warn(bad)] if bad else []
        if self._choice.cortical:
            self._scores = self._start_scores(self._choice)

    def _start_scores(self, choice: MontageChoice) -> RunningCoherence:
        """Return new running sums for the coherence of each chosen cortical channel with the grid's signals.

        For each cortical channel, the pairs are every montage's mean signal, and then every montage's single channels.
        """
        cortex = [self._cortical_rows[channel] for channel in choice.cortical]
        names = list(self._grid.averaged_montages)
        for base, montage in choice.filters.items():
            names += [f"{base} {output}" for output in range(len(montage.matrix))]
        muscles = [self._muscle_row(name, rectified=True) for name in names]
        pairs = [(row.channel.name, name) for row in cortex for name in names]
        # Only the first band's coherence is wanted of these many pairs.
        settings = self._protocol.changed(measures=Measures(cumulant_s=0.0), band={"further": []})
        scores = RunningCoherence([*cortex, *muscles], pairs, settings, self._layout, watched=False)
        scores.reject(self._rejected)
        return scores

    def _bad_electrodes(self) -> tuple[str, ...]:
        """Return the names of the electrodes that the calibration found bad, or none before that."""
        if self._choice is None:
            return ()
        return tuple(self._grid.names[electrode] for electrode in np.flatnonzero(~self._choice.good))

    def report(self, question: Question) -> Report:
        """Return the `GridResult` so far, with any warning about bad electrodes."""
        asked = (question.about, question.final)
        if self._result is None or self._last_question != asked:
            self._result = self._grid_result(with_conditions=question.about != "screen" or question.final)
            self._last_question = asked
        return Report(self._result, self._findings)

    def _grid_result(self, with_conditions: bool) -> GridResult:
        """Return each montage's coherence with the cortex over the whole run, and the grid's maps of RMS and coherence.

        If `with_conditions`, the montages' coherence in each condition is included.
        """
        choice = self._choice
        montages: tuple[MontageResult, ...] = ()
        segments = 0
        conditions = []
        coherence_by_electrode = np.full(len(self._grid.names), np.nan)
        if choice and self._scores:
            estimate = self._scores.estimate()
            segments = int(estimate.limits.segments[0])
            montages = self._montage_results(choice, estimate)
            # The map shows the first montage.
            base, montage = next(iter(choice.filters.items()))
            by_output = self._coherence_by_montage(choice, estimate)[base]
            coherence_by_electrode[montage.electrodes] = by_output[:, self._layout.band].mean(axis=1)
            if with_conditions:
                for name in self._protocol.condition_names:
                    estimate = self._scores.estimate(name)
                    results = self._montage_results(choice, estimate)
                    conditions.append(ConditionMontages(name, int(estimate.limits.segments[0]), results))

        cortical = choice.cortical if choice else ()
        return GridResult(
            calibrated=choice is not None,
            bad=self._bad_electrodes(),
            cortical=tuple(self._cortical_rows[channel].channel.name for channel in cortical),
            segments=segments,
            frequencies=self._layout.frequencies_hz,
            montages=montages,
            rms_map=self._as_map(np.where(choice.good, self._rms, np.nan) if choice else self._rms),
            coherence_map=self._as_map(coherence_by_electrode),
            conditions=tuple(conditions),
        )

    def _as_map(self, by_electrode: Floats) -> Floats:
        """Arrange one value for each electrode as (rows, columns) of the grid, with NaN where there is none."""
        return np.where(self._grid.places >= 0, by_electrode[self._grid.places], np.nan)

    def _coherence_by_montage(self, choice: MontageChoice, estimate: Estimate) -> dict[str, Floats]:
        """Return each montage's coherence as (outputs, frequencies), averaged over the chosen cortical channels.

        A mean montage, such as "mBIP", has one output. The order of the pairs is that of `_start_scores`.
        """
        by_signal = estimate.coherence.reshape(len(choice.cortical), -1, len(self._layout.bins)).mean(axis=0)
        outputs = dict.fromkeys(self._grid.averaged_montages, 1)
        outputs |= {base: len(montage.matrix) for base, montage in choice.filters.items()}
        ends = np.cumsum(list(outputs.values()))
        return dict(zip(outputs, np.split(by_signal, ends[:-1]), strict=True))

    def _montage_results(self, choice: MontageChoice, estimate: Estimate) -> tuple[MontageResult, ...]:
        """Return each wanted montage's coherence with the cortex, averaged over the montage's channels.

        Each has the change of its mean coherence in the band from that of the bipolar montage, in per cent.
        """
        band = self._layout.band
        limits = estimate.limits
        no_spectrum = np.full(len(self._layout.bins), np.nan)
        spectra = {
            name: by_output.mean(axis=0) if len(by_output) else no_spectrum
            for name, by_output in self._coherence_by_montage(choice, estimate).items()
        }
        bipolar_mean = spectra["BIP"][band].mean() if "BIP" in spectra else np.nan

        # A gain means nothing unless one of the two is significant, corrected for all montages and conditions.
        corrected_limit = np.nan
        if limits.segments[0]:
            tests = len(self._grid.montages) * (1 + len(self._protocol.condition_names))
            alpha = self._protocol.band.alpha / tests
            corrected_limit = band_limit(limits.effective_segments[0], limits.effective_bins[0], alpha)

        results = []
        for name in self._grid.montages:
            mean = float(spectra[name][band].mean())
            is_significant = max(mean, bipolar_mean) > corrected_limit
            result = MontageResult(
                name=name,
                components=choice.components.get(name.removeprefix("m")),
                coherence=spectra[name],
                band_mean=mean,
                peak=float(spectra[name][band].max()),
                limit=float(limits.band[0]),
                change_percent=float(100 * (mean / bipolar_mean - 1)) if is_significant else np.nan,
            )
            results.append(result)
        return tuple(results)
