"""Coherence locked to events: its page, its table and its figures."""
