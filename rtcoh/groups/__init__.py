"""Statistics over many records: pooling, comparisons and norms."""
