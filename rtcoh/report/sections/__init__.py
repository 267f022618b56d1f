"""What each analysis adds to the terminal's output and to a report, in a folder each.

A folder has `text.py` (answers, tables, Methods), `figures.py`, and in its `__init__.py` the `Section` that names
these. `run.py` lists the sections. Pools and comparisons are in `groups/`.
"""
