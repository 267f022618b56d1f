"""Where the tests and the warnings meet: each pair's outcome, and the warnings about pairs.

Finding an artefact does not condemn a pair. For each artefact that is found, the judge estimates a bias: how much it
could have added to the pair's bias-corrected band mean. A significant pair is "suspect" if some bias could explain it,
and "coherent" otherwise. `docs/reference/outcomes.md` has the rules, and their measured error rates.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from rtcoh.analyses.coherence.artefacts.bias import Flanks
from rtcoh.analyses.coherence.artefacts.checks import SegmentChecks
from rtcoh.analyses.coherence.artefacts.crosstalk import WORTH_A_WARNING, SharedSignal
from rtcoh.analyses.coherence.artefacts.pulses import pairs_sharing_pulses
from rtcoh.analyses.coherence.band import BandBins
from rtcoh.analyses.coherence.estimate import Estimate
from rtcoh.analyses.coherence.pairing import Pairing
from rtcoh.analyses.coherence.totals import Totals
from rtcoh.analyses.contract import FlaggedChannels
from rtcoh.basics.arrays import Bools, Floats, Ints
from rtcoh.diagnostics.catalogue import CAUSES
from rtcoh.diagnostics.catalogue.artefacts import (
    BLINK,
    BROADBAND,
    BURSTS,
    CLIPPING,
    CROSSTALK,
    CROSSTALK_AS_IN_A_GRID,
    CROSSTALK_CORTEX_EXPLAINS_ALL,
    CROSSTALK_CORTEX_EXPLAINS_NONE,
    CROSSTALK_CORTEX_EXPLAINS_SOME,
    CROSSTALK_MUSCLES_EXPLAINS_ALL,
    CROSSTALK_MUSCLES_EXPLAINS_NONE,
    CROSSTALK_MUSCLES_EXPLAINS_SOME,
    DOMINATED,
    ECG,
    MAINS,
    MAINS_IN_PAIRS,
    MOVEMENT,
    PULSES,
    TREMOR,
    UNIT_QUALITY,
)
from rtcoh.diagnostics.finding import Diagnostic, Finding
from rtcoh.maths.measures.limits import bias_corrected_coherence
from rtcoh.maths.measures.outcome import OUTCOMES, Outcomes, could_explain, decide, is_significant
from rtcoh.maths.measures.verdict import Verdict

# A channel is dominated if its band power is that of fewer than so many segments, and of less than this share of all.
_FEW_SEGMENTS = 8.0
_FEW_SHARE = 0.15

_STILL_PRESENT_SHARE = 0.25
"""Crosstalk is still active while the latest interval has this share of the whole run's."""
_GRID_PAIRS = 60
"""More pairs of muscles with crosstalk suggest a grid that was not declared."""

# The warnings of crosstalk that could explain the band mean of all the pairs that it names, of some, and of none.
_BETWEEN_MUSCLES = (CROSSTALK_MUSCLES_EXPLAINS_ALL, CROSSTALK_MUSCLES_EXPLAINS_SOME, CROSSTALK_MUSCLES_EXPLAINS_NONE)
_INTO_CORTEX = (CROSSTALK_CORTEX_EXPLAINS_ALL, CROSSTALK_CORTEX_EXPLAINS_SOME, CROSSTALK_CORTEX_EXPLAINS_NONE)


@dataclass(frozen=True)
class Judgement:
    """Each pair's outcome in one band, with the estimated biases and the warnings behind it.

    Attributes
    ----------
    outcomes : Outcomes
    doubts : mapping of str to ndarray of shape (pairs,)
        By warning code, the bias-corrected band mean that this artefact alone could give each pair.
    findings : tuple of Finding
    """

    outcomes: Outcomes
    doubts: Mapping[str, Floats]
    findings: tuple[Finding, ...]

    @classmethod
    def withheld(cls, pairs: int) -> "Judgement":
        """Return the outcome "undecided" for so many `pairs`, with no biases and no warnings.

        Further bands and single conditions have this until their one test at the end of the run.
        """
        return cls(Outcomes(np.full(pairs, OUTCOMES.index("undecided")), {}), {}, ())


def biases_by_cause(biases: Mapping[Diagnostic, Floats]) -> dict[str, Floats]:
    """Return the `biases` that are not all zero, by warning code, in the order in which an outcome names its causes.

    A bias is how much one artefact could have added to each pair's mean coherence in the band.

    Raises
    ------
    ValueError
        If the catalogue does not list one of the diagnostics as a cause. To ignore its bias would leave a pair
        "coherent" that an artefact can explain.
    """
    unknown = [diagnostic.code for diagnostic in biases if diagnostic.code not in CAUSES]
    if unknown:
        raise ValueError(f"{unknown} cannot explain coherence. Give each a catalogue entry with explains_coherence.")
    return {code: biases[cause] for code, cause in CAUSES.items() if cause in biases and biases[cause].any()}


class BandJudge:
    """Weighs the significance of each pair's band mean against the artefacts that could explain it.

    Parameters
    ----------
    pairing : Pairing
    band : BandBins
        The band to judge.
    totals : Totals
        The sums of the whole run, or of one condition.
    estimate : Estimate
        The coherence and the limits that those sums give in this band.
    checks : SegmentChecks
        The running checks, which know whether crosstalk has been seen in any interval, and whether it is there now.
    """

    def __init__(
        self, pairing: Pairing, band: BandBins, totals: Totals, estimate: Estimate, checks: SegmentChecks
    ) -> None:
        self._pairing = pairing
        self._band = band
        self._estimate = estimate
        self._sums = totals.sums
        self._crosstalk = checks.crosstalk
        limits = estimate.limits

        self._shared = checks.crosstalk.shared_signal(totals.checks.raw)
        self._shared_above_band: Floats | float = 0.0
        if checks.above_band and totals.checks.above_band:
            self._shared_above_band = checks.above_band.shared_signal(totals.checks.above_band).strength

        # A leak makes the peaks of two channels coincide as well, and is the better explanation.
        segment_s = pairing.layout.length / pairing.layout.rate_hz
        self._share_pulses = pairs_sharing_pulses(totals.checks.coincidences, segment_s) & ~self._shared.certain

        # (2, pairs): in x and in y, whether a few segments hold most of the band's power.
        carrying_segments = band.levels.segments_carrying_power(totals.sums)
        self._dominated = carrying_segments < np.minimum(_FEW_SEGMENTS, _FEW_SHARE * limits.segments)

        self._flanks = Flanks(band.checked, self._checked_coherence(), limits.effective_segments)
        self._slow_rhythms = self._flanks.slow_rhythms(self._relative_muscle_power)

    def judge(self, verdict: Verdict, flagged: FlaggedChannels, final: bool) -> Judgement:
        """Return each pair's outcome, how much of its mean coherence each artefact could explain, and the warnings.

        `verdict` is the sequential test's, and `flagged` has the artefacts of single channels. `final` says that no
        more segments will come, so that the band mean gets its one test.
        """
        mean = self._estimate.band_mean
        limits = self._estimate.limits
        biases = self._estimate_biases(flagged)
        with np.errstate(all="ignore"):
            corrected_mean = bias_corrected_coherence(mean, limits.effective_segments)
            averaged = limits.effective_segments * limits.effective_bins

        # "not_found" takes an end, and data in which no few segments could have hidden the coherence.
        conclusive = final & ~np.isnan(mean) & ~self._dominated.any(axis=0)
        outcomes = decide(is_significant(verdict, mean, limits, final), conclusive, biases, corrected_mean, averaged)

        # A band mean that is clearly raised is warned of even where it is not yet a finding.
        raised = mean > limits.family
        explained = {
            code: outcomes.explaining[code] | (raised & could_explain(bias, corrected_mean, averaged))
            for code, bias in biases.items()
        }
        return Judgement(outcomes, biases, tuple(self._findings(explained)))

    def _checked_coherence(self) -> Floats:
        """Return the coherence (pairs, frequencies) at all bins that the artefact checks read, NaN where unknown."""
        if self._band.checked == self._band.layout:
            return self._estimate.coherence
        coherence = self._sums.coherence()[:, self._pairing.checked_rows]
        too_few_segments = np.isnan(self._estimate.band_mean)[:, None]
        above_passband = self._band.checked.frequencies_hz > self._pairing.top_hz[:, None]
        return np.where(too_few_segments | above_passband, np.nan, coherence)

    def _relative_muscle_power(self, pairs: Ints) -> Floats:
        """Return the power spectrum of these pairs' muscles, over its mean in the band.

        It is (pairs, frequencies up to the band's end): the mean of two muscles, or NaN for a pair with none.
        """
        pairing = self._pairing
        band = self._band.checked.band
        rows = np.array([pairing.x[pairs], pairing.y[pairs]])
        powers = self._sums.powers(pairing.checked_rows[: band.stop], pairs, rows)  # (2, frequencies, pairs)
        is_muscle = pairing.is_muscle[rows][:, None]
        with np.errstate(all="ignore"):
            relative = powers / powers[:, band].mean(axis=1, keepdims=True)
            return np.asarray((relative * is_muscle).sum(axis=0) / is_muscle.sum(axis=0)).T

    def _estimate_biases(self, flagged: FlaggedChannels) -> dict[str, Floats]:
        """Return, by warning code, how much each artefact that was found could add to each pair's mean coherence.

        `flagged` has, by warning code, the single channels in which that artefact was found.
        """
        pairing = self._pairing
        biases = {
            MAINS: self._flanks.line_noise_bias(),
            TREMOR: self._slow_rhythms.tremor_bias,
            BURSTS: self._slow_rhythms.burst_bias,
            DOMINATED: self._dominated.all(axis=0).astype(np.float64),  # a bias of 1 explains anything
        }
        # A leak in a quiet interval is lost in the whole run's sums, but the sequential test weighs it in full.
        strength = np.maximum(self._shared.strength, WORTH_A_WARNING * self._crosstalk.ever_certain)
        if strength.any():
            biases[CROSSTALK] = self._flanks.crosstalk_bias(strength, pairing.of_two_muscles)
        biases |= self._transient_biases(flagged)

        # A sharp line in the band has two possible causes. Rectification folds line noise to any frequency, so that is
        # blamed if both channels have some. Otherwise a line with a harmonic is a train of pulses.
        line_bias, has_harmonic = self._flanks.sharp_line_bias()
        both_have_line_noise = self._channels_with(flagged, MAINS).all(axis=0)
        is_pulse_train = has_harmonic & ~both_have_line_noise & self._crosstalk.checked
        biases[MAINS] = np.maximum(biases[MAINS], line_bias * both_have_line_noise)
        biases[PULSES] = np.maximum(biases.get(PULSES, 0), line_bias * is_pulse_train)

        has_other_cause = np.any([bias > 0 for bias in biases.values()], axis=0)
        biases[BROADBAND] = self._broadband_bias(np.asarray(has_other_cause))
        if UNIT_QUALITY.code in flagged:  # a unit that takes others' discharges is coherent with them
            has_poor_unit = self._channels_with(flagged, UNIT_QUALITY).any(axis=0)
            biases[UNIT_QUALITY] = (has_poor_unit & pairing.of_two_trains).astype(np.float64)

        has_result = ~np.isnan(self._estimate.band_mean)
        return {code: np.where(has_result, bias, 0) for code, bias in biases_by_cause(biases).items()}

    def _transient_biases(self, flagged: FlaggedChannels) -> dict[Diagnostic, Floats]:
        """Return how much shared pulses, ECG, movement, blinks and clipping could add to each pair's mean coherence.

        `flagged` has the channels with each artefact. The result is empty if no pair has any.
        """
        # The heart reaches every electrode, so one channel that shows it is enough.
        affected = {PULSES: self._share_pulses, ECG: self._channels_with(flagged, ECG).any(axis=0)}
        # The others must be in both, though not under one name: a jolt may be movement here and clipping there.
        local_artefacts = (MOVEMENT, BLINK, CLIPPING)
        in_both = self._channels_with(flagged, *local_artefacts).all(axis=0)
        for artefact in local_artefacts:
            affected[artefact] = in_both & self._channels_with(flagged, artefact).any(axis=0)
        if not any(pairs.any() for pairs in affected.values()):
            return {}
        bias = self._flanks.transient_bias()
        return {artefact: pairs * bias for artefact, pairs in affected.items()}

    def _broadband_bias(self, has_other_cause: Bools) -> Floats:
        """Return how much coherence that is too wide for a neural rhythm could add to each pair's mean in the band.

        It is 0 for a pair that `has_other_cause`, unless that has a fitted spatial filter and shares raw signal just
        above the band.
        """
        pairing = self._pairing
        # Action potentials that leak into the EEG are coherent with their own discharges, at every frequency.
        applies = (self._crosstalk.checked | pairing.cortex_with_train) & ~has_other_cause
        # Two muscles may well share a drive under the band, so a plateau there counts only for other pairs.
        plateau = self._flanks.plateau_bias() * ~pairing.of_two_muscles
        bias = np.maximum(self._flanks.broadband_bias(), plateau) * applies
        return np.asarray(np.maximum(bias, self._shared_above_band * ~self._shared.certain))

    def _channels_with(self, flagged: FlaggedChannels, *artefacts: Diagnostic) -> Bools:
        """Return (2, pairs): whether x and y, or a channel that they are made of, has any of these artefacts."""
        pairing = self._pairing
        names = frozenset().union(*(flagged.get(artefact.code, ()) for artefact in artefacts))
        if not names:
            return np.zeros((2, len(pairing.x)), bool)
        by_row = np.array([not names.isdisjoint((row.channel.name, *row.made_of)) for row in pairing.rows])
        return np.asarray(by_row[[pairing.x, pairing.y]])

    def _findings(self, explained: Mapping[str, Bools]) -> Iterator[Finding]:
        """Yield the warnings about pairs. `explained` marks, by code, the pairs that an artefact could explain.

        Crosstalk, shared pulses and channels whose power lies in a few segments are warned of even where they explain
        nothing.
        """
        pairing = self._pairing
        no_pair = np.zeros(len(pairing.x), bool)
        yield from self._crosstalk_findings(explained.get(CROSSTALK.code, no_pair))

        for warning in (PULSES, TREMOR, BURSTS, MAINS_IN_PAIRS, BROADBAND):
            chosen = explained.get(warning.code, no_pair)
            if warning == PULSES:
                chosen = chosen | self._share_pulses
            if not chosen.any():
                continue
            pairs, channels = pairing.describe_pairs(chosen)
            if warning == TREMOR:
                tremor_hz = float(np.median(self._slow_rhythms.tremor_hz[chosen]))
                yield TREMOR.warn(channels, pairs=pairs, tremor_hz=tremor_hz)
            else:
                yield warning.warn(channels, pairs=pairs)

        if self._dominated.any():
            rows = np.unique(np.array([pairing.x, pairing.y])[self._dominated])
            yield DOMINATED.warn(pairing.rows[row].channel.name for row in rows)

    def _crosstalk_findings(self, explained: Bools) -> Iterator[Finding]:
        """Yield the warnings of crosstalk. `explained` marks the pairs whose band mean it could explain."""
        pairing = self._pairing
        has_crosstalk = self._shared.certain | self._crosstalk.ever_certain | explained
        if not has_crosstalk.any():
            return
        latest = self._crosstalk.latest
        is_present = has_crosstalk if latest is None else _is_still_present(self._shared, latest)
        low_hz, high_hz = self._band.edges_hz

        between_muscles = has_crosstalk & pairing.of_two_muscles
        into_cortex = has_crosstalk & ~pairing.of_two_muscles
        for chosen, wordings in ((between_muscles, _BETWEEN_MUSCLES), (into_cortex, _INTO_CORTEX)):
            explains_all, explains_some, explains_none = wordings
            if not chosen.any():
                continue
            if explained[chosen].all():
                warning = explains_all
            elif explained[chosen].any():
                warning = explains_some
            else:
                warning = explains_none
            pairs, channels = pairing.describe_pairs(chosen)
            # Crosstalk that has passed stays active as long as it could explain a result.
            active = bool((is_present | explained)[chosen].any())
            yield warning.warn(channels, active=active, pairs=pairs, low_hz=low_hz, high_hz=high_hz)
            if chosen is between_muscles and chosen.sum() > _GRID_PAIRS:
                yield CROSSTALK_AS_IN_A_GRID.warn(channels, active=active)


def _is_still_present(whole_run: SharedSignal, latest: SharedSignal) -> Bools:
    """Return the pairs whose crosstalk is certain in the latest interval, or is certain overall and has not faded."""
    has_not_faded = latest.estimate > _STILL_PRESENT_SHARE * whole_run.estimate
    return np.asarray(latest.certain | (whole_run.certain & has_not_faded))
