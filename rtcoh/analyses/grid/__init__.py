"""High-density EMG grids: their layout, their montages, and what is chosen on a calibration interval."""
