"""From segments to Fourier coefficients, and from those to running cross-spectra (Welch 1967).

A pair has the channels x and y, whose Fourier coefficients are X and Y. Its cross-spectrum is Σ conj(X) Y over segments
and tapers, and its auto-spectra are Σ |X|² and Σ |Y|². These are plain sums, and are not scaled to a density.
"""
