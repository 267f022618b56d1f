"""Whole recordings, read at full speed."""
