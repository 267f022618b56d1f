"""Coherence of pairs of channels, with its tests, its checks for artefacts, and its outcome."""
