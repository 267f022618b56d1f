"""Causal filters and rectification, at each stream's own rate."""
