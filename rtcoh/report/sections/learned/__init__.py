"""The tables and figures of the EEG spatial filter."""
