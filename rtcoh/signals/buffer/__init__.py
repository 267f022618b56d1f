"""Preallocated storage for the newest samples."""
