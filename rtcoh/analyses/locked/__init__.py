"""Event-related coherence: maps over time and frequency, around events such as foot strikes."""
