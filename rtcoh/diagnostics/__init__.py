"""Warnings: the `catalogue` of all that rtcoh can warn of, and the `Finding` that one such warning is."""
