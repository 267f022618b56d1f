"""Segments to Fourier coefficients to running cross-spectra."""
