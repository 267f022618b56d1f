"""The settings, a file for each table of a protocol."""
