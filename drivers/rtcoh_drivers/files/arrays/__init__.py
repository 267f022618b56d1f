"""Files of named arrays: MATLAB, NumPy and TDMS. Each is loaded as a tree, and the signals are found in that."""
