"""Chunks in, results out. No thread, no clock, no I/O."""
