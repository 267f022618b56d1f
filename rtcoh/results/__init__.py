"""Results on disk: the versioned result file, and tables for other programs."""
