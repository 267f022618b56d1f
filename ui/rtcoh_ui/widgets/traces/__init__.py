"""Raw traces, live and in review."""
