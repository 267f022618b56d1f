"""Research amplifiers. `device.py` and `wire.py` do what all need; a module for each has its commands and frames."""
