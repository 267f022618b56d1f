"""The threads around the engine: acquisition, analysis and snapshots for the views."""
