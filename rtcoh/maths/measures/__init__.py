"""The statistics that are read off the spectra: confidence limits, tests, outcomes, delay and their kin.

Throughout, C is the magnitude-squared coherence and R the complex coherency, so that C = |R|². L is the effective
number of segments, and α the false positive rate. U = (L C − 1) / (L − 1) is the bias-corrected coherence.
The *bin correlation* r(k) is that between the errors of cross-spectra k bins apart, which a taper brings about.
The manual's page on methods has the derivations and the measured error rates, and its sources list the papers.
"""
