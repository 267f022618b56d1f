"""The answers, tables and figures of pools, comparisons and norms."""
