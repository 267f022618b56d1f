"""What is read off the spectra: coherence, its limits, the verdict, delay."""
