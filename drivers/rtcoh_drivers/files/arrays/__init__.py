"""Files of named arrays: MATLAB, NumPy and TDMS.

Such a file does not say which of its arrays are signals. It is read in three steps:

1. `matlab`, `numpy` or `tdms` loads it as a `tree` of dicts, lists, texts and arrays.
2. `choice` picks the signals: the structs of a program that `vendors` knows, or the long arrays that `search` finds.
3. An array of no known layout gets its sampling rate (`timing`) and its `channels` from the fields beside it (`plain`).
"""
