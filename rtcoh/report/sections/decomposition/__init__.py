"""The tables and figures of the decomposition into motor units."""
