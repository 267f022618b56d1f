"""The tables and figures of motor units."""
