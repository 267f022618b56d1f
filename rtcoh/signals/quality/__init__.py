"""Checks on the quality of raw signals and of their timing, and the warnings that they give."""
