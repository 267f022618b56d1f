"""Motor units: their discharges, their synchrony, and their trains as a stream for the spectral code."""
