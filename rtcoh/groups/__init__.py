"""Statistics over many records: pooling, comparisons and norms.

The files that the user names become entries (`inputs`), each entry a record (`batch`, `records`), and the records a
cohort that is sorted by pair (`cohort`). From that, `comparison` and `norms` compute the types of `results`.
`study` is the Python interface.
"""
