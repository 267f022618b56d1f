"""Converts results that rtcoh 0.1.0 pickled into result documents. Only `rtcoh convert` opens a pickle file."""
