"""Whether the signals can be trusted."""
