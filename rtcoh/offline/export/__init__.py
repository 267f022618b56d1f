"""Writes recordings in other programs' formats. `formats.export_recording` is the way in."""
