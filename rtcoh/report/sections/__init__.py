"""The tables and figures of each analysis, a folder each."""
