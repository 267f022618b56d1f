"""Boards through BrainFlow."""
