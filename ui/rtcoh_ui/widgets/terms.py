"""The tooltips that explain the windows' tabs and terms, in one sentence each."""

TERMS = {
    # The dashboard's tabs, by their titles
    "Spectrum": "Coherence at each frequency, from 0 (unrelated) to 1 (one signal predicts the other).",
    "Bands": "The mean coherence in each band, against its confidence limit.",
    "Conditions": "The coherence spectrum of each condition.",
    "Event-related": "Coherence over time and frequency, around an event such as a foot strike.",
    "Runs": "The recordings of this visit.",
    "Over time": "The band's mean coherence in a sliding window, as the run goes on.",
    "Spectrogram": "By how much the sliding coherence exceeds its confidence limit, over time and frequency.",
    "Power": "The power spectra of the raw signals. Line noise is a sharp peak.",
    "Pairs": "The band's mean coherence of every pair. Click one to choose it.",
    "Phase": "How far one signal lags the other at each frequency. Its slope gives the delay.",
    "Imaginary": "The imaginary part of coherency, which volume conduction and crosstalk cannot produce.",
    "Cumulant": "The cumulant density: the covariance of the two signals at each time lag.",
    "Granger": "Granger causality: whether one signal's past helps to predict the other.",
    "Scalp": "Each EEG electrode's coherence with the chosen muscle.",
    "Spatial filter": "The scalp pattern of the mix of EEG channels that is most coherent with the chosen muscle.",
    "Raster": "A stroke for each discharge of each motor unit. A unit turns red when its quality falls.",
    "One unit": "A motor unit's pulse train, and its action potentials on the grid.",
    "Unit groups": "Coherence between the cumulative spike trains of two equal groups of motor units.",
    "Trials": "How the subject did in each trial. CV is the effort's SD over its mean.",
    # Labels and legends
    "Good data": "The time that counts for the chosen pair, without gaps, artefacts and rests.",
    "In target": "The share of the analysed time in which the effort was within the target.",
    "Median freq.": "The median frequency of the EMG's power spectrum. It falls with fatigue.",
    "Rejected trials": "The trials that you have excluded from the result.",
    "MVC": "Maximal voluntary contraction: the size of the EMG or the force at the greatest effort.",
    "Confidence limit": "Unrelated signals stay under the 95 % confidence limit 19 times in 20.",
}
