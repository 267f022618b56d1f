"""The tables and figures of pools and comparisons."""
