"""The tables and figures of coherence."""
