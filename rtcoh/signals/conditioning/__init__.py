"""Causal filters and montages, at each stream's own sampling rate."""
