"""Draws each artefact or confound, planted in two independent signals, before and after its remedy."""

from functools import partial

import numpy as np
from scipy import signal

from rtcoh import analyse
from rtcoh.analyses.units.synchrony import UnitsResult
from rtcoh.report.figures import panels
from rtcoh.report.figures.plate import Plate
from rtcoh.report.text import words
from tests.chance.decomposition import trains
from tests.support import protocol

RATE_HZ = 1000
TIMES_S = np.arange(60 * RATE_HZ) / RATE_HZ


def every(period_s, shape, jitter_s=0.0):
    times_s = np.arange(0.3, 59, period_s)
    places = RATE_HZ * (times_s + np.random.default_rng(1).normal(0, jitter_s, len(times_s)))
    return np.convolve(np.bincount(places.astype(int), minlength=len(TIMES_S)), shape, "same")


def cases():
    """Yield the code, the signals, the options of the analysis, and the remedy as other signals or other options."""
    noise = np.random.default_rng(0).standard_normal((2, len(TIMES_S)))
    clean = signal.sosfilt(signal.butter(2, [40, 200], "bandpass", fs=RATE_HZ, output="sos"), 170 * noise)
    wave = np.linspace(-4, 4, 60)
    loud = np.abs(TIMES_S - 21) < 0.6
    yield "crosstalk", clean + 0.45 * clean[::-1], {}, clean
    yield "pulses", clean + every(0.9, [0, 700, -900, 200], 0.1), {}, clean
    yield "tremor", clean * (0.4 + 3 * every(0.2, np.hanning(45), 0.004)), {}, clean
    yield "bursts", clean * (0.05 + every(1.1, np.ones(300), 0.02)), {}, clean
    yield "ecg", clean + 1500 * every(0.85, (1 - wave**2) * np.exp(-(wave**2) / 2), 0.02), {}, clean
    line_noise = {"protocol": protocol(emg={"rectify": "none"}), "bands": [(45, 55)]}
    yield "mains", clean + 150 * np.sin(2 * np.pi * 50 * TIMES_S), line_noise, clean
    yield "dominated", clean + 12 * loud * clean[0][::-1], {}, {"exclude": [(20, 22)]}
    swings = 2500 * every(5.1, np.append(np.zeros(300), np.exp(-np.arange(300) / 70)), 0.05)
    yield "movement", clean + swings, {}, {"protocol": protocol(gate={"artefacts": True})}
    yield "clipping", clean.clip(-190, 190), {}, clean
    yield "broadband", clean * (1 - 0.95 * every(0.012, np.ones(6), 0.03).clip(0, 1)), {}, clean


def traces(axes, signals):
    shown = (TIMES_S > 19.8) & (TIMES_S < 22.3)
    for at, row in enumerate(signals[:, shown]):
        axes.plot(TIMES_S[shown], row / np.ptp(signals[:, shown]) - at, color=panels.ORANGE, linewidth=0.35)
    axes.set(xlabel="Time (s)", yticks=[], title="Two muscles")


def spectrum(axes, pair, when, top):
    panels.frequency_axis(axes, pair.frequencies, pair.bands[0], "Coherence")
    axes.plot(pair.frequencies, pair.coherence, color=panels.BLUE)
    panels.draw_limits(axes, pair.limit)
    axes.set(title=f"{when}: {words.outcome(pair.bands[0].outcome)}", ylim=(0, top))


def picture(first, before, after):
    top = 1.1 * max(0.15, np.nanmax(before.coherence))
    both = (
        partial(spectrum, pair=p, when=when, top=top) for p, when in ((before, "As it is"), (after, "After the remedy"))
    )
    return Plate("", "", [first, *both], height=1.5).render(["png"], dpi=125)["png"]


def raster(axes, result):
    axes.eventplot([times_s[times_s < 1.5] for times_s in result.discharges.values()], color=panels.ORANGE, lw=0.7)
    axes.set(xlabel="Time (s)", yticks=[], title="Two units are there twice")


def files():
    for code, signals, options, remedy in cases():
        run = partial(analyse, names=["FDI", "APB"], rate_hz=RATE_HZ, **options)
        before = run(signals)
        after = run(signals, **remedy) if isinstance(remedy, dict) else run(remedy)
        assert code in {warning.code for warning in before.warnings}, before
        pairs = (each.pairs[0] for each in (before, after))
        yield f"pictures/fault-{code}.png", picture(partial(traces, signals=signals), *pairs)
    results = trains(0, 4, twice=2), trains(0, 4)
    groups = (each.parts.of(UnitsResult).groups[0] for each in results)
    yield (
        "pictures/fault-duplicate.png",
        picture(partial(raster, result=results[0]), *groups),
    )
