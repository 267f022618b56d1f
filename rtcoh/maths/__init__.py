"""Spectra, limits and tests, on plain arrays. Nothing here knows of streams or protocols."""
