"""Runs a grid: gathers the calibration stretch, freezes what is chosen on it, and scores the montages on the rest."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rtcoh.analyses.coherence.estimate import Estimate
from rtcoh.analyses.coherence.layout import lay_out
from rtcoh.analyses.coherence.running import Coherence
from rtcoh.analyses.contract import Draft, Question, Report, Setup
from rtcoh.analyses.grid.choice import MontageChoice, Sample, choose
from rtcoh.analyses.grid.layout import CORTEX, GridLayout, lay_out_grid
from rtcoh.analyses.grid.result import ConditionMontages, GridResult, MontageResult
from rtcoh.basics.arrays import Bools, Complexes, Floats
from rtcoh.basics.text import listing
from rtcoh.diagnostics.finding import Finding
from rtcoh.diagnostics.transit import legacy
from rtcoh.maths.measures.limits import band_limit
from rtcoh.maths.spectra.transform import Spectrum
from rtcoh.protocol.tables.measures import Measures
from rtcoh.segments.cutting import Segment
from rtcoh.segments.rows import Row, SegmentRows
from rtcoh.streams import CORTICAL, Channel, Kind, Packet


def add_grid(draft: Draft) -> Draft:
    if not draft.protocol.grid.channels:
        return draft
    grid = lay_out_grid(draft.streams, draft.protocol.grid)
    cortical = tuple(name for name, kind in draft.kinds().items() if kind in CORTICAL)
    made: dict[str, Kind] = dict.fromkeys(grid.averaged, "emg")
    return replace(
        draft,
        made={**draft.made, **made, **({CORTEX: "eeg"} if cortical else {})},
        usual_pairs=(*(draft.usual_pairs or ()), *((CORTEX, name) for name in grid.averaged if cortical)),
        segmented=draft.segmented.union(cortical),
        signed=draft.signed.union(grid.names),
        makers=(*draft.makers, partial(GridAnalysis, grid, cortical)),
    )


class GridAnalysis:
    """The channel maker of a grid. Its rows are the chosen cortical channel, and each montage's mean."""

    def __init__(self, grid: GridLayout, cortical: Sequence[str], setup: Setup) -> None:
        state, alignment, rows = setup.states[grid.stream], setup.alignments.get(grid.stream), setup.rows
        self._protocol, self._grid, self._state = setup.protocol, grid, state
        self._layout = lay_out(setup.protocol, setup.rate_hz)
        names = [channel.name for channel in state.channels]
        self._electrodes = [names.index(name) for name in grid.names]
        self._cortical = [at for at, row in enumerate(rows) if row.channel.name in cortical]
        self._cortical_rows = [rows[at] for at in self._cortical]
        self._muscle = Row(Channel("", "emg"), state, alignment, derived=True)
        cortex = [replace(r, channel=replace(r.channel, name=CORTEX), derived=True) for r in self._cortical_rows[:1]]
        self.rows: Sequence[Row] = [*cortex, *(self._row(name, name != "mMONr") for name in grid.averaged)]
        self._samples: list[Sample] = []
        self._free_from = 0
        self._choice: MontageChoice | None = None
        self._scores: Coherence | None = None
        self._rejected: frozenset[int] = frozenset()
        self._rms = np.full(len(grid.names), np.nan)
        self._result: GridResult | None = None
        self._asked: tuple[str, bool] | None = None
        self._findings: list[Finding] = []

    def _row(self, name: str, rectified: bool) -> Row:
        return replace(self._muscle, channel=Channel(name, "emg"), rectified=rectified)

    def reject(self, trials: frozenset[int]) -> None:
        self._rejected, self._result = trials, None
        if self._scores:
            self._scores.reject(trials)

    def pass_on(self, packet: Packet) -> Sequence[Packet]:
        return [packet]

    def extend(self, rows: SegmentRows) -> SegmentRows:
        more, good = self._add(rows.segment, rows.samples, rows.good, rows.gate_open)
        return replace(
            rows,
            samples=np.concatenate((rows.samples, more)),
            good=np.append(rows.good, good),
            least_filtered=lambda: np.concatenate((rows.least_filtered(), more)),
            raw=lambda: self._with_raw(rows.segment, rows.raw()),
        )

    def _add(self, segment: Segment, samples: Floats, good: Bools, gate_open: bool) -> tuple[Floats, Bools]:
        """The samples of `rows`, and which are good. None is until the calibration stretch is over."""
        nothing = np.zeros((len(self.rows), segment.length)), np.zeros(len(self.rows), bool)
        place, self._result = segment.places.get(self._state), None
        if place is None or not gate_open:
            return nothing
        block = self._state.window(self._state.filtered, *place)[self._electrodes]
        block[~self._state.varies(*place)[self._electrodes]] = np.nan
        self._rms = np.sqrt(np.einsum("cs,cs->c", block, block) / block.shape[1])
        if segment.start < self._free_from:
            return nothing
        if (choice := self._choice) is None:
            self._gather(segment, block, samples[self._cortical], good[self._cortical])
            return nothing

        block[~choice.good] = 0
        chosen = [self._cortical[at] for at in choice.cortical]
        derived = [segment.on_common_clock(self._state, each.of(block)) for each in choice.filters.values()]
        means = np.array([each.mean(axis=0) if len(each) else np.full(segment.length, np.nan) for each in derived])
        if self._scores:
            rows = np.concatenate((samples[chosen], means, *derived))
            self._scores.add(segment.start, segment.part, rows, np.full(len(rows), good[chosen].all()))
        return np.concatenate((samples[chosen[:1]], means)), np.append(good[chosen[:1]], np.isfinite(means[:, 0]))

    def _with_raw(self, segment: Segment, others: Floats) -> Floats:
        """Before rectification, the cortical channel of `others` and the electrodes' mean stand in for `rows`."""
        rows = np.zeros((len(self.rows), segment.length))
        if self._choice and self._choice.cortical and (place := segment.places.get(self._state)):
            block = self._state.window(self._state.filtered, *place)[np.array(self._electrodes)[self._choice.good]]
            rows[0] = others[self._cortical[self._choice.cortical[0]]]
            rows[1:] = segment.on_common_clock(self._state, block.mean(axis=0, keepdims=True))
        return np.concatenate((others, rows))

    def _band_of(self, segment: Segment, signals: Floats) -> Complexes:
        return Spectrum(segment.on_common_clock(self._state, signals), self._layout).coefficients(
            self._layout.band_bins
        )

    def _gather(self, segment: Segment, block: Floats, cortex: Floats, good: Bools) -> None:
        # A fault on a few electrodes makes those bad; one on many spoils only this segment.
        if segment.trial in self._rejected or np.isnan(self._rms).mean() > 0.25 or (len(good) and not good.any()):
            return
        coefficients = np.nan_to_num(Spectrum(cortex, self._layout).coefficients(self._layout.band_bins)) * good
        self._samples.append(Sample(block, partial(self._band_of, segment), coefficients))
        self._free_from = segment.start + segment.length
        if len(self._samples) * segment.length >= self._protocol.grid.calibration_s * self._layout.rate_hz - 1:
            self._freeze()

    def _freeze(self) -> None:
        names = [row.channel.name for row in self._cortical_rows]
        self._choice = choice = choose(self._samples, self._grid, self._protocol.grid, names)
        self._samples = []
        if choice is None:
            self._findings = [
                legacy("grid", "Too few electrodes of the grid are good. Check its contact; rtcoh tries again.")
            ]
            return
        bad = self._bad()
        self._findings = (
            [legacy("grid", f"Bad electrodes are left out of the montages: {listing(bad)}.", bad)] if bad else []
        )
        if choice.cortical:
            cortex = [self._cortical_rows[at] for at in choice.cortical]
            muscles = [self._row(name, True) for name in self._grid.averaged]
            muscles += [
                self._row(f"{base} {at}", True)
                for base, each in choice.filters.items()
                for at in range(len(each.matrix))
            ]
            pairs = [(x.channel.name, y.channel.name) for x in cortex for y in muscles]
            settings = self._protocol.changed(measures=Measures(cumulant_s=0.0), band={"further": []})
            self._scores = Coherence([*cortex, *muscles], pairs, settings, self._layout, watched=False)
            self._scores.reject(self._rejected)

    def _bad(self) -> tuple[str, ...]:
        return tuple(self._grid.names[at] for at in np.flatnonzero(~self._choice.good)) if self._choice else ()

    def _map(self, values: Floats) -> Floats:
        return np.where(self._grid.places >= 0, values[self._grid.places], np.nan)

    def report(self, question: Question) -> Report:
        if self._result is None or self._asked != (question.about, question.final):
            self._asked = question.about, question.final
            choice, per_electrode = self._choice, np.full(len(self._rms), np.nan)
            montages: tuple[MontageResult, ...] = ()
            segments, apart = 0, []
            if choice and self._scores:
                montages, segments = self._montages(choice, self._scores.estimate(), per_electrode)
                for name in self._protocol.condition_names if question.about != "screen" or question.final else ():
                    each, count = self._montages(choice, self._scores.estimate(name), per_electrode.copy())
                    apart.append(ConditionMontages(name, count, each))
            self._result = GridResult(
                choice is not None,
                self._bad(),
                tuple(self._cortical_rows[at].channel.name for at in (choice.cortical if choice else ())),
                segments,
                self._layout.frequencies_hz,
                montages,
                self._map(np.where(choice.good, self._rms, np.nan) if choice else self._rms),
                self._map(per_electrode),
                tuple(apart),
            )
        return Report(self._result, self._findings)

    def _montages(
        self, choice: MontageChoice, estimate: Estimate, per_electrode: Floats
    ) -> tuple[tuple[MontageResult, ...], int]:
        band, limits = self._layout.band, estimate.limits
        by_signal = estimate.coherence.reshape(len(choice.cortical), -1, len(self._layout.bins)).mean(axis=0)
        averaged, *electrodes = np.split(
            by_signal, np.cumsum([len(choice.filters), *(len(f.matrix) for f in choice.filters.values())])[:-1]
        )
        spectra = dict(zip(self._grid.averaged, averaged, strict=True))
        spectra |= {
            base: each.mean(axis=0) if len(each) else np.nan * averaged[0]
            for base, each in zip(choice.filters, electrodes, strict=True)
        }
        per_electrode[next(iter(choice.filters.values())).electrodes] = electrodes[0][:, band].mean(axis=1)
        bipolar = spectra["BIP"][band].mean() if "BIP" in spectra else np.nan
        tests = len(self._grid.montages) * (1 + len(self._protocol.condition_names))
        shown = (
            band_limit(limits.effective_segments[0], limits.effective_bins[0], self._protocol.band.alpha / tests)
            if limits.segments[0]
            else np.nan
        )
        montages = tuple(
            MontageResult(
                name,
                choice.components.get(name.removeprefix("m")),
                spectra[name],
                mean := float(spectra[name][band].mean()),
                float(spectra[name][band].max()),
                float(estimate.limits.band[0]),
                float(100 * (mean / bipolar - 1)) if max(mean, bipolar) > shown else np.nan,
            )
            for name in self._grid.montages
        )
        return montages, int(estimate.limits.segments[0])
