"""The types of pools, comparisons and norms. Field names are the keys of the JSON output.

`summaries` has the three top-level types, `pairs` what they hold for each pair, and `estimates` and `statistics` the
numbers within. Arrays have NaN for what is unknown.
"""
