"""Coherence of pairs, with its tests, its faults and its outcome."""
