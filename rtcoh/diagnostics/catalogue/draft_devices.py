"""Wordings."""
