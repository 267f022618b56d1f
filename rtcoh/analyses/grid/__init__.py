"""High-density EMG arrays: their layout, their montages, and what is chosen on a calibration stretch."""
