"""Joins streams, segments and analyses. It has no thread, clock or I/O."""
